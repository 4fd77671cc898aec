import type { SessionBackend } from './backend.js';

/** The default backend. Every use of a session writes it, so the map's order is that of last use, and of expiry. */
export class MemoryBackend implements SessionBackend {
  readonly #entries = new Map<string, { value: string; expiresAt: number }>();
  readonly #maxSessions: number;

  constructor(maxSessions: number) {
    this.#maxSessions = maxSessions;
  }

  get(key: string): string | undefined {
    return this.#entries.get(key)?.value;
  }

  set(key: string, value: string, ttl: number): void {
    const now = Date.now();
    this.#entries.delete(key);
    this.#entries.set(key, { value, expiresAt: now + ttl });
    for (const [oldest, { expiresAt }] of this.#entries) {
      if (this.#entries.size <= this.#maxSessions && expiresAt > now) break;
      this.#entries.delete(oldest);
    }
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }
}

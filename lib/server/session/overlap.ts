import type { QHttpServerResponder } from '../responder.js';
import type { SessionSettings } from './settings.js';

/** What the requests of one process must know of each other, so that a slow one does not undo a login or logout. */
export class Overlaps {
  readonly #settings: SessionSettings;
  /** The replies under way that carry each id's cookie. */
  readonly #carriers = new Map<string, Set<QHttpServerResponder>>();
  /** When each id gave way to a new one, oldest first, on the clock of `performance.now()`. */
  readonly #replacedAt = new Map<string, number>();

  constructor(settings: SessionSettings) {
    this.#settings = settings;
  }

  addCarrier(id: string, responder: QHttpServerResponder): void {
    const carriers = this.#carriers.get(id) ?? new Set();
    this.#carriers.set(id, carriers.add(responder));
    void responder.channel.closed().then(() => this.removeCarrier(id, responder));
  }

  removeCarrier(id: string, responder: QHttpServerResponder): void {
    const carriers = this.#carriers.get(id);
    if (carriers?.delete(responder) && carriers.size === 0) this.#carriers.delete(id);
  }

  carriersOf(id: string): QHttpServerResponder[] {
    return [...(this.#carriers.get(id) ?? [])];
  }

  noteReplaced(id: string): void {
    const { maxSessions, timeout } = this.#settings;
    const now = performance.now();
    this.#replacedAt.delete(id);
    this.#replacedAt.set(id, now);
    for (const [oldest, at] of this.#replacedAt) {
      if (this.#replacedAt.size <= maxSessions && at + timeout > now) break;
      this.#replacedAt.delete(oldest);
    }
  }

  isReplacedSince(id: string, time: number): boolean {
    return (this.#replacedAt.get(id) ?? -Infinity) >= time;
  }
}

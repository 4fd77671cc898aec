/** Holds the values that were set last: at most `maxSize`, and none long past its time. The order is that of expiry. */
export class RecentMap<Value> {
  readonly #kept = new Map<string, { value: Value; expiresAt: number }>();
  readonly #maxSize: number;

  constructor(maxSize: number) {
    this.#maxSize = maxSize;
  }

  get(key: string): Value | undefined {
    return this.#kept.get(key)?.value;
  }

  set(key: string, value: Value, ttl: number): void {
    const now = performance.now();
    this.#kept.delete(key);
    this.#kept.set(key, { value, expiresAt: now + ttl });
    for (const [oldest, { expiresAt }] of this.#kept) {
      if (this.#kept.size <= this.#maxSize && expiresAt > now) break;
      this.#kept.delete(oldest);
    }
  }

  delete(key: string): void {
    this.#kept.delete(key);
  }
}

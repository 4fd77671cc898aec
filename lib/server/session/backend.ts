/** Where sessions are kept. A `Keyv` instance fits. Each method may return a promise. */
export interface SessionBackend {
  /** Gives what `set` stored, or `undefined`. */
  get(key: string): unknown;
  /** Stores `value` for at least `ttl` milliseconds. A result of `false` counts as a failure. */
  set(key: string, value: string, ttl: number): unknown;
  delete(key: string): unknown;
}

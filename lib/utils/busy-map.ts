const RENEW_EVERY = 256;

/**
 * A map of a few entries that come and go by the thousand. V8 keeps the tables of a long-lived `Map` in the old
 * generation, where each outgrown one keeps its values alive until a full collection. Copied now and then, they stay young.
 */
export class BusyMap<Key, Value> {
  #map = new Map<Key, Value>();
  #sets = 0;

  get size(): number {
    return this.#map.size;
  }

  get(key: Key): Value | undefined {
    return this.#map.get(key);
  }

  /** Not to be called while it is being iterated. */
  set(key: Key, value: Value): void {
    if (++this.#sets > RENEW_EVERY + this.#map.size) {
      this.#map = new Map(this.#map);
      this.#sets = 0;
    }
    this.#map.set(key, value);
  }

  delete(key: Key): void {
    this.#map.delete(key);
  }

  values(): IterableIterator<Value> {
    return this.#map.values();
  }

  [Symbol.iterator](): IterableIterator<[Key, Value]> {
    return this.#map.entries();
  }
}

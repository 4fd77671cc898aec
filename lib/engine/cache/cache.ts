import type { LRUCache } from 'lru-cache';
import type { Fields } from '../../message/fields.js';
import { loadPackage } from '../../utils/packages.js';
import { Flight } from './flight.js';
import { digest, type Key, variantOf } from './key.js';
import { type CacheOptions, readCacheOptions } from './options.js';
import type { Room } from './recording.js';
import type { Stored } from './stored.js';
import { DirectoryStore } from './stores/directory.js';
import { KeyvStore } from './stores/keyv.js';
import { MemoryStore } from './stores/memory.js';
import type { Store } from './stores/store.js';
import { Unstorable } from './unstorable.js';

/** A body is in memory while it is stored or read, so those on their way in may take only so much. */
const MOST_RECORDED_BYTES = 256 * 2 ** 20;
const MOST_NOTED_URLS = 4096;

/**
 * What is stored for a request, and where its answer belongs. The first answer for a key is stored under that key. If it
 * has a Vary, it tells where the others are: under the key and their own values of its fields.
 */
export interface Found {
  readonly key: Key;
  readonly stored: Stored | null;
  /** Set if `key` is that of such another variant. */
  readonly first?: { readonly key: Key; readonly vary: readonly string[] };
}

/** One store and the requests in flight for it. A store that fails is an empty one, but for `delete` and `clear`. */
export class Cache {
  readonly partition: CacheOptions['partition'];
  readonly room: Room;
  /** For the validations that no call waits for. */
  readonly refreshes = new Set<AbortController>();
  readonly unstorable = new Unstorable();
  /** How often anything has been deleted. */
  deletions = 0;
  readonly #store: Store;
  readonly #flights = new Set<Flight>();
  /** By id, the flights that equal requests may wait for. */
  readonly #leaders = new Map<string, Flight>();
  /** The ids whose last answer could not be shared. Their requests do not wait for each other, only to go anyway. */
  readonly #unshared: LRUCache<string, true>;
  /** Hashes of the URLs that the store has failed to delete. What it has for them is not used. */
  readonly #undeleted: LRUCache<string, true>;

  constructor({ directory, store, maxSize, partition }: CacheOptions & { maxSize: number }) {
    const { LRUCache } = loadPackage('lru-cache');
    this.partition = partition;
    this.room = {
      maxBodyBytes: Math.min(maxSize / 8, MOST_RECORDED_BYTES),
      freeBytes: Math.min(maxSize, MOST_RECORDED_BYTES),
    };
    if (directory) this.#store = new DirectoryStore(directory, maxSize);
    else this.#store = store ? new KeyvStore(store) : new MemoryStore(maxSize);
    this.#unshared = new LRUCache({ maxSize: MOST_NOTED_URLS, sizeCalculation: () => 1 });
    this.#undeleted = new LRUCache({ maxSize: MOST_NOTED_URLS, sizeCalculation: () => 1 });
  }

  /** Gives a promise only if the store does. */
  find(key: Key, fields: Fields): Found | Promise<Found> {
    if (this.#undeleted.size > 0 && this.#undeleted.has(digest(key.url))) {
      return this.invalidate(key.url).then(() => ({ key, stored: null }));
    }
    return this.#get(key, (stored) => {
      if (!stored) return { key, stored };
      const { vary } = stored.head;
      const variant = variantOf(vary, fields);
      if (variant === stored.head.variant) return { key, stored };
      const own = { url: key.url, id: digest(key.id + variant) };
      return this.#get(own, (other) => ({ key: own, stored: other, first: { key, vary } }));
    });
  }

  /** The flight that a request for `key` should wait for, if there is one. */
  leaderOf({ id }: Key): Flight | null {
    const leader = this.#leaders.get(id);
    return leader?.isOpen ? leader : null;
  }

  isUnshared({ id }: Key): boolean {
    return this.#unshared.has(id);
  }

  noteShared({ id }: Key, isShared: boolean): void {
    if (isShared) this.#unshared.delete(id);
    else if (!this.#unshared.has(id)) this.#unshared.set(id, true);
  }

  /** Every flight must `land`. */
  takeOff(key: Key, leads: boolean): Flight {
    const flight = new Flight(key);
    this.#flights.add(flight);
    if (leads) this.#leaders.set(key.id, flight);
    return flight;
  }

  land(flight: Flight): void {
    flight.release('settled');
    this.#flights.delete(flight);
    if (this.#leaders.get(flight.key.id) === flight) this.#leaders.delete(flight.key.id);
  }

  /** Keeps the equal flights that left before `flight` from storing their answers, and gives them. */
  overtake(flight: Flight): Flight[] {
    const earlier: Flight[] = [];
    for (const other of this.#flights) {
      if (other === flight) break;
      if (other.key.id !== flight.key.id) continue;
      other.isOvertaken = true;
      earlier.push(other);
    }
    return earlier;
  }

  async save(flight: Flight, { key, first }: Found, stored: Stored): Promise<void> {
    // A write that has begun could otherwise end after this one.
    for (const { writing } of this.overtake(flight)) if (writing) await writing;
    if (flight.isSpoiled || flight.isOvertaken) return;
    // With another Vary it could not be found where the first answer points, so it takes that one's place.
    const place = first && first.vary.join() !== stored.head.vary.join() ? first.key : key;
    await (flight.writing = this.#store.set(place, stored).catch(() => {}));
  }

  /** Removes all answers for `url`. It rejects if the store fails. */
  async delete(url: string): Promise<void> {
    const name = digest(url);
    try {
      await this.#spoil((flight) => flight.key.url === url);
      await this.#store.delete(url);
      this.#undeleted.delete(name);
    } catch (error) {
      this.#undeleted.set(name, true);
      throw error;
    }
  }

  /** The same, for a request, which must not fail for it. */
  invalidate(url: string): Promise<void> {
    return this.delete(url).catch(() => {});
  }

  stopRefreshes(): void {
    for (const refresh of this.refreshes) refresh.abort();
  }

  async clear(): Promise<void> {
    await this.#spoil(() => true);
    await this.#store.clear();
  }

  /** Keeps the flights that pass `test` from storing their answers, and waits for those that have begun to. */
  async #spoil(test: (flight: Flight) => boolean): Promise<void> {
    this.deletions++;
    const flights = [...this.#flights].filter(test);
    for (const flight of flights) {
      flight.isSpoiled = true;
      flight.release('abandoned');
    }
    for (const { writing } of flights) await writing;
  }

  #get(key: Key, use: (stored: Stored | null) => Found | Promise<Found>): Found | Promise<Found> {
    let stored: ReturnType<Store['get']> = null;
    try {
      stored = this.#store.get(key);
    } catch {
      // A miss.
    }
    return stored instanceof Promise ? stored.then(use, () => use(null)) : use(stored);
  }
}

/** The cache that a client's option asks for. */
export function readCache(given: unknown, pipelining: number): Cache | null {
  const options = readCacheOptions(given);
  if (options && pipelining > 1) {
    throw new TypeError(
      'A cache cannot be used with pipelining, which sends requests before their calls; use concurrency',
    );
  }
  return options && new Cache(options);
}

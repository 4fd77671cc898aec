import type { LRUCache } from 'lru-cache';
import type { Fields } from '../../message/fields.js';
import { loadPackage } from '../../utils/packages.js';
import { Flight, type Kind } from './flight.js';
import { digest, type Key, variantOf } from './key.js';
import { type CacheOptions, readCacheOptions } from './options.js';
import type { Room } from './recording.js';
import type { Stored } from './stored.js';
import { DirectoryStore } from './stores/directory.js';
import { KeyvStore } from './stores/keyv.js';
import { MemoryStore } from './stores/memory.js';
import { type Store, UNKNOWN } from './stores/store.js';
import { Unstorable } from './unstorable.js';

/** A body is in memory while it is stored or read, so those on their way in may take only so much. */
const MOST_RECORDED_BYTES = 256 * 2 ** 20;
/**
 * Bounds each set of URLs that a cache remembers. Past this many failed deletions, no answer from before then is used.
 */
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
  readonly #store: Store;
  readonly #flights = new Set<Flight>();
  /** By id, the flights that equal requests may wait for. */
  readonly #leaders = new Map<string, Flight>();
  /** The ids whose last answer could not be shared. Their requests do not wait for each other, only to go anyway. */
  readonly #unshared: LRUCache<string, true>;
  /** The URLs that the store has failed to delete. What it has for them is not used. */
  readonly #undeleted = new Set<string>();
  /** When there were too many of those to keep. No answer from before then is used. */
  #lostTrackAt = -Infinity;
  #isCatchingUp = false;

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
  }

  /** Gives a promise only if the store does. */
  find(key: Key, fields: Fields): Found | Promise<Found> {
    if (this.#undeleted.size > 0) {
      if (this.#undeleted.has(key.url)) return this.invalidate(key.url).then(() => ({ key, stored: null }));
      if (!this.#isCatchingUp) void this.#catchUp();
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
  takeOff(key: Key, kind: Kind, leads = false): Flight {
    const flight = new Flight(key, kind);
    this.#flights.add(flight);
    if (leads) this.#leaders.set(key.id, flight);
    return flight;
  }

  /** Whether it can tell a POST's own deletion from another client's, as it must to store that POST's answer. */
  get storesPosts(): boolean {
    return this.#store.sharing?.countsDeletions ?? true;
  }

  /** Has `flight` learn what other clients do to `key`. Its request must wait for the promise, if there is one. */
  watch(flight: Flight, key: Key): Promise<unknown> | undefined {
    return this.#store.sharing?.watch(key).then(
      (watch) => (flight.watch = watch),
      () => (flight.watch = async () => UNKNOWN),
    );
  }

  /** A reload has got a new answer, so other clients must neither use the stored one nor store an older one. */
  async noteReload(flight: Flight, { key, first }: Found): Promise<void> {
    const { sharing } = this.#store;
    if (!sharing || flight.isOvertaken) return;
    try {
      // A store may keep only the last note, which must not hide that of a reload which left later.
      const times = (await flight.watch?.()) ?? [];
      await sharing.noteReload(first?.key ?? key, Math.max(flight.leftAt, ...times.filter(Number.isFinite)), key);
    } catch {
      this.#noteUndeleted(key.url);
    }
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
    await (flight.writing = this.#store.set(place, stored, flight.isCurrent).catch(() => {}));
  }

  /** Removes all answers for `url`, but for the one that `cause` brings. It rejects if the store fails. */
  async delete(url: string, cause?: Flight | null): Promise<void> {
    try {
      await this.#spoil((flight) => flight.key.url === url && flight !== cause);
      await this.#store.delete(url);
      this.#undeleted.delete(url);
    } catch (error) {
      this.#noteUndeleted(url);
      throw error;
    }
  }

  /** The same, for a request, which must not fail for it. */
  invalidate(url: string, cause?: Flight | null): Promise<void> {
    return this.delete(url, cause).catch(() => {});
  }

  stopBackground(): void {
    for (const refresh of this.refreshes) refresh.abort();
    this.#store.stopBackground?.();
  }

  async clear(): Promise<void> {
    await this.#spoil(() => true);
    await this.#store.clear();
  }

  /** Keeps the flights that pass `test` from storing their answers, and waits for those that have begun to. */
  async #spoil(test: (flight: Flight) => boolean): Promise<void> {
    const flights = [...this.#flights].filter(test);
    for (const flight of flights) {
      flight.isSpoiled = true;
      flight.release('abandoned');
    }
    for (const { writing } of flights) await writing;
  }

  #noteUndeleted(url: string): void {
    if (this.#undeleted.size < MOST_NOTED_URLS) this.#undeleted.add(url);
    else if (!this.#undeleted.has(url)) this.#lostTrackAt = Date.now();
  }

  /** Tries the failed deletions again, since the store's other clients do not know of them. */
  async #catchUp(): Promise<void> {
    this.#isCatchingUp = true;
    try {
      for (const url of this.#undeleted) await this.delete(url);
    } catch {
      // The next lookup tries again.
    }
    this.#isCatchingUp = false;
  }

  #get(key: Key, use: (stored: Stored | null) => Found | Promise<Found>): Found | Promise<Found> {
    const useIfTrusted = (stored: Stored | null): Found | Promise<Found> =>
      use(stored && stored.head.receivedAt > this.#lostTrackAt ? stored : null);
    let stored: ReturnType<Store['get']> = null;
    try {
      stored = this.#store.get(key);
    } catch {
      // A miss.
    }
    return stored instanceof Promise ? stored.then(useIfTrusted, () => use(null)) : useIfTrusted(stored);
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

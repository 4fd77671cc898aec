import { randomUUID } from 'node:crypto';
import { nextTurn } from '../../../utils/defer.js';
import type { Key } from '../key.js';
import type { CacheStore } from '../options.js';
import type { Stored } from '../stored.js';
import { FORMAT, nameOf, seal, unseal } from './sealed.js';
import { type Sharing, type Store, UNKNOWN, type Watch } from './store.js';

/** A Keyv has no `maxSize`, so everything in it expires. */
const KEPT_MS = 7 * 24 * 3_600_000;
/** Redis's client holds its commands while the server is down, and requests must not wait with them. */
const PATIENCE_MS = 2000;
/** For so long after that, the store is not asked. */
const REST_MS = 5000;
/** To clear a namespace, Redis's adapter goes through all keys of the server. */
const CLEARING_PATIENCE_MS = 60_000;

const keyFor = (text: string): string => `${FORMAT}:${nameOf(text)}`;

/** Holds a random text, which goes when the store is cleared. */
const EPOCH_KEY = `${FORMAT}:epoch`;

/** URLs and ids share 65,536 notes of each kind, which bounds them. To take another's note for one's own costs a miss. */
const noteKeyFor = (kind: 'deleted' | 'reloaded', text: string): string =>
  `${FORMAT}:${kind}:${nameOf(text).slice(0, 4)}`;

/** Reads the key back, since a Keyv and its adapter hide an outage unless both have `throwOnErrors`. */
async function setSurely(keyv: CacheStore, key: string, value: string): Promise<void> {
  // Another client may clear the store between the two steps.
  for (let attempt = 0; attempt < 3; attempt++) {
    await keyv.set(key, value, KEPT_MS);
    if (typeof (await keyv.get(key)) === 'string') return;
  }
  throw new Error("The cache's store does not keep what it is given");
}

/** `keyv`, whose commands fail from the moment that `signal` aborts, also those that are under way. */
function until(signal: AbortSignal, keyv: CacheStore): CacheStore {
  async function run(command: () => unknown): Promise<unknown> {
    signal.throwIfAborted();
    const answer = await command();
    signal.throwIfAborted();
    return answer;
  }
  return {
    get: (key) => run(() => keyv.get(key)),
    set: (key, value, ttlMs) => run(() => keyv.set(key, value, ttlMs)),
    delete: (key) => run(() => keyv.delete(key)),
    clear: () => run(() => keyv.clear()),
  };
}

/**
 * A Keyv cannot list the answers for a URL. So each URL has a random mark, and an answer counts only while it starts with
 * the present one: to delete the mark is to delete them all. A deletion first leaves a note, so a writer that takes the
 * mark and then reads the notes either learns of the deletion or has a mark that is about to go.
 */
export class KeyvStore implements Store {
  readonly #keyv: CacheStore;
  #restsUntil = 0;
  #newEpoch: Promise<string> | null = null;
  /** The questions that nobody waits for any more. They go on, since a late deletion still helps other clients. */
  readonly #overdue = new Set<AbortController>();

  readonly sharing: Sharing = {
    countsDeletions: false,
    watch: (key) => this.#watch(key),
    noteReload: ({ id }, leftAt, place) => this.#remove(keyFor(place.id), noteKeyFor('reloaded', id), leftAt),
  };

  constructor(keyv: CacheStore) {
    this.#keyv = keyv;
  }

  async get(key: Key): Promise<Stored | null> {
    const [mark, value] = await this.#ask((keyv) => Promise.all([keyv.get(keyFor(key.url)), keyv.get(keyFor(key.id))]));
    if (typeof mark !== 'string' || typeof value !== 'string' || !value.startsWith(`${mark} `)) return null;
    return unseal(key, Buffer.from(value.slice(mark.length + 1), 'base64'));
  }

  set(key: Key, stored: Stored, isCurrent: () => Promise<boolean>): Promise<void> {
    return this.#ask(async (keyv) => {
      const known = await keyv.get(keyFor(key.url));
      const mark = typeof known === 'string' ? known : randomUUID();
      // A mark is never written again, which could bring back one that another machine has just deleted.
      if (mark !== known) await keyv.set(keyFor(key.url), mark, KEPT_MS);
      if (!(await isCurrent())) return;
      await keyv.set(keyFor(key.id), `${mark} ${Buffer.concat(seal(key, stored)).toString('base64')}`, KEPT_MS);
      // A reload leaves the mark as it is, for the sake of other users' answers.
      if (!(await isCurrent())) await keyv.delete(keyFor(key.id));
    });
  }

  delete(url: string): Promise<void> {
    return this.#remove(keyFor(url), noteKeyFor('deleted', url), Infinity);
  }

  async clear(): Promise<void> {
    // A store that is down shows at this short question, without the long wait.
    await this.#ask(async (keyv) => keyv.delete(EPOCH_KEY));
    await this.#ask(async (keyv) => keyv.clear(), CLEARING_PATIENCE_MS);
    // One that hides its errors shows at this one.
    const probe = keyFor(randomUUID());
    await this.#ask((keyv) => setSurely(keyv, probe, 'probe').then(() => keyv.delete(probe)));
  }

  /** One more command would make Redis's adapter connect again after its `disconnect`, and keep the process alive. */
  stopBackground(): void {
    for (const question of this.#overdue) question.abort();
  }

  #remove(key: string, noteKey: string, time: number): Promise<void> {
    // A store that is full takes no note, but still deletes.
    return this.#ask((keyv) => setSurely(keyv, noteKey, `${time} ${randomUUID()}`).finally(() => keyv.delete(key)));
  }

  async #watch({ url, id }: Key): Promise<Watch> {
    const keys = [EPOCH_KEY, noteKeyFor('deleted', url), noteKeyFor('reloaded', id)];
    const read = (): Promise<unknown[]> => this.#ask(async (keyv) => Promise.all(keys.map((key) => keyv.get(key))));
    const [known, ...before] = await read();
    const epoch = typeof known === 'string' ? known : await this.#beginEpoch();
    return async () => {
      const [present, ...notes] = await read();
      if (present !== epoch) return UNKNOWN;
      return notes.filter((note, at) => note !== before[at]).map((note) => parseFloat(String(note)) || Infinity);
    };
  }

  /** Requests that miss together share it, or each would end the epoch of the one before. */
  #beginEpoch(): Promise<string> {
    return (this.#newEpoch ??= this.#ask(async (keyv) => {
      const epoch = randomUUID();
      await keyv.set(EPOCH_KEY, epoch, KEPT_MS);
      return epoch;
    }).finally(() => (this.#newEpoch = null)));
  }

  #ask<T>(question: (keyv: CacheStore) => Promise<T>, patienceMs = PATIENCE_MS): Promise<T> {
    return new Promise((resolve, reject) => {
      const silence = (): Error => new Error(`The cache's store gave no answer in ${patienceMs} ms`);
      if (performance.now() < this.#restsUntil) throw silence();
      const stop = new AbortController();
      let isAnswered = false;
      const judge = (): void => {
        if (isAnswered) return;
        this.#restsUntil = performance.now() + REST_MS;
        this.#overdue.add(stop);
        reject(silence());
      };
      const answer = question(until(stop.signal, this.#keyv));
      // If it was this process that stalled, the answer is there, and the next turn reads it.
      const timer = setTimeout(nextTurn, patienceMs, judge);
      void answer.then(resolve, reject).then(() => {
        isAnswered = true;
        this.#overdue.delete(stop);
        clearTimeout(timer);
      });
    });
  }
}

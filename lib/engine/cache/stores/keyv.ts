import { randomUUID } from 'node:crypto';
import { nextTurn } from '../../../utils/defer.js';
import type { Key } from '../key.js';
import type { CacheStore } from '../options.js';
import type { Stored } from '../stored.js';
import { FORMAT, nameOf, seal, unseal } from './sealed.js';
import type { Store } from './store.js';

const KEPT_MS = 7 * 24 * 3_600_000;
/** Redis's client holds its commands while the server is down, and requests must not wait with them. */
const PATIENCE_MS = 2000;
/** For so long after that, the store is not asked. */
const REST_MS = 5000;
/** To clear a namespace, Redis's adapter goes through all keys of the server. */
const CLEARING_PATIENCE_MS = 60_000;

const keyFor = (text: string): string => `${FORMAT}:${nameOf(text)}`;

/**
 * A Keyv cannot list the answers for a URL. So each URL has a random mark, and an answer counts only while it starts with
 * the present one: to delete the mark is to delete them all.
 */
export class KeyvStore implements Store {
  readonly #keyv: CacheStore;
  #restsUntil = 0;

  constructor(keyv: CacheStore) {
    this.#keyv = keyv;
  }

  async get(key: Key): Promise<Stored | null> {
    const [mark, value] = await this.#ask((keyv) => Promise.all([keyv.get(keyFor(key.url)), keyv.get(keyFor(key.id))]));
    if (typeof mark !== 'string' || typeof value !== 'string' || !value.startsWith(`${mark} `)) return null;
    return unseal(key, Buffer.from(value.slice(mark.length + 1), 'base64'));
  }

  set(key: Key, stored: Stored): Promise<void> {
    return this.#ask(async (keyv) => {
      const known = await keyv.get(keyFor(key.url));
      const mark = typeof known === 'string' ? known : randomUUID();
      // A mark is never written again, which could bring back one that another machine has just deleted.
      if (mark !== known) await keyv.set(keyFor(key.url), mark, KEPT_MS);
      await keyv.set(keyFor(key.id), `${mark} ${Buffer.concat(seal(key, stored)).toString('base64')}`, KEPT_MS);
    });
  }

  delete(url: string): Promise<void> {
    return this.#ask(async (keyv) => void (await keyv.delete(keyFor(url))));
  }

  async clear(): Promise<void> {
    // A store that is down shows at this short question, without the long wait.
    await this.#ask(async (keyv) => keyv.get(keyFor('')));
    await this.#ask(async (keyv) => keyv.clear(), CLEARING_PATIENCE_MS);
  }

  #ask<T>(question: (keyv: CacheStore) => Promise<T>, patienceMs = PATIENCE_MS): Promise<T> {
    return new Promise((resolve, reject) => {
      const silence = (): Error => new Error(`The cache's store gave no answer in ${patienceMs} ms`);
      if (performance.now() < this.#restsUntil) throw silence();
      let isAnswered = false;
      const judge = (): void => {
        if (isAnswered) return;
        this.#restsUntil = performance.now() + REST_MS;
        reject(silence());
      };
      const answer = question(this.#keyv);
      // If it was this process that stalled, the answer is there, and the next turn reads it.
      const timer = setTimeout(nextTurn, patienceMs, judge);
      void answer.then(resolve, reject).then(() => {
        isAnswered = true;
        clearTimeout(timer);
      });
    });
  }
}

import type { LRUCache } from 'lru-cache';
import { loadPackage } from '../../../utils/packages.js';
import { digest, type Key } from '../key.js';
import type { Stored } from '../stored.js';
import type { Store } from './store.js';

/** About what the objects around an answer take, and each text of its header beside its characters. */
const BYTES_AN_ANSWER = 1024;
const BYTES_A_TEXT = 32;

interface Held {
  readonly stored: Stored;
  readonly urlHash: string;
}

const sizeOf = ({ stored: { head, body } }: Held): number =>
  head.fields.reduce((sum, text) => sum + text.length + BYTES_A_TEXT, BYTES_AN_ANSWER + body.length);

export class MemoryStore implements Store {
  readonly #answers: LRUCache<string, Held>;
  /** By the hash of their URL. */
  readonly #ids = new Map<string, Set<string>>();

  constructor(maxSize: number) {
    this.#answers = new (loadPackage('lru-cache').LRUCache)<string, Held>({
      maxSize,
      sizeCalculation: sizeOf,
      dispose: ({ urlHash }, id) => {
        const ids = this.#ids.get(urlHash);
        if (ids?.delete(id) && ids.size === 0) this.#ids.delete(urlHash);
      },
    });
  }

  get({ id }: Key): Stored | null {
    return this.#answers.get(id)?.stored ?? null;
  }

  async set({ url, id }: Key, stored: Stored): Promise<void> {
    const urlHash = digest(url);
    if (!this.#answers.set(id, { stored, urlHash }).has(id)) return;
    this.#ids.set(urlHash, (this.#ids.get(urlHash) ?? new Set<string>()).add(id));
  }

  async delete(url: string): Promise<void> {
    for (const id of this.#ids.get(digest(url)) ?? []) this.#answers.delete(id);
  }

  async clear(): Promise<void> {
    this.#answers.clear();
  }
}

import type { Response } from '../../transport/seam.js';
import { checkCount, checkFunction, checkKeys, checkString, isPlainObject, reader, refuse } from '../../utils/check.js';
import type { QHttpParams, QHttpQuery } from '../../message/target.js';

/** How one call uses its client's cache, as in `fetch`. */
export type CacheMode = 'default' | 'no-store' | 'reload' | 'no-cache' | 'force-cache' | 'only-if-cached';

/** What we use of a Keyv. Its values are strings. */
export interface CacheStore {
  get(key: string): unknown;
  set(key: string, value: string, ttlMs?: number): unknown;
  delete(key: string): unknown;
  clear(): unknown;
}

/** A request as `beforeSend` has left it. */
export interface CacheRequest {
  readonly method: string;
  readonly url: URL;
  readonly headers: Headers;
  readonly context: Record<string, unknown>;
}

export interface CacheOptions {
  /** Keeps answers on disk. Several processes may share it. */
  directory?: string | undefined;
  /** Keeps answers in a Keyv. */
  store?: CacheStore | undefined;
  /** In bytes. A body over an eighth of it is not stored. Default: 1 GiB on disk, else 64 MiB. */
  maxSize?: number | undefined;
  /** Says whose request this is, in place of its secret fields. Requests that get the same text share their answers. */
  partition?: ((request: CacheRequest) => string) | undefined;
}

/** A client's cache. Unlike a call, these reject if the store fails. */
export interface QHttpCache {
  /** Removes every answer in the store, whoever put it there. */
  clear(): Promise<void>;
  /** Removes all answers for the URL that a call with these arguments would ask for, whoever they are for. */
  delete(
    target: string | URL,
    options?: { params?: QHttpParams | undefined; query?: QHttpQuery | undefined },
  ): Promise<void>;
}

/** Throws if `what`, which sends requests to a server that the key cannot name, is used with a cache. */
export function checkNoCache(what: string, { cache }: { cache: object | null }): void {
  if (cache)
    throw new TypeError(`${what} cannot be used with a cache, which must know whose answers it has; use socketPath`);
}

export interface CachePolicy {
  /** For a program that ends with its last answer, and would cut short a validation that no call waits for. */
  readonly validatesFirst?: boolean;
  /** For a feed. It neither waits for an equal request's whole body, nor has another wait for its own. */
  readonly mayBeEndless?: boolean;
  /** Hears of each answer that the cache gives, which a profile's `wireLayer` does not see. */
  readonly onAnswer?: (response: Response, call: { readonly id: number }) => void;
}

function checkStore(name: string, store: CacheStore): CacheStore {
  const isStore = (['get', 'set', 'delete', 'clear'] as const).every((key) => typeof store?.[key] === 'function');
  return isStore ? store : refuse(name, 'a Keyv, or an object with get, set, delete and clear', store);
}

export function readCacheOptions(given: unknown): (CacheOptions & { maxSize: number }) | null {
  if (given === false) return null;
  if (given !== true && !isPlainObject(given)) {
    refuse("A client's cache", 'true, false or an object such as { directory }', given);
  }
  const options: CacheOptions = given === true ? {} : given;
  checkKeys('cache', options, ['directory', 'store', 'maxSize', 'partition']);
  const read = reader(options, 'cache.');
  const directory = read('directory', checkString, undefined);
  const store = read('store', checkStore, undefined);
  if (directory === '') throw new TypeError('cache.directory must not be empty');
  if (directory && store) throw new TypeError('Give cache.directory or cache.store, not both');
  return {
    directory,
    store,
    maxSize: read('maxSize', (name, size) => checkCount(name, size, 1), directory ? 2 ** 30 : 2 ** 26),
    partition: read('partition', checkFunction<CacheOptions['partition']>, undefined),
  };
}

import type { Key } from '../key.js';
import type { Stored } from '../stored.js';

/** Where answers are kept. Any method may throw or reject, and `get` does for an answer that is damaged. */
export interface Store {
  get(key: Key): Stored | null | Promise<Stored | null>;
  set(key: Key, stored: Stored): Promise<void>;
  /** Removes the answers of all keys with this URL. */
  delete(url: string): Promise<void>;
  clear(): Promise<void>;
}

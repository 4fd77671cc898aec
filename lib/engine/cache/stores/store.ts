import type { Key } from '../key.js';
import type { Stored } from '../stored.js';

/** Where answers are kept. Any method may throw or reject, and `get` does for an answer that is damaged. */
export interface Store {
  get(key: Key): Stored | null | Promise<Stored | null>;
  /** A shared store asks `isCurrent` late enough that any change which it does not report removes this answer. */
  set(key: Key, stored: Stored, isCurrent: () => Promise<boolean>): Promise<void>;
  /** Removes the answers of all keys with this URL. */
  delete(url: string): Promise<void>;
  clear(): Promise<void>;
  /** Ends the work that no call waits for. */
  stopBackground?(): void;
  /** Set if other clients may use the store too. */
  readonly sharing?: Sharing;
}

/**
 * Gives what any client has done to a key since the watch began: for a reload, when its request left, and for a deletion
 * or a clearing, `Infinity`. If the store has lost track, it gives `UNKNOWN`.
 */
export type Watch = () => Promise<readonly number[]>;

export const UNKNOWN = [Infinity, Infinity];

/** How a client learns that its request in flight has been outdated by another client. */
export interface Sharing {
  /** Whether a watch gives every deletion, and not only the last. */
  readonly countsDeletions: boolean;
  watch(key: Key): Promise<Watch>;
  /** Tells the watches of `key` of a reload that left at `leftAt`, then removes the answer at `place`. */
  noteReload(key: Key, leftAt: number, place: Key): Promise<void>;
}

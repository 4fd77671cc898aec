import type { Board } from './board.js';
import type { TransferItem } from './item.js';
import type { LoginQuestions } from './login-questions.js';
import type { RateLimiter } from './rate-limiter.js';
import type { RunControls } from './run.js';

/** What a list has one of, for all its runs. */
export interface ListTools<Item extends TransferItem> {
  board: Board<Item>;
  limiter: RateLimiter;
  questions: LoginQuestions;
}

/** All that differs between a list of downloads and a list of uploads. */
export interface Kind<Item extends TransferItem> {
  /** One run, until the item is done, fails or is stopped. An item has one at a time, in its own async context. */
  run(item: Item, controls: RunControls): Promise<NonNullable<Item['result']>>;
  /** Of items that were cancelled or replaced, those that may have left something. Spares the others a `discard`. */
  sift(items: Item[]): Item[] | Promise<Item[]>;
  /** Removes what an item left, here or on the server. It must end by itself; a failure is ignored. */
  discard(item: Item): Promise<void>;
  /** Whether `item`, added under the key of `former`, can go on from what that has done. */
  continues(item: Item, former: Item): boolean;
  /** Hands over what `former` has done. Called once more when a run of `former` that was under way has ended. */
  inherit(item: Item, former: Item): void;
  /** Whether it has headers, a login or a function, which the saved list must or can not hold. */
  hasSecrets(item: Item): boolean;
  /** What the caller asked for, as JSON and without secrets. */
  request(item: Item): object;
  /** What runs have found out and a later process needs, as JSON. */
  progress(item: Item): object;
  /**
   * The item that the two describe. Throws if they make no sense, which counts as a damaged list. An `error` that is
   * set on the item brings it back failed, where it would have been queued or paused.
   */
  restore(request: object, progress: object): Item;
  /** A result as JSON, and back. */
  saveResult(result: NonNullable<Item['result']>): object;
  restoreResult(saved: object): NonNullable<Item['result']>;
  /** Called once, when nothing runs any more. */
  close(): void;
}

import type { Board } from './board.js';
import type { ClientPool } from './client-pool.js';
import type { Item } from './item.js';
import type { Settings } from './options.js';
import type { RateLimiter } from './rate-limiter.js';

/** What a manager hands to one run of one item. */
export interface Context {
  item: Item;
  /** Aborted by pause, cancel, destroy and the timeout, with the `QHttpError` to report as its reason. */
  signal: AbortSignal;
  settings: Settings;
  pool: ClientPool;
  limiter: RateLimiter;
  board: Board;
}

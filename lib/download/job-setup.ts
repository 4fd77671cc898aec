import type { Board } from './board.js';
import type { Item } from './item.js';
import type { ManagerSettings } from './options.js';
import type { RateLimiter } from './rate-limiter.js';
import type { Requester } from './requester.js';

/** What a manager hands to one run of one item. */
export interface JobSetup {
  item: Item;
  /** Aborted by pause, cancel, destroy and the timeout, with the `QHttpError` to report as its reason. */
  signal: AbortSignal;
  settings: ManagerSettings;
  requester: Requester;
  limiter: RateLimiter;
  board: Board;
}

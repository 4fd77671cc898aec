import type { RateLimiter } from '../rate-limiter.js';
import type { RunControls } from '../run.js';
import type { Board } from './board.js';
import type { Item } from './item.js';
import type { ManagerSettings } from './options.js';
import type { Requester } from './requester.js';

/** What a manager hands to one run of one item. */
export interface JobSetup extends RunControls {
  item: Item;
  settings: ManagerSettings;
  requester: Requester;
  limiter: RateLimiter;
  board: Board;
}

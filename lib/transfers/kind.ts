import type { Emitter } from '../utils/emitter.js';
import { Batch } from './batch.js';
import { Board } from './board.js';
import type { TransferItem } from './item.js';
import { TransferClient } from './client.js';
import { Network } from './network.js';
import type { ListSettings } from './options.js';
import { RateLimiter } from './rate-limiter.js';
import type { Run } from './run.js';
import type { TransferSignals } from './types.js';

/** The tools that all runs of a list share, and the steps in which downloads and uploads differ. */
export abstract class Kind<Item extends TransferItem, Settings extends ListSettings = ListSettings> {
  readonly batch: Batch;
  readonly limiter: RateLimiter;
  readonly board: Board<Item>;
  readonly network: Network<Item>;
  readonly client: TransferClient;

  constructor(
    readonly settings: Settings,
    readonly signals: Emitter<TransferSignals>,
  ) {
    this.batch = new Batch(settings.direction, signals);
    this.limiter = new RateLimiter(settings.rateLimit);
    this.board = new Board(settings.direction, {
      isWatched: () => signals.listenerCount('progress') > 0,
      rateLimit: () => this.limiter.bytesPerSecond,
      publish: (changes) => this.batch.progress(changes),
    });
    this.network = new Network(settings, this.board);
    this.client = new TransferClient(settings, signals, this.network);
  }

  /** Carries out a run. An item has one at a time, in its own async context. */
  abstract run(run: Run<Item, Settings>): Promise<NonNullable<Item['result']>>;
  /** Of items that were cancelled or replaced, those that may have left something. Spares the others a `discard`. */
  abstract sift(items: Item[]): Item[] | Promise<Item[]>;
  /** Removes what an item left, here or on the server. It must end by itself; a failure is ignored. */
  abstract discard(item: Item): Promise<void>;
  /** Whether `item`, added under the key of `former`, can go on from what that has done. */
  abstract continues(item: Item, former: Item): boolean;
  /** Whether `item` asks for other content than `former` did, though with the same request. */
  isNewer?(item: Item, former: Item): boolean;
  /** Hands over what `former` has done. Called once more when a run of `former` that was under way has ended. */
  abstract inherit(item: Item, former: Item): void;
  /** Whether it has headers, a login or a function, none of which the saved list holds. */
  abstract hasSecrets(item: Item): boolean;
  /** What the caller asked for, as JSON and without secrets. */
  abstract request(item: Item): object;
  /** What runs have found out and a later process needs, as JSON. */
  abstract progress(item: Item): object;
  /**
   * The item that these describe, with the `steps` saved since. Throws if they make no sense, which counts as a damaged list. An `error` that is
   * set on the item brings it back failed, where it would have been queued or paused.
   */
  abstract restore(request: object, progress: object, steps?: object[]): Item;
  /** A result as JSON, and back. */
  abstract saveResult(result: NonNullable<Item['result']>): object;
  abstract restoreResult(saved: object): NonNullable<Item['result']>;
}

import { QHttpError, type QHttpErrorCode, type QHttpErrorDetails } from '../message/errors.js';
import { messageOf } from '../message/redact.js';
import { untilAborted } from '../utils/abort-watch.js';
import type { Board } from './board.js';
import type { TransferClient } from './client.js';
import { isOutOfDescriptors } from './descriptor-gate.js';
import { transferError } from './errors.js';
import type { TransferItem } from './item.js';
import { BEHIND_FUNCTION, type Network } from './network.js';
import type { ListSettings } from './options.js';
import type { RateLimiter } from './rate-limiter.js';
import { delay } from './retry.js';

type Tools = 'settings' | 'board' | 'limiter' | 'client' | 'network';

/** One run of one item, until it is done, fails, is stopped or has to wait for the network. */
export class Run<Item extends TransferItem, Settings extends ListSettings = ListSettings> {
  readonly settings: Settings;
  readonly board: Board<Item>;
  readonly limiter: RateLimiter;
  readonly client: TransferClient;
  readonly network: Network<Item>;
  /** Set once the run is ending so that its item can wait for the network: what could not be reached. */
  waitsFor: readonly QHttpError[] | null = null;
  /** Whatever the kind wants to find again in the run that follows a wait for the network. */
  carried: unknown;
  /** Whether a later run could find the descriptors that this one lacks. */
  mayGetDescriptors: () => boolean = () => false;
  readonly #controller = new AbortController();

  constructor(
    { settings, board, limiter, client, network }: Pick<Run<Item, Settings>, Tools>,
    readonly item: Item,
    /**
     * Lets the next item start, for a run that needs the network no more. It cannot be taken back, and the list puts
     * no bound on such runs, so one that holds memory gives up its place only once there is room for that.
     */
    readonly releasePlace: () => void,
    /**
     * Puts the item into the saved list, if there is one. Resolves once that would survive a power cut. With a `step`
     * only that is written, for progress that grows so long that writing it whole each time would cost its square.
     */
    readonly save: (step?: object) => Promise<void>,
  ) {
    this.settings = settings;
    this.board = board;
    this.limiter = limiter;
    this.client = client;
    this.network = network;
  }

  /**
   * Aborted by pause, cancel, destroy and the timeout, with the `QHttpError` to report as its reason. Node makes the
   * signal when it is first read, at a cost that the shortest runs need not pay.
   */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  stop(code: 'Aborted' | 'Timeout', what: string, details?: QHttpErrorDetails): void {
    if (!this.signal.aborted) this.#controller.abort(this.error(code, what, details));
  }

  error(code: QHttpErrorCode, what: string, details?: QHttpErrorDetails): QHttpError {
    return transferError(this.settings.direction, code, this.item.url, what, { id: this.item.id, ...details });
  }

  /** Calls a function of the user's. A `QHttpError` that it throws keeps its code and status, to be judged by. */
  async ask<T>(name: string, action: () => T, signal = this.signal): Promise<Awaited<T>> {
    signal.throwIfAborted();
    const barrier = this.network.barrier(this.item, BEHIND_FUNCTION, this.item.url);
    if (barrier) throw barrier;
    try {
      return await untilAborted(Promise.resolve(action()), signal);
    } catch (cause) {
      const known = cause instanceof QHttpError ? cause : null;
      // A body that the function fetched is not this item's, and must not be taken for a wrong file.
      const fault = known?.fault.phase === 'body' ? { ...known.fault, phase: 'setup' as const } : known?.fault;
      const details = { thrown: cause, fault, status: known?.status, response: known?.response };
      throw this.error(known?.code ?? 'UnknownError', `${name} failed: ${messageOf(cause)}`, details);
    }
  }

  /**
   * Whether `errors`, one for each source, call for a wait for the network in place of a retry. The run must then end
   * with any error and keep what it has done, so that a waiting item holds no place and no open file.
   */
  mustWait(errors: readonly QHttpError[]): boolean {
    if (!this.network.isWorthWaiting(this.item, errors)) return false;
    this.waitsFor = errors;
    return true;
  }

  /** Whether `error` is a lack of descriptors that calls for the run to end, free its own, and begin again later. */
  isStarved(error: unknown): boolean {
    return isOutOfDescriptors(error) && this.item.mayRunAgain && this.mayGetDescriptors();
  }

  /** Waits before retry number `attempt`, and shows that in the snapshots. */
  async backOff(attempt: number, delayMs: number, error: QHttpError, signal = this.signal): Promise<void> {
    this.settings.engine.call.transfers?.onRetry?.(attempt, delayMs, error);
    this.board.setRetry(this.item, { attempt, delayMs, error });
    try {
      await delay(delayMs, signal);
    } finally {
      this.board.setRetry(this.item, null);
    }
  }
}

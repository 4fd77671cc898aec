import { constants } from 'node:os';
import { describeValue } from '../utils/check.js';
import type { Snapshot } from '../progress/snapshot.js';
import { Emitter } from '../utils/emitter.js';
import type { TransferItem } from './item.js';
import type { Kind } from './kind.js';
import { TransferList } from './list.js';
import { checkPriority, checkRateLimit } from './options.js';
import type { TransferSignals } from './types.js';

const lists = new WeakMap<object, unknown>();

/** @internal The list behind a manager, for the subclass that knows what its items are. */
export function listOf<Item extends TransferItem>(manager: TransferManager<unknown>): TransferList<Item> {
  return lists.get(manager) as TransferList<Item>;
}

function unknownGroup(method: string): TypeError {
  return new TypeError(
    `${method}() got a name that no group of this list has had; use the \`group\` that add() was given`,
  );
}

/**
 * @internal The group that a method was called for, or `undefined` for the whole list. A method that serves as a
 * listener gets an event, or from `process.on` a signal's name, and those mean the whole list.
 */
export function toGroup(manager: TransferManager<unknown>, method: string, given: unknown): string | undefined {
  if (typeof given !== 'string') return undefined;
  if (manager.hasGroup(given)) return given;
  if (Object.hasOwn(constants.signals, given)) return undefined;
  throw unknownGroup(method);
}

/** What a `DownloadManager` and an `UploadManager` have in common. One item's failure leaves the others running. */
export abstract class TransferManager<Result> extends Emitter<TransferSignals> {
  readonly #list: TransferList<TransferItem>;

  /** @internal */
  constructor(makeKind: (signals: Emitter<TransferSignals>) => Kind<TransferItem>) {
    super();
    lists.set(this, (this.#list = new TransferList(makeKind(this))));
  }

  /** Stops a queued or running item and keeps what it has done. Says whether there was one to stop. */
  pause(id: number): boolean {
    return this.#list.pause(this.#item(id));
  }

  /** Queues a paused or failed item again, in its old place, to go on where it stopped. Says whether there was one. */
  resume(id: number): boolean {
    return this.#list.resume(this.#item(id));
  }

  /** Ends an unfinished, failed or staged item for good and discards what it has done. Says whether there was one. */
  cancel(id: number): boolean {
    return this.#list.cancel(this.#item(id));
  }

  /** Higher starts first; nothing that runs is stopped for it. Says whether there was an unfinished or failed item. */
  setPriority(id: number, priority: number): boolean {
    return this.#list.setPriority(this.#item(id), checkPriority(priority));
  }

  /** @internal Makes it the next to start. */
  moveToFront(id: number): boolean {
    const item = this.#item(id);
    const first = this.#list.scheduler.queue.first;
    if (!item || !first || first === item) return item !== undefined;
    return this.#list.setPriority(item, Math.max(item.priority, first.priority + 1));
  }

  /** Pauses one group's items. Like the other methods that take a group, it throws at a name that none has had. */
  pauseAll(group: string): void;
  pauseAll(): void;
  pauseAll(group?: unknown): void {
    this.#list.forEach((item) => this.#list.pause(item), toGroup(this, 'pauseAll', group));
  }

  /** Resumes one group's paused items. */
  resumeAll(group: string): void;
  /** Resumes the paused items. */
  resumeAll(): void;
  resumeAll(group?: unknown): void {
    this.#list.forEach((item) => item.state !== 'failed' && this.#list.resume(item), toGroup(this, 'resumeAll', group));
  }

  /** Queues one group's failed items again. */
  retryFailed(group: string): void;
  /** Queues every failed item again. */
  retryFailed(): void;
  retryFailed(group?: unknown): void {
    this.#list.forEach(
      (item) => item.state === 'failed' && this.#list.resume(item),
      toGroup(this, 'retryFailed', group),
    );
  }

  /** Probes at once for the items that wait for the network, as when the system says that it is back. */
  retryNow(): void {
    this.#list.kind.network.probeNow();
  }

  /** Cancels one group's items. */
  cancelAll(group: string): void;
  cancelAll(): void;
  cancelAll(group?: unknown): void {
    this.#list.forEach((item) => this.#list.cancel(item), toGroup(this, 'cancelAll', group));
  }

  /** Forgets one group's finished and cancelled items. */
  clearFinished(group: string): void;
  /** Forgets the finished and the cancelled items. Failed and staged ones stay. */
  clearFinished(): void;
  clearFinished(group?: unknown): void {
    this.#list.clearFinished(toGroup(this, 'clearFinished', group));
  }

  /** @internal */
  hasGroup(name: string): boolean {
    return this.#list.hasGroup(name);
  }

  /** Sets the limit over all items together, also those that are running. 0 or `null` lifts it. */
  setRateLimit(bytesPerSecond: number | null): void {
    this.#list.kind.limiter.setRate(checkRateLimit(bytesPerSecond));
  }

  /** The totals and every item, as plain data. */
  snapshot(): Snapshot {
    return this.#list.kind.board.snapshot();
  }

  /** Gives an item's result, or rejects with its `QHttpError`. It may be called at any time before `clearFinished`. */
  wait(id: number): Promise<Result>;
  /** Is to one group what `wait()` is to the list, whatever other groups do. */
  wait(group: string): Promise<void>;
  /**
   * Resolves at `done`, or rejects with an `AggregateError` of the failures, earlier ones included if no wait has told
   * of them. When idle it repeats the last outcome.
   */
  wait(): Promise<void>;
  wait(...targets: [number | string] | []): Promise<unknown> {
    const { batch } = this.#list.kind;
    if (targets.length === 0) return batch.wait();
    const [target] = targets;
    if (typeof target === 'string') {
      return this.hasGroup(target) ? batch.wait(target) : Promise.reject(unknownGroup('wait'));
    }
    const item = this.#item(target);
    if (item) return batch.wait(item);
    const got = describeValue(target);
    return Promise.reject(new TypeError(`wait() needs an id from add() that is not cleared yet; got ${got}`));
  }

  /**
   * Stops everything for good, keeping what has been done, and rejects open waits with `Aborted`. Resolves once all
   * is saved and the locks are released. With a `stateFile`, what ran or waited goes on after the next `open`.
   */
  destroy(): Promise<void> {
    return this.#list.destroy();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.destroy();
  }

  #item(id: number): TransferItem | undefined {
    return this.#list.items.get(id);
  }
}

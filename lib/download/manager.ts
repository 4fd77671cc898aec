import { describeValue } from '../arguments/check.js';
import { captureContext } from '../engine/context.js';
import { Emitter } from '../signals/emitter.js';
import { QHttpError } from '../message/errors.js';
import { messageOf } from '../message/redact.js';
import type { Snapshot } from '../progress/snapshot.js';
import { Board } from './board.js';
import { removePartialFiles } from './destination.js';
import { downloadError } from './errors.js';
import { Item } from './item.js';
import { runJob } from './job.js';
import { LoginQuestions } from './login-questions.js';
import { type ManagerSettings, checkRateLimit, toItemSpec, toSettings } from './options.js';
import { RateLimiter } from './rate-limiter.js';
import { Requester } from './requester.js';
import type {
  DownloadItemOptions,
  DownloadManagerOptions,
  DownloadManagerSignals,
  DownloadResult,
  DownloadSource,
} from './types.js';

/** Work on an item's files: a run, or the removal of what a run left. An item has one at a time. */
interface Task {
  controller: AbortController;
  ended: Promise<void>;
}

/** Stands for the batch among the ids that can be waited for. */
const BATCH = 0;

/**
 * Downloads files side by side, resuming and retrying by itself. A file under its final name is whole and right,
 * or is not there. One item's failure leaves the others running.
 */
export class DownloadManager extends Emitter<DownloadManagerSignals> {
  readonly #settings: ManagerSettings;
  /** That of the code that made it, for the signals that belong to no one item. */
  readonly #context = captureContext();
  readonly #board: Board;
  readonly #requester: Requester;
  readonly #limiter: RateLimiter;
  /** Queued items without a task, in order. The iterator stays valid as long as it is not run to its end. */
  readonly #queue = new Set<Item>();
  readonly #queueHead = this.#queue.values();
  readonly #tasks = new Map<Item, Task>();
  /** The items whose `finished` signal is still to come. */
  readonly #open = new Set<Item>();
  /** The failures of the current batch, or of the last one. */
  readonly #failures = new Map<Item, QHttpError>();
  readonly #waiters = new Map<number, ((destroyed: boolean) => void)[]>();
  #lastId = 0;
  #isBusy = false;
  #isStartPlanned = false;
  #destroyed: Promise<void> | null = null;

  constructor(options: DownloadManagerOptions = {}) {
    super();
    const settings = (this.#settings = toSettings(options));
    this.#board = new Board(settings.clock, (snapshot) =>
      this.#context.runInAsyncScope(() => this.emit('progress', snapshot)),
    );
    this.#requester = new Requester(settings, new LoginQuestions(this));
    this.#limiter = new RateLimiter(settings.rateLimit, settings.clock);
  }

  /** Queues a file and gives its id: 1, 2, 3… It starts on a later turn. Misuse throws a `TypeError`. */
  add(source: DownloadSource, options: DownloadItemOptions = {}): number {
    if (this.#destroyed) throw new TypeError('This DownloadManager is destroyed; make a new one');
    const spec = toItemSpec(source, options, this.#settings);
    const item = new Item(++this.#lastId, spec);
    this.#board.add(item);
    this.#enqueue(item);
    return item.id;
  }

  /** Stops a queued or running item and keeps its partial files. Says whether there was one to stop. */
  pause(id: number): boolean {
    const item = this.#controllable(id);
    if (!item || !['queued', 'running', 'verifying'].includes(item.state)) return false;
    this.#stop(item, 'paused');
    return true;
  }

  /** Queues a paused or failed item again, to go on from its partial files. Says whether there was one. */
  resume(id: number): boolean {
    const item = this.#controllable(id);
    if (item?.state !== 'paused' && item?.state !== 'failed') return false;
    this.#enqueue(item);
    return true;
  }

  /** Ends an unfinished or failed item for good and removes its partial files. Says whether there was one. */
  cancel(id: number): boolean {
    const item = this.#controllable(id);
    if (!item || item.state === 'finished' || item.state === 'cancelled') return false;
    this.#failures.delete(item);
    this.#stop(item, 'cancelled');
    if (!this.#tasks.has(item)) this.#begin(item, () => this.#discard(item));
    return true;
  }

  pauseAll(): void {
    for (const id of this.#board.items.keys()) this.pause(id);
  }

  /** Resumes the paused items. A failed one takes `resume(id)`. */
  resumeAll(): void {
    for (const { id, state } of this.#board.items.values()) if (state === 'paused') this.resume(id);
  }

  cancelAll(): void {
    for (const id of this.#board.items.keys()) this.cancel(id);
  }

  /** Forgets the finished and the cancelled items. Failed ones stay, to be resumed or cancelled. */
  clearFinished(): void {
    for (const item of this.#board.items.values()) {
      if (item.state === 'finished' || item.state === 'cancelled') this.#board.remove(item);
    }
  }

  /** Sets the limit over all items together, also those that are running. 0 or `null` lifts it. */
  setRateLimit(bytesPerSecond: number | null): void {
    this.#limiter.setRate(checkRateLimit(bytesPerSecond));
  }

  /** The totals and every item, as plain data. */
  snapshot(): Snapshot {
    return this.#board.snapshot();
  }

  /** Gives an item's result, or rejects with its `QHttpError`. It may be called at any time before `clearFinished`. */
  wait(id: number): Promise<DownloadResult>;
  /** Resolves at `done`, or rejects with an `AggregateError` of the failures. When idle it repeats the last outcome. */
  wait(): Promise<void>;
  wait(...ids: [number] | []): Promise<DownloadResult | void> {
    return new Promise((resolve, reject) => {
      const item = ids.length > 0 ? this.#find(ids[0]) : null;
      const settle = (destroyed: boolean): void => {
        const error = destroyed ? failure(item, 'Aborted', 'the DownloadManager was destroyed') : this.#errorOf(item);
        if (error) reject(error);
        else resolve(item?.result ?? undefined);
      };
      if (item ? !this.#open.has(item) : !this.#isBusy) return settle(false);
      const key = item?.id ?? BATCH;
      if (!this.#waiters.get(key)?.push(settle)) this.#waiters.set(key, [settle]);
      void this.#destroyed?.then(() => this.#wake(key, true));
    });
  }

  /**
   * Stops everything for good, keeping the partial files, and rejects open waits with `Aborted`.
   * Resolves once the sidecars are saved and the locks released.
   */
  destroy(): Promise<void> {
    if (this.#destroyed) return this.#destroyed;
    this.pauseAll();
    return (this.#destroyed = this.#windDown());
  }

  async #windDown(): Promise<void> {
    do await Promise.all(Array.from(this.#tasks.values(), (task) => task.ended));
    while (this.#tasks.size > 0);
    this.#requester.close();
    this.#board.rest();
    this.#board.flush();
    for (const key of this.#waiters.keys()) this.#wake(key, true);
  }

  #find(id: unknown): Item {
    const item = this.#board.items.get(id as number);
    if (item) return item;
    throw new TypeError(`wait() needs an id from add() that is not cleared yet; got ${describeValue(id)}`);
  }

  #controllable(id: number): Item | undefined {
    const item = this.#board.items.get(id);
    return this.#destroyed || item?.isCommitting ? undefined : item;
  }

  #errorOf(item: Item | null): Error | null {
    if (item) return item.result ? null : (item.error ?? failure(item, 'Aborted', 'cancelled'));
    const errors = [...this.#failures.values()];
    if (errors.length === 0) return null;
    const count = errors.length === 1 ? 'A download failed' : `${errors.length} downloads failed; the first`;
    return new AggregateError(errors, `${count}: ${errors[0].message}`);
  }

  #enqueue(item: Item): void {
    if (!this.#isBusy) this.#failures.clear();
    this.#isBusy = true;
    this.#failures.delete(item);
    this.#open.add(item);
    item.error = null;
    this.#board.setState(item, 'queued');
    // A run that is still stopping holds the lock; the item joins the queue when that has ended.
    if (!this.#tasks.has(item)) this.#queue.add(item);
    if (this.#isStartPlanned) return;
    this.#isStartPlanned = true;
    setImmediate(() => {
      this.#isStartPlanned = false;
      this.#advance();
    });
  }

  #stop(item: Item, state: 'paused' | 'cancelled'): void {
    this.#queue.delete(item);
    this.#board.setState(item, state);
    this.#tasks.get(item)?.controller.abort(failure(item, 'Aborted', state));
  }

  /** Starts what there is room for, and ends the batch if nothing is left. */
  #advance(): void {
    while (this.#queue.size > 0 && this.#tasks.size < this.#settings.concurrency) {
      const item = this.#queueHead.next().value as Item;
      this.#queue.delete(item);
      this.#board.setState(item, 'running');
      this.#begin(item, (controller) => this.#run(item, controller));
      item.context.runInAsyncScope(() => this.emit('started', item.id));
    }
    if (this.#tasks.size > 0) return;
    this.#board.rest();
    if (!this.#isBusy || this.#open.size > 0) return;
    this.#board.flush();
    // A listener of that last snapshot may have added more.
    if (this.#open.size > 0) return;
    this.#isBusy = false;
    this.#wake(BATCH);
    this.#context.runInAsyncScope(() => this.emit('done', this.#failures.size > 0));
  }

  /** `work` runs in the item's async context, never rejects, and gives up the item's task before it reports. */
  #begin(item: Item, work: (controller: AbortController) => Promise<void>): void {
    const controller = new AbortController();
    const ended = item.context.runInAsyncScope(work, null, controller).then(() => this.#advance());
    this.#tasks.set(item, { controller, ended });
  }

  async #run(item: Item, controller: AbortController): Promise<void> {
    const settings = this.#settings;
    const { timeoutMs, clock } = settings;
    const timeOut = (): void =>
      controller.abort(failure(item, 'Timeout', `not done in ${timeoutMs} ms; raise timeout`));
    const cancelTimer = timeoutMs > 0 ? clock.after(timeoutMs, timeOut) : null;
    let outcome: DownloadResult | QHttpError;
    try {
      // The `started` signal goes out first, and its listener may stop the item before any file is touched.
      await Promise.resolve();
      const { signal } = controller;
      const setup = {
        item,
        signal,
        settings,
        requester: this.#requester,
        limiter: this.#limiter,
        board: this.#board,
        releasePlace: () => {},
        save: async () => {},
      };
      outcome = await runJob(setup);
    } catch (thrown) {
      outcome = thrown instanceof QHttpError ? thrown : failure(item, 'UnknownError', messageOf(thrown), thrown);
    }
    cancelTimer?.();
    item.isCommitting = false;
    if (item.state === 'cancelled') return this.#discard(item);

    this.#tasks.delete(item);
    if (item.state === 'queued') this.#queue.add(item);
    else if (item.state !== 'paused') this.#conclude(item, outcome);
  }

  async #discard(item: Item): Promise<void> {
    // Partial files that cannot be removed stay, and the item is cancelled all the same.
    await removePartialFiles(item, this.#settings.directory).catch(() => {});
    this.#tasks.delete(item);
    item.done = 0;
    item.error = failure(item, 'Aborted', 'cancelled');
    this.#board.touch(item);
    this.#report(item);
  }

  #conclude(item: Item, outcome: DownloadResult | QHttpError): void {
    if (outcome instanceof QHttpError) {
      outcome.id = item.id;
      item.error = outcome;
      this.#failures.set(item, outcome);
    } else {
      item.result = outcome;
      item.file = outcome.file;
      item.done = item.total = outcome.size;
    }
    this.#board.setState(item, item.error ? 'failed' : 'finished');
    this.#report(item);
  }

  #report(item: Item): void {
    if (!this.#open.delete(item)) return;
    this.#wake(item.id);
    this.emit('finished', item.id, item.error);
  }

  #wake(key: number, destroyed = false): void {
    for (const settle of this.#waiters.get(key) ?? []) settle(destroyed);
    this.#waiters.delete(key);
  }
}

function failure(item: Item | null, code: QHttpError['code'], what: string, cause?: unknown): QHttpError {
  return downloadError(code, item?.url ?? null, what, { id: item?.id, cause });
}

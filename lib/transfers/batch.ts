import { AsyncResource } from 'node:async_hooks';
import { type QHttpError, withoutStacks } from '../message/errors.js';
import type { Snapshot } from '../progress/snapshot.js';
import type { Emitter } from '../utils/emitter.js';
import { NOUNS, transferError } from './errors.js';
import type { Direction, TransferItem } from './item.js';
import type { TransferSignals } from './types.js';

/** Stands for the batch among the ids that can be waited for. */
const BATCH = 0;

/** `ended` is the item that has the id by then, which `add` may have replaced. `null` says that the manager was destroyed. */
type Waiter = (ended: TransferItem | null | undefined) => void;

/** Tells the caller how things end: the signals and the waits, from the first `add` to `done`. */
export class Batch {
  readonly #direction: Direction;
  readonly #signals: Emitter<TransferSignals>;
  /** The async context of the code that made the manager, for the signals that belong to no one item. */
  readonly #context = new AsyncResource('QHTTP');
  /** The ids whose `finished` signal is still to come. */
  readonly #open = new Set<number>();
  /** The failures of the current or last batch, and those of earlier ones that no wait has told of. */
  readonly #failures = new Map<number, QHttpError>();
  /** Those of `#failures` that a wait has rejected with. */
  readonly #told = new Set<number>();
  /** Those of `#failures` that belong to the current or last batch. */
  readonly #recent = new Set<number>();
  readonly #waiters = new Map<number, Waiter[]>();
  #number = 0;
  #isBusy = false;
  #isClosed = false;

  constructor(direction: Direction, signals: Emitter<TransferSignals>) {
    this.#direction = direction;
    this.#signals = signals;
  }

  /** Whether all items have ended, and `done` is still to come. */
  get isComplete(): boolean {
    return this.#isBusy && this.#open.size === 0;
  }

  /** Of the current or last batch, counted from 1 and on through a saved list. */
  get number(): number {
    return this.#number;
  }

  join(item: TransferItem): void {
    const { id } = item;
    // Not by `#isBusy`: a caller who has waited for the last item goes on before `done`.
    if (this.#open.size === 0) this.#number++;
    item.batch ??= this.#number;
    if (!this.#isBusy) {
      for (const told of this.#told) this.#drop(told);
      this.#recent.clear();
    }
    this.#isBusy = true;
    this.#drop(id);
    this.#open.add(id);
  }

  /** Notes the item's error as a failure of the batch, or drops the one that it had. Every restored item comes here. */
  count({ id, state, error, batch }: TransferItem): void {
    this.#number = Math.max(this.#number, batch ?? 0);
    this.#drop(id);
    if (state !== 'failed') return;
    this.#failures.set(id, error!);
    this.#recent.add(id);
  }

  started({ id, context }: TransferItem): void {
    context.runInAsyncScope(() => this.#signals.emit('started', id));
  }

  progress(changes: Snapshot): void {
    this.#context.runInAsyncScope(() => this.#signals.emit('progress', changes));
  }

  finished(item: TransferItem): void {
    if (!this.#open.delete(item.id)) return;
    this.#wake(item.id, item);
    if (this.#signals.listenerCount('finished') === 0) return;
    item.context.runInAsyncScope(() => this.#signals.emit('finished', item.id, this.#errorOf(item)));
  }

  done(): void {
    this.#isBusy = false;
    this.#wake(BATCH, undefined);
    this.#context.runInAsyncScope(() => this.#signals.emit('done', this.#recent.size > 0));
  }

  /** For an item's result or, without one, for the batch. */
  wait(item?: TransferItem): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const settle: Waiter = (ended) => {
        if (ended === null) return reject(this.#aborted(item, `the ${NOUNS[this.#direction]}Manager was destroyed`));
        const error = ended ? this.#errorOf(ended) : this.#errorOfBatch();
        for (const id of ended ? [ended.id] : this.#failures.keys()) if (this.#failures.has(id)) this.#told.add(id);
        if (error) reject(error);
        else resolve(ended?.result);
      };
      if (item ? !this.#open.has(item.id) : !this.#isBusy) return settle(item);
      if (this.#isClosed) return settle(null);
      const key = item?.id ?? BATCH;
      if (!this.#waiters.get(key)?.push(settle)) this.#waiters.set(key, [settle]);
    });
  }

  /** Rejects the waits for what has not ended, from now on too. */
  close(): void {
    this.#isClosed = true;
    for (const key of this.#waiters.keys()) this.#wake(key, null);
  }

  #drop(id: number): void {
    if (!this.#failures.delete(id)) return;
    this.#told.delete(id);
    this.#recent.delete(id);
  }

  #errorOf(item: TransferItem): QHttpError | null {
    return item.result ? null : (item.error ??= this.#aborted(item, 'cancelled'));
  }

  #errorOfBatch(): AggregateError | null {
    const errors = [...this.#failures.values()];
    if (errors.length === 0) return null;
    const one = this.#direction === 'download' ? 'A download' : 'An upload';
    const count = errors.length === 1 ? `${one} failed` : `${errors.length} ${this.#direction}s failed; the first`;
    return new AggregateError(errors, `${count}: ${errors[0].message}`);
  }

  /** A stack would show only our own frames, and costs more than all the rest of cancelling an item. */
  #aborted(item: TransferItem | undefined, what: string): QHttpError {
    return withoutStacks(() => transferError(this.#direction, 'Aborted', item?.url ?? null, what, { id: item?.id }));
  }

  #wake(key: number, ended: Parameters<Waiter>[0]): void {
    for (const settle of this.#waiters.get(key) ?? []) settle(ended);
    this.#waiters.delete(key);
  }
}

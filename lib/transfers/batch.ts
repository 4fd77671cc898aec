import { AsyncResource } from 'node:async_hooks';
import { type QHttpError, withoutStacks } from '../message/errors.js';
import type { Snapshot } from '../progress/snapshot.js';
import { nextTurn } from '../utils/defer.js';
import type { Emitter } from '../utils/emitter.js';
import { NOUNS, transferError } from './errors.js';
import type { Direction, TransferItem } from './item.js';
import { Ledger } from './ledger.js';
import type { TransferSignals } from './types.js';

/** Stands for the batch among the ids and the groups' names that can be waited for. */
const BATCH = 0;

/** `ended` is the item that has the id by then, which `add` may have replaced. `null` says that the manager was destroyed. */
type Waiter = (ended: TransferItem | null | undefined) => void;

/** Tells the caller how things end: the signals and the waits, from the first `add` to `done`. */
export class Batch {
  readonly #direction: Direction;
  readonly #signals: Emitter<TransferSignals>;
  /** The async context of the code that made the manager, for the signals that belong to no one item. */
  readonly #context = new AsyncResource('QHTTP');
  readonly #whole = new Ledger();
  /** By name, the groups that are busy or have failures. */
  readonly #groups = new Map<string, Ledger>();
  /** By id, the group of each item that is open or has failed. */
  readonly #groupOf = new Map<number, string>();
  /** The groups that have nothing open, and whose waits are still to be answered. */
  readonly #ending = new Set<string>();
  /** The ids that have failed in the current or last batch. */
  readonly #recent = new Set<number>();
  readonly #waiters = new Map<number | string, Waiter[]>();
  #number = 0;
  #isClosed = false;

  constructor(direction: Direction, signals: Emitter<TransferSignals>) {
    this.#direction = direction;
    this.#signals = signals;
  }

  /** Whether all items have ended, and `done` is still to come. */
  get isComplete(): boolean {
    return this.#whole.isBusy && this.#whole.open.size === 0;
  }

  /** Of the current or last batch, counted from 1 and on through a saved list. */
  get number(): number {
    return this.#number;
  }

  /** Also for an open item that has moved to another group. */
  join(item: TransferItem): void {
    const { id } = item;
    // Not by `isBusy`: a caller who has waited for the last item goes on before `done`.
    if (this.#whole.open.size === 0) this.#number++;
    item.batch ??= this.#number;
    if (!this.#whole.isBusy) this.#recent.clear();
    this.#recent.delete(id);
    this.#whole.join(id);
    this.#leaveGroup(id);
    this.#enterGroup(item)?.join(id);
  }

  /** Notes the item's error as a failure of the batch, or drops the one that it had. Every restored item comes here. */
  count(item: TransferItem): void {
    const { id, state, error, batch } = item;
    this.#number = Math.max(this.#number, batch ?? 0);
    this.#whole.dropFailure(id);
    this.#recent.delete(id);
    // An open item leaves its group at its `finished` signal.
    if (!this.#whole.open.has(id)) this.#leaveGroup(id);
    if (state !== 'failed') return;
    this.#whole.failures.set(id, error!);
    this.#enterGroup(item)?.failures.set(id, error!);
    this.#recent.add(id);
  }

  started({ id, context }: TransferItem): void {
    context.runInAsyncScope(() => this.#signals.emit('started', id));
  }

  progress(changes: Snapshot): void {
    this.#context.runInAsyncScope(() => this.#signals.emit('progress', changes));
  }

  finished(item: TransferItem): void {
    if (!this.#whole.open.delete(item.id)) return;
    this.#leaveGroup(item.id, item.state === 'failed');
    this.#wake(item.id, item);
    if (this.#signals.listenerCount('finished') === 0) return;
    item.context.runInAsyncScope(() => this.#signals.emit('finished', item.id, this.#errorOf(item)));
  }

  done(): void {
    this.#endGroups();
    this.#whole.isBusy = false;
    this.#wake(BATCH, undefined);
    this.#context.runInAsyncScope(() => this.#signals.emit('done', this.#recent.size > 0));
  }

  /** For an item's result, for the group of a name or, without either, for the batch. */
  wait(target?: TransferItem | string): Promise<unknown> {
    const item = typeof target === 'object' ? target : undefined;
    const ledger = typeof target === 'string' ? this.#groups.get(target) : this.#whole;
    if (!ledger) return Promise.resolve();
    return new Promise((resolve, reject) => {
      const settle: Waiter = (ended) => {
        if (ended === null) return reject(this.#aborted(item, `the ${NOUNS[this.#direction]}Manager was destroyed`));
        const error = ended ? this.#errorOf(ended) : this.#errorOfMany(ledger);
        for (const id of ended ? [ended.id] : ledger.failures.keys()) this.#markTold(id);
        if (error) reject(error);
        else resolve(ended?.result);
      };
      if (item ? !ledger.open.has(item.id) : !ledger.isBusy) return settle(item);
      if (this.#isClosed) return settle(null);
      const key = typeof target === 'string' ? target : (item?.id ?? BATCH);
      if (!this.#waiters.get(key)?.push(settle)) this.#waiters.set(key, [settle]);
    });
  }

  /** Rejects the waits for what has not ended, from now on too. */
  close(): void {
    this.#endGroups();
    this.#isClosed = true;
    for (const key of this.#waiters.keys()) this.#wake(key, null);
  }

  #enterGroup({ id, group }: TransferItem): Ledger | undefined {
    if (group === null) return undefined;
    this.#groupOf.set(id, group);
    if (!this.#groups.has(group)) this.#groups.set(group, new Ledger());
    return this.#groups.get(group);
  }

  /** An item that `hasFailed` is no longer open, but its group keeps the failure. */
  #leaveGroup(id: number, hasFailed = false): void {
    const group = this.#groupOf.get(id);
    if (group === undefined) return;
    const ledger = this.#groups.get(group);
    ledger?.open.delete(id);
    if (!hasFailed) {
      ledger?.dropFailure(id);
      this.#groupOf.delete(id);
    }
    if (ledger?.open.size !== 0) return;
    // On a later turn, so that what a `finished` listener adds to the group is waited for, as it is by `wait()`.
    if (this.#ending.size === 0) nextTurn(() => this.#endGroups());
    this.#ending.add(group);
  }

  #endGroups(): void {
    for (const group of this.#ending) {
      const ledger = this.#groups.get(group)!;
      if (ledger.open.size > 0) continue;
      ledger.isBusy = false;
      this.#wake(group, undefined);
      if (ledger.failures.size === 0) this.#groups.delete(group);
    }
    this.#ending.clear();
  }

  /** A failure that one wait has told of is old news to the next batch of the list, and of its group. */
  #markTold(id: number): void {
    this.#whole.markTold(id);
    const group = this.#groupOf.get(id);
    if (group !== undefined) this.#groups.get(group)?.markTold(id);
  }

  #errorOf(item: TransferItem): QHttpError | null {
    return item.result ? null : (item.error ??= this.#aborted(item, 'cancelled'));
  }

  #errorOfMany({ failures }: Ledger): AggregateError | null {
    const errors = [...failures.values()];
    if (errors.length === 0) return null;
    const one = this.#direction === 'download' ? 'A download' : 'An upload';
    const count = errors.length === 1 ? `${one} failed` : `${errors.length} ${this.#direction}s failed; the first`;
    return new AggregateError(errors, `${count}: ${errors[0].message}`);
  }

  /** A stack would show only our own frames, and costs more than all the rest of cancelling an item. */
  #aborted(item: TransferItem | undefined, what: string): QHttpError {
    return withoutStacks(() => transferError(this.#direction, 'Aborted', item?.url ?? null, what, { id: item?.id }));
  }

  #wake(key: number | string, ended: Parameters<Waiter>[0]): void {
    for (const settle of this.#waiters.get(key) ?? []) settle(ended);
    this.#waiters.delete(key);
  }
}

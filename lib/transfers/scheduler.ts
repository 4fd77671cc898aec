import { QHttpError, type QHttpErrorDetails } from '../message/errors.js';
import { messageOf } from '../message/redact.js';
import { BusyMap } from '../utils/busy-map.js';
import { nextTurn } from '../utils/defer.js';
import type { Batch } from './batch.js';
import type { Board } from './board.js';
import { Cleaner } from './cleaner.js';
import { transferError } from './errors.js';
import type { Direction, TransferItem } from './item.js';
import type { Kind } from './kind.js';
import type { ListSettings } from './options.js';
import { PriorityQueue } from '../utils/priority-queue.js';
import { Controls } from './run.js';
import type { SavedList } from './saved-list.js';

/** The parts of one list. */
export interface ListParts<Item extends TransferItem> {
  direction: Direction;
  settings: ListSettings;
  kind: Kind<Item>;
  board: Board<Item>;
  batch: Batch;
  saved: SavedList<Item>;
}

interface Run<Item> {
  item: Item;
  /** Who gets what the run achieves: its item, or one that has replaced it and can go on from there. */
  heir: Item;
  /** The item that has the id now. */
  listed: Item;
  controller: AbortController;
  hasPlace: boolean;
  isStopped: boolean;
  ended?: Promise<void>;
}

/** Gives each item what its state calls for: a place in the queue, a run, or the removal of what it left. */
export class Scheduler<Item extends TransferItem> {
  readonly queue = new PriorityQueue<Item>();
  readonly #parts: ListParts<Item>;
  readonly #cleaner: Cleaner<Item>;
  /** By id. A run that is still stopping holds its files, so nothing else is done for that id until it has ended. */
  readonly #runs = new BusyMap<number, Run<Item>>();
  #placesTaken = 0;
  #isAdvancePlanned = false;

  constructor(parts: ListParts<Item>) {
    this.#parts = parts;
    this.#cleaner = new Cleaner(
      parts.kind,
      (item) => this.#onClean(item),
      () => this.#advance(),
    );
  }

  /** To be called after a change of an item's state. Nothing starts before a later turn. */
  attend(item: Item): void {
    const run = this.#runs.get(item.id);
    if (run) {
      if (!run.isStopped) run.controller.abort(this.#failure(run.item, 'Aborted', item.state));
      run.isStopped = true;
    } else if (item.isDiscarding || item.formers.length > 0) {
      this.queue.delete(item);
      this.#cleaner.add(item);
    } else if (item.state === 'queued') {
      this.queue.put(item);
      this.#planAdvance();
    } else {
      this.queue.delete(item);
    }
  }

  /** Has `item` take over the id of `former` and, if it `continues`, what a run of that still achieves. */
  replace(former: Item, item: Item, continues: boolean): void {
    this.queue.delete(former);
    const run = this.#runs.get(former.id);
    if (!run) return;
    run.listed = item;
    if (continues && run.heir === former) run.heir = item;
  }

  /** Resolves once nothing runs and nothing is being removed. */
  async idle(): Promise<void> {
    while (this.#runs.size > 0 || this.#cleaner.working) {
      await Promise.all([this.#cleaner.working, ...Array.from(this.#runs.values(), (run) => run.ended)]);
    }
  }

  #planAdvance(): void {
    if (this.#isAdvancePlanned) return;
    this.#isAdvancePlanned = true;
    nextTurn(() => {
      this.#isAdvancePlanned = false;
      this.#advance();
    });
  }

  /** Starts what there is room for, and ends the batch if nothing is left. */
  #advance(): void {
    const { settings, board, batch } = this.#parts;
    while (this.queue.first && this.#placesTaken < settings.concurrency) this.#start(this.queue.first);
    if (this.#runs.size > 0 || this.#cleaner.working) return;
    board.rest();
    if (batch.isComplete) board.flush();
    // A listener of that last snapshot may have added more.
    if (batch.isComplete) batch.done();
  }

  #start(item: Item): void {
    const run: Run<Item> = {
      item,
      heir: item,
      listed: item,
      controller: new AbortController(),
      hasPlace: true,
      isStopped: false,
    };
    this.queue.delete(item);
    this.#runs.set(item.id, run);
    this.#placesTaken++;
    this.#parts.board.setState(item, 'running');
    run.ended = item.context.runInAsyncScope(() => this.#perform(run)).then(() => this.#advance());
    this.#parts.batch.started(item);
  }

  #vacate(run: Run<Item>): boolean {
    if (!run.hasPlace) return false;
    run.hasPlace = false;
    this.#placesTaken--;
    return true;
  }

  async #perform(run: Run<Item>): Promise<void> {
    const { item, controller } = run;
    const { settings, kind, saved } = this.#parts;
    const { timeoutMs, clock } = settings;
    const timeOut = (): void =>
      controller.abort(this.#failure(item, 'Timeout', `not done in ${timeoutMs} ms`, { remedy: 'raise timeout' }));
    const cancelTimer = timeoutMs > 0 ? clock.after(timeoutMs, timeOut) : null;
    let outcome: NonNullable<Item['result']> | QHttpError;
    try {
      // The `started` signal goes out first, and its listener may stop the item before any file is touched.
      await Promise.resolve();
      const releasePlace = (): void => void (this.#vacate(run) && this.#advance());
      const save = (): Promise<void> => {
        if (run.heir !== item) kind.inherit(run.heir, item);
        saved.put(run.listed);
        return saved.settled();
      };
      outcome = await kind.run(item, new Controls(controller, releasePlace, save));
    } catch (thrown) {
      outcome =
        thrown instanceof QHttpError
          ? thrown
          : this.#failure(item, 'UnknownError', messageOf(thrown), { cause: thrown });
    }
    cancelTimer?.();
    item.isCommitting = false;
    this.#vacate(run);
    this.#runs.delete(item.id);

    if (run.heir !== item) kind.inherit(run.heir, item);
    const { listed } = run;
    if (listed.state === 'running' || listed.state === 'verifying') return this.conclude(item, outcome);
    saved.put(listed);
    this.attend(listed);
  }

  conclude(item: Item, outcome: NonNullable<Item['result']> | QHttpError): void {
    const { board, batch, saved } = this.#parts;
    if (outcome instanceof QHttpError) {
      outcome.id = item.id;
      item.error = outcome;
      item.result = null;
    } else {
      // What was done without moving a byte, as for a file that was there, says how fast the list gets on.
      if (outcome.size > item.done) board.countChecked(outcome.size - item.done);
      item.result = outcome;
      item.file = outcome.file;
      item.done = item.total = outcome.size;
    }
    board.setState(item, item.error ? 'failed' : 'finished');
    saved.put(item);
    batch.count(item);
    batch.finished(item);
  }

  #onClean(item: Item): void {
    const { board, batch, saved } = this.#parts;
    const listed = board.items.get(item.id);
    if (listed ? listed !== item : item.state !== 'cancelled') return;
    if (item.state !== 'cancelled') {
      saved.put(item);
      if (item.state === 'queued') this.attend(item);
      return;
    }
    if (item.done > 0) board.setProgress(item, 0, item.total);
    saved.putState(item);
    batch.finished(item);
  }

  #failure({ id, url }: Item, code: QHttpError['code'], what: string, details?: QHttpErrorDetails): QHttpError {
    return transferError(this.#parts.direction, code, url, what, { id, ...details });
  }
}

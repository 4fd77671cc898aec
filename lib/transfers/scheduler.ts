import { QHttpError } from '../message/errors.js';
import { messageOf } from '../message/redact.js';
import { BusyMap } from '../utils/busy-map.js';
import { clock } from '../utils/clock.js';
import { nextTurn } from '../utils/defer.js';
import { PriorityQueue } from '../utils/priority-queue.js';
import { Cleaner } from './cleaner.js';
import { descriptorGate } from './descriptor-gate.js';
import { transferError } from './errors.js';
import type { TransferItem } from './item.js';
import type { Kind } from './kind.js';
import { Run } from './run.js';
import type { SavedList } from './saved-list.js';

/** A run under way, and what has become of its item meanwhile. */
interface Started<Item extends TransferItem> {
  run: Run<Item>;
  /** Who gets what the run achieves: its item, or one that has replaced it and can go on from there. */
  heir: Item;
  /** The item that has the id now. */
  listed: Item;
  hasPlace: boolean;
  isStopped?: true;
  ended?: Promise<void>;
}

/** What lasts from an item's `started` signal to its end, through any waits for the network or for descriptors. */
interface Stint {
  cancelTimeout: (() => void) | null;
  carried?: unknown;
  /** A run of it has found no descriptor free. */
  wasStarved: boolean;
}

/** An item that is starved again with no other run beside it has nothing to wait for, whatever starts after that. */
function hopeOfDescriptors({ wasStarved }: Stint, isAlone: () => boolean): () => boolean {
  let hasHope = true;
  return () => (hasHope &&= !wasStarved || !isAlone());
}

/** Gives each item what its state calls for: a place in the queue, a run, or the removal of what it left. */
export class Scheduler<Item extends TransferItem> {
  readonly queue = new PriorityQueue<Item>();
  readonly #kind: Kind<Item>;
  readonly #saved: SavedList<Item>;
  readonly #cleaner: Cleaner<Item>;
  /** By id. A run that is still stopping holds its files, so nothing else is done for that id until it has ended. */
  readonly #runs = new BusyMap<number, Started<Item>>();
  readonly #stints = new BusyMap<Item, Stint>();
  /** Runs that are stopping, after which there will be something to remove. */
  readonly #doomed = new Set<Started<Item>>();
  #placesTaken = 0;
  #isAdvancePlanned = false;

  constructor(kind: Kind<Item>, saved: SavedList<Item>) {
    this.#kind = kind;
    this.#saved = saved;
    this.#cleaner = new Cleaner(
      kind,
      (item) => this.#onClean(item),
      () => this.#advance(),
    );
    kind.network.onRelease((item) => this.#enqueue(item));
  }

  /** To be called after a change of an item's state. Nothing starts before a later turn. */
  attend(item: Item): void {
    const started = this.#runs.get(item.id);
    if (started) return this.#interrupt(started, item);
    this.#endStint(item);
    if (item.isDiscarding || item.formers.length > 0) {
      this.queue.delete(item);
      this.#cleaner.add(item);
    } else if (item.state === 'queued') {
      this.#enqueue(item);
    } else {
      this.queue.delete(item);
    }
  }

  /** Has `item` take over the id of `former` and, if it `continues`, what a run of that still achieves. */
  replace(former: Item, item: Item, continues: boolean): void {
    this.queue.delete(former);
    const started = this.#runs.get(former.id);
    if (!started) return this.#endStint(former);
    started.listed = item;
    if (continues && started.heir === former) started.heir = item;
  }

  /** Resolves once nothing runs and nothing is being removed. A run that a pause has halted is stopped for that. */
  async idle(): Promise<void> {
    for (const { run } of this.#runs.values()) run.item.hold?.giveUp();
    while (this.#runs.size > 0 || this.#cleaner.working) {
      await Promise.all([this.#cleaner.working, ...Array.from(this.#runs.values(), ({ ended }) => ended)]);
    }
  }

  /** Stops a run whose item has changed, unless it can be halted for a pause, or has been and may go on. */
  #interrupt(started: Started<Item>, item: Item): void {
    const hold = started.isStopped || item.isInterrupted ? null : item.hold;
    if (hold?.isOn && item.state === 'queued') return this.#enqueue(item);
    this.queue.delete(item);
    if (item.isDiscarding || item.formers.length > 0) this.#doomed.add(started);
    if (item.state !== 'paused' || !hold?.begin(() => this.#stop(started))) return this.#stop(started);
    this.#endStint(item);
    this.#vacate(started);
    this.#planAdvance();
  }

  #stop(started: Started<Item>): void {
    started.isStopped = true;
    this.queue.delete(started.listed);
    started.run.stop('Aborted', started.listed.state);
  }

  #enqueue(item: Item): void {
    this.queue.put(item);
    this.#planAdvance();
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
  readonly #advance = (): void => {
    const { board, batch, network } = this.#kind;
    while (this.queue.first && this.#hasRoom) {
      const item = this.queue.first;
      this.queue.delete(item);
      if (item.hold?.isOn) this.#goOn(item);
      else if (!network.holdsBack(item)) this.#start(item);
    }
    if (this.#runs.size > 0 || this.#cleaner.working) return;
    board.rest();
    if (batch.isComplete) board.flush();
    // A listener of that last snapshot may have added more.
    if (batch.isComplete) batch.done();
  };

  get #hasRoom(): boolean {
    const { direction, concurrency } = this.#kind.settings;
    // A new download may want the very name whose partial files are about to be removed.
    if (direction === 'download' && (this.#doomed.size > 0 || this.#cleaner.working)) return false;
    return this.#placesTaken < concurrency && descriptorGate.admits(this.#advance);
  }

  /** Gives a halted run its place back. */
  #goOn(item: Item): void {
    this.#runs.get(item.id)!.hasPlace = true;
    this.#placesTaken++;
    this.#beginStint(item);
    this.#kind.board.setState(item, 'running');
    item.hold!.resume();
    this.#kind.batch.started(item);
  }

  #start(item: Item): void {
    const releasePlace = (): void => void (this.#vacate(started) && this.#advance());
    const save = (step?: object): Promise<void> => {
      this.#handOver(started);
      if (step && started.heir === started.listed) this.#saved.putStep(started.listed, step);
      else this.#saved.put(started.listed);
      return this.#saved.settled();
    };
    const run = new Run(this.#kind, item, releasePlace, save);
    const started: Started<Item> = { run, heir: item, listed: item, hasPlace: true };
    const earlier = this.#stints.get(item);
    const stint = earlier ?? this.#beginStint(item);
    run.carried = stint.carried;
    run.mayGetDescriptors = hopeOfDescriptors(stint, descriptorGate.enter());
    this.#runs.set(item.id, started);
    this.#placesTaken++;
    this.#kind.board.setState(item, 'running');
    started.ended = item.context
      .runInAsyncScope(() => this.#perform(started))
      .then(() => {
        descriptorGate.wake();
        this.#advance();
      });
    if (!earlier) this.#kind.batch.started(item);
  }

  #beginStint(item: Item): Stint {
    const { timeoutMs, direction } = this.#kind.settings;
    const timeOut = (): void => {
      const [what, details] = [`not done in ${timeoutMs} ms`, { remedy: 'raise timeout' }];
      const started = this.#runs.get(item.id);
      if (started) return started.run.stop('Timeout', what, details);
      this.queue.delete(item);
      this.#endStint(item);
      this.conclude(item, transferError(direction, 'Timeout', item.url, what, details));
      this.#advance();
    };
    const stint = { cancelTimeout: timeoutMs > 0 ? clock.after(timeoutMs, timeOut) : null, wasStarved: false };
    this.#stints.set(item, stint);
    return stint;
  }

  #endStint(item: Item, hasSucceeded = false): void {
    this.#stints.get(item)?.cancelTimeout?.();
    this.#stints.delete(item);
    this.#kind.network.forget(item, hasSucceeded);
  }

  #vacate(started: Started<Item>): boolean {
    if (!started.hasPlace) return false;
    started.hasPlace = false;
    this.#placesTaken--;
    return true;
  }

  #handOver({ run, heir }: Started<Item>): void {
    if (heir !== run.item) this.#kind.inherit(heir, run.item);
  }

  async #perform(started: Started<Item>): Promise<void> {
    const { run } = started;
    const { item } = run;
    let outcome: NonNullable<Item['result']> | QHttpError;
    let isStarved = false;
    try {
      // The `started` signal goes out first, and its listener may stop the item before any file is touched.
      await Promise.resolve();
      outcome = await this.#kind.run(run);
    } catch (cause) {
      isStarved = run.isStarved(cause);
      outcome = cause instanceof QHttpError ? cause : run.error('UnknownError', messageOf(cause), { cause });
    }
    item.isCommitting = false;
    descriptorGate.leave(isStarved);
    this.#vacate(started);
    this.#runs.delete(item.id);
    this.#doomed.delete(started);

    this.#handOver(started);
    const { listed } = started;
    const isUnstopped = listed.state === 'running' || listed.state === 'verifying';
    if (isUnstopped && (run.waitsFor || isStarved) && outcome instanceof QHttpError) {
      if (!run.signal.aborted) return this.#postpone(run);
      outcome = run.signal.reason as QHttpError;
    }
    item.lateStop = null;
    this.#endStint(item, !(outcome instanceof QHttpError));
    if (isUnstopped) return this.conclude(item, outcome);
    this.#saved.put(listed);
    this.attend(listed);
  }

  /** Has the item wait for the network, or else for descriptors. */
  #postpone({ item, carried, waitsFor }: Run<Item>): void {
    const stint = this.#stints.get(item)!;
    stint.carried = carried;
    this.#kind.board.setState(item, 'queued');
    this.#saved.put(item);
    if (waitsFor) {
      this.#kind.network.wait(item, waitsFor);
    } else {
      stint.wasStarved = true;
      this.#enqueue(item);
    }
    item.obeyLateStop();
  }

  conclude(item: Item, outcome: NonNullable<Item['result']> | QHttpError): void {
    const { board, batch } = this.#kind;
    if (outcome instanceof QHttpError) {
      outcome.id = item.id;
      item.error = outcome;
      item.result = null;
    } else {
      // Bytes that needed no transfer, as of a file that was there, must still count toward the estimate of time left.
      if (outcome.size > item.done) board.countChecked(outcome.size - item.done, item);
      item.result = outcome;
      if (item.shownFile === null) item.file = outcome.file;
      item.done = item.total = outcome.size;
    }
    board.setState(item, item.error ? 'failed' : 'finished');
    this.#saved.put(item);
    batch.count(item);
    batch.finished(item);
  }

  #onClean(item: Item): void {
    const { board, batch } = this.#kind;
    const listed = board.items.get(item.id);
    if (listed ? listed !== item : item.state !== 'cancelled') return;
    if (item.state !== 'cancelled') {
      this.#saved.put(item);
      if (item.state === 'queued') this.attend(item);
      return;
    }
    if (item.done > 0) board.setProgress(item, 0, item.total);
    this.#saved.putState(item);
    batch.finished(item);
  }
}

import type { ItemState, Snapshot, SnapshotItem } from '../progress/snapshot.js';

/** An estimate never claims that all is done. */
const MOST_ESTIMATED = 0.99;

export const hasEnded = (state: ItemState): boolean =>
  state === 'finished' || state === 'cancelled' || state === 'failed';

type Counts = Snapshot['counts'];

/** The state of a group or of the whole list. */
export function stateOfMany(counts: Counts): ItemState {
  // A group's items are verified one after another, and its row must not flicker between the two states.
  if (counts.running + counts.verifying > 0) return 'running';
  return (['queued', 'paused', 'failed', 'finished'] as const).find((state) => counts[state] > 0) ?? 'cancelled';
}

/** How many of a manager's items are neither finished nor cancelled. */
export function unfinished({ queued, running, verifying, paused, failed }: Counts): number {
  return queued + running + verifying + paused + failed;
}

/** How far a list has come, for the element's bars and the taskbar. */
export class Tally {
  readonly counts = { queued: 0, running: 0, paused: 0, verifying: 0, finished: 0, failed: 0, cancelled: 0 };
  #sized = 0;
  #sizedDone = 0;
  #sizedTotal = 0;
  #unsized = 0;
  #unsizedDone = 0;

  /** A `sign` of -1 takes an item out again. */
  count({ state, done, total }: Pick<SnapshotItem, 'state' | 'done' | 'total'>, sign: 1 | -1 = 1): void {
    this.counts[state] += sign;
    if (state === 'cancelled') return;
    if (total !== null) {
      this.#sized += sign;
      this.#sizedDone += sign * done;
      this.#sizedTotal += sign * total;
    } else if (state !== 'failed') {
      this.#unsized += sign;
      this.#unsizedDone += sign * done;
    }
  }

  /** The bytes that the items of known size still lack. */
  get knownLeft(): number {
    return Math.max(0, this.#sizedTotal - this.#sizedDone);
  }

  /**
   * By bytes, or `null` with no size to go by. An item of unknown size is taken to be as large as the average of the
   * others: left out, a long queue of such items would stand near 100% from its first file on.
   */
  get fraction(): number | null {
    if (this.#sizedTotal <= 0) return null;
    const estimate = Math.max(this.#unsizedDone, (this.#unsized * this.#sizedTotal) / this.#sized);
    const fraction = (this.#sizedDone + this.#unsizedDone) / (this.#sizedTotal + estimate);
    return Math.max(0, Math.min(this.#unsized > 0 ? MOST_ESTIMATED : 1, fraction));
  }
}

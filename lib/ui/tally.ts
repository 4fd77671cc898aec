import type { ItemState, SnapshotItem } from '../progress/snapshot.js';

/** An estimate never claims that all is done. */
const MOST_ESTIMATED = 0.99;

export const hasEnded = (state: ItemState): boolean =>
  state === 'finished' || state === 'cancelled' || state === 'failed';

/** How far a list has come, for the element's overall bar and the taskbar. */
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

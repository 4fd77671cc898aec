import type { ItemState } from './snapshot.js';

/** What an item contributes to its list's totals. */
export interface Standing {
  state: ItemState;
  done: number;
  total: number | null;
}

/** The sums over a list's items. An item changes by being subtracted as it was and added as it is. */
export class Totals {
  readonly counts = { queued: 0, running: 0, paused: 0, verifying: 0, finished: 0, failed: 0, cancelled: 0 };
  /** False once a sum has been rounded, as under an absurd Content-Length: subtracting does not undo that. */
  isExact = true;
  done = 0;
  #total = 0;
  /** What failed items lack: part of the total, but no part of the time left. */
  #lost = 0;
  #unknownSizes = 0;

  get total(): number | null {
    return this.#unknownSizes > 0 ? null : this.#total;
  }

  /** The bytes that are still to move. */
  get left(): number | null {
    return this.#unknownSizes > 0 ? null : Math.max(0, this.#total - this.done - this.#lost);
  }

  /** A `sign` of -1 takes an item out again. */
  count({ state, done, total }: Standing, sign: 1 | -1): void {
    this.counts[state] += sign;
    if (state === 'cancelled') return;
    // An item that failed before its size was known must not leave the total unknown for good.
    const size = state === 'failed' ? (total ?? done) : total;
    this.done += sign * done;
    if (size === null) this.#unknownSizes += sign;
    else this.#total += sign * size;
    if (state === 'failed') this.#lost += sign * ((size ?? 0) - done);
    this.isExact &&= Number.isSafeInteger(this.#total);
  }
}

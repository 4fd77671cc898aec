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
  #unknownSizes = 0;
  /** These two count only the items that will run by themselves, which failed and paused ones do not. */
  #left = 0;
  #unknownLefts = 0;

  get total(): number | null {
    return this.#unknownSizes > 0 ? null : this.#total;
  }

  /** How many items run or wait to. */
  get active(): number {
    return this.counts.queued + this.counts.running + this.counts.verifying;
  }

  /** The bytes that will move if nobody steps in. With only paused items left it is `null`, since 0 would say "done". */
  get left(): number | null {
    if (this.#unknownLefts > 0 || (this.active === 0 && this.counts.paused > 0)) return null;
    return Math.max(0, this.#left);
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
    this.isExact &&= Number.isSafeInteger(this.#total);
    if (state === 'failed' || state === 'paused') return;
    if (size === null) this.#unknownLefts += sign;
    else this.#left += sign * (size - done);
  }
}

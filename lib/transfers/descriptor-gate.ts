import { QHttpError } from '../message/errors.js';
import { descriptors } from '../transport/sockets/pool.js';
import { clock } from '../utils/clock.js';
import { hasCode } from './disk/files.js';

/** While lists wait, one more run is let in this often, so that neither a stalled run nor a passing shortage holds them up. */
const WIDENING_MS = 250;

/**
 * Limits the runs of all lists in the process, once their open files and connections have used up its descriptors.
 * Until then it admits every run.
 */
class DescriptorGate {
  #running = 0;
  #entries = 0;
  #limit = Infinity;
  #isWidening = false;
  readonly #waiting = new Set<() => void>();

  /** Whether a run may start now. If not, `retry` is called when one may. */
  admits(retry: () => void): boolean {
    if (this.#running < this.#limit) return true;
    this.#waiting.add(retry);
    return false;
  }

  /** Counts a run in. Gives a function that says whether it has been the only one so far. */
  enter(): () => boolean {
    const entry = ++this.#entries;
    const isFirst = ++this.#running === 1;
    return () => isFirst && entry === this.#entries;
  }

  /** Counts a run out. If it `wasStarved`, no more than the others may run from now on. */
  leave(wasStarved: boolean): void {
    this.#running--;
    // One more for each round of runs that went well, since the first shortage may have starved them all.
    if (!wasStarved) return void (this.#limit += 1 / this.#limit);
    this.#limit = Math.max(1, this.#running);
    for (const pool of descriptors.holders) while (pool.closeOneIdle());
    if (!this.#isWidening) this.#widenLater();
  }

  /** Lets in what there is room for, first come first. */
  wake(): void {
    for (const retry of this.#waiting) {
      if (this.#running >= this.#limit) return;
      this.#waiting.delete(retry);
      retry();
    }
  }

  #widenLater(): void {
    this.#isWidening = true;
    clock.after(WIDENING_MS, () => {
      this.#isWidening = false;
      this.#limit = this.#waiting.size > 0 ? this.#limit + 1 : Infinity;
      if (this.#limit < Infinity) this.#widenLater();
      this.wake();
    });
  }
}

export const descriptorGate = new DescriptorGate();

/** Whether our own call to the system found no descriptor free. What a function of the user's throws does not count. */
export function isOutOfDescriptors(error: unknown): boolean {
  const isWrapped = error instanceof QHttpError;
  return (!isWrapped || error.fault.side === 'machine') && hasCode(isWrapped ? error.cause : error, 'EMFILE', 'ENFILE');
}

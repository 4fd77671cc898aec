import { nextTurn } from '../../../utils/defer.js';

/** How long direct calls, and the work between them, may keep the event loop from turning. */
const SLICE_MS = 5;
/** A step that takes longer is not fit for the main thread. */
const QUICK_MS = 12;
/** How many steps must be quick on the thread pool: at first, and after one that was slow on the main thread. */
const FIRST_PROOFS = 8;
const LATER_PROOFS = 32;

let slice: { endsAt: number; turned: Promise<void> } | null = null;

function startSlice(now: number): NonNullable<typeof slice> {
  const turned = new Promise<void>((resolve) => nextTurn(() => resolve(void (slice = null))));
  return { endsAt: now + SLICE_MS, turned };
}

/**
 * Runs one kind of short step on the file system. A trip to the thread pool costs several times what such a step does
 * on a local disk, so once the disk has proved quick it is called directly, in short slices, until it is slow again.
 */
export class Pace {
  #proofsNeeded = FIRST_PROOFS;

  /** `direct` and `pooled` do the same, with synchronous calls and without. */
  async run<T>(direct: () => T, pooled: () => Promise<T>): Promise<T> {
    let startedAt = performance.now();
    while (this.#proofsNeeded === 0 && startedAt > (slice ??= startSlice(startedAt)).endsAt) {
      await slice.turned;
      startedAt = performance.now();
    }
    const isDirect = this.#proofsNeeded === 0;
    try {
      return isDirect ? direct() : await pooled();
    } finally {
      const isQuick = performance.now() - startedAt <= QUICK_MS;
      if (isDirect && !isQuick) this.#proofsNeeded = LATER_PROOFS;
      else if (isQuick && this.#proofsNeeded > 0) this.#proofsNeeded--;
    }
  }
}

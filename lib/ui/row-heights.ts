import type { SnapshotItem } from '../progress/snapshot.js';

const FIRST_GUESS_PX = 72;

/** How tall rows are: as measured for those that have been drawn, and as the shortest of them for the rest. */
export class RowHeights {
  #usualPx = FIRST_GUESS_PX;
  #isGuess = true;
  /** Only rows with an error or wrapped text differ, so this stays small. */
  readonly #unusualPx = new Map<number, number>();

  /** Takes the height of each drawn row, by id. */
  record(measured: Map<number, number>): void {
    const shortestPx = Math.min(...measured.values());
    // A hidden element measures 0.
    if (!(shortestPx > 0 && shortestPx < Infinity)) return;
    // The usual height only falls, or a screenful of tall rows would shift the whole list. A new width calls `forget`.
    if (this.#isGuess || shortestPx < this.#usualPx) this.#usualPx = shortestPx;
    this.#isGuess = false;
    for (const [id, heightPx] of measured) {
      if (heightPx === this.#usualPx) this.#unusualPx.delete(id);
      else this.#unusualPx.set(id, heightPx);
    }
  }

  forget(): void {
    this.#isGuess = true;
    this.#unusualPx.clear();
  }

  /** The top of each row, then the bottom of the last. */
  offsets(items: readonly SnapshotItem[]): Float64Array {
    const offsets = new Float64Array(items.length + 1);
    for (let index = 0; index < items.length; index++) {
      offsets[index + 1] = offsets[index] + (this.#unusualPx.get(items[index].id) ?? this.#usualPx);
    }
    return offsets;
  }
}

/** The index of the row that lies at `px`. */
export function rowAt(offsets: Float64Array, px: number): number {
  const next = offsets.findIndex((top) => top > px);
  return Math.max(0, (next < 0 ? offsets.length - 1 : next) - 1);
}

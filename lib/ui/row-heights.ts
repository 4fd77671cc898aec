import type { LineId } from './layout.js';

const FIRST_GUESS_PX = 72;

/** How tall rows are: as measured for those that have been drawn, and as the shortest of them for the rest. */
export class RowHeights {
  #usualPx = FIRST_GUESS_PX;
  #isGuess = true;
  /** Only rows with an error or wrapped text differ, so this stays small. */
  readonly #unusualPx = new Map<LineId, number>();
  /** Kept until the lines or a height change, so that scrolling costs the same in a list of any length. */
  #known: { ids: readonly LineId[]; offsets: Float64Array } | undefined;

  /** Takes the height of each drawn row, by id. */
  record(measured: Map<LineId, number>): void {
    const shortestPx = Math.min(...measured.values());
    // A hidden element measures 0.
    if (!(shortestPx > 0 && shortestPx < Infinity)) return;
    // The usual height only falls, or a screenful of tall rows would shift the whole list. A new width calls `forget`.
    if (this.#isGuess || shortestPx < this.#usualPx) {
      this.#usualPx = shortestPx;
      this.#known = undefined;
    }
    this.#isGuess = false;
    for (const [id, heightPx] of measured) {
      if (heightPx !== this.#heightOf(id)) this.#known = undefined;
      if (heightPx === this.#usualPx) this.#unusualPx.delete(id);
      else this.#unusualPx.set(id, heightPx);
    }
  }

  forget(): void {
    this.#isGuess = true;
    this.#unusualPx.clear();
    this.#known = undefined;
  }

  /** The top of each row, then the bottom of the last. */
  offsets(ids: readonly LineId[]): Float64Array {
    if (this.#known?.ids === ids) return this.#known.offsets;
    const offsets = new Float64Array(ids.length + 1);
    for (let index = 0; index < ids.length; index++) {
      offsets[index + 1] = offsets[index] + this.#heightOf(ids[index]);
    }
    this.#known = { ids, offsets };
    return offsets;
  }

  #heightOf(id: LineId): number {
    return this.#unusualPx.get(id) ?? this.#usualPx;
  }
}

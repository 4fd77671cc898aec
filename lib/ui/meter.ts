import type { Progress, Snapshot, SnapshotItem } from '../progress/snapshot.js';
import { create, setAttribute, setText } from './dom.js';
import { stateOfMany, Tally } from './tally.js';
import { wholePercent, type Wording } from './wording.js';

/** A little past the edge, or rounding leaves a sliver. */
const EMPTY = '-101%';

export interface Reading {
  /** For screen readers. */
  name: string;
  progress: Progress;
  /** What the total comes to at least, where only some of many sizes are known. */
  leastTotal?: number;
  /** `null` is unknown. */
  fraction: number | null;
  /** Speed and time are shown only while bytes should move. */
  isMoving: boolean;
  /** Whether no bytes are "0 of 27 MB", and not "27 MB". */
  countsZero: boolean;
}

/** A bar and the figures under it, as the header and every row have them. */
export class Meter {
  readonly #fill = create('div', { part: 'fill' });
  readonly #size = create('span', { part: 'size' });
  readonly #speed = create('span', { part: 'speed' });
  readonly #eta = create('span', { part: 'eta' });
  readonly bar = create('div', { part: 'bar', role: 'progressbar' }, this.#fill);
  readonly details: HTMLElement;
  #widthPx = 0;
  #heldHeight = '';

  /** `state` leads the line of figures. */
  constructor(state: HTMLElement) {
    this.details = create('div', { part: 'details' }, state, this.#size, this.#speed, this.#eta);
  }

  /** Notes how tall the figures are. To be called before a frame's writes, when measuring is cheap. */
  measure(): void {
    const widthPx = this.details.offsetWidth;
    this.#heldHeight = widthPx === this.#widthPx ? getComputedStyle(this.details).height : '';
    this.#widthPx = widthPx;
  }

  show({ name, progress, leastTotal, fraction, isMoving, countsZero }: Reading, wording: Wording): void {
    setAttribute(this.bar, 'aria-label', name);
    setAttribute(this.bar, 'aria-valuenow', fraction === null ? null : String(wholePercent(fraction)));
    this.bar.classList.toggle('sweeping', fraction === null && isMoving);
    // Through the CSSOM, which a Content-Security-Policy allows where it forbids the style attribute.
    this.#fill.style.translate = fraction ? `${((fraction - 1) * 100).toFixed(2)}%` : EMPTY;
    // Figures that barely fit would wrap and unwrap as they count, and all that is below them would jump.
    this.details.style.minHeight = isMoving ? this.#heldHeight : '';
    const size = leastTotal ? wording.sizeAtLeast(progress.done, leastTotal) : wording.size(progress, countsZero);
    setText(this.#size, size);
    const speed = progress.bytesPerSecond === 0 ? wording.label('stalled') : wording.speed(progress);
    setText(this.#speed, isMoving ? speed : '');
    setText(this.#eta, isMoving ? wording.eta(progress) : '');
  }
}

export function fractionOf({ done, total }: Progress): number | null {
  return total ? Math.min(1, done / total) : null;
}

/** How far a group or the whole list has come. `items` is asked only if a size is unknown. */
export function readingOfMany(
  totals: Progress & Pick<Snapshot, 'counts'>,
  items: () => readonly SnapshotItem[],
): Pick<Reading, 'progress' | 'leastTotal' | 'fraction'> {
  // Many never say "stalled": a speed of 0 may also mean that one item is verified and another awaits a retry.
  const progress = { ...totals, bytesPerSecond: totals.bytesPerSecond || null };
  if (stateOfMany(totals.counts) === 'finished') return { progress, fraction: 1 };
  if (totals.total !== null) return { progress, fraction: fractionOf(totals) };
  const tally = new Tally();
  for (const item of items()) tally.count(item);
  const { fraction, knownLeft } = tally;
  return fraction === null ? { progress, fraction } : { progress, fraction, leastTotal: totals.done + knownLeft };
}

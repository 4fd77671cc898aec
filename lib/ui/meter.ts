import type { Progress } from '../progress/snapshot.js';
import { create, setAttribute, setText } from './dom.js';
import { wholePercent, type Wording } from './wording.js';

/** A little past the edge, or rounding leaves a sliver. */
const EMPTY = '-101%';

export interface Reading {
  /** For screen readers. */
  name: string;
  progress: Progress;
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

  /** `state` leads the line of figures. */
  constructor(state: HTMLElement) {
    this.details = create('div', { part: 'details' }, state, this.#size, this.#speed, this.#eta);
  }

  show({ name, progress, fraction, isMoving, countsZero }: Reading, wording: Wording): void {
    setAttribute(this.bar, 'aria-label', name);
    setAttribute(this.bar, 'aria-valuenow', fraction === null ? null : String(wholePercent(fraction)));
    this.bar.classList.toggle('sweeping', fraction === null && isMoving);
    // Through the CSSOM, which a Content-Security-Policy allows where it forbids the style attribute.
    this.#fill.style.translate = fraction ? `${((fraction - 1) * 100).toFixed(2)}%` : EMPTY;
    setText(this.#size, wording.size(progress, countsZero));
    const speed = progress.bytesPerSecond === 0 ? wording.label('stalled') : wording.speed(progress);
    setText(this.#speed, isMoving ? speed : '');
    setText(this.#eta, isMoving ? wording.eta(progress) : '');
  }
}

export function fractionOf({ done, total }: Progress): number | null {
  return total ? Math.min(1, done / total) : null;
}

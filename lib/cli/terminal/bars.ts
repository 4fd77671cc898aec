import type { Progress } from '../../progress/snapshot.js';
import { printableLine } from './printable.js';

export interface Bar extends Progress {
  label: string;
  /** Shown in place of the speed. */
  note?: string;
}

const LABEL = { least: 12, most: 40 };
const GAUGE = { least: 10, most: 40 };
const GAP = '  ';
/** A flag, or a narrow character that asks to be drawn as an emoji. */
const DRAWN_WIDE = /\p{Regional_Indicator}|\ufe0f/u;

interface Figure {
  width: number;
  text(bar: Bar, shown: Figure[]): string;
}

const percent: Figure = {
  width: 4,
  text: (bar) => (bar.total === null ? '' : `${Math.floor(fractionOf(bar) * 100)}%`),
};

const sizes: Figure = {
  width: 17,
  text: ({ done, total }) => formatBytes(done) + (total === null ? '' : `/${formatBytes(total)}`),
};

const speed: Figure = {
  width: 10,
  text: ({ note, bytesPerSecond }) => note ?? (bytesPerSecond === null ? '' : `${formatBytes(bytesPerSecond)}/s`),
};

const timeLeft: Figure = {
  width: 9,
  text({ done, total, etaSeconds, note }, shown) {
    // Nothing else would say how far a file of unknown size has come.
    if (total === null && !shown.includes(sizes)) return formatBytes(done);
    return etaSeconds === null || note ? '' : `ETA ${formatSeconds(etaSeconds)}`;
  },
};

const LEFT_TO_RIGHT = [percent, sizes, speed, timeLeft];
const MOST_USEFUL_FIRST = [percent, speed, timeLeft, sizes];

/** One line for each bar, aligned, and none wider than `columns`. */
export function formatBars(bars: Bar[], columns: number): string[] {
  let spare = columns - LABEL.least;
  const shown = MOST_USEFUL_FIRST.filter(({ width }) => (spare -= GAP.length + width) >= 0);
  const room = shown.reduce((left, { width }) => left - GAP.length - width, columns);

  const labels = bars.map(({ label }) => toCells(printableLine(label)));
  const gaugeRoom = GAP.length + GAUGE.least;
  const hasGauge = room >= LABEL.least + gaugeRoom;
  const wanted = Math.max(LABEL.least, ...labels.map(widthOf));
  const labelWidth = Math.min(wanted, LABEL.most, hasGauge ? room - gaugeRoom : room);
  const gaugeWidth = Math.min(GAUGE.most, room - labelWidth - GAP.length);

  const figures = LEFT_TO_RIGHT.filter((figure) => shown.includes(figure));
  return bars.map((bar, index) => {
    const gauge = hasGauge ? [formatGauge(bar, gaugeWidth)] : [];
    const texts = figures.map(({ text, width }) => text(bar, shown).padStart(width));
    return [fit(labels[index], labelWidth), ...gauge, ...texts].join(GAP).trimEnd();
  });
}

/** At most 8 characters. */
export function formatBytes(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  let amount = bytes;
  let unit = 0;
  for (; amount >= 999.5 && unit < units.length - 1; unit++) amount /= 1024;
  return `${amount.toFixed(unit > 0 && amount < 99.95 ? 1 : 0)} ${units[unit]}`;
}

/** At most 5 characters. */
function formatSeconds(exact: number): string {
  const seconds = Math.ceil(exact);
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  const twoDigits = (count: number): string => String(count % 60).padStart(2, '0');
  if (hours === 0) return `${minutes}:${twoDigits(seconds)}`;
  return hours < 100 ? `${hours}h${twoDigits(minutes)}` : '>99h';
}

function fractionOf({ done, total }: Progress): number {
  if (total === null) return 0;
  return total === 0 ? 1 : Math.min(1, done / total);
}

function formatGauge(bar: Bar, width: number): string {
  const inside = width - 2;
  if (bar.total === null) return `[${'?'.padStart(Math.ceil(inside / 2)).padEnd(inside)}]`;
  return `[${'#'.repeat(Math.floor(fractionOf(bar) * inside)).padEnd(inside, '-')}]`;
}

/** Made at its first use, since that loads Unicode's tables, and most commands draw no bar. */
let segmenter: Intl.Segmenter | undefined;

/** A cell is what a terminal shows as one character. */
function toCells(text: string): string[] {
  segmenter ??= new Intl.Segmenter();
  return [...segmenter.segment(text)].map(({ segment }) => segment);
}

let eastAsianWidth: (codePoint: number) => number = () => 1;

/** To be awaited before bars are drawn; most commands draw none. The package is an ES module, so not for `loadPackage`. */
export async function loadWidths(): Promise<void> {
  ({ eastAsianWidth } = await import('get-east-asian-width'));
}

function widthOf(cells: string[]): number {
  return cells.reduce((sum, cell) => sum + (DRAWN_WIDE.test(cell) ? 2 : eastAsianWidth(cell.codePointAt(0)!)), 0);
}

/** Pads or shortens to `width`. The middle goes, since names in a batch tend to differ at their ends. */
function fit(cells: string[], width: number): string {
  let kept = cells;
  if (widthOf(cells) > width) {
    const head = take(cells, Math.floor((width - 1) / 2));
    const tail = take(cells.toReversed(), width - 1 - widthOf(head)).reverse();
    kept = take([...head, '…', ...tail], width);
  }
  return kept.join('') + ' '.repeat(width - widthOf(kept));
}

function take(cells: string[], width: number): string[] {
  let left = width;
  return cells.filter((cell) => (left -= widthOf([cell])) >= 0);
}

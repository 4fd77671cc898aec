import type { Readable, Writable } from 'node:stream';
import type { Failure } from '../failure.js';
import { printableLine } from './printable.js';

export type Screen = Writable & { isTTY?: boolean; columns?: number; rows?: number };

/** The standard streams, as `process` has them. */
export interface Io {
  readonly stdin: Readable & { isTTY?: boolean };
  readonly stdout: Screen;
  readonly stderr: Screen;
}

const UP_ONE_LINE = '\x1b[A';
const ERASE_TO_END = '\r\x1b[J';
const WRAP_OFF = '\x1b[?7l';
const WRAP_ON = '\x1b[?7h';

/** All that goes to stderr: lines that stay, and on a terminal, bars below them that are drawn over. */
export class Messages {
  readonly #screen: Screen;
  readonly #showsErrors: boolean;
  readonly #showsBars: boolean;
  #bars: string[] = [];

  constructor(screen: Screen, showsErrors: boolean, showsBars = true) {
    this.#showsBars = showsBars;
    this.#screen = screen;
    this.#showsErrors = showsErrors;
  }

  get canDraw(): boolean {
    return this.#showsBars && this.#screen.isTTY === true && process.env.TERM !== 'dumb';
  }

  /** The room for bars. The last column stays free, since some terminals wrap as soon as it is written. */
  get room(): { columns: number; rows: number } {
    return { columns: (this.#screen.columns || 80) - 1, rows: (this.#screen.rows || 24) - 1 };
  }

  say(text: string): void {
    this.aboveBars(() => this.#screen.write(`${printableLine(text)}\n`));
  }

  /** Reports a failure, and gives its exit code. */
  fail({ exitCode, message, advice }: Failure): number {
    if (this.#showsErrors && message) this.say(`qhttp: (${exitCode}) ${message}`);
    if (this.#showsErrors && advice) this.say(advice);
    return exitCode;
  }

  /** Lets `write` put whole lines on the same terminal. */
  aboveBars(write: () => void): void {
    const bars = this.#bars;
    this.drawBars([]);
    write();
    this.drawBars(bars);
  }

  /** Replaces the bars; none erases them. The cursor stays visible, so that not even `kill -9` leaves it hidden. */
  drawBars(bars: string[]): void {
    const erase = this.#bars.length > 0 ? ERASE_TO_END : '';
    // Terminals disagree on the width of some characters, and a line that wrapped would never be erased.
    const draw = bars.length > 0 ? `${WRAP_OFF}${bars.join('\n')}${WRAP_ON}\r` : '';
    // The cursor waits on the first bar: counting lines back to it would go wrong once the window is resized.
    const rewind = UP_ONE_LINE.repeat(Math.max(0, bars.length - 1));
    this.#bars = bars;
    if (erase || draw) this.#screen.write(erase + draw + rewind);
  }
}

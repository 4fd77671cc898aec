import { fstatSync } from 'node:fs';
import type { Readable, Writable } from 'node:stream';
import { writeWhole } from '../../utils/whole-write.js';
import { Exit, type Failure, InputFailure, writeFailure } from '../failure.js';
import type { SharedFlags } from '../flags/shared-flags.js';
import { type Bar, formatBars } from './bars.js';
import { printableLine } from './printable.js';

export type Screen = Writable & { isTTY?: boolean; columns?: number; rows?: number; fd?: number };

/** The standard streams, as `process` has them. */
export interface Io {
  readonly stdin: Readable & { isTTY?: boolean };
  readonly stdout: Screen;
  readonly stderr: Screen;
}

/** Resolves once `data` is written, and rejects with a `Failure`. */
export function print(stdout: Screen, data: Uint8Array | string): Promise<void> {
  return new Promise((resolve, reject) =>
    writeWhole(stdout, data, (error) => (error ? reject(writeFailure('stdout', error)) : resolve())),
  );
}

/** Whether it is redirected to a file, as by `> FILE`. */
export const isRegularFile = ({ fd }: Screen): boolean => fd !== undefined && fstatSync(fd).isFile();

const UP_ONE_LINE = '\x1b[A';
const ERASE_TO_END = '\r\x1b[J';
const WRAP_OFF = '\x1b[?7l';
const WRAP_ON = '\x1b[?7h';

/** All that goes to stderr: lines that stay, and on a terminal, bars below them that are drawn over. */
export class Messages {
  readonly canDraw: boolean;
  readonly #screen: Screen;
  readonly #isSilent: boolean;
  readonly #showsErrors: boolean;
  #bars: Bar[] = [];

  /** Without `flags`, it is for saying what is wrong with them. */
  constructor(screen: Screen, flags?: Pick<SharedFlags, 'has'>) {
    this.#screen = screen;
    this.#isSilent = flags?.has('silent') === true;
    this.#showsErrors = !this.#isSilent || flags?.has('show-error') === true;
    const wantsBars = !this.#isSilent && !flags?.has('no-progress-meter');
    this.canDraw = wantsBars && screen.isTTY === true && process.env.TERM !== 'dumb';
  }

  /** Says it, unless `-s` was given. */
  readonly warn = (text: string): void => void (this.#isSilent || this.say(text));

  say(text: string): void {
    this.aboveBars(() => this.#screen.write(`${printableLine(text)}\n`));
  }

  /** Reports a failure, and gives its exit code. As in curl, `-s` does not hide a wrong command line. */
  fail(failure: Failure): number {
    const { exitCode, message, advice } = failure;
    const isMisuse = exitCode === Exit.usage || exitCode === Exit.badSyntax || failure instanceof InputFailure;
    const isShown = this.#showsErrors || isMisuse;
    if (isShown && message) this.say(`qhttp: (${exitCode}) ${message}`);
    if (isShown && advice) this.say(advice);
    return exitCode;
  }

  /** Lets `write` put whole lines on the same terminal. */
  aboveBars<Result>(write: () => Result): Result {
    const bars = this.#bars;
    this.drawBars([]);
    const result = write();
    this.drawBars(bars);
    return result;
  }

  /** Replaces the bars; none erases them. The cursor stays visible, so that not even `kill -9` leaves it hidden. */
  drawBars(bars: Bar[]): void {
    const { columns, rows } = this.#screen;
    // What scrolls off the top cannot be drawn over. The last bar is kept, since it sums up the others.
    const shown = bars.filter((_, index) => index < (rows || 24) - 2 || index === bars.length - 1);
    // The last column stays free, since some terminals wrap as soon as it is written.
    const lines = formatBars(shown, (columns || 80) - 1);
    const erase = this.#bars.length > 0 ? ERASE_TO_END : '';
    // Terminals disagree on the width of some characters, and a line that wrapped would never be erased.
    const draw = bars.length > 0 ? `${WRAP_OFF}${lines.join('\n')}${WRAP_ON}\r` : '';
    // The cursor waits on the first bar: counting lines back to it would go wrong once the window is resized.
    const rewind = UP_ONE_LINE.repeat(Math.max(0, lines.length - 1));
    this.#bars = bars;
    if (erase || draw) this.#screen.write(erase + draw + rewind);
  }
}

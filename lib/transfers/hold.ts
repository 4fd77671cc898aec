import { untilAborted } from '../utils/abort-watch.js';
import { clock } from '../utils/clock.js';

/** Servers give up on a reader that takes nothing after about this long. */
const HOLD_MS = 60_000;
/** In the whole process. Each holds a connection, open files and what it has read ahead. */
const MAX_HOLDS = 64;

let holds = 0;

/** Lets a pause halt a run in place of ending it, for a transfer that would otherwise start from 0. */
export class Hold {
  /** Whether the run has been halted at all. */
  wasOn = false;
  readonly #onResume: () => void;
  #halt: { ended: Promise<void>; end(): void; stopRun(): void } | null = null;

  constructor(onResume: () => void) {
    this.#onResume = onResume;
  }

  get isOn(): boolean {
    return this.#halt !== null;
  }

  /** Says whether the run is halted now. `stopRun` is called if that lasts too long. */
  begin(stopRun: () => void): boolean {
    if (this.#halt) return true;
    if (holds >= MAX_HOLDS) return false;
    holds++;
    const cancelTimer = clock.after(HOLD_MS, stopRun);
    let wake = (): void => {};
    const ended = new Promise<void>((resolve) => (wake = resolve));
    const end = (): void => {
      holds--;
      this.#halt = null;
      cancelTimer();
      wake();
    };
    this.#halt = { ended, end, stopRun };
    return (this.wasOn = true);
  }

  resume(): void {
    this.end();
    this.#onResume();
  }

  /** Stops the run if it is halted. */
  giveUp(): void {
    this.#halt?.stopRun();
  }

  end(): void {
    this.#halt?.end();
  }

  /** For the run, while `isOn`. Rejects if it is stopped meanwhile. */
  ended(signal: AbortSignal): Promise<void> {
    return untilAborted(this.#halt!.ended, signal);
  }
}

import { clock } from './clock.js';

const INTERVAL_MS = 100;

/** Runs an action at most every 100 ms, however often it is asked for, and never loses the last request. */
export class Throttle {
  readonly #action: () => void;
  #ranAt = -Infinity;
  #cancelTimer: (() => void) | null = null;

  constructor(action: () => void) {
    this.#action = action;
  }

  /** Asks for a run; it comes on a later turn. */
  request(): void {
    this.#cancelTimer ??= clock.after(Math.max(0, this.#ranAt + INTERVAL_MS - clock.now()), () => this.flush());
  }

  /** Runs the action now, in place of a run that is waiting. */
  flush(): void {
    this.cancel();
    this.#ranAt = clock.now();
    this.#action();
  }

  cancel(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = null;
  }
}

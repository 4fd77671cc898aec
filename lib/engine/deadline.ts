import { nextTurn } from '../utils/defer.js';

/** A call's `timeout`: a countdown that can be stopped and started again. */
export class Deadline {
  readonly #onDue: () => void;
  #leftMs: number;
  #startedAt = 0;
  /** Set while it counts. */
  #timer: NodeJS.Timeout | null = null;

  constructor(limitMs: number, onDue: () => void) {
    this.#leftMs = limitMs;
    this.#onDue = onDue;
  }

  start(): void {
    if (this.#timer) return;
    this.#startedAt = performance.now();
    // Judged after the loop has polled: if the process was blocked, the answer may be waiting unread.
    const timer = setTimeout(() => nextTurn(() => this.#timer === timer && this.#judge()), Math.ceil(this.#leftMs));
    this.#timer = timer;
  }

  stop(): void {
    if (!this.#timer) return;
    clearTimeout(this.#timer);
    this.#timer = null;
    this.#leftMs = Math.max(0, this.#leftMs - (performance.now() - this.#startedAt));
  }

  #judge(): void {
    this.stop();
    // A timer may fire a fraction of a millisecond early.
    if (this.#leftMs > 0) this.start();
    else this.#onDue();
  }
}

export interface Watched {
  /** The command's own time is up. */
  onDeadline(): void;
  /** The peer has been silent for too long. */
  onSilence(): void;
}

const LONGEST_TICK_MS = 1000;
const TICKS_A_LIMIT = 16;

/**
 * A client's timeouts, on one timer. Reading the clock at every step would slow every request, so a
 * silence counts from the next tick: it is never found early, and at most a sixteenth or a second late.
 */
export class Watchdog {
  #watched: Watched | null = null;
  #deadline = Infinity;
  #allowedSilenceMs = 0;
  /** `null` until the next tick. */
  #silentSince: number | null = null;
  #timer: NodeJS.Timeout | undefined;
  /** The delay that the timer was set to. */
  #tickMs = Infinity;

  start(watched: Watched, timeoutMs: number): void {
    this.#watched = watched;
    this.#allowedSilenceMs = 0;
    this.#deadline = timeoutMs > 0 ? performance.now() + timeoutMs : Infinity;
    this.#timer?.ref();
    if (timeoutMs > 0) this.#tickWithin(timeoutMs);
  }

  /** Starts the count anew; 0 allows any silence. */
  allowSilence(ms: number): void {
    this.#allowedSilenceMs = ms;
    this.#silentSince = null;
    if (ms > 0) this.#tickWithin(ms / TICKS_A_LIMIT);
  }

  stop(): void {
    this.#watched = null;
  }

  /** The queue is idle, and the last tick must not keep the process alive. */
  rest(): void {
    this.#timer?.unref();
  }

  #tickWithin(ms: number): void {
    const delayMs = Math.max(1, Math.min(Math.ceil(ms), LONGEST_TICK_MS));
    if (delayMs >= this.#tickMs) return;
    clearTimeout(this.#timer);
    this.#tickMs = delayMs;
    // Judged after the loop has polled: if the process was blocked, the peer's bytes may be waiting unread.
    this.#timer = setTimeout(() => setImmediate((due) => this.#tick(due), performance.now()), delayMs);
  }

  #tick(now: number): void {
    this.#tickMs = Infinity;
    if (now >= this.#deadline) return this.#watched?.onDeadline();
    if (this.#silenceLeftMs(now) <= 0) {
      this.#allowedSilenceMs = 0;
      this.#watched?.onSilence();
    }
    const leftMs = Math.min(this.#deadline - now, this.#silenceLeftMs(now));
    if (this.#watched && leftMs < Infinity) this.#tickWithin(leftMs);
  }

  #silenceLeftMs(now: number): number {
    return this.#allowedSilenceMs > 0
      ? (this.#silentSince ??= performance.now()) + this.#allowedSilenceMs - now
      : Infinity;
  }
}

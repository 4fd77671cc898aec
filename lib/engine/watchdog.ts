import { nextTurn } from '../utils/defer.js';

const LONGEST_TICK_MS = 1000;
const TICKS_A_LIMIT = 16;

/** How long one call's peer has been silent. */
export class Silence {
  allowedMs = 0;
  /** `null` until the next tick. */
  since: number | null = null;
  /** Its place in the watchdog's list, or -1. */
  index = -1;

  constructor(readonly call: { onSilence(): void }) {}
}

/**
 * The connect and idle timeouts of all calls, on one timer. Reading the clock at every step would slow every request,
 * so a silence counts from the next tick: it is never found early, and at most a sixteenth or a second late.
 */
class Watchdog {
  readonly #watched: Silence[] = [];
  #timer: NodeJS.Timeout | undefined;
  /** The delay that the timer was set to. */
  #tickMs = Infinity;
  /** What set the timer. If fake timers have come or gone since, it may never fire. */
  #timers = { setTimeout, clearTimeout };

  /** Starts the count anew; 0 allows any silence. */
  allow(silence: Silence, ms: number): void {
    silence.allowedMs = ms;
    silence.since = null;
    if (ms === 0) return;
    this.#tickWithin(ms / TICKS_A_LIMIT);
    if (silence.index >= 0) return;
    silence.index = this.#watched.push(silence) - 1;
    if (silence.index === 0) this.#timer?.ref();
  }

  forget(silence: Silence): void {
    silence.allowedMs = 0;
    if (silence.index < 0) return;
    const last = this.#watched.pop() as Silence;
    if (last !== silence) this.#watched[(last.index = silence.index)] = last;
    silence.index = -1;
    // The last tick must not keep the process alive.
    if (this.#watched.length === 0) this.#timer?.unref();
  }

  #tickWithin(ms: number): void {
    const delayMs = Math.max(1, Math.min(Math.ceil(ms), LONGEST_TICK_MS));
    const { setTimeout: setBy, clearTimeout: clear } = this.#timers;
    if (delayMs >= this.#tickMs && setBy === setTimeout) return;
    clear(this.#timer);
    this.#timers = { setTimeout, clearTimeout };
    this.#tickMs = delayMs;
    this.#timer = setTimeout(() => {
      const now = performance.now();
      // Judged after the loop has polled: if the process was blocked, the peer's bytes may be waiting unread.
      nextTurn(() => this.#tick(now));
    }, delayMs);
  }

  #tick(now: number): void {
    this.#tickMs = Infinity;
    const stamp = performance.now();
    let soonestMs = Infinity;
    for (const silence of [...this.#watched]) {
      if (silence.allowedMs === 0) continue;
      const leftMs = (silence.since ??= stamp) + silence.allowedMs - now;
      if (leftMs > 0) {
        soonestMs = Math.min(soonestMs, leftMs);
      } else {
        silence.allowedMs = 0;
        silence.call.onSilence();
      }
    }
    if (soonestMs < Infinity && this.#watched.length > 0) this.#tickWithin(soonestMs);
  }
}

export const watchdog = new Watchdog();

import type { QHttpError } from '../message/errors.js';
import { describeProxy } from '../message/proxy-server.js';
import { failure, type Request } from '../message/request.js';
import type { QHttpTimings } from '../message/result.js';
import type { Response, Step } from '../transport/seam.js';
import { nextTurn } from '../utils/defer.js';

const LONGEST_TICK_MS = 1000;
const TICKS_A_LIMIT = 16;

/** Where one call's time goes. A step that is taken again, after a redirect or for a retry, adds to its sum. */
export class Stopwatch {
  step: Step | null = null;
  attempts = 1;
  #startedAt = 0;
  #stepStartedAt = 0;
  #waiting = 0;
  #lookup: number | null = null;
  #connect: number | null = null;
  #tls: number | null = null;
  #firstByte: number | null = null;
  #total: number | null = null;

  /** `askedAt` is when the call began to wait for a place, if it had to. */
  start(askedAt: number | null): void {
    const now = (this.#stepStartedAt = performance.now());
    this.#startedAt = askedAt ?? now;
    this.#waiting = now - this.#startedAt;
  }

  /** Ends the present step. With `null`, the call is over. */
  enter(next: Step | null): void {
    const now = performance.now();
    const { step } = this;
    const elapsedMs = now - this.#stepStartedAt;
    this.step = next;
    this.#stepStartedAt = now;
    if (step === 'waiting' || step === 'starved') this.#waiting += elapsedMs;
    else if (step === 'sending' && next === 'reading') this.#firstByte = (this.#firstByte ?? 0) + elapsedMs;
    else if (step === 'lookup') this.#lookup = (this.#lookup ?? 0) + elapsedMs;
    else if (step === 'connect' || step === 'tunnel') this.#connect = (this.#connect ?? 0) + elapsedMs;
    else if (step === 'tls') this.#tls = (this.#tls ?? 0) + elapsedMs;
    if (!next) this.#total ??= now - this.#startedAt;
  }

  /** For a call whose last byte is in, and which only waits to be presented. */
  stop(): void {
    this.#total ??= performance.now() - this.#startedAt;
  }

  get timings(): QHttpTimings {
    return {
      waiting: this.#waiting,
      lookup: this.#lookup,
      connect: this.#connect,
      tls: this.#tls,
      firstByte: this.#firstByte,
      total: this.#total ?? performance.now() - this.#startedAt,
    };
  }
}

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

/** The error for a call whose `option` has run out. */
export function timedOut(
  option: 'timeout' | 'connectTimeout' | 'idleTimeout',
  limitMs: number,
  request: Request,
  response: Response | null,
): QHttpError {
  const via = request.proxy ? ` through ${describeProxy(request.proxy.server)}` : '';
  const what = {
    timeout: 'not finished after',
    connectTimeout: `no connection${via} after`,
    idleTimeout: `no byte moved${via} for`,
  };
  const phase = option === 'connectTimeout' ? 'connect' : response ? 'body' : 'request';
  return failure('Timeout', request, `${what[option]} ${limitMs} ms`, {
    remedy: `raise ${option} to wait longer`,
    fault: { phase },
  });
}

import type { QHttpTimings } from '../message/result.js';
import type { Step } from '../transport/seam.js';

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

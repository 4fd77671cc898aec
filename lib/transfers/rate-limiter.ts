import { clock } from '../utils/clock.js';
import { lengthOf, splitChunks } from './disk/files.js';

/** One grant is worth this much time, so that slow limits move smoothly and takers get turns. */
const GRANT_MS = 20;
/** Unused allowance is kept for this long, which makes up for late timers. */
const BURST_MS = 100;

interface Taker {
  wanted: number;
  grant(bytes: number): void;
}

/** A token bucket that serves its takers in turn. */
export class RateLimiter {
  readonly #takers = new Set<Taker>();
  #bytesPerMs: number;
  #allowance = 0;
  #filledAt: number;
  #cancelTimer: (() => void) | null = null;

  constructor(bytesPerSecond: number) {
    this.#bytesPerMs = bytesPerSecond / 1000;
    this.#filledAt = clock.now();
  }

  /** 0 is no limit. */
  get bytesPerSecond(): number {
    return this.#bytesPerMs * 1000;
  }

  get isLimited(): boolean {
    return this.#bytesPerMs > 0;
  }

  /** 0 lifts the limit. Those who wait feel the change at once. */
  setRate(bytesPerSecond: number): void {
    this.#bytesPerMs = bytesPerSecond / 1000;
    this.#allowance = 0;
    this.#filledAt = clock.now();
    this.#serve();
  }

  /** Waits until some of `wanted` bytes may move, and says how many: at least one, or none after an abort. */
  take(wanted: number, signal: AbortSignal): Promise<number> {
    return new Promise((resolve) => {
      if (signal.aborted) return resolve(0);
      const leave = (): void => {
        taker.grant(0);
        this.#serve();
      };
      const taker: Taker = {
        wanted,
        grant: (bytes) => {
          this.#takers.delete(taker);
          signal.removeEventListener('abort', leave);
          resolve(bytes);
        },
      };
      signal.addEventListener('abort', leave);
      this.#takers.add(taker);
      this.#serve();
    });
  }

  /** Gives `chunks` as fast as the limit allows. Throws the signal's reason after an abort. */
  async *portions(chunks: Buffer[], signal: AbortSignal): AsyncGenerator<Buffer[]> {
    while (chunks.length > 0) {
      const bytes = this.isLimited ? await this.take(lengthOf(chunks), signal) : Infinity;
      signal.throwIfAborted();
      const [granted, rest] = splitChunks(chunks, bytes);
      yield granted;
      chunks = rest;
    }
  }

  #serve(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = null;
    const now = clock.now();
    const rate = this.#bytesPerMs;
    this.#allowance = Math.min(this.#allowance + (now - this.#filledAt) * rate, 1 + BURST_MS * rate);
    this.#filledAt = now;

    for (const taker of this.#takers) {
      if (!this.isLimited) {
        taker.grant(taker.wanted);
        continue;
      }
      const bytes = Math.min(taker.wanted, Math.ceil(GRANT_MS * rate));
      if (bytes > this.#allowance) {
        this.#cancelTimer = clock.after(Math.ceil((bytes - this.#allowance) / rate), () => this.#serve());
        return;
      }
      this.#allowance -= bytes;
      taker.grant(bytes);
    }
  }
}

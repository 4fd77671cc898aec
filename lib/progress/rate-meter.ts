import type { Progress } from './snapshot.js';

const WINDOW_MS = 3000;
const SAMPLE_MS = 100;

/** Speed over the last three seconds. Times are milliseconds on any one clock. */
export class RateMeter {
  readonly #samples: { at: number; bytes: number }[];
  #bytes = 0;

  constructor(now: number) {
    this.#samples = [{ at: now, bytes: 0 }];
  }

  /** Counts bytes that have just moved. */
  add(bytes: number): void {
    this.#bytes += bytes;
  }

  /** `null` until enough time has passed to tell. */
  bytesPerSecond(now: number): number | null {
    const samples = this.#samples;
    if (now - samples[samples.length - 1].at >= SAMPLE_MS) samples.push({ at: now, bytes: this.#bytes });
    while (samples.length > 1 && now - samples[1].at >= WINDOW_MS) samples.shift();
    const elapsedMs = now - samples[0].at;
    return elapsedMs < SAMPLE_MS ? null : Math.round(((this.#bytes - samples[0].bytes) * 1000) / elapsedMs);
  }
}

/** Adds the time left to a count and a speed. */
export function toProgress(done: number, total: number | null, bytesPerSecond: number | null): Progress {
  let etaSeconds: number | null = null;
  if (total !== null && done >= total) etaSeconds = 0;
  else if (total !== null && bytesPerSecond) etaSeconds = (total - done) / bytesPerSecond;
  return { done, total, bytesPerSecond, etaSeconds };
}

const WINDOW_MS = 3000;
const SAMPLE_MS = 100;
/** Three seconds say nothing of more than a day; such a figure comes from a stall or a trickle. */
const MAX_ETA_SECONDS = 24 * 3600;

/** Speed over the last three seconds. Times are milliseconds on any one clock. */
export class RateMeter {
  readonly #samples: { at: number; bytes: number }[];
  #bytes = 0;

  constructor(now: number) {
    this.#samples = [{ at: now, bytes: 0 }];
  }

  /** All that it has counted. */
  get bytes(): number {
    return this.#bytes;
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

/** `null` where it cannot be told. */
export function secondsLeft(done: number, total: number | null, bytesPerSecond: number | null): number | null {
  if (total === null) return null;
  if (done >= total) return 0;
  const seconds = bytesPerSecond ? (total - done) / bytesPerSecond : Infinity;
  return seconds <= MAX_ETA_SECONDS ? seconds : null;
}

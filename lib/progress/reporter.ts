import { rethrowLater } from '../signals/rethrow.js';
import { Throttle } from '../time/throttle.js';
import { RateMeter, toProgress } from './rate-meter.js';
import type { Progress } from './snapshot.js';

/** Turns one body's counts into an `onProgress` callback: at most every 100 ms, and always at the end. */
export class ProgressReporter {
  readonly #meter = new RateMeter(performance.now());
  readonly #throttle: Throttle;
  #done = 0;
  #total: number | null = null;

  constructor(report: (progress: Progress) => void) {
    this.#throttle = new Throttle(() => {
      try {
        report(toProgress(this.#done, this.#total, this.#meter.bytesPerSecond(performance.now())));
      } catch (thrown) {
        rethrowLater(thrown);
      }
    });
  }

  /** `total` is 0 when unknown. */
  count(done: number, total: number): void {
    // The GET that follows a POST's redirect must not take the upload's bar back to nothing.
    if (done === 0 && total === 0 && this.#done > 0) return;
    // A body that is sent again counts from 0.
    this.#meter.add(done < this.#done ? done : done - this.#done);
    this.#done = done;
    this.#total = total || null;
    this.#throttle.request();
  }

  end(isWhole: boolean): void {
    if (isWhole) this.#total = this.#done;
    this.#throttle.flush();
  }
}

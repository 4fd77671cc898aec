import { rethrowLater } from '../utils/rethrow.js';
import { Throttle } from '../utils/throttle.js';
import { BodyTracker } from './body-tracker.js';
import type { Progress } from './snapshot.js';

/** Turns one body's counts into an `onProgress` callback: at most every 100 ms, and always at the end. */
export class ProgressReporter {
  readonly #body = new BodyTracker();
  readonly #throttle: Throttle;

  constructor(report: (progress: Progress) => void) {
    this.#throttle = new Throttle(() => {
      try {
        report(this.#body.progress());
      } catch (thrown) {
        rethrowLater(thrown);
      }
    });
  }

  /** `total` is 0 when unknown. */
  count(done: number, total: number): void {
    // The GET that follows a POST's redirect must not take the upload's bar back to nothing.
    if (done === 0 && total === 0 && this.#body.done > 0) return;
    this.#body.count(done, total);
    this.#throttle.request();
  }

  end(isWhole: boolean): void {
    if (isWhole) this.#body.total = this.#body.done;
    this.#throttle.flush();
  }
}

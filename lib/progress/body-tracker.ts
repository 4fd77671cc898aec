import { clock } from '../utils/clock.js';
import { RateMeter, secondsLeft } from './rate-meter.js';
import type { Progress } from './snapshot.js';

/** How much of one body has been sent or read, from the running counts that progress signals carry. */
export class BodyCount {
  done = 0;
  total: number | null = null;

  /** `total` is 0 when unknown. Gives the bytes that have moved since the last count. */
  count(done: number, total: number): number {
    // A body that is sent again, after a redirect or a challenge, counts from 0 again.
    const moved = done < this.done ? done : done - this.done;
    this.done = done;
    this.total = total || null;
    return moved;
  }
}

/** One body's count, with its speed and time left, measured from now. */
export class BodyTracker extends BodyCount {
  readonly #meter = new RateMeter(clock.now());

  override count(done: number, total: number): number {
    const moved = super.count(done, total);
    this.#meter.add(moved);
    return moved;
  }

  progress(): Progress {
    const { done, total } = this;
    const bytesPerSecond = this.#meter.bytesPerSecond(clock.now());
    return { done, total, bytesPerSecond, etaSeconds: secondsLeft(done, total, bytesPerSecond) };
  }
}

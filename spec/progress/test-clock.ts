import { clock } from '../../lib/utils/clock.js';
import { afterTest } from '../support/cleanup.js';

const REAL = { ...clock };

/** Takes the place of the library's clock until the test ends, and moves only when it is told to. */
export class TestClock {
  #now = 0;
  #timers = new Set();

  constructor() {
    Object.assign(clock, { now: () => this.now(), after: (...args) => this.after(...args) });
    afterTest(() => Object.assign(clock, REAL));
  }

  now() {
    return this.#now;
  }

  after(delayMs, action) {
    const timer = { at: this.#now + delayMs, action };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  }

  get pending() {
    return this.#timers.size;
  }

  /** Runs the earliest timer that is due by `limit`, and says whether there was one. */
  step(limit = Infinity) {
    const [next] = [...this.#timers].sort((a, b) => a.at - b.at);
    if (!next || next.at > limit) return false;
    this.#timers.delete(next);
    this.#now = next.at;
    next.action();
    return true;
  }

  advance(ms) {
    const end = this.#now + ms;
    while (this.step(end));
    this.#now = end;
  }
}

import { type Prioritized, PriorityQueue } from '../utils/priority-queue.js';
import { soon } from '../utils/defer.js';

/** A call, as the scheduler needs it. */
export interface Schedulable extends Prioritized {
  /** It is the scheduler's to set. */
  hasPlace: boolean;
  start(): void;
}

/** Runs up to `concurrency` calls at once. The rest wait: higher priority first, then in the order of asking. */
export class Scheduler {
  readonly #concurrency: number;
  readonly #waiting = new PriorityQueue<Schedulable>();
  #running = 0;
  #isFillPlanned = false;

  constructor(concurrency: number) {
    this.#concurrency = concurrency;
  }

  /** Whether a new call may start at once. */
  get hasRoom(): boolean {
    return this.#running < this.#concurrency && !this.#waiting.first;
  }

  /** Starts `call`, even past the limit. */
  run(call: Schedulable): void {
    call.hasPlace = true;
    this.#running++;
    call.start();
  }

  enqueue(call: Schedulable): void {
    this.#waiting.put(call);
  }

  /** For a call that needs its place no more, or has stopped waiting for one. */
  remove(call: Schedulable): void {
    if (call.hasPlace) this.#running--;
    else if (call.queueIndex >= 0) this.#waiting.delete(call);
    call.hasPlace = false;
    if (this.#isFillPlanned || !this.#waiting.first) return;
    this.#isFillPlanned = true;
    // Deferred, since a call may end inside undici's parser, or just before those that wait are cancelled too.
    soon(this.#fill);
  }

  readonly #fill = (): void => {
    this.#isFillPlanned = false;
    for (let call; this.#running < this.#concurrency && (call = this.#waiting.first);) {
      this.#waiting.delete(call);
      this.run(call);
    }
  };
}

import { soon } from '../time/defer.js';

/** A call, as the scheduler needs it. */
export interface Schedulable {
  readonly id: number;
  readonly priority: number;
  /** Its index among those that wait, or one of the two values below. It is the scheduler's to set. */
  place: number;
  start(): void;
}

export const NO_PLACE = -1;
const RUNNING = -2;

const precedes = (a: Schedulable, b: Schedulable): boolean =>
  a.priority === b.priority ? a.id < b.id : a.priority > b.priority;

/** Runs up to `concurrency` calls at once. The rest wait: higher priority first, then in the order of asking. */
export class Scheduler {
  readonly #concurrency: number;
  /** A binary heap. */
  readonly #waiting: Schedulable[] = [];
  #running = 0;
  #isFillPlanned = false;

  constructor(concurrency: number) {
    this.#concurrency = concurrency;
  }

  /** Whether a new call may start at once. */
  get hasRoom(): boolean {
    return this.#running < this.#concurrency && this.#waiting.length === 0;
  }

  /** Starts `call`, even past the limit. */
  run(call: Schedulable): void {
    call.place = RUNNING;
    this.#running++;
    call.start();
  }

  enqueue(call: Schedulable): void {
    this.#settle(call, this.#waiting.push(call) - 1);
  }

  /** For a call that is over, whether it ran or waited. */
  remove(call: Schedulable): void {
    if (call.place === RUNNING) this.#running--;
    else if (call.place !== NO_PLACE) this.#dequeue(call);
    call.place = NO_PLACE;
    if (this.#isFillPlanned || this.#waiting.length === 0) return;
    this.#isFillPlanned = true;
    // Deferred, since a call may end inside undici's parser, or just before those that wait are cancelled too.
    soon(this.#fill);
  }

  readonly #fill = (): void => {
    this.#isFillPlanned = false;
    while (this.#running < this.#concurrency && this.#waiting.length > 0) {
      const call = this.#waiting[0];
      this.#dequeue(call);
      this.run(call);
    }
  };

  #dequeue(call: Schedulable): void {
    const last = this.#waiting.pop() as Schedulable;
    if (last !== call) this.#settle(last, call.place);
  }

  /** Moves `call` up or down the heap from `index`, to where it belongs. */
  #settle(call: Schedulable, index: number): void {
    const heap = this.#waiting;
    let at = index;
    for (;;) {
      let other = (at - 1) >> 1;
      if (at === 0 || !precedes(call, heap[other])) {
        other = 2 * at + 1;
        if (other + 1 < heap.length && precedes(heap[other + 1], heap[other])) other++;
        if (other >= heap.length || !precedes(heap[other], call)) break;
      }
      (heap[at] = heap[other]).place = at;
      at = other;
    }
    (heap[at] = call).place = at;
  }
}

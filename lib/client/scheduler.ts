import { soon } from '../utils/defer.js';
import { type Prioritized, PriorityQueue } from '../utils/priority-queue.js';

/** A call, as the scheduler needs it. The fields that can be changed are the scheduler's to set. */
export interface Schedulable extends Prioritized {
  /** Where it is sent first. */
  readonly origin: string;
  hasPlace: boolean;
  /** Whether it counts toward its origin's limit, as it does even while it has lent its place. */
  isInLane: boolean;
  /** A hook may outlive a call that fails, with other calls waiting for it, as for a token that they share. */
  readonly hasFailed: boolean;
  /** Where it waits, if it does. */
  waitsIn: PriorityQueue<Schedulable> | null;
  /** The call whose hook has made it, and whose place it may borrow. */
  host: Schedulable | null;
  /** Those that want to borrow its place. The first has it, and the others leave for any place that comes free sooner. */
  guests: Set<Schedulable> | null;
  /** It has a place, for the first time or again. */
  start(): void;
}

/** The calls to one origin: how many run, and those that have found them too many. */
interface Lane {
  running: number;
  readonly parked: PriorityQueue<Schedulable>;
}

/** Runs up to `concurrency` calls at once. The rest wait: higher priority first, then in the order of asking. */
export class Scheduler {
  readonly #concurrency: number;
  readonly #perOrigin: number;
  readonly #waiting = new PriorityQueue<Schedulable>();
  /** Only under `perOrigin`, and only of the origins that have calls. */
  readonly #lanes: Map<string, Lane> | null;
  #running = 0;
  #isFillPlanned = false;

  constructor(concurrency: number, perOrigin: number | null) {
    this.#concurrency = concurrency;
    this.#perOrigin = perOrigin ?? Infinity;
    this.#lanes = perOrigin === null ? null : new Map();
  }

  /** Starts a call that is new or has lent its place, and gives true; or lets it wait. */
  admit(call: Schedulable): boolean {
    const hasRoom = this.#running < this.#concurrency && !this.#waiting.first && !this.#fullLaneOf(call);
    if (!hasRoom && !joinGuests(call)) {
      move(call, this.#fullLaneOf(call)?.parked ?? this.#waiting);
      this.#planFill();
      return false;
    }
    this.#run(call);
    return true;
  }

  /** Starts `call`, even past the limits. */
  #run(call: Schedulable): void {
    if (this.#lanes && !call.isInLane) {
      const lane = this.#lanes.get(call.origin) ?? { running: 0, parked: new PriorityQueue() };
      this.#lanes.set(call.origin, lane);
      lane.running++;
      call.isInLane = true;
    }
    call.hasPlace = true;
    this.#running++;
    call.start();
  }

  /**
   * Frees the place of a call that waits for its origin, and gives whether it did. Without lanes it does not, since
   * all the calls to that origin would then start, and use up their `timeout` in its line.
   */
  lend(call: Schedulable): boolean {
    if (!call.isInLane || !call.hasPlace) return false;
    this.#vacate(call);
    return true;
  }

  /** For a call that needs its place no more, or has stopped waiting for one. */
  remove(call: Schedulable): void {
    const lane = this.#lanes?.get(call.origin);
    if (call.waitsIn) move(call, null);
    if (lane) {
      if (call.isInLane) lane.running--;
      call.isInLane = false;
      if (lane.parked.first && lane.running < this.#perOrigin) move(lane.parked.first, this.#waiting);
      if (lane.running === 0 && !lane.parked.first) this.#lanes?.delete(call.origin);
    }
    this.#vacate(call);
    if (!call.guests || call.hasFailed) return;
    // A call further out may be waiting for these, in the very place that they need.
    for (const guest of call.guests) if (guest.waitsIn && joinGuests(guest)) this.#planSeat(guest.host?.guests);
    call.guests.clear();
  }

  #leaveGuests(call: Schedulable): void {
    if (call.host?.guests?.delete(call)) this.#planSeat(call.host.guests);
  }

  #planSeat(guests: Schedulable['guests'] | undefined): void {
    // Deferred for the same reason as a fill.
    if (guests?.size) soon(() => this.#seatFirst(guests));
  }

  #seatFirst([guest]: Set<Schedulable>): void {
    if (!guest?.waitsIn) return;
    move(guest, null);
    this.#run(guest);
  }

  #fullLaneOf(call: Schedulable): Lane | null {
    const lane = call.isInLane ? undefined : this.#lanes?.get(call.origin);
    return lane && lane.running >= this.#perOrigin ? lane : null;
  }

  #vacate(call: Schedulable): void {
    if (call.hasPlace) this.#running--;
    call.hasPlace = false;
    this.#planFill();
    this.#leaveGuests(call);
  }

  #planFill(): void {
    if (this.#isFillPlanned || !this.#waiting.first || this.#running >= this.#concurrency) return;
    this.#isFillPlanned = true;
    // Deferred, since a call may end inside undici's parser, or just before those that wait are cancelled too.
    soon(this.#fill);
  }

  readonly #fill = (): void => {
    this.#isFillPlanned = false;
    for (let call; this.#running < this.#concurrency && (call = this.#waiting.first);) {
      move(call, this.#fullLaneOf(call)?.parked ?? null);
      if (call.waitsIn) continue;
      this.#leaveGuests(call);
      this.#run(call);
    }
  };
}

/**
 * Every place may be taken by a call that waits for its hook, so each lends its own to one such call at a time. Puts
 * `call` in line for the nearest of its hosts that has not ended well or given up its place, and gives whether it is the first there.
 */
function joinGuests(call: Schedulable): boolean {
  while (call.host && !call.host.hasPlace && !call.host.isInLane && !call.host.hasFailed) call.host = call.host.host;
  return call.host !== null && (call.host.guests ??= new Set()).add(call).size === 1;
}

function move(call: Schedulable, to: PriorityQueue<Schedulable> | null): void {
  call.waitsIn?.delete(call);
  (call.waitsIn = to)?.put(call);
}

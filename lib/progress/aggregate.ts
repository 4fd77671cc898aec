import { RateMeter, secondsLeft } from './rate-meter.js';
import type { Progress, Snapshot } from './snapshot.js';
import { Totals } from './totals.js';

/** The time left is told only once one byte has moved for this many that are left. */
const MAX_EXTRAPOLATION = 1000;

/** The totals, speed and time left of many items: a whole list, or one of its groups. */
export class Aggregate {
  totals = new Totals();
  #meter: RateMeter | null = null;
  #checkMeter: RateMeter | null = null;

  /** The speed is measured from the first call since `rest`. */
  start(now: number): void {
    this.#meter ??= new RateMeter(now);
  }

  /** Nothing runs any more, so the time until something does must not count against the speed. */
  rest(): void {
    this.#meter = this.#checkMeter = null;
  }

  countBytes(bytes: number): void {
    this.#meter?.add(bytes);
  }

  countChecked(bytes: number, now: number): void {
    (this.#checkMeter ??= new RateMeter(now)).add(bytes);
  }

  bytesPerSecond(now: number): number | null {
    return this.#meter?.bytesPerSecond(now) ?? null;
  }

  /** Whether bytes have been moved or hashed of late, or it is too early to tell. */
  isMoving(now: number): boolean {
    return [this.#meter, this.#checkMeter].some((meter) => meter !== null && meter.bytesPerSecond(now) !== 0);
  }

  /** A time left that is known is held between `leastSeconds` and `mostSeconds`. */
  describe(now: number, leastSeconds = 0, mostSeconds = Infinity): Progress & Pick<Snapshot, 'counts'> {
    const { done, total, counts } = this.totals;
    const bytesPerSecond = this.bytesPerSecond(now);
    const seconds = this.#secondsLeft(bytesPerSecond, now);
    const etaSeconds = seconds && Math.min(Math.max(seconds, leastSeconds), mostSeconds);
    return { done, total, bytesPerSecond, etaSeconds, counts: { ...counts } };
  }

  #secondsLeft(bytesPerSecond: number | null, now: number): number | null {
    const { left } = this.totals;
    if (!left) return left;
    const checkedPerSecond = this.#checkMeter ? this.#checkMeter.bytesPerSecond(now) : 0;
    const measured = (this.#meter?.bytes ?? 0) + (this.#checkMeter?.bytes ?? 0);
    if (checkedPerSecond === null || left > measured * MAX_EXTRAPOLATION) return null;
    return secondsLeft(0, left, (bytesPerSecond ?? 0) + checkedPerSecond);
  }
}

/** The items of a list that share a group's name. */
export class Group<Item> extends Aggregate {
  /** By id. */
  readonly items = new Map<number, Item>();

  constructor(readonly name: string) {
    super();
  }
}

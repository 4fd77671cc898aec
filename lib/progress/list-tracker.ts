import { clock } from '../utils/clock.js';
import { Throttle } from '../utils/throttle.js';
import { BusyMap } from '../utils/busy-map.js';
import { RateMeter, secondsLeft } from './rate-meter.js';
import type { ItemState, Progress, Snapshot, SnapshotError, SnapshotItem } from './snapshot.js';
import { type Standing, Totals } from './totals.js';

/** The time left is told only once one byte has moved for this many that are left. */
const MAX_EXTRAPOLATION = 1000;

/** From this share of the rate limit on, it is the limit that sets the speed. */
const SATURATION = 0.8;

interface Failure {
  code: string;
  status?: number | undefined;
  message: string;
}

/** What is measured of an item while it runs. */
interface Gauge {
  meter: RateMeter;
  retry: { attempt: number; at: number; error: SnapshotError } | null;
  /** The speed and the seconds to the retry as last published. */
  published: string;
}

/** Its owner may change it in place, and then calls `touch`. */
export interface ListItem extends Standing {
  readonly id: number;
  /** Shown only while the item is `failed`. */
  readonly error: Failure | null;
}

export interface ListSettings<Item> {
  controllable: boolean;
  /** What an item is called, and whatever else its owner tells of it, as a new object. The URL must be safe to show. */
  nameOf(item: Item): Omit<SnapshotItem, 'id' | 'state' | 'error' | keyof Progress>;
  /** The owner's chance to make changes that it has put off, before they are gathered. */
  beforePublish?(): void;
  /** While this is false, changes are counted but not described. */
  isWatched?(): boolean;
  /** The bytes per second that all items together are held to, or 0. */
  rateLimit?(): number;
  /** Gets what has changed, at most every 100 ms. */
  publish(changes: Snapshot): void;
}

/**
 * Holds a list's items, measures them, and publishes what has changed. That costs in proportion to the items that
 * changed or run, however long the list is.
 */
export class ListTracker<Item extends ListItem> {
  readonly #items = new Map<number, Item>();
  readonly #settings: ListSettings<Item>;
  readonly #throttle: Throttle;
  readonly #changed = new Set<Item>();
  /** Each item as `#totals` has it. */
  readonly #counted = new Map<Item, Standing>();
  readonly #running = new BusyMap<Item, Gauge>();
  #totals = new Totals();
  #removed: number[] = [];
  /** Left out of the snapshots until it is set. */
  #offline: { offline: boolean } | null = null;
  #hasNews = false;
  #meter: RateMeter | null = null;
  #checkMeter: RateMeter | null = null;

  constructor(settings: ListSettings<Item>) {
    this.#settings = settings;
    this.#throttle = new Throttle(() => this.#publishChanges());
  }

  /** By id, in the order of `add`. */
  get items(): ReadonlyMap<number, Item> {
    return this.#items;
  }

  /** An item with the id of a listed one takes its place. */
  add(item: Item): void {
    const former = this.#items.get(item.id);
    if (former && former !== item) this.#uncount(former);
    this.#items.set(item.id, item);
    this.touch(item);
  }

  remove(item: Item): void {
    this.forget(item);
    this.#removed.push(item.id);
    this.#throttle.request();
  }

  /** Removes an item without publishing that, so that its id may be added again. */
  forget(item: Item): void {
    this.#items.delete(item.id);
    this.#uncount(item);
  }

  #uncount(item: Item): void {
    const counted = this.#counted.get(item);
    if (counted) this.#totals.count(counted, -1);
    this.#counted.delete(item);
    this.#changed.delete(item);
    this.#running.delete(item);
  }

  /** An item's speed is measured from when it is set `running`. */
  setState(item: Item, state: ItemState): void {
    item.state = state;
    if (state === 'running' && this.#items.get(item.id) === item) {
      const now = clock.now();
      this.#meter ??= new RateMeter(now);
      this.#running.set(item, { meter: new RateMeter(now), retry: null, published: '' });
    } else {
      this.#running.delete(item);
    }
    this.touch(item);
  }

  /** Counts bytes that crossed the network. Those found on disk add to `done`, but not to the speed. */
  countBytes(item: Item, bytes: number): void {
    this.#running.get(item)?.meter.add(bytes);
    this.#meter?.add(bytes);
  }

  /** Counts bytes of a file that is there as they are hashed. They shorten the time left, but are no speed. */
  countChecked(bytes: number): void {
    this.#checkMeter ??= new RateMeter(clock.now());
    this.#checkMeter.add(bytes);
  }

  /** Shows that a running item waits to be tried again, until it is called with `null` or the state changes. */
  setRetry(item: Item, retry: { attempt: number; delayMs: number; error: Failure } | null): void {
    const gauge = this.#running.get(item);
    if (!gauge) return;
    const now = clock.now();
    gauge.retry = retry && { attempt: retry.attempt, at: now + retry.delayMs, error: toPlain(retry.error) };
    this.touch(item);
  }

  setOffline(offline: boolean): void {
    if (this.#offline?.offline === !offline) {
      this.#hasNews = true;
      this.#throttle.request();
    }
    this.#offline = { offline };
  }

  setProgress(item: Item, done: number, total: number | null): void {
    item.done = done;
    item.total = total;
    this.touch(item);
  }

  touch(item: Item): void {
    if (this.#items.get(item.id) !== item) return;
    this.#changed.add(item);
    this.#throttle.request();
  }

  /** Nothing runs any more, so the time until something does must not count against the speed. */
  rest(): void {
    this.#meter = this.#checkMeter = null;
  }

  /** Publishes nothing more until the next change. */
  unschedule(): void {
    this.#throttle.cancel();
  }

  /** Publishes now what would have been published later. */
  flush(): void {
    this.#throttle.flush();
  }

  snapshot(): Snapshot {
    return this.#describe(this.#items.values(), []);
  }

  #publishChanges(): void {
    this.#settings.beforePublish?.();
    this.#throttle.cancel();
    const mayBeCapped = this.#isHeldBack(this.#meter?.bytesPerSecond(clock.now()) ?? null);
    // A stalled item reports nothing, yet its speed falls.
    for (const [item, gauge] of this.#running) {
      const now = clock.now();
      const shown = `${gauge.meter.bytesPerSecond(now)} ${gauge.retry && secondsUntil(gauge.retry.at, now)}`;
      if (shown !== gauge.published || mayBeCapped) this.#changed.add(item);
      gauge.published = shown;
    }
    if (this.#running.size > 0) this.#throttle.request();
    if (this.#changed.size === 0 && this.#removed.length === 0 && !this.#hasNews) return;
    this.#hasNews = false;

    const isWatched = this.#settings.isWatched?.() ?? true;
    const changes = this.#describe(isWatched ? this.#changed : [], this.#removed);
    this.#changed.clear();
    this.#removed = [];
    this.#settings.publish(changes);
  }

  #countChanges(): void {
    for (const item of this.#changed) {
      const before = this.#counted.get(item);
      if (before) this.#totals.count(before, -1);
      const standing = { state: item.state, done: item.done, total: item.total };
      this.#counted.set(item, standing);
      this.#totals.count(standing, 1);
    }
    if (this.#totals.isExact) return;
    this.#totals = new Totals();
    for (const standing of this.#counted.values()) this.#totals.count(standing, 1);
  }

  #describe(listed: Iterable<Item>, removed: number[]): Snapshot {
    this.#countChanges();
    const now = clock.now();
    const bytesPerSecond = this.#meter?.bytesPerSecond(now) ?? null;
    const etaSeconds = this.#secondsLeft(bytesPerSecond, now);
    const ceiling = (this.#isHeldBack(bytesPerSecond) ? etaSeconds : null) ?? Infinity;
    return {
      done: this.#totals.done,
      total: this.#totals.total,
      bytesPerSecond,
      etaSeconds,
      counts: { ...this.#totals.counts },
      controllable: this.#settings.controllable,
      ...this.#offline,
      items: Array.from(listed, (item) => this.#describeItem(item, now, ceiling)),
      removed,
    };
  }

  /** Whether the rate limit sets the speed. Items then speed up as others end, so none takes longer than the list. */
  #isHeldBack(bytesPerSecond: number | null): boolean {
    const limit = this.#settings.rateLimit?.() ?? 0;
    return limit > 0 && (bytesPerSecond ?? 0) >= limit * SATURATION;
  }

  #secondsLeft(bytesPerSecond: number | null, now: number): number | null {
    const { left } = this.#totals;
    if (!left) return left;
    const checkedPerSecond = this.#checkMeter ? this.#checkMeter.bytesPerSecond(now) : 0;
    const measured = (this.#meter?.bytes ?? 0) + (this.#checkMeter?.bytes ?? 0);
    if (checkedPerSecond === null || left > measured * MAX_EXTRAPOLATION) return null;
    let seconds = secondsLeft(0, left, (bytesPerSecond ?? 0) + checkedPerSecond);
    if (seconds === null || this.#isHeldBack(bytesPerSecond)) return seconds;
    // The list takes at least as long as its slowest item, whose server gets no faster when the other items end.
    for (const [{ done, total }, { meter }] of this.#running) {
      seconds = Math.max(seconds, secondsLeft(done, total, meter.bytesPerSecond(now)) ?? 0);
    }
    return seconds;
  }

  #describeItem(item: Item, now: number, maxSeconds: number): SnapshotItem {
    const { id, state, done, total, error } = item;
    const gauge = this.#running.get(item);
    const bytesPerSecond = gauge?.meter.bytesPerSecond(now) ?? null;
    // Added to what `nameOf` made, since spreading that into a new object takes several times as long.
    const described = this.#settings.nameOf(item) as SnapshotItem;
    described.id = id;
    described.state = state;
    described.done = done;
    described.total = total;
    described.bytesPerSecond = bytesPerSecond;
    const seconds = secondsLeft(done, total, bytesPerSecond);
    described.etaSeconds = seconds && Math.min(seconds, maxSeconds);
    described.error = error && state === 'failed' ? toPlain(error) : null;
    if (gauge?.retry) {
      const { attempt, at, error } = gauge.retry;
      described.retry = { attempt, inSeconds: secondsUntil(at, now), error: { ...error } };
    }
    return described;
  }
}

function secondsUntil(at: number, now: number): number {
  return Math.max(0, Math.ceil((at - now) / 1000));
}

function toPlain({ code, status, message }: Failure): SnapshotError {
  return { code, status: status ?? null, message };
}

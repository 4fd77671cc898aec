import { clock } from '../utils/clock.js';
import { Throttle } from '../utils/throttle.js';
import { BusyMap } from '../utils/busy-map.js';
import { Aggregate, Group } from './aggregate.js';
import { RateMeter, secondsLeft } from './rate-meter.js';
import type { ItemState, Progress, Snapshot, SnapshotError, SnapshotGroup, SnapshotItem } from './snapshot.js';
import { type Standing, Totals } from './totals.js';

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
  /** Changed only by `setGroup`, while the item is listed. */
  group?: string | null;
}

/** An item as the totals have it. */
interface Counted extends Standing {
  group: Aggregate | undefined;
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
 * changed or run, and to the number of groups, however long the list is.
 */
export class ListTracker<Item extends ListItem> {
  readonly #items = new Map<number, Item>();
  readonly #settings: ListSettings<Item>;
  readonly #throttle: Throttle;
  readonly #changed = new Set<Item>();
  readonly #counted = new Map<Item, Counted>();
  readonly #running = new BusyMap<Item, Gauge>();
  readonly #whole = new Aggregate();
  readonly #groups = new Map<string, Group<Item>>();
  #removed: number[] = [];
  /** Left out of the snapshots until it is set. */
  #offline: { offline: boolean } | null = null;
  #hasNews = false;

  constructor(settings: ListSettings<Item>) {
    this.#settings = settings;
    this.#throttle = new Throttle(() => this.#publishChanges());
  }

  /** By id, in the order of `add`. */
  get items(): ReadonlyMap<number, Item> {
    return this.#items;
  }

  /** Those that have items, by name, in the order of their first appearance. */
  get groups(): ReadonlyMap<string, { readonly items: ReadonlyMap<number, Item> }> {
    return this.#groups;
  }

  /** An item with the id of a listed one takes its place. */
  add(item: Item): void {
    const former = this.#items.get(item.id);
    if (former && former !== item) this.#uncount(former);
    // A group keeps its place in the order when its only item is replaced.
    if (former && former.group !== item.group) this.#leaveGroup(former);
    this.#items.set(item.id, item);
    this.#joinGroup(item);
    this.touch(item);
  }

  setGroup(item: Item, name: string | null): void {
    if (item.group === name) return;
    this.#leaveGroup(item);
    item.group = name;
    this.#joinGroup(item);
    if (this.#running.get(item)) this.#groupOf(item)?.start(clock.now());
    this.touch(item);
  }

  #groupOf({ group }: Item): Group<Item> | undefined {
    return group ? this.#groups.get(group) : undefined;
  }

  #joinGroup(item: Item): void {
    if (item.group && !this.#groups.has(item.group)) this.#groups.set(item.group, new Group(item.group));
    this.#groupOf(item)?.items.set(item.id, item);
  }

  #leaveGroup(item: Item): void {
    const group = this.#groupOf(item);
    if (group?.items.delete(item.id) && group.items.size === 0) this.#groups.delete(group.name);
  }

  remove(item: Item): void {
    this.forget(item);
    this.#removed.push(item.id);
    this.#throttle.request();
  }

  /** Removes an item without publishing that, so that its id may be added again. */
  forget(item: Item): void {
    this.#items.delete(item.id);
    this.#leaveGroup(item);
    this.#uncount(item);
  }

  #uncount(item: Item): void {
    const counted = this.#counted.get(item);
    if (counted) this.#count(counted, -1);
    this.#counted.delete(item);
    this.#changed.delete(item);
    this.#running.delete(item);
  }

  /** An item's speed is measured from when it is set `running`. */
  setState(item: Item, state: ItemState): void {
    item.state = state;
    if (state === 'running' && this.#items.get(item.id) === item) {
      const now = clock.now();
      this.#whole.start(now);
      this.#groupOf(item)?.start(now);
      this.#running.set(item, { meter: new RateMeter(now), retry: null, published: '' });
    } else {
      this.#running.delete(item);
    }
    this.touch(item);
  }

  /** Counts bytes that crossed the network. Those found on disk add to `done`, but not to the speed. */
  countBytes(item: Item, bytes: number): void {
    this.#running.get(item)?.meter.add(bytes);
    this.#whole.countBytes(bytes);
    this.#groupOf(item)?.countBytes(bytes);
  }

  /** Counts bytes of a file that is there as they are hashed. They shorten the time left, but are no speed. */
  countChecked(bytes: number, item?: Item): void {
    const now = clock.now();
    this.#whole.countChecked(bytes, now);
    if (item) this.#groupOf(item)?.countChecked(bytes, now);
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
    this.#whole.rest();
    for (const group of this.#groups.values()) group.rest();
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
    const mayBeCapped = this.#isHeldBack(clock.now());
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

  #count(counted: Counted, sign: 1 | -1): void {
    this.#whole.totals.count(counted, sign);
    counted.group?.totals.count(counted, sign);
  }

  #countChanges(): void {
    for (const item of this.#changed) {
      const before = this.#counted.get(item);
      if (before) this.#count(before, -1);
      const counted = { state: item.state, done: item.done, total: item.total, group: this.#groupOf(item) };
      this.#counted.set(item, counted);
      this.#count(counted, 1);
    }
    // No group's sum is larger than the whole's, so none is rounded unless that is.
    if (this.#whole.totals.isExact) return;
    for (const aggregate of [this.#whole, ...this.#groups.values()]) aggregate.totals = new Totals();
    for (const counted of this.#counted.values()) this.#count(counted, 1);
  }

  #describe(listed: Iterable<Item>, removed: number[]): Snapshot {
    this.#countChanges();
    const now = clock.now();
    const isHeldBack = this.#isHeldBack(now);
    const slowest = isHeldBack ? null : this.#slowestItems(now);
    const whole = this.#whole.describe(now, slowest?.get(this.#whole));
    const ceiling = (isHeldBack ? whole.etaSeconds : null) ?? Infinity;
    return {
      ...whole,
      controllable: this.#settings.controllable,
      ...this.#offline,
      groups: Array.from(this.#groups.values(), (group) => describeGroup(group, now, slowest?.get(group), ceiling)),
      items: Array.from(listed, (item) => this.#describeItem(item, now, ceiling)),
      removed,
    };
  }

  /** Whether the rate limit sets the speed. Items then speed up as others end, so none takes longer than the list. */
  #isHeldBack(now: number): boolean {
    const limit = this.#settings.rateLimit?.() ?? 0;
    return (this.#whole.bytesPerSecond(now) ?? 0) >= limit * SATURATION && limit > 0;
  }

  /** The list, and each group, takes at least as long as its slowest item, whose server gets no faster when others end. */
  #slowestItems(now: number): Map<Aggregate, number> {
    const slowest = new Map<Aggregate, number>();
    for (const [item, { meter }] of this.#running) {
      const seconds = secondsLeft(item.done, item.total, meter.bytesPerSecond(now)) ?? 0;
      for (const aggregate of [this.#whole, this.#groupOf(item)]) {
        if (aggregate) slowest.set(aggregate, Math.max(seconds, slowest.get(aggregate) ?? 0));
      }
    }
    return slowest;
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

function describeGroup(group: Group<unknown>, now: number, least: number | undefined, most: number): SnapshotGroup {
  const { active, counts } = group.totals;
  // A group that waits for its turn has no speed, where 0 would say that it has stalled.
  if (active === 0 || (active === counts.queued && !group.isMoving(now))) group.rest();
  return { name: group.name, ...group.describe(now, least, most) };
}

function secondsUntil(at: number, now: number): number {
  return Math.max(0, Math.ceil((at - now) / 1000));
}

function toPlain({ code, status, message }: Failure): SnapshotError {
  return { code, status: status ?? null, message };
}

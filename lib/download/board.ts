import { safeUrl } from '../message/redact.js';
import type { Clock } from '../time/clock.js';
import { RateMeter, toProgress } from '../progress/rate-meter.js';
import type { ItemState, Progress, Snapshot, SnapshotItem } from '../progress/snapshot.js';
import { Throttle } from '../time/throttle.js';
import type { Item } from './item.js';

/** Holds a manager's items, measures them, and publishes what has changed. */
export class Board {
  readonly items = new Map<number, Item>();
  readonly #clock: Clock;
  readonly #throttle: Throttle;
  readonly #changed = new Set<Item>();
  /** The running items, each with the speed that was last published. */
  readonly #speeds = new Map<Item, number | null>();
  #removed: number[] = [];
  #meter: RateMeter | null = null;

  constructor(clock: Clock, publish: (snapshot: Snapshot) => void) {
    this.#clock = clock;
    this.#throttle = new Throttle(() => this.#publishChanges(publish), clock);
  }

  add(item: Item): void {
    this.items.set(item.id, item);
    this.touch(item);
  }

  remove(item: Item): void {
    this.items.delete(item.id);
    this.#changed.delete(item);
    this.#removed.push(item.id);
    this.#throttle.request();
  }

  setState(item: Item, state: ItemState): void {
    item.state = state;
    item.meter = state === 'running' ? new RateMeter(this.#clock.now()) : null;
    if (item.meter) {
      this.#meter ??= new RateMeter(this.#clock.now());
      this.#speeds.set(item, null);
    } else {
      this.#speeds.delete(item);
    }
    this.touch(item);
  }

  /** Counts bytes that came from the network. Those found on disk add to `done`, but not to the speed. */
  countBytes(item: Item, bytes: number): void {
    item.meter?.add(bytes);
    this.#meter?.add(bytes);
  }

  setProgress(item: Item, done: number, total: number | null): void {
    item.done = done;
    item.total = total;
    this.touch(item);
  }

  touch(item: Item): void {
    if (!this.items.has(item.id)) return;
    this.#changed.add(item);
    this.#throttle.request();
  }

  /** Nothing runs any more, so the time until something does must not count against the speed. */
  rest(): void {
    this.#meter = null;
  }

  /** Publishes now what would have been published later. */
  flush(): void {
    this.#throttle.flush();
  }

  snapshot(): Snapshot {
    return this.#describe(this.items.values(), []);
  }

  #publishChanges(publish: (snapshot: Snapshot) => void): void {
    // A stalled item reports nothing, yet its speed falls.
    for (const [item, published] of this.#speeds) {
      const speed = this.#speedOf(item.meter);
      if (speed !== published) this.#changed.add(item);
      this.#speeds.set(item, speed);
    }
    if (this.#speeds.size > 0) this.#throttle.request();
    if (this.#changed.size === 0 && this.#removed.length === 0) return;

    const snapshot = this.#describe(this.#changed, this.#removed);
    this.#changed.clear();
    this.#removed = [];
    publish(snapshot);
  }

  #describe(listed: Iterable<Item>, removed: number[]): Snapshot {
    const counts = { queued: 0, running: 0, paused: 0, verifying: 0, finished: 0, failed: 0, cancelled: 0 };
    for (const { state } of this.items.values()) counts[state]++;
    const items = Array.from(listed, (item) => this.#describeItem(item));
    return { ...this.#overall(), counts, controllable: true, items, removed };
  }

  #overall(): Progress {
    let done = 0;
    let total: number | null = 0;
    /** What failed items lack: part of the total, but no part of the time left. */
    let lost = 0;
    for (const item of this.items.values()) {
      if (item.state === 'cancelled') continue;
      const size = item.state === 'failed' ? (item.total ?? item.done) : item.total;
      done += item.done;
      total = total === null || size === null ? null : total + size;
      if (item.state === 'failed') lost += (size ?? 0) - item.done;
    }
    return { ...toProgress(done + lost, total, this.#speedOf(this.#meter)), done };
  }

  #describeItem({ id, url, file, state, done, total, meter, error }: Item): SnapshotItem {
    return {
      id,
      url: url && safeUrl(url.href),
      file,
      state,
      ...toProgress(done, total, this.#speedOf(meter)),
      error:
        error && state === 'failed' ? { code: error.code, status: error.status ?? null, message: error.message } : null,
    };
  }

  #speedOf(meter: RateMeter | null): number | null {
    return meter?.bytesPerSecond(this.#clock.now()) ?? null;
  }
}

import { Listing } from '../queue/listing.js';
import type { QHttp } from '../queue/qhttp.js';
import { toProgress } from '../progress/rate-meter.js';
import type { Snapshot, SnapshotItem } from '../progress/snapshot.js';
import { Throttle } from '../time/throttle.js';
import { CommandItem } from './command-item.js';
import { hasEnded, type Source } from './source.js';

/** A client may run for months, and has no `clearFinished()`. */
const MAX_ENDED_ITEMS = 10_000;
const LINGER_MS = 30_000;

type Listener = (changes: Snapshot) => void;

/**
 * The requests of a `QHttp` as the items of a snapshot. There is one list for each client, so that a reloaded page
 * finds what the last one saw, and it listens to the client only while something listens to it.
 */
export class CommandList implements Source {
  static readonly #all = new WeakMap<QHttp, CommandList>();

  static of(http: QHttp): CommandList {
    let list = CommandList.#all.get(http);
    if (!list) CommandList.#all.set(http, (list = new CommandList(http)));
    return list;
  }

  readonly #http: QHttp;
  readonly #listeners = new Set<Listener>();
  readonly #throttle = new Throttle(() => this.#emit());
  /** What was last reported of each item, in the order of the queue. */
  readonly #reported = new Map<number, SnapshotItem>();
  /** The items that have not been reported as ended. */
  readonly #open = new Map<number, CommandItem>();
  /** Oldest first. */
  readonly #endedIds = new Set<number>();
  readonly #changed = new Set<CommandItem>();
  #running: CommandItem | undefined;
  #queueChanged = false;
  #isIdle = true;
  #lingering: NodeJS.Timeout | undefined;
  #detach: (() => void) | undefined;

  private constructor(http: QHttp) {
    this.#http = http;
  }

  on(_signal: 'progress', listener: Listener): void {
    this.#listeners.add(listener);
    if (!this.#detach) this.#attach();
  }

  off(_signal: 'progress', listener: Listener): void {
    this.#listeners.delete(listener);
    this.#detachIfUnused();
  }

  /** Follows unfinished requests a little longer, with or without listeners. */
  linger(): void {
    clearTimeout(this.#lingering);
    this.#lingering = setTimeout(() => {
      this.#lingering = undefined;
      this.#detachIfUnused();
    }, LINGER_MS).unref();
  }

  cancel(id: number): void {
    // Not any id: without its `setHost` or `setProxy`, a request would go somewhere else.
    if (this.#open.has(id)) this.#http.cancel(id);
  }

  snapshot(): Snapshot {
    this.#readQueue();
    const items = new Map(this.#reported);
    const now = performance.now();
    for (const item of this.#changed) items.set(item.id, item.toSnapshot(now));
    return { ...totalsOf(items.values()), items: [...items.values()], removed: [] };
  }

  #attach(): void {
    const http = this.#http;
    const started = (): void => this.#onStarted();
    const finished = (_id: number, failed: boolean): void => this.#onFinished(failed);
    const sent = (done: number, total: number): void => this.#onBytes('sent', done, total);
    const read = (done: number, total: number): void => this.#onBytes('read', done, total);
    const done = (): void => void (this.#isIdle = true);
    http.on('requestStarted', started).on('requestFinished', finished).on('done', done);
    http.on('dataSendProgress', sent).on('dataReadProgress', read);
    const { watchers } = Listing.of(http);
    const changed = (): void => {
      this.#queueChanged = true;
      this.#throttle.request();
    };
    watchers.add(changed);
    this.#detach = () => {
      http.off('requestStarted', started).off('requestFinished', finished).off('done', done);
      http.off('dataSendProgress', sent).off('dataReadProgress', read);
      watchers.delete(changed);
    };

    // How a request ended while nobody listened cannot be known, so those still there are listed anew and the rest go.
    for (const item of this.#open.values()) if (!hasEnded(item)) this.#forget(item);
    this.#running = undefined;
    this.#queueChanged = this.#isIdle = true;
    this.#readQueue();
    this.#followCurrent();
  }

  #detachIfUnused(): void {
    if (this.#listeners.size > 0 || (this.#lingering && this.#open.size > 0)) return;
    clearTimeout(this.#lingering);
    this.#throttle.cancel();
    this.#detach?.();
    this.#detach = this.#lingering = undefined;
  }

  #onStarted(): void {
    // Reading the queue takes time in proportion to it, so it is left to the throttle, but for the start of a batch:
    // an early error would clear requests that were never listed.
    if (this.#isIdle) this.#readQueue();
    this.#isIdle = false;
    this.#followCurrent(performance.now());
  }

  #followCurrent(now?: number): void {
    const command = Listing.of(this.#http).current();
    if (command?.url == null) return;
    this.#running = this.#itemFor(command.id, command.url);
    this.#running.start(now);
    this.#touch(this.#running);
  }

  #onBytes(direction: 'sent' | 'read', done: number, total: number): void {
    if (!this.#running) return;
    this.#running.count(direction, done, total);
    this.#touch(this.#running);
  }

  #onFinished(failed: boolean): void {
    if (!this.#running) return;
    this.#running.finish(failed ? this.#http.lastError() : null);
    this.#touch(this.#running);
    this.#running = undefined;
  }

  /** Lists the requests that were added. One that left the queue without a signal was cancelled or cleared. */
  #readQueue(): void {
    if (!this.#queueChanged) return;
    this.#queueChanged = false;
    const present = new Set<number>();
    for (const command of [Listing.of(this.#http).current(), ...this.#http.pendingRequests()]) {
      if (command?.url == null) continue;
      present.add(command.id);
      if (!this.#endedIds.has(command.id)) this.#itemFor(command.id, command.url);
    }
    for (const item of this.#open.values()) {
      if (hasEnded(item) || present.has(item.id)) continue;
      if (item === this.#running) this.#running = undefined;
      item.state = 'cancelled';
      this.#touch(item);
    }
  }

  #itemFor(id: number, url: string): CommandItem {
    let item = this.#open.get(id);
    if (!item) {
      this.#open.set(id, (item = new CommandItem(id, url)));
      this.#touch(item);
    }
    return item;
  }

  #touch(item: CommandItem): void {
    this.#changed.add(item);
    this.#throttle.request();
  }

  #forget(item: CommandItem): void {
    this.#open.delete(item.id);
    this.#reported.delete(item.id);
    this.#changed.delete(item);
  }

  #emit(): void {
    this.#readQueue();
    this.#throttle.cancel();
    const now = performance.now();
    const items = [...this.#changed].map((item) => item.toSnapshot(now));
    this.#changed.clear();
    for (const item of items) {
      this.#reported.set(item.id, item);
      if (hasEnded(item) && this.#open.delete(item.id)) this.#endedIds.add(item.id);
      // A stalled request raises no signal, and its speed has to be seen falling to 0.
      else if (this.#running?.id === item.id && item.bytesPerSecond) this.#touch(this.#running);
    }

    const removed = this.#dropOldest();
    if (items.length > 0) {
      const changes = { ...totalsOf(this.#reported.values()), items, removed };
      for (const listener of this.#listeners) listener(changes);
    }
    this.#detachIfUnused();
  }

  #dropOldest(): number[] {
    const excess = this.#endedIds.size - MAX_ENDED_ITEMS;
    if (excess <= 0) return [];
    // Cancelled ones go first, or the error that cleared a long queue would be pushed out by what it cleared.
    const isCancelled = (id: number): boolean => this.#reported.get(id)?.state === 'cancelled';
    const ids = [...this.#endedIds];
    const dropped = [...ids.filter(isCancelled), ...ids.filter((id) => !isCancelled(id))].slice(0, excess);
    for (const id of dropped) {
      this.#endedIds.delete(id);
      this.#reported.delete(id);
    }
    return dropped;
  }
}

function totalsOf(items: Iterable<SnapshotItem>): Omit<Snapshot, 'items' | 'removed'> {
  const counts = { queued: 0, running: 0, paused: 0, verifying: 0, finished: 0, failed: 0, cancelled: 0 };
  let [done, total, left] = [0, 0, 0];
  let speed: number | null = null;
  for (const item of items) {
    counts[item.state]++;
    if (item.state === 'cancelled') continue;
    done += item.done;
    // A request that failed before its size was known must not leave the total unknown for good.
    total += item.total ?? (hasEnded(item) ? item.done : NaN);
    if (!hasEnded(item)) left += (item.total ?? NaN) - item.done;
    speed ??= item.bytesPerSecond;
  }
  // What a failed request lacks is part of the total, but not of the time left.
  return { ...toProgress(total - left, Number.isNaN(total) ? null : total, speed), done, counts, controllable: false };
}

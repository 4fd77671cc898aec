import { Listing } from '../queue/listing.js';
import type { QHttp } from '../queue/qhttp.js';
import { ListTracker } from '../progress/list-tracker.js';
import type { Snapshot } from '../progress/snapshot.js';
import { CommandItem } from './command-item.js';
import type { Source } from './source.js';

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
  readonly #tracker = new ListTracker<CommandItem>({
    controllable: false,
    nameOf: ({ url }) => ({ url, file: null }),
    beforePublish: () => {
      this.#readQueue();
      this.#dropOldest();
    },
    publish: (changes) => {
      for (const listener of this.#listeners) listener(changes);
      this.#detachIfUnused();
    },
  });
  /** The items that have not ended. */
  readonly #open = new Map<number, CommandItem>();
  /** Those that have, oldest first. */
  readonly #cancelled = new Set<CommandItem>();
  readonly #settled = new Set<CommandItem>();
  #running: CommandItem | undefined;
  /** False for a request that began unseen, until its first count, which would look like a burst of speed. */
  #isMeasured = false;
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
    return this.#tracker.snapshot();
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
      this.#tracker.schedule();
    };
    watchers.add(changed);
    this.#detach = () => {
      http.off('requestStarted', started).off('requestFinished', finished).off('done', done);
      http.off('dataSendProgress', sent).off('dataReadProgress', read);
      watchers.delete(changed);
    };

    // How a request ended while nobody listened cannot be known, so those still there are listed anew and the rest go.
    for (const item of this.#open.values()) this.#tracker.forget(item);
    this.#open.clear();
    this.#tracker.rest();
    this.#running = undefined;
    this.#queueChanged = this.#isIdle = true;
    this.#readQueue();
    this.#followCurrent(false);
  }

  #detachIfUnused(): void {
    if (this.#listeners.size > 0 || (this.#lingering && this.#open.size > 0)) return;
    clearTimeout(this.#lingering);
    this.#tracker.unschedule();
    this.#detach?.();
    this.#detach = this.#lingering = undefined;
  }

  #onStarted(): void {
    // Reading the queue takes time in proportion to it, so it is left to the throttle, but for the start of a batch:
    // an early error would clear requests that were never listed.
    if (this.#isIdle) this.#readQueue();
    this.#isIdle = false;
    this.#followCurrent(true);
  }

  #followCurrent(sawStart: boolean): void {
    const command = Listing.of(this.#http).current();
    if (command?.url == null) return;
    this.#list(command.id, command.url);
    const item = (this.#running = this.#open.get(command.id));
    if (!item) return;
    this.#isMeasured = sawStart;
    if (sawStart) return this.#tracker.setState(item, 'running');
    item.state = 'running';
    this.#tracker.touch(item);
  }

  #onBytes(direction: 'sent' | 'read', done: number, total: number): void {
    const item = this.#running;
    if (!item) return;
    const moved = item[direction].count(done, total);
    if (this.#isMeasured) this.#tracker.countBytes(item, moved);
    else this.#tracker.setState(item, 'running');
    this.#isMeasured = true;
    this.#tracker.touch(item);
  }

  #onFinished(failed: boolean): void {
    const item = this.#running;
    if (!item) return;
    const error = failed ? this.#http.lastError() : null;
    if (!error) return this.#end(item, 'finished');
    item.keepError(error);
    this.#end(item, error.code === 'Aborted' ? 'cancelled' : 'failed');
  }

  /** Lists the requests that were added. One that left the queue without a signal was cancelled or cleared. */
  #readQueue(): void {
    if (!this.#queueChanged) return;
    this.#queueChanged = false;
    const present = new Set<number>();
    for (const command of [Listing.of(this.#http).current(), ...this.#http.pendingRequests()]) {
      if (command?.url == null) continue;
      present.add(command.id);
      this.#list(command.id, command.url);
    }
    for (const item of this.#open.values()) if (!present.has(item.id)) this.#end(item, 'cancelled');
  }

  #list(id: number, url: string): void {
    if (this.#tracker.items.has(id)) return;
    const item = new CommandItem(id, url);
    this.#open.set(id, item);
    this.#tracker.add(item);
  }

  #end(item: CommandItem, state: 'finished' | 'failed' | 'cancelled'): void {
    this.#open.delete(item.id);
    (state === 'cancelled' ? this.#cancelled : this.#settled).add(item);
    this.#tracker.setState(item, state);
    if (item !== this.#running) return;
    this.#running = undefined;
    this.#tracker.rest();
  }

  #dropOldest(): void {
    // Cancelled ones go first, or the error that cleared a long queue would be pushed out by what it cleared.
    for (const ended of [this.#cancelled, this.#settled]) {
      for (const item of ended) {
        if (this.#cancelled.size + this.#settled.size <= MAX_ENDED_ITEMS) return;
        ended.delete(item);
        this.#tracker.remove(item);
      }
    }
  }
}

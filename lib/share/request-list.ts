import type { QHttpError } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import { ListTracker } from '../progress/list-tracker.js';
import type { Snapshot } from '../progress/snapshot.js';
import { RequestItem } from './request-item.js';
import type { Source } from './source.js';

/** A client may run for months, with nobody to clear its list. */
const MAX_ENDED_ITEMS = 10_000;
/** Time for a page to reload, and still learn how its unfinished requests ended. */
const LINGER_MS = 30_000;

type Listener = (changes: Snapshot) => void;

/** What a list needs of a `QHttp` or a client. */
export interface Requests {
  /** Tells `list` of the open requests, then of all that happens, until the returned function is called. */
  follow(list: RequestList): () => void;
  cancel(id: number): unknown;
}

/**
 * The requests of a `QHttp` or a client as the items of a snapshot. There is one list for each, so that a reloaded
 * page finds what the last one saw, and it follows the requests only while something listens to it.
 */
export class RequestList implements Source {
  static readonly #all = new WeakMap<object, RequestList>();

  static of<Client extends object>(client: Client, requestsOf: (client: Client) => Requests): RequestList {
    let list = RequestList.#all.get(client);
    if (!list) RequestList.#all.set(client, (list = new RequestList(requestsOf(client))));
    return list;
  }

  readonly #requests: Requests;
  readonly #listeners = new Set<Listener>();
  readonly #tracker = new ListTracker<RequestItem>({
    controllable: false,
    nameOf: ({ url, direction }) => ({ url, file: null, group: null, direction }),
    beforePublish: () => this.#dropOldest(),
    publish: (changes) => {
      for (const listener of this.#listeners) listener(changes);
      this.#detachIfUnused();
    },
  });
  /** The items that have not ended. */
  readonly #open = new Map<number, RequestItem>();
  /** Those that have, oldest first. */
  readonly #cancelled = new Set<RequestItem>();
  readonly #settled = new Set<RequestItem>();
  #runningCount = 0;
  #lingering: NodeJS.Timeout | undefined;
  #detach: (() => void) | undefined;

  private constructor(requests: Requests) {
    this.#requests = requests;
  }

  on(_signal: 'progress', listener: Listener): void {
    this.#listeners.add(listener);
    if (this.#detach) return;
    // How a request ended while nobody listened cannot be known, so those still there are listed anew and the rest go.
    for (const item of this.#open.values()) this.#tracker.forget(item);
    this.#open.clear();
    this.#tracker.rest();
    this.#runningCount = 0;
    this.#detach = this.#requests.follow(this);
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
    // Only requests: if a page could cancel a `setHost` or `setProxy`, the requests after it would go somewhere else.
    if (this.#open.has(id)) this.#requests.cancel(id);
  }

  cancelAll(): void {
    // The last first, or each cancelled request would make room for the next to be sent.
    for (const id of [...this.#open.keys()].reverse()) this.cancel(id);
  }

  /** The failed ones go too, since they cannot be retried. */
  clearFinished(): void {
    this.#dropOldest(0);
  }

  snapshot(): Snapshot {
    return this.#tracker.snapshot();
  }

  onAdded(id: number, url: string, bodySize: number | null): void {
    if (this.#tracker.items.has(id)) return;
    const item = new RequestItem(id, url, bodySize);
    this.#open.set(id, item);
    this.#tracker.add(item);
  }

  /** `wasSeen` is false for a request that was under way before it was followed. */
  onStarted(id: number, wasSeen: boolean, url?: string): void {
    const item = this.#open.get(id);
    if (!item) return;
    if (url !== undefined) item.url = safeUrl(url);
    if (item.state !== 'running') this.#runningCount++;
    item.isMeasured = wasSeen;
    if (wasSeen) return this.#tracker.setState(item, 'running');
    item.state = 'running';
    this.#tracker.touch(item);
  }

  onBytes(id: number, body: 'sent' | 'read', done: number, total: number): void {
    const item = this.#open.get(id);
    if (item?.state !== 'running') return;
    const moved = item[body].count(done, total);
    if (item.isMeasured) this.#tracker.countBytes(item, moved);
    else this.#measure(item);
    this.#tracker.setRetry(item, null);
  }

  onRetrying(id: number, attempt: number, delayMs: number, error: QHttpError): void {
    const item = this.#open.get(id);
    if (item?.state !== 'running') return;
    if (!item.isMeasured) this.#measure(item);
    this.#tracker.setRetry(item, { attempt, delayMs, error });
  }

  onFinished(id: number, error: QHttpError | null): void {
    // Ended items count too: an earlier listener of this signal may have cleared the request, marking it cancelled.
    const item = this.#tracker.items.get(id);
    if (!item) return;
    if (!error) return this.#end(item, 'finished');
    // Only what is shown is kept, since the error may hold a megabyte of its answer.
    item.error = { code: error.code, status: error.status, message: error.message };
    this.#end(item, error.code === 'Aborted' ? 'cancelled' : 'failed');
  }

  /** A request that leaves without having finished was cancelled or cleared. */
  onRemoved(id: number): void {
    const item = this.#open.get(id);
    if (item) this.#end(item, 'cancelled');
  }

  #measure(item: RequestItem): void {
    item.isMeasured = true;
    this.#tracker.setState(item, 'running');
  }

  #detachIfUnused(): void {
    if (this.#listeners.size > 0 || (this.#lingering && this.#open.size > 0)) return;
    clearTimeout(this.#lingering);
    this.#tracker.unschedule();
    this.#detach?.();
    this.#detach = this.#lingering = undefined;
  }

  #end(item: RequestItem, state: 'finished' | 'failed' | 'cancelled'): void {
    if (item.state === 'running' && --this.#runningCount === 0) this.#tracker.rest();
    this.#open.delete(item.id);
    this.#cancelled.delete(item);
    (state === 'cancelled' ? this.#cancelled : this.#settled).add(item);
    this.#tracker.setState(item, state);
  }

  #dropOldest(keptCount = MAX_ENDED_ITEMS): void {
    // Cancelled ones go first, or the error that cleared a long queue would be pushed out by what it cleared.
    for (const ended of [this.#cancelled, this.#settled]) {
      for (const item of ended) {
        if (this.#cancelled.size + this.#settled.size <= keptCount) return;
        ended.delete(item);
        this.#tracker.remove(item);
      }
    }
  }
}

import type { Snapshot, SnapshotItem } from '../progress/snapshot.js';
import { type FeedPort, type FromFeed, isPort, type ItemAction, type ListAction, listen, type ToFeed } from './port.js';

/** The whole state of what is shared. An item that has not changed is the same object as in the last snapshot. */
export interface FeedSnapshot extends Omit<Snapshot, 'removed'> {
  /** False until the first state has come, and again once the sharing has ended. */
  connected: boolean;
  /** Whether items can be paused, resumed, retried and moved, and not only cancelled and cleared. */
  pausable: boolean;
}

/** Acts on the group of that name, or else on the whole list. */
type ListMethod = ((group: string) => void) & (() => void);

export const NOTHING_YET: FeedSnapshot = {
  done: 0,
  total: null,
  bytesPerSecond: null,
  etaSeconds: null,
  counts: { queued: 0, running: 0, paused: 0, verifying: 0, finished: 0, failed: 0, cancelled: 0 },
  groups: [],
  items: [],
  connected: false,
  controllable: false,
  pausable: false,
};

/**
 * The receiving end of `shareProgress`. Its methods are bound, so
 * `useSyncExternalStore(feed.subscribe, feed.getSnapshot)` works as written.
 */
export class ProgressFeed {
  readonly #listeners = new Set<(snapshot: FeedSnapshot) => void>();
  readonly #items = new Map<number, SnapshotItem>();
  readonly #stopListening: () => void;
  readonly #token = Math.random();
  #port: FeedPort | null;
  #snapshot = NOTHING_YET;
  /** Whether a whole state has begun to arrive. Changes that come before it have nothing to apply to. */
  #hasBase = false;

  constructor(port: FeedPort) {
    if (!isPort(port)) {
      throw new TypeError(
        'ProgressFeed needs a message port. A port loses its methods in contextBridge: pass it with window.postMessage',
      );
    }
    this.#port = port;
    this.#stopListening = listen<ToFeed>(port, (message) => this.#receive(message), this.close);
    this.#join();
  }

  /** Calls `listener` after each change. Gives a function that stops the calls. */
  readonly subscribe = (listener: (snapshot: FeedSnapshot) => void): (() => void) => {
    if (typeof listener !== 'function') throw new TypeError(`listener must be a function; got ${typeof listener}`);
    // Wrapped, so that two subscriptions of one function end separately.
    const subscription = (snapshot: FeedSnapshot): void => listener(snapshot);
    this.#listeners.add(subscription);
    return () => void this.#listeners.delete(subscription);
  };

  /** The latest state: the same object until something changes. */
  readonly getSnapshot = (): FeedSnapshot => this.#snapshot;

  /** Asks to pause an item. The outcome shows in a later snapshot. */
  readonly pause = (id: number): void => this.#ask('pause', id);

  /** Asks to go on with a paused item, or to try a failed one again. */
  readonly resume = (id: number): void => this.#ask('resume', id);

  /** Asks to cancel an item. */
  readonly cancel = (id: number): void => this.#ask('cancel', id);

  /** Asks that an item be the next to start. Its `priority` becomes the highest. */
  readonly moveToFront = (id: number): void => this.#ask('moveToFront', id);

  /** Asks to pause all that runs or waits. */
  readonly pauseAll: ListMethod = (group?: unknown) => this.#askOfList('pauseAll', group);

  /** Asks to go on with the paused items. */
  readonly resumeAll: ListMethod = (group?: unknown) => this.#askOfList('resumeAll', group);

  /** Asks to try the failed items again. */
  readonly retryFailed: ListMethod = (group?: unknown) => this.#askOfList('retryFailed', group);

  /** Asks to probe at once for the items that wait for the network. */
  readonly retryNow = (): void => this.#askOfList('retryNow');

  /** Asks to take the finished and the cancelled items off the list. */
  readonly clearFinished: ListMethod = (group?: unknown) => this.#askOfList('clearFinished', group);

  /** Asks to cancel all that is unfinished. */
  readonly cancelAll: ListMethod = (group?: unknown) => this.#askOfList('cancelAll', group);

  /** Stops listening for good. The last state stays, and the port stays open. */
  readonly close = (): void => {
    this.#port = null;
    this.#stopListening();
    this.#disconnect();
  };

  #ask(action: ItemAction, id: number): void {
    if (!Number.isSafeInteger(id)) throw new TypeError(`${action}() takes the id of an item; got ${typeof id}`);
    this.#post({ qhttp: action, id });
  }

  #askOfList(action: ListAction, group?: unknown): void {
    // A method that serves as a listener gets an event, which means the whole list.
    this.#post(typeof group === 'string' ? { qhttp: 'group', action, group } : { qhttp: 'list', action });
  }

  #join(): void {
    this.#post({ qhttp: 'join', token: this.#token });
  }

  #post(message: FromFeed): void {
    try {
      this.#port?.postMessage(message);
    } catch {
      // The message is plain data, so the port is at fault: some throw once they are closed.
      this.close();
    }
  }

  #receive(message: ToFeed): void {
    if (message.qhttp === 'offer') return this.#join();
    if (message.qhttp === 'end') return this.#disconnect();
    if (message.qhttp !== 'state') return;

    if (message.replace) {
      this.#items.clear();
      this.#hasBase = true;
    }
    if (!this.#hasBase) return;
    const { items, removed, ...totals } = message.snapshot;
    for (const item of items) this.#items.set(item.id, item);
    for (const id of removed) this.#items.delete(id);
    if (message.more) return;
    this.#publish({ ...totals, items: [...this.#items.values()], connected: true, pausable: message.pausable });
  }

  #disconnect(): void {
    this.#hasBase = false;
    if (!this.#snapshot.connected) return;
    this.#publish({ ...this.#snapshot, connected: false, controllable: false, pausable: false });
  }

  #publish(snapshot: FeedSnapshot): void {
    this.#snapshot = snapshot;
    for (const listener of [...this.#listeners]) {
      try {
        if (this.#listeners.has(listener)) listener(this.#snapshot);
      } catch (error) {
        // Reported as uncaught, without keeping the state from the other listeners.
        queueMicrotask(() => {
          throw error;
        });
      }
    }
  }
}

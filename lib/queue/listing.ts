import { describeTarget } from '../engine/plan.js';
import type { Planner } from './planner.js';
import type { Address } from '../message/target.js';
import { type Command, isRequest, type QHttpPendingRequest, type SettingCommand } from './command.js';
import type { Queue } from './queue.js';

const listings = new WeakMap<object, Listing>();

/** Is told of a queue's requests, at a cost that does not depend on the queue's length. */
export interface QueueWatcher {
  /** `bodySize` is `null` without a body, or where it is not known. */
  onAdded(id: number, url: string, bodySize: number | null): void;
  /** The command has ended, or was cancelled or cleared. */
  onRemoved(id: number): void;
}

/** A queue's commands as they are shown, by `pendingRequests()` and in a progress list. It can change nothing. */
export class Listing {
  readonly #queue: Queue<Command>;
  readonly #planner: Planner;
  #watcher: QueueWatcher | null = null;
  /** While there is a watcher, the `setHost` commands in order. Those at both ends are still in the queue. */
  #hostChanges: SettingCommand[] = [];

  constructor(client: object, queue: Queue<Command>, planner: Planner) {
    this.#queue = queue;
    this.#planner = planner;
    listings.set(client, this);
  }

  static isClient(value: unknown): boolean {
    return listings.has(value as object);
  }

  /** `client` is a `QHttp`. */
  static of(client: object): Listing {
    return listings.get(client) as Listing;
  }

  current(): QHttpPendingRequest | null {
    const { current } = this.#queue;
    return current ? describeAll([current], this.#planner.host)[0] : null;
  }

  /** The commands behind the current one. */
  pending(): QHttpPendingRequest[] {
    const { current } = this.#queue;
    return current ? describeAll([current, ...this.#queue.pending()], this.#planner.host).slice(1) : [];
  }

  /** Tells the one watcher of the requests that are there, then of each change, until it is called with `null`. */
  watch(watcher: QueueWatcher | null): void {
    this.#watcher = watcher;
    this.#hostChanges = [];
    const { current } = this.#queue;
    if (watcher && current) for (const command of [current, ...this.#queue.pending()]) this.onAdded(command);
  }

  onAdded(command: Command): void {
    if (!this.#watcher) return;
    if (isRequest(command)) {
      const last = this.#hostChanges.at(-1);
      const url = describeTarget(command.target, last ? (last.host ?? null) : this.#planner.host);
      this.#watcher.onAdded(command.id, url, command.extras?.body?.size ?? null);
    } else if (command.host !== undefined) {
      this.#hostChanges.push(command);
    }
  }

  onRemoved(command: Command): void {
    if (!this.#watcher) return;
    if (isRequest(command)) return this.#watcher.onRemoved(command.id);
    const changes = this.#hostChanges;
    while (changes.length > 0 && !this.#queue.find(changes[changes.length - 1].id)) changes.pop();
    while (changes.length > 0 && !this.#queue.find(changes[0].id)) changes.shift();
  }
}

/** Each request's URL is under the host that will be set at its turn. */
function describeAll(commands: Command[], firstHost: Address | null): QHttpPendingRequest[] {
  let host = firstHost;
  return commands.map((command) => {
    if (!isRequest(command) && command.host !== undefined) host = command.host;
    return {
      id: command.id,
      command: command.name,
      url: isRequest(command) ? describeTarget(command.target, host) : null,
    };
  });
}

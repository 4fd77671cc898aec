import { describeTarget, type Planner } from '../engine/planner.js';
import type { Address } from '../message/target.js';
import { type Command, isRequest, type QHttpPendingRequest } from './command.js';
import type { Queue } from './queue.js';

const listings = new WeakMap<object, Listing>();

/** A queue's commands as they are shown, by `pendingRequests()` and in a progress list. It can change nothing. */
export class Listing {
  /** Told when a command is added or removed. */
  readonly watchers = new Set<() => void>();
  readonly #queue: Queue<Command>;
  readonly #planner: Planner;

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

  onAdded(_command: Command): void {
    this.onQueueChanged();
  }

  onRemoved(_command: Command): void {
    this.onQueueChanged();
  }

  onQueueChanged(): void {
    if (this.watchers.size > 0) for (const watcher of this.watchers) watcher();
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

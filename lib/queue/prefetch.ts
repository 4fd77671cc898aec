import type { Request } from '../message/request.js';
import type { Connection } from '../transport/sockets/connection.js';
import { Exchange } from '../transport/exchange.js';
import type { Lease, Pool } from '../transport/sockets/pool.js';

/** The most commands that pipelining sits out after a drop, so that a long queue always tries it again. */
const MAX_PAUSE_COMMANDS = 1024;

/** A waiting command, and the request that it is expected to send. */
export interface Upcoming {
  readonly id: number;
  readonly request: Request;
}

/** The queue, as pipelining needs it. */
export interface Lookahead {
  currentId(): number;
  /** The command after `id`, or `null` if there is none or its request cannot be foreseen. */
  after(id: number): Upcoming | null;
}

/** A request that was sent before its command's turn. */
export interface Prefetched {
  readonly id: number;
  readonly exchange: Exchange;
  readonly lease: Lease;
}

const canPipeline = ({ method, body }: Request): boolean => body === null && (method === 'GET' || method === 'HEAD');

const sameRoute = (a: Request, b: Request): boolean =>
  a.origin.text === b.origin.text && a.proxy?.server.key === b.proxy?.server.key;

const sameRequest = (a: Request, b: Request): boolean =>
  a.method === b.method &&
  a.path === b.path &&
  a.namedOrigin === b.namedOrigin &&
  sameRoute(a, b) &&
  (a.fields === b.fields ||
    (a.fields.length === b.fields.length && a.fields.every((text, index) => text === b.fields[index])));

/** The requests that were sent ahead of their turn, and the decision whether to send more. */
export class Prefetch {
  readonly #lookahead: Lookahead;
  readonly #pool: Pool;
  #depth: number;
  #ahead: Prefetched[] = [];
  #lastId = 0;
  #drops = 0;
  #pausedCommands = 0;
  #mayFill = false;

  constructor(depth: number, lookahead: Lookahead, pool: Pool) {
    this.#pool = pool;
    this.#depth = depth;
    this.#lookahead = lookahead;
  }

  /** Gives the exchange that is under way for this very request. If there is none, clears the way for it. */
  claim(request: Request): Prefetched | null {
    const id = this.#lookahead.currentId();
    const isFirstSend = id !== this.#lastId;
    this.#lastId = id;
    this.#mayFill = isFirstSend && this.#pausedCommands === 0;
    if (isFirstSend && this.#pausedCommands > 0) this.#pausedCommands--;
    const next = this.#ahead.at(0);
    if (!next) return null;
    const { exchange, lease } = next;
    if (exchange.error || (!lease.connection.isOpen && exchange.status === null)) {
      this.giveUp(lease.connection);
    } else if (next.id === id && sameRequest(exchange.request, request)) {
      this.#ahead.shift();
      return next;
    } else {
      // An unforeseen request, such as a redirect's, would wait for ever behind the answers that nobody reads yet.
      // Dropping those wastes their requests, so pipelining pauses for twice as long each time.
      this.drop();
      this.#mayFill = false;
      this.#pausedCommands = Math.min(2 ** ++this.#drops, MAX_PAUSE_COMMANDS);
    }
    return null;
  }

  /** Sends the commands after the current one, whose request has just gone out under `lease`. */
  fill(lease: Lease, current: Request, mayCarry: (request: Request) => boolean): void {
    const { connection } = lease;
    if (!this.#mayFill || !connection.isOpen || !canPipeline(current)) return;
    while (this.#ahead.length + 1 < this.#depth) {
      const upcoming = this.#lookahead.after(this.#ahead.at(-1)?.id ?? this.#lastId);
      if (!upcoming || !canPipeline(upcoming.request) || !sameRoute(current, upcoming.request)) return;
      if (!mayCarry(upcoming.request)) return;
      this.#pool.takeAgain(lease);
      const exchange = new Exchange(upcoming.request, lease);
      this.#ahead.push({ id: upcoming.id, exchange, lease });
      connection.send(exchange);
    }
  }

  /** A request sent ahead has failed. Unless the server merely retired a connection it had used, that ends pipelining. */
  giveUp(connection: Connection): void {
    if (!connection.closedAsAnnounced || connection.answers < 2) this.#depth = 1;
    this.drop();
  }

  /** Forgets what is ahead. Its answers are in the connection's way, so that is closed. */
  drop(): void {
    this.#ahead.at(0)?.lease.connection.close();
    this.#ahead = [];
  }
}

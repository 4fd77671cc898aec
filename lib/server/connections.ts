import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Backlog } from './backlog.js';
import type { Limits } from './limits.js';

/** How many pipelined requests of one connection are with their handlers, or hold a reply, at once. */
const MAX_IN_FLIGHT = 16;

/** What a connection needs of an `Exchange`. */
interface Exchange {
  readonly outgoing: ServerResponse;
  run(): void;
  close(): void;
}

/** A socket on which at least one request has arrived. */
export class Connection {
  readonly socket: Socket;
  /** Oldest first; more than one only if the client pipelines. */
  readonly inFlight: Exchange[] = [];
  /** A request whose body was still being read when its reply ended. */
  stillReceiving: IncomingMessage | undefined;

  readonly #server: Server;
  #backlog: Backlog<Exchange> | undefined;
  #isUpgraded = false;
  #isRetired = false;
  #isAdvancing = false;

  constructor(socket: Socket, server: Server) {
    this.socket = socket;
    this.#server = server;
    // Node reports the close neither to a pipelined reply that waits its turn, nor to a request whose reply has ended.
    socket.once('close', () => {
      for (const exchange of [...this.inFlight]) exchange.close();
      if (this.stillReceiving?.complete === false) this.stillReceiving.destroy();
    });
  }

  /** The socket's time limit during a reply: `idleTimeout`, unless an adopted server has a shorter one. */
  idleTimeMs({ idleTimeout }: Limits): number {
    const { timeout } = this.#server;
    return timeout > 0 && (timeout < idleTimeout || idleTimeout === 0) ? timeout : idleTimeout;
  }

  /** Whether the request now arriving has got past its head. */
  hasHead(): boolean {
    return this.#newest()?.req.complete === false;
  }

  /** Runs an exchange now, or once those before it have made room. */
  admit(exchange: Exchange): void {
    if (this.#isRetired) exchange.outgoing.shouldKeepAlive = false;
    if (this.inFlight.length < MAX_IN_FLIGHT && !this.#backlog?.last()) this.#start(exchange);
    else (this.#backlog ??= new Backlog(this.socket)).push(exchange);
  }

  /** From now on the socket is an upgrade handler's. */
  upgrade(): void {
    this.#isUpgraded = true;
    this.#backlog?.letGo();
  }

  remove(exchange: Exchange): void {
    if (this.inFlight.length === 1) this.inFlight.pop();
    else this.inFlight.splice(this.inFlight.indexOf(exchange), 1);
    if (this.#backlog) this.#advance(this.#backlog);
    if (this.#isRetired) this.retire();
  }

  /** Closes the connection as soon as it has nothing left to send. An upgraded one is its handler's to close. */
  retire(): void {
    this.#isRetired = true;
    const last = this.#newest();
    if (last) last.shouldKeepAlive = false;
    else if (!this.#isUpgraded) this.socket.destroySoon();
  }

  #newest(): ServerResponse | undefined {
    return (this.#backlog?.last() ?? this.inFlight.at(-1))?.outgoing;
  }

  #start(exchange: Exchange): void {
    this.inFlight.push(exchange);
    exchange.run();
  }

  #advance(backlog: Backlog<Exchange>): void {
    // A request that is answered at once comes back here, and thousands of those would overflow the stack.
    if (this.#isAdvancing) return;
    this.#isAdvancing = true;
    while (this.socket.writable && this.inFlight.length < MAX_IN_FLIGHT && backlog.last()) {
      this.#start(backlog.shift() as Exchange);
    }
    this.#isAdvancing = false;
  }
}

/** The connections of one Node server, kept so that they can be closed in good order. */
export class Connections {
  readonly #server: Server;
  /** Includes those that have sent no request yet or are in their TLS handshake. */
  readonly #accepted = new Set<Socket>();
  readonly #used = new Map<Socket, Connection>();
  #emptied: Promise<void> | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(server: Server) {
    this.#server = server;
  }

  accept(socket: Socket): void {
    this.#accepted.add(socket);
    socket.once('close', () => this.#accepted.delete(socket));
  }

  find(socket: Socket): Connection | undefined {
    return this.#used.get(socket);
  }

  use(socket: Socket): Connection {
    const known = this.#used.get(socket);
    if (known) return known;
    const connection = new Connection(socket, this.#server);
    this.#used.set(socket, connection);
    socket.once('close', () => {
      this.#used.delete(socket);
      if (this.#used.size === 0) this.#onEmpty?.();
    });
    if (this.#onEmpty) process.nextTick(() => connection.retire());
    return connection;
  }

  /** Lets the replies under way finish, for at most `graceMs`, and then cuts everything. It may be called again. */
  async close(graceMs: number): Promise<void> {
    if (this.#used.size > 0) {
      const timer = graceMs === Infinity ? undefined : setTimeout(() => this.#onEmpty?.(), graceMs);
      for (const connection of this.#used.values()) connection.retire();
      await (this.#emptied ??= new Promise((resolve) => (this.#onEmpty = resolve)));
      clearTimeout(timer);
    }
    this.#server.closeAllConnections();
    const left = [...new Set([...this.#used.keys(), ...this.#accepted])];
    await Promise.all(left.map((socket) => new Promise((resolve) => socket.once('close', resolve).destroy())));
  }
}

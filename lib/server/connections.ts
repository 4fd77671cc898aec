import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Limits } from './limits.js';

/** A request that is being answered. */
interface InFlight {
  readonly outgoing: ServerResponse;
  close(): void;
}

/** A socket on which at least one request has arrived. */
export class Connection {
  readonly socket: Socket;
  /** Oldest first; more than one only if the client pipelines. */
  readonly inFlight: InFlight[] = [];
  isUpgraded = false;
  /** A request whose body was still being read when its reply ended. */
  stillReceiving: IncomingMessage | undefined;

  readonly #server: Server;
  #isRetired = false;

  constructor(socket: Socket, server: Server) {
    this.socket = socket;
    this.#server = server;
    // Node tells neither a pipelined reply that waits its turn, nor a request whose reply has ended.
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
    return this.inFlight.at(-1)?.outgoing.req.complete === false;
  }

  add(exchange: InFlight): void {
    this.inFlight.push(exchange);
    if (this.#isRetired) exchange.outgoing.shouldKeepAlive = false;
  }

  remove(exchange: InFlight): void {
    if (this.inFlight.length === 1) this.inFlight.pop();
    else this.inFlight.splice(this.inFlight.indexOf(exchange), 1);
    if (this.#isRetired) this.retire();
  }

  /** Closes the connection as soon as it has nothing left to send. An upgraded one is its handler's to close. */
  retire(): void {
    this.#isRetired = true;
    const last = this.inFlight.at(-1);
    if (last) last.outgoing.shouldKeepAlive = false;
    else if (!this.isUpgraded) this.socket.destroySoon();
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
    return this.#used.get(socket) ?? this.#open(socket);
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

  #open(socket: Socket): Connection {
    const connection = new Connection(socket, this.#server);
    this.#used.set(socket, connection);
    socket.once('close', () => {
      this.#used.delete(socket);
      if (this.#used.size === 0) this.#onEmpty?.();
    });
    if (this.#onEmpty) process.nextTick(() => connection.retire());
    return connection;
  }
}

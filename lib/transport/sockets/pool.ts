import type { Connection } from './connection.js';
import type { Request } from '../../message/request.js';
import type { ConnectionState, TransportCall } from '../seam.js';

/** Room for the connections to a few more origins than are in use at once. */
const SPARE_CONNECTIONS = 8;

/** The connections that can stand in for each other. */
class Route {
  /** Those with room for another call. The one used last comes last, and is taken first. */
  readonly available: Lease[] = [];
  size = 0;
  /** Whether its server has chosen HTTP/1, so that nobody need wait for another's handshake. */
  speaksHttp1 = false;
  /** While a session is being opened. Gives false if that failed for a reason that others may meet too. */
  handshake: Promise<boolean> | null = null;

  constructor(readonly key: string) {}
}

/** A connection of a pool, and the count of the calls that hold it. */
export class Lease {
  holders = 1;
  isAvailable = false;
  /** While it is open and nobody holds it: the pool's count of releases when that began. Else 0. */
  idleSince = 0;

  constructor(
    readonly connection: Connection,
    readonly route: Route,
    readonly onRelease: (lease: Lease) => void,
  ) {}

  release(): void {
    this.holders--;
    this.onRelease(this);
  }
}

/**
 * Open connections, leased to calls. It sets no limit on how many: a call holds one at a time, so a front that limits
 * its calls limits its connections. A call waits only for another's HTTP/2 handshake, or for a file descriptor.
 */
export class Pool {
  /** The connections with this key do not count as idle. */
  sparedKey = '';
  /** Besides the one that was used last. */
  readonly #maxIdle: number;
  readonly #onClose: ((connection: ConnectionState) => void) | undefined;
  readonly #routes = new Map<string, Route>();
  readonly #leases = new Map<ConnectionState, Lease>();
  #idleCount = 0;
  #releases = 0;
  #dials = 0;

  /** It keeps the connections of `concurrency` calls and a few more; past that, the one that has rested longest is closed. */
  constructor(concurrency: number, onClose?: (connection: ConnectionState) => void) {
    this.#maxIdle = concurrency + SPARE_CONNECTIONS - 1;
    this.#onClose = onClose;
  }

  /** An open connection with room, if there is one. */
  take(key: string): Lease | null {
    const available = this.#routes.get(key)?.available;
    for (let lease = available?.pop(); lease; lease = available?.pop()) {
      lease.isAvailable = false;
      if (!hasRoom(lease)) continue;
      if (lease.holders++ === 0) this.#wake(lease);
      this.#offer(lease);
      return lease;
    }
    return null;
  }

  /** Takes a leased connection once more, past its capacity, for a pipelined request. */
  takeAgain(lease: Lease): void {
    if (lease.holders++ === 0) this.#wake(lease);
  }

  /** The opening of a session for `key` that is under way, if there is one. */
  handshakeFor(key: string): Promise<boolean> | null {
    return this.#routes.get(key)?.handshake ?? null;
  }

  /**
   * Leases the connection that `dial` opens, or gives the answer with which a proxy denied the tunnel. If the connection
   * `mayMultiplex`, other calls can wait for it with `handshakeFor`. `isAbandoned` tells whether an error is the dialling
   * call's own, such as its abort, so that those calls need not expect to meet it too.
   */
  async open<Denial extends { status: number }>(
    key: string,
    dial: () => Promise<Connection | Denial>,
    mayMultiplex: boolean,
    isAbandoned: (error: unknown) => boolean,
  ): Promise<Lease | Denial> {
    const route = this.#routes.get(key) ?? new Route(key);
    this.#routes.set(key, route);
    let settle: ((isSound: boolean) => void) | undefined;
    if (mayMultiplex && !route.speaksHttp1 && !route.handshake) {
      route.handshake = new Promise((resolve) => (settle = resolve));
    }
    const endHandshake = (isSound: boolean): void => {
      if (settle) route.handshake = null;
      settle?.(isSound);
    };
    route.size++;
    this.#dials++;
    descriptors.holders.add(this);
    let lease: Lease | undefined;
    let isSound = false;
    try {
      const opened = await dial();
      if ('status' in opened) return opened;
      const added = (lease = this.#add(opened, route));
      void opened.ready.then(() => {
        this.#offer(added);
        endHandshake(opened.isOpen);
      });
      return lease;
    } catch (error) {
      isSound = isAbandoned(error);
      throw error;
    } finally {
      this.#dials--;
      if (!lease) {
        endHandshake(isSound);
        this.#forget(route);
      }
    }
  }

  /** Closes `connection` if nobody holds it. */
  closeIfIdle(connection: ConnectionState): void {
    const lease = this.#leases.get(connection);
    if (lease?.holders === 0) this.#close(lease);
  }

  /** Closes the idle connections for `key`. */
  closeRoute(key: string): void {
    for (const lease of this.#idle()) if (lease.route.key === key) this.#close(lease);
  }

  /** Gives false if none is idle. */
  closeOneIdle(): boolean {
    const [lease] = this.#idle();
    if (lease) this.#close(lease);
    return lease !== undefined;
  }

  closeAll(): void {
    for (const lease of this.#leases.values()) this.#close(lease);
  }

  #add(connection: Connection, route: Route): Lease {
    const lease = new Lease(connection, route, this.#onRelease);
    route.speaksHttp1 = !connection.isMultiplexed;
    this.#leases.set(connection, lease);
    connection.onClose = () => {
      this.#leases.delete(connection);
      this.#wake(lease);
      if (lease.isAvailable) route.available.splice(route.available.indexOf(lease), 1);
      this.#forget(route);
      descriptors.wakeOne();
      this.#onClose?.(connection);
    };
    return lease;
  }

  /** One of the route's connections has closed, or was never opened. */
  #forget(route: Route): void {
    if (--route.size === 0) this.#routes.delete(route.key);
    if (this.#leases.size + this.#dials === 0) descriptors.holders.delete(this);
  }

  readonly #onRelease = (lease: Lease): void => {
    this.#offer(lease);
    if (lease.holders > 0 || !lease.connection.isOpen) return;
    lease.idleSince = ++this.#releases;
    this.#idleCount++;
    descriptors.wakeOne();
    if (this.#idleCount <= this.#maxIdle + 1) return;
    const counted = this.#idle().filter((other) => other !== lease && other.route.key !== this.sparedKey);
    if (counted.length > this.#maxIdle) this.#close(counted[0]);
  };

  /** The one that has rested longest comes first. Sorted when asked for, since a set of them would change at each call. */
  #idle(): Lease[] {
    return [...this.#leases.values()]
      .filter(({ idleSince }) => idleSince > 0)
      .sort((a, b) => a.idleSince - b.idleSince);
  }

  #wake(lease: Lease): void {
    if (lease.idleSince > 0) this.#idleCount--;
    lease.idleSince = 0;
  }

  #offer(lease: Lease): void {
    if (lease.isAvailable || !hasRoom(lease)) return;
    lease.isAvailable = true;
    lease.route.available.push(lease);
  }

  #close(lease: Lease): void {
    this.#wake(lease);
    lease.connection.close();
  }
}

const hasRoom = ({ connection, holders }: Lease): boolean => holders < connection.capacity && connection.isOpen;

/** The process's file descriptors, which all pools draw on, and the calls that wait for one, first come first. */
class Descriptors {
  /** The pools that have connections, open or opening. */
  readonly holders = new Set<Pool>();
  readonly #waiting = new Set<() => void>();

  /** For a call that found none free. Resolves when it should try again, or gives false if we hold none to wait for. */
  async wait(request: Request, call: TransportCall): Promise<boolean> {
    if (this.holders.size > 0 && !call.error) {
      await new Promise<void>((wake) => {
        const interrupt = (): void => {
          this.#waiting.delete(wake);
          wake();
        };
        this.#waiting.add(wake);
        call.waitOn({ interrupt }, request);
        if (![...this.holders].some((holder) => holder.closeOneIdle())) call.enter('starved');
      });
      if (!call.error) return true;
    }
    // This call gives up, and no connection may be left whose close would wake the next in line.
    this.wakeOne();
    return false;
  }

  /** A connection has closed or come free. */
  wakeOne(): void {
    if (this.#waiting.size === 0) return;
    const [wake] = this.#waiting;
    this.#waiting.delete(wake);
    wake();
  }
}

export const descriptors = new Descriptors();

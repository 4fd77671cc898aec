import type { LookupAddress } from 'node:dns';
import { isIP, type LookupFunction, type Socket, type TcpNetConnectOpts } from 'node:net';
import type { Origin } from '../../../message/origin.js';
import { findAddresses, type LookupSettings } from './addresses.js';
import { objectionTo } from './allow-address.js';
import { type Dial, socketEvent } from './dial.js';
import { isOutOfDescriptors } from './faults.js';

/** How long one address has to itself before the next is tried beside it (RFC 8305, 5). */
const ATTEMPT_DELAY_MS = 250;
const READ_BUFFER_BYTES = 64 * 1024;
const TCP_KEEP_ALIVE_MS = 60_000;

/** How to make one kind of socket. */
export interface Opener<T extends Socket> {
  open(address: TcpNetConnectOpts): T;
  /** What the socket emits when it can be used. */
  readonly readyEvent: 'connect' | 'secureConnect';
}

/**
 * Connects to the first of an origin's addresses that answers, and reports the steps. Every attempt runs until one has
 * won or the dial is over. Node's own `autoSelectFamily` ends each attempt when it starts the next, and so never
 * reaches a slow address that is not the last.
 */
export class Race<T extends Socket> {
  readonly #dial: Dial;
  readonly #origin: Origin;
  readonly #settings: LookupSettings;
  readonly #opener: Opener<T>;
  readonly #running = new Set<T>();
  readonly #errors: unknown[] = [];
  #untried: string[] = [];
  #winner: T | null = null;
  #timer: NodeJS.Timeout | undefined;
  #resolve!: (socket: T) => void;
  #reject!: (error: unknown) => void;

  constructor(dial: Dial, origin: Origin, settings: LookupSettings, opener: Opener<T>) {
    this.#dial = dial;
    this.#origin = origin;
    this.#settings = settings;
    this.#opener = opener;
  }

  /** If every address fails, it rejects with an `AggregateError`. */
  run(): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      const { hostname, zone } = this.#origin;
      this.#dial.call.enter(isIP(hostname) ? 'connect' : 'lookup');
      if (isIP(hostname)) this.#allowed([{ address: hostname, family: isIP(hostname) }]);
      this.#dial.check();
      this.#attempt(zone ? `${hostname}%${zone}` : hostname);
    });
  }

  /**
   * The first socket is given the name, and asks this for its address. Looking the name up beforehand would hide it
   * from nock and its like, which stand in for both the socket and the lookup.
   */
  readonly #lookup: LookupFunction = (_name, { all, hints }, callback) => {
    const found = findAddresses(this.#origin, this.#settings, hints, this.#dial.call);
    found
      .then((addresses) => this.#allowed(addresses))
      .then(
        (addresses) => {
          // A mock that passes a request on asks only after its own socket has won. Node then tries the addresses.
          const rest = this.#winner ? [] : addresses.splice(1);
          this.#untried = rest.map(({ address }) => address);
          this.#scheduleNext();
          if (all) callback(null, addresses);
          else callback(null, addresses[0].address, addresses[0].family);
        },
        (error: Error) => callback(error, []),
      );
  };

  /** Those of `addresses` that `allowAddress` lets us dial. Throws if that is none. */
  #allowed(addresses: LookupAddress[]): LookupAddress[] {
    const { allowAddress } = this.#settings;
    if (!allowAddress) return addresses;
    const { request, call } = this.#dial;
    const objections = addresses.map(({ address }) => objectionTo(address, allowAddress, request, call));
    if (!objections.includes(null)) throw objections[0];
    return addresses.filter((_, index) => objections[index] === null);
  }

  #attempt(host: string): void {
    const { call } = this.#dial;
    const { port } = this.#origin;
    const options = { host, port, lookup: this.#lookup, autoSelectFamily: true, highWaterMark: READ_BUFFER_BYTES };
    const socket = this.#dial.own(this.#opener.open(options));
    this.#running.add(socket);
    socket.once('lookup', (error) => error || socket.destroyed || call.enter('connect'));
    socket.once('connect', () => this.#onConnected(socket));
    socketEvent(socket, this.#opener.readyEvent).then(
      () => this.#resolve(socket),
      (error: Error) => this.#onFailed(socket, host, error),
    );
  }

  #scheduleNext(): void {
    if (this.#untried.length > 0 && !this.#dial.isOver) this.#timer = setTimeout(this.#attemptNext, ATTEMPT_DELAY_MS);
  }

  readonly #attemptNext = (): void => {
    try {
      this.#attempt(this.#untried.shift() as string);
      this.#scheduleNext();
    } catch (error) {
      this.#reject(error);
    }
  };

  #onConnected(socket: T): void {
    this.#winner = socket;
    clearTimeout(this.#timer);
    for (const other of this.#running) if (other !== socket) other.destroy();
    // Not earlier: under Wine, a socket that is given keep-alive before it has connected never does.
    socket.setNoDelay(true).setKeepAlive(true, TCP_KEEP_ALIVE_MS);
    if (this.#opener.readyEvent === 'secureConnect') this.#dial.call.enter('tls');
  }

  #onFailed(socket: T, host: string, error: Error): void {
    if (this.#winner && this.#winner !== socket) return;
    clearTimeout(this.#timer);
    if (this.#winner || this.#dial.isOver) return this.#reject(error);
    this.#running.delete(socket);
    if (isOutOfDescriptors(error) && this.#running.size > 0) {
      // This address is tried again when another attempt fails, which frees a descriptor.
      this.#untried.unshift(host);
      return;
    }
    this.#errors.push(error);
    if (this.#untried.length > 0) this.#attemptNext();
    else if (this.#running.size === 0) this.#reject(new AggregateError(this.#errors));
  }
}

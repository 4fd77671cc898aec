import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { QHttpError } from '../../message/errors.js';
import type { Origin } from '../../message/origin.js';
import { isForwarded, type Request } from '../../message/request.js';
import { objectionTo } from './connect/allow-address.js';
import { Connector, isDuplex } from './connect/connector.js';
import type { Connection } from './connection.js';
import { Exchange, type Recover } from '../exchange.js';
import { sendExpecting } from '../expectation.js';
import { Http1Connection } from './h1/connection.js';
import { Http2Connection } from './h2/connection.js';
import type { TransportSettings } from '../options.js';
import { descriptors, Lease, type Pool } from './pool.js';
import { interruptibly, type Response, type Transport, type TransportCall } from '../seam.js';

/** Origins that are remembered to need HTTP/1.1. Past this all are forgotten, and each has to say so again. */
const MAX_HTTP1_ORIGINS = 1000;

/** Sends requests over connections that it opens itself and keeps in a pool. */
export class Sockets implements Transport {
  readonly pool: Pool;
  protected readonly connector: Connector;
  readonly #settings: TransportSettings;
  readonly #keyPrefix: string;
  /** The origins that have refused HTTP/2 after agreeing to it. */
  readonly #http1Origins = new Set<string>();
  /** Where each connection leads. Kept only under `allowAddress`. */
  readonly #addresses = new WeakMap<Connection, string>();
  /** A key that is made anew must be hashed anew, which is a few percent of a small request. */
  #lastRoute: { origin: Origin; home: Origin | null; key: string } | null = null;

  /** `keyPrefix` keeps its connections apart from those of other transports in the same pool. */
  constructor(settings: TransportSettings, pool: Pool, keyPrefix = '') {
    this.#settings = settings;
    this.pool = pool;
    this.#keyPrefix = keyPrefix;
    this.connector = new Connector(settings);
  }

  send(request: Request, call: TransportCall): Promise<Response> {
    if (request.expectsContinue) return sendExpecting(request, (each) => this.#sendNow(each, call, null));
    return this.#sendNow(request, call, null);
  }

  /** `failed` is the exchange that this one stands in for. */
  #sendNow(request: Request, call: TransportCall, failed: Exchange | null): Promise<Response> {
    call.enter('waiting');
    if (call.error) return Promise.reject(call.error);
    const key = this.keyOf(request, call);
    const lease = this.#take(key, request, call);
    if (lease) return this.start(lease, request, call, failed);
    return this.#obtain(key, request, call).then((got) =>
      got instanceof Lease ? this.start(got, request, call, failed) : got,
    );
  }

  /** An open connection that `request` may use. Without one it dials, and so meets `allowAddress` for each address. */
  #take(key: string, request: Request, call: TransportCall): Lease | null {
    const lease = this.pool.take(key);
    if (!lease || this.mayCarry(lease.connection, request, call)) return lease;
    lease.release();
    return null;
  }

  /** `allowAddress` may go by the URL, or change its mind, so it is asked again for each request on a connection. */
  protected mayCarry(connection: Connection, request: Request, call: TransportCall): boolean {
    const { allowAddress } = this.#settings;
    return !allowAddress || !objectionTo(this.#addresses.get(connection) ?? '', allowAddress, request, call);
  }

  /** Requests with equal keys can share a connection. */
  protected keyOf(request: Request, call: TransportCall): string {
    const { origin, proxy, connectTo } = request;
    if (proxy && isForwarded(request)) return this.#keyPrefix + proxy.server.key;
    const way = (proxy?.server.key ?? '') + (connectTo ? ` at ${connectTo.text}` : '');
    const last = this.#lastRoute;
    if (!way && last?.origin === origin && last.home === call.home) return last.key;
    // Only a connection to the client's own origin has shown its certificate.
    const identity = origin.secure && origin.text === call.home?.text ? ' home' : '';
    const protocol = this.#offersHttp2(request) ? ' h2' : '';
    const key = this.#keyPrefix + origin.text + identity + protocol + way;
    if (!way) this.#lastRoute = { origin, home: call.home, key };
    return key;
  }

  #offersHttp2({ origin }: Request): boolean {
    return this.#settings.http2 && origin.secure && !this.#http1Origins.has(origin.text);
  }

  /** Opens a connection, or waits for one. Gives a proxy's denial in place of a tunnel. */
  async #obtain(key: string, request: Request, call: TransportCall): Promise<Lease | Response> {
    const { pool } = this;
    const isAbandoned = (error: unknown): boolean =>
      call.error !== null || (error instanceof QHttpError && error.fault.outlook === 'unprocessed');
    if (call.error) throw call.error;
    const offersHttp2 = this.#offersHttp2(request);
    const dial = (): Promise<Connection | Response> => this.#dial(request, call, offersHttp2);
    // Once another call's handshake has failed, this one dials for itself. Taking turns, n calls would wait for n timeouts.
    let trustsOthers = true;
    for (;;) {
      const handshake: Promise<boolean> | null = trustsOthers ? pool.handshakeFor(key) : null;
      try {
        if (handshake) trustsOthers = await interruptibly(handshake, request, call);
        else return await pool.open(key, dial, offersHttp2, isAbandoned);
      } catch (error) {
        if (!(await this.outwait(error, request, call))) throw error;
      }
      call.enter('waiting');
      if (call.error) throw call.error;
      const lease = this.#take(key, request, call);
      if (lease) return lease;
    }
  }

  /** Waits for what a failed dial lacked, and gives whether to dial again. */
  protected async outwait(error: unknown, request: Request, call: TransportCall): Promise<boolean> {
    const fault = error instanceof QHttpError ? error.fault : null;
    if (fault?.phase === 'connect' && fault.side === 'machine') return descriptors.wait(request, call);
    // The failed dial has given its file descriptor back, and another call may be waiting for one.
    descriptors.wakeOne();
    return false;
  }

  async #dial(request: Request, call: TransportCall, offersHttp2: boolean): Promise<Connection | Response> {
    const opened = await this.connector.connect(request, call, offersHttp2);
    // This dial found a free file descriptor, so a call that is waiting for one may find another.
    descriptors.wakeOne();
    if (!isDuplex(opened)) return opened;
    try {
      const connection = await this.#speakOn(opened, request, call);
      if (this.#settings.allowAddress) this.#addresses.set(connection, (opened as Socket).remoteAddress ?? '');
      return connection;
    } catch (error) {
      opened.destroy();
      throw error;
    }
  }

  async #speakOn(socket: Duplex, request: Request, call: TransportCall): Promise<Connection> {
    const isHttp2 = (socket as TLSSocket).alpnProtocol === 'h2';
    if (call.error) throw call.error;
    const peer = request.proxy && isForwarded(request) ? request.proxy.server.origin : request.origin;
    const onHttp1Required = (): void => {
      if (this.#http1Origins.size >= MAX_HTTP1_ORIGINS) this.#http1Origins.clear();
      this.#http1Origins.add(peer.text);
      this.#lastRoute = null;
    };
    const settings = {
      pipelining: this.#settings.pipelining,
      isIrreplaceable: isDuplex(this.connector.socket),
      onHttp1Required,
    };
    return new (isHttp2 && !socket.destroyed ? Http2Connection : Http1Connection)(socket, peer, settings);
  }

  protected start(lease: Lease, request: Request, call: TransportCall, failed: Exchange | null): Promise<Response> {
    if (call.error) {
      lease.release();
      return Promise.reject(call.error);
    }
    const exchange = new Exchange(request, lease);
    exchange.reportsProgress = !failed?.wasSent;
    call.leased(lease.connection);
    const response = exchange.attach(call, failed ? null : this.#resendUnsent);
    lease.connection.send(exchange);
    return response;
  }

  /** The connection closed before anything was written, while it was kept or a person judged its certificate. */
  readonly #resendUnsent: Recover = (exchange, call) => {
    if (exchange.wasSent || exchange.error?.code !== 'UnexpectedClose' || call.error) return null;
    return this.sendLater(exchange, call);
  };

  protected async sendLater(failed: Exchange, call: TransportCall): Promise<Response> {
    // The failure is reported from inside undici, which has yet to finish with the old connection.
    await Promise.resolve();
    return this.#sendNow(failed.request, call, failed);
  }
}

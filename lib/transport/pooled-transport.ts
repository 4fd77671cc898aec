import type { TLSSocket } from 'node:tls';
import { isForwarded, type Request } from '../message/request.js';
import { Connection } from './h1/connection.js';
import { Connector, isDuplex } from './connect/connector.js';
import type { QHttpSocket, TransportSettings } from './options.js';
import { Pool } from './pool.js';
import { type Lookahead, Prefetch } from './prefetch.js';
import type { Call, Response, Send, Transport } from './seam.js';
import { type Recover, Exchange } from './exchange.js';

const OTHER_CONNECTIONS = 8;

export interface TransportOwner {
  readonly lookahead: Lookahead;
  /** The connection last used has closed. */
  onDisconnect(): void;
}

/** Sends requests over connections of its own: the one in use, and a pool of others. */
export class PooledTransport implements Transport {
  readonly #settings: TransportSettings;
  readonly #owner: TransportOwner;
  readonly #connector: Connector;
  readonly #pool: Pool;
  readonly #isPoolShared: boolean;
  readonly #prefetch: Prefetch | null;
  /** Starts every key, so that a shared pool never mixes connections made under different settings. */
  readonly #keyPrefix: string;
  #current: Connection | null = null;
  #hostKey = '';

  constructor(settings: TransportSettings, owner: TransportOwner, sharedPool?: Pool) {
    this.#settings = settings;
    this.#owner = owner;
    this.#connector = new Connector(settings);
    this.#pool = sharedPool ?? new Pool(OTHER_CONNECTIONS);
    this.#isPoolShared = sharedPool !== undefined;
    this.#keyPrefix = sharedPool ? JSON.stringify([settings.tls, settings.http2]) : '';
    this.#prefetch = settings.pipelining > 1 ? new Prefetch(settings.pipelining, owner.lookahead) : null;
  }

  get isConnected(): boolean {
    return this.#current?.isOpen ?? false;
  }

  readonly send: Send = (request, call) => {
    if (call.error) return Promise.reject(call.error);
    const exchange = this.#prefetch?.claim(call.id, request);
    if (!exchange) return this.#sendNow(request, call, null);
    const response = exchange.attach(call, this.#resendAlone);
    if (exchange.connection && !call.error) this.#prefetch?.fill(exchange.connection, request);
    return response;
  };

  useSocket(socket: QHttpSocket | null): void {
    if (socket === this.#connector.socket) return;
    this.closeAll();
    this.#connector.socket = socket;
  }

  rest(): void {
    this.#prefetch?.drop();
    if (this.#isPoolShared) this.#park();
  }

  disconnect(): void {
    this.#prefetch?.drop();
    this.#current?.close();
    this.#current = null;
  }

  closeAll(): void {
    this.disconnect();
    if (!this.#isPoolShared) this.#pool.closeAll();
  }

  /** `failed` is the exchange that this one stands in for. */
  #sendNow(request: Request, call: Call, failed: Exchange | null): Promise<Response> {
    if (this.#current && !this.#current.isOpen) {
      this.#current = null;
      call.disconnected();
      if (call.error) return Promise.reject(call.error);
    }
    const connection = this.#select(this.#keyOf(request, call), request.origin.text === call.host?.text);
    if (connection) return this.#start(connection, request, call, failed);
    return this.#connect(request, call, failed);
  }

  #keyOf(request: Request, call: Call): string {
    const { origin, proxy } = request;
    if (proxy && isForwarded(request)) return this.#keyPrefix + proxy.server.key;
    // Only a connection to the client's own origin has shown its certificate.
    const identity = origin.secure && origin.text === call.home.text ? ' home' : '';
    return this.#keyPrefix + origin.text + identity + (proxy?.server.key ?? '');
  }

  /** Makes the open connection for `key` the current one, if there is one. */
  #select(key: string, isSetHost: boolean): Connection | null {
    const oldHostKey = this.#hostKey;
    if (isSetHost) this.#hostKey = key;
    if (this.#current?.key !== key) {
      const pooled = this.#pool.take(key);
      this.#park();
      if (pooled) this.#use(pooled);
    }
    // As in Qt, a new set host costs the old one its connection.
    if (this.#hostKey !== oldHostKey) this.#pool.take(oldHostKey)?.close();
    return this.#current;
  }

  #use(connection: Connection): void {
    this.#current = connection;
    connection.onClose = () => this.#current === connection && this.#owner.onDisconnect();
  }

  #park(): void {
    if (this.#current) this.#pool.put(this.#current, this.#hostKey);
    this.#current = null;
  }

  async #connect(request: Request, call: Call, failed: Exchange | null): Promise<Response> {
    const opened = await this.#connector.connect(request, call);
    if (!isDuplex(opened)) return opened;
    const Http2 =
      (opened as TLSSocket).alpnProtocol === 'h2' ? (await import('./h2/session.js')).Http2Client : undefined;
    if (call.error) {
      opened.destroy();
      throw call.error;
    }
    const peer = request.proxy && isForwarded(request) ? request.proxy.server.origin : request.origin;
    const settings = { pipelining: this.#settings.pipelining, irreplaceable: isDuplex(this.#connector.socket), Http2 };
    const connection = new Connection(this.#keyOf(request, call), opened, peer, settings);
    this.#use(connection);
    return this.#start(connection, request, call, failed);
  }

  #start(connection: Connection, request: Request, call: Call, failed: Exchange | null): Promise<Response> {
    const exchange = new Exchange(request, connection);
    exchange.reportsProgress = !failed?.started;
    const response = exchange.attach(call, failed ? null : this.#resendUnsent);
    connection.dispatch(exchange);
    if (!call.error) this.#prefetch?.fill(connection, request);
    return response;
  }

  /** The connection closed before anything was written, while it was kept or a person judged its certificate. */
  readonly #resendUnsent: Recover = (exchange, call) => {
    if (exchange.started || exchange.error?.code !== 'UnexpectedClose' || call.error) return null;
    this.#prefetch?.drop();
    return this.#sendLater(exchange, call);
  };

  /** A request that failed after being sent ahead gets the chance it would have had without pipelining. */
  readonly #resendAlone: Recover = (exchange, call) => {
    if (call.error) return null;
    this.#prefetch?.giveUp(exchange);
    return this.#sendLater(exchange, call);
  };

  async #sendLater(failed: Exchange, call: Call): Promise<Response> {
    // The failure is reported from inside undici, which has yet to finish with the old connection.
    await Promise.resolve();
    if (call.error) throw call.error;
    return this.#sendNow(failed.request, call, failed);
  }
}

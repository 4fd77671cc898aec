import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { buildConnector } from 'undici';
import Client from 'undici/lib/dispatcher/client.js';
import type { Origin } from '../../message/origin.js';
import { boundBacklog } from './backlog.js';
import { batchWrites } from './batch-writes.js';
import type { Http2Client } from '../h2/session.js';
import { RawHandler } from './raw-handler.js';
import type { Exchange } from '../exchange.js';
import { MAX_HEADER_BYTES, Wire } from './wire.js';

const IDLE_MS = 4000;
const FOR_EVER_MS = 2 ** 31 - 1;

export interface ConnectionSettings {
  readonly pipelining: number;
  /** A socket that cannot be opened again is not closed for being idle. */
  readonly irreplaceable?: boolean;
  /** Given if the socket speaks HTTP/2. */
  readonly Http2?: typeof Http2Client;
}

/**
 * An undici client on one socket that is open already. Left to reconnect, undici would resend requests by rules of its
 * own; here they fail, and the decision is ours.
 */
export function clientOn(socket: Duplex, peer: Origin, settings: ConnectionSettings): Client {
  let used = false;
  const connect: buildConnector.connector = (_options, callback) => {
    const isFirst = !used && !socket.destroyed;
    const refusal = (!used && socket.errored) || new Error('other side closed');
    used = true;
    // undici loses its place if the answer comes at once.
    queueMicrotask(() => (isFirst ? callback(null, socket as TLSSocket) : callback(refusal, null)));
  };
  return new Client(peer.text, {
    connect,
    pipelining: settings.pipelining,
    // undici refuses a header that reaches its limit, not one that passes it.
    maxHeaderSize: MAX_HEADER_BYTES + 1,
    keepAliveTimeout: settings.irreplaceable ? FOR_EVER_MS : IDLE_MS,
    // Its timers tick twice a second, so the client keeps its own.
    headersTimeout: 0,
    bodyTimeout: 0,
  });
}

/** One open connection, and what is known of its end. */
export class Connection {
  /** Equal for connections that can stand in for each other. */
  readonly key: string;
  /** `null` on HTTP/2. */
  readonly wire: Wire | null;
  /** Requests written and not yet answered in full. */
  inFlight = 0;
  answers = 0;
  /** Whether it broke or we closed it. Then a body that ends with the connection is not whole. */
  wasCut = false;
  /** Whether it closed after an answer that said it would. */
  closedAsAnnounced = false;
  onClose: (() => void) | null = null;
  readonly #socket: Duplex;
  readonly #client: Client | Http2Client;
  readonly #idleTimer: NodeJS.Timeout | null = null;

  constructor(key: string, socket: Duplex, peer: Origin, settings: ConnectionSettings) {
    this.key = key;
    this.#socket = socket;
    const Http2 = socket.destroyed ? undefined : settings.Http2;
    const isHttp2 = Http2 !== undefined;
    this.#client = isHttp2 ? new Http2(socket as TLSSocket, peer) : clientOn(socket, peer, settings);
    this.wire = isHttp2 ? null : new Wire(socket);
    if (!isHttp2) boundBacklog(socket);
    if (!isHttp2 && settings.pipelining > 1) batchWrites(socket);
    // undici does this for HTTP/1.
    if (isHttp2 && !settings.irreplaceable) {
      this.#idleTimer = setTimeout(() => this.inFlight === 0 && this.close(), IDLE_MS).unref();
    }
    socket.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code === 'UND_ERR_INFO' && error.message === 'reset') this.closedAsAnnounced = true;
      else this.wasCut = true;
      // A TLS alert leaves the socket open, and undici would report the close that follows in its place.
      socket.destroy(error);
    });
    socket.on('close', () => {
      clearTimeout(this.#idleTimer ?? undefined);
      this.onClose?.();
    });
  }

  get isOpen(): boolean {
    return !this.#socket.destroyed && !this.#client.closed;
  }

  /** Whether the peer has sent its last byte. */
  get isEnded(): boolean {
    return this.#socket.readableEnded;
  }

  dispatch(exchange: Exchange): void {
    this.#client.dispatch(exchange.dispatchOptions(), this.wire ? new RawHandler(exchange) : exchange);
  }

  /** A request that was in flight is over. */
  settle(): void {
    this.inFlight--;
    this.#idleTimer?.refresh();
  }

  close(): void {
    if (this.#socket.destroyed) return;
    this.wasCut = true;
    // The client goes with its socket. Its own `destroy()` asserts if called while it reports a failure.
    this.#socket.destroy(Object.assign(new Error('the client closed the connection'), { code: 'UND_ERR_SOCKET' }));
  }
}

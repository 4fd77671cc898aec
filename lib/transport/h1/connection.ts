import type { Duplex } from 'node:stream';
import type { Client, Dispatcher } from 'undici';
import type { QHttpError } from '../../message/errors.js';
import type { Origin } from '../../message/origin.js';
import type { Connection, ConnectionSettings } from '../connection.js';
import type { Exchange } from '../exchange.js';
import { headerTooLarge } from '../faults.js';
import { type ParsedFields, rawFieldsOf } from '../raw-header.js';
import { WHOLE_BODY_BYTES } from '../upload.js';
import { boundBacklog } from './backlog.js';
import { batchWrites } from './batch-writes.js';
import { clientOn } from './client.js';
import { endsEarly, Handler } from './handler.js';
import { Wire, type WireListener } from './wire.js';

type Controller = Dispatcher.DispatchController;

/** One HTTP/1 connection, and what is known of its end. */
export class Http1Connection implements Connection {
  readonly isMultiplexed = false;
  readonly capacity = 1;
  readonly ready = Promise.resolve();
  readonly wire: Wire;
  /** Requests written and not yet answered in full. */
  inFlight = 0;
  answers = 0;
  /** Whether it broke or we closed it. Then a body that ends with the connection is not whole. */
  wasCut = false;
  closedAsAnnounced = false;
  onClose: (() => void) | null = null;
  readonly #socket: Duplex;
  readonly #client: Client;

  constructor(socket: Duplex, peer: Origin, { pipelining, isIrreplaceable }: ConnectionSettings) {
    this.#socket = socket;
    this.#client = clientOn(socket, peer, pipelining, isIrreplaceable);
    this.wire = new Wire(socket);
    boundBacklog(socket);
    if (pipelining > 1) batchWrites(socket);
    socket.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code === 'UND_ERR_INFO' && error.message === 'reset') this.closedAsAnnounced = true;
      else this.wasCut = true;
      // A TLS alert leaves the socket open, and undici would report the close that follows in its place.
      socket.destroy(error);
    });
    socket.on('close', () => this.onClose?.());
  }

  get isOpen(): boolean {
    return !this.#socket.destroyed && !this.#client.closed;
  }

  /** Whether the peer has sent its last byte. */
  get isEnded(): boolean {
    return this.#socket.readableEnded;
  }

  send(exchange: Exchange): void {
    const handler = new Http1Handler(exchange, this);
    this.#client.dispatch(handler.dispatchOptions(), handler);
  }

  close(): void {
    if (this.#socket.destroyed) return;
    this.wasCut = true;
    // The client goes with its socket. Its own `destroy()` asserts if called while it reports a failure.
    this.#socket.destroy(Object.assign(new Error('the client closed the connection'), { code: 'UND_ERR_SOCKET' }));
  }
}

/** Adds to undici's reports what only the owner of the socket can know. */
class Http1Handler extends Handler implements WireListener {
  readonly #connection: Http1Connection;
  #reason: string | null = null;

  constructor(exchange: Exchange, connection: Http1Connection) {
    super(exchange);
    this.#connection = connection;
  }

  onUploadEnd(): void {
    this.#connection.wire.endUpload();
  }

  override onOver(error: QHttpError | null): void {
    const connection = this.#connection;
    const { request, status, wasSent } = this.exchange;
    if (wasSent) connection.inFlight--;
    super.onOver(error);
    if (!error) connection.answers++;
    // Squid asks for a login without reading a large body, and then reads nothing more on that connection.
    if (error || (status === 407 && request.body && (request.body.size ?? Infinity) >= WHOLE_BODY_BYTES))
      connection.close();
  }

  override onRequestStart(controller: Controller): void {
    const { exchange } = this;
    if (!exchange.isOver && !exchange.wasSent && this.#connection.inFlight++ === 0)
      this.#connection.wire.watch(this, exchange.isUploading);
    super.onRequestStart(controller);
  }

  override onResponseStart(controller: Controller, status: number, parsed: ParsedFields, reason = ''): void {
    const { wire } = this.#connection;
    if (status >= 200) wire.unwatch();
    const fields = rawFieldsOf(controller.rawHeaders, parsed);
    this.exchange.onHeader(status, this.#reason ?? reason, 1, wire.minorVersion, fields);
  }

  override onResponseEnd(): void {
    const { exchange } = this;
    // undici calls it complete when a reset ends an unframed body, or an answer ends before the upload.
    const isWhole = !(exchange.length === null && this.#connection.wasCut) && !exchange.isEarlySuccess;
    if (isWhole) exchange.onEnd();
    else exchange.failBody(undefined, true);
  }

  override onResponseError(_controller: Controller | undefined, cause: Error): void {
    this.exchange.onError(cause, this.#connection.isEnded || endsEarly(cause));
  }

  onHeadBytes(): void {
    this.exchange.onHeaderBytes();
  }

  onEndlessHead(): void {
    this.exchange.interrupt(headerTooLarge(this.exchange.request));
  }

  onReason(reason: string): void {
    this.#reason = reason;
  }
}

import type { Duplex } from 'node:stream';
import type { Client, Dispatcher } from 'undici';
import type { QHttpError } from '../../../message/errors.js';
import type { Origin } from '../../../message/origin.js';
import type { Connection, ConnectionSettings } from '../connection.js';
import type { Exchange } from '../../exchange.js';
import type { RawFields } from '../../raw-header.js';
import { WHOLE_BODY_BYTES } from '../../upload.js';
import { AnswerFilter, type AwaitedAnswer } from './answer-filter.js';
import { clientOn } from './client.js';
import { withoutFakeTimers } from './fake-timers.js';
import { endsEarly, Handler } from './handler.js';
import type { Head } from './plain-head.js';
import { RequestEditor } from './request-editor.js';
import { Wire } from './wire.js';
import { holdWriteErrors } from './write-errors.js';

type Controller = Dispatcher.DispatchController;

/** One HTTP/1 connection, and what is known of its end. */
export class Http1Connection implements Connection {
  readonly isMultiplexed = false;
  readonly capacity = 1;
  readonly ready = Promise.resolve();
  readonly filter = new AnswerFilter();
  readonly socket: Duplex;
  readonly wire: Wire;
  answers = 0;
  /** Whether it broke or we closed it. Then a body that ends with the connection is not whole. */
  wasCut = false;
  closedAsAnnounced = false;
  onClose: (() => void) | null = null;
  readonly #client: Client;

  constructor(socket: Duplex, peer: Origin, { pipelining, isIrreplaceable }: ConnectionSettings) {
    this.socket = socket;
    this.wire = new Wire(socket, this.filter, pipelining > 1);
    this.#client = clientOn(this.wire, peer, pipelining, isIrreplaceable);
    this.wire.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code === 'UND_ERR_INFO' && error.message === 'reset') this.closedAsAnnounced = true;
      else this.wasCut = true;
    });
    this.wire.on('close', () => this.onClose?.());
  }

  get isOpen(): boolean {
    return !this.wire.destroyed && !this.#client.closed && !this.filter.stop && !this.wire.isHalfClosed;
  }

  send(exchange: Exchange): void {
    const handler = new Http1Handler(exchange, this);
    const options = handler.dispatchOptions(handler.editor.outgoing);
    withoutFakeTimers(() => this.#client.dispatch(options, handler));
  }

  close(): void {
    if (this.wire.destroyed) return;
    this.wasCut = true;
    // The client goes with its socket. Its own `destroy()` asserts if called while it reports a failure.
    this.wire.destroy(Object.assign(new Error('the client closed the connection'), { code: 'UND_ERR_SOCKET' }));
  }
}

/** Adds to undici's reports what only the owner of the socket can know. */
class Http1Handler extends Handler implements AwaitedAnswer {
  readonly editor: RequestEditor;
  readonly #connection: Http1Connection;
  #head: Head | null = null;
  #restoreWriteErrors: (() => void) | null = null;

  constructor(exchange: Exchange, connection: Http1Connection) {
    super(exchange);
    this.#connection = connection;
    const outgoing = exchange.outgoing(true);
    // Left to itself, undici gives a chunked body that turns out empty a Content-Length.
    const isHeadFirst = outgoing.expectsContinue || (exchange.isUploading && exchange.request.isChunked);
    this.editor = new RequestEditor(outgoing, isHeadFirst);
  }

  get method(): string {
    return this.exchange.request.method;
  }

  get isUploading(): boolean {
    return this.exchange.isUploading;
  }

  override resume(): void {
    withoutFakeTimers(() => super.resume());
  }

  onUploadEnd(): void {
    const { wire, filter } = this.#connection;
    filter.endUpload();
    wire.release();
  }

  override onOver(error: QHttpError | null): void {
    const connection = this.#connection;
    const { request, status } = this.exchange;
    this.#restoreWriteErrors?.();
    super.onOver(error);
    if (!error) connection.answers++;
    // Squid asks for a login without reading a large body, and then reads nothing more on that connection.
    if (error || (status === 407 && request.body && (request.body.size ?? Infinity) >= WHOLE_BODY_BYTES))
      connection.close();
  }

  override onRequestStart(controller: Controller): void {
    const { exchange } = this;
    if (!exchange.isOver && !exchange.wasSent) {
      const { filter, wire, socket } = this.#connection;
      filter.expect(this);
      wire.editor = this.editor;
      if (exchange.isUploading) this.#restoreWriteErrors = holdWriteErrors(socket);
    }
    super.onRequestStart(controller);
  }

  /** The filter has told of these bytes already. */
  override onResponseStarted(): void {}

  override onResponseStart(controller: Controller, status: number): void {
    const { reason, minorVersion } = this.#head as Head;
    this.exchange.onHeader(status, reason, 1, minorVersion, controller.rawHeaders as RawFields);
  }

  override onResponseEnd(): void {
    const { exchange } = this;
    // undici calls it complete when a reset ends an unframed body, or an answer ends before the upload. But a server that
    // refuses an upload and closes without reading it can end in no other way than a reset.
    const isWhole = exchange.isUploading
      ? !exchange.isEarlySuccess
      : this.#head?.framing !== 'close' || !this.#connection.wasCut;
    if (isWhole) exchange.onEnd();
    else exchange.failBody(undefined, true);
  }

  override onResponseError(_controller: Controller | undefined, cause: Error): void {
    this.exchange.onError(cause, this.#connection.wire.isEnded || endsEarly(cause));
  }

  onHeadBytes(): void {
    this.exchange.onHeaderBytes();
  }

  onHead(head: Head): void {
    this.#head = head;
    this.#connection.wire.endsBody = head.framing === 'close' && !this.isUploading;
    this.exchange.onStatus(head.status);
  }

  onAwaitingClose(): void {
    if (!this.isUploading) this.#connection.wire.endWriting();
  }
}

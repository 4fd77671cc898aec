import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { buildConnector, Client, Dispatcher } from 'undici';
import type { QHttpError } from '../../../message/errors.js';
import { type Origin, withoutZone } from '../../../message/origin.js';
import { nextTurn, soon } from '../../../utils/defer.js';
import { loadPackage } from '../../../utils/packages.js';
import type { Carrier, Exchange } from '../../exchange.js';
import { areSocketsMocked } from '../../mock-signs.js';
import { MAX_HEADER_BYTES } from '../../raw-header.js';
import { WHOLE_BODY_BYTES } from '../../upload.js';
import { type Connection, type ConnectionSettings, IDLE_MS } from '../connection.js';
import { AnswerFilter, type AwaitedAnswer } from './answer-filter.js';
import { peerClosed } from './flaw.js';
import type { Head } from './head.js';
import { RequestEditor } from './request-editor.js';
import { hidesResets, unknownEnd } from './tls-resets.js';
import { Wire } from './wire.js';
import { holdWriteErrors } from './write-errors.js';

// Loaded at import: loading needs a file descriptor, and the first connection's socket may take the last one.
const undici = loadPackage('undici');

const FOR_EVER_MS = 2 ** 31 - 1;

/** Gives undici one open wire. Left to reconnect, it would resend requests by rules of its own; here they fail. */
function connectOnce(wire: Wire): buildConnector.connector {
  let isUsed = false;
  return (_options, callback) => {
    const error = isUsed || wire.destroyed ? (!isUsed && wire.errored) || peerClosed() : null;
    isUsed = true;
    // Called back from inside its own `resume`, undici never writes the request that it connected for.
    soon(() => (error ? callback(error, null) : callback(null, wire as unknown as TLSSocket)));
  };
}

/** One HTTP/1 connection, spoken by an undici client of its own, and what is known of its end. */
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
  readonly #depth: number;
  #requests = 0;

  constructor(socket: Duplex, peer: Origin, { pipelining, isIrreplaceable }: ConnectionSettings) {
    this.socket = socket;
    this.wire = new Wire(socket, this.filter, pipelining > 1);
    // The pool decides how many are in flight. At a depth of 1, undici would wait for the global `setImmediate` after
    // each answer, and under a test's fake timers an idle connection would keep the process alive.
    this.#depth = Math.max(pipelining, 2);
    this.#client = new undici.Client(withoutZone(peer), {
      connect: connectOnce(this.wire),
      pipelining: this.#depth,
      // undici refuses a header that reaches its limit, not one that passes it.
      maxHeaderSize: MAX_HEADER_BYTES + 1,
      keepAliveTimeout: isIrreplaceable ? FOR_EVER_MS : IDLE_MS,
      // Its timers tick twice a second, so the engine keeps its own.
      headersTimeout: 0,
      bodyTimeout: 0,
    });
    this.wire.on('error', ({ code }: NodeJS.ErrnoException) => {
      // undici gives this code when it retires a connection in good order, and when we abort a request.
      if (code === 'UND_ERR_INFO' && !this.wasCut) this.closedAsAnnounced = true;
      else this.wasCut = true;
    });
    this.wire.on('close', () => this.onClose?.());
  }

  get isOpen(): boolean {
    return !this.wire.destroyed && !this.filter.stop && !this.wire.isHalfClosed;
  }

  send(exchange: Exchange): void {
    const handler = new Http1Handler(exchange, this);
    const { method, path, headers, body } = handler.editor.outgoing;
    // A connection that was idle is polled before it is used, so that a close or stray bytes are not taken for an answer.
    if (this.#requests++ === this.answers && this.answers > 0) {
      this.wire.holdRequests(true);
      nextTurn(this.#proceed);
    }
    const servername = exchange.request.origin.hostname;
    // `reset`: a HEAD would cost the connection. `servername`: a Host field would make undici reconnect.
    const options = { method, path, headers, body, reset: false, blocking: false, servername };
    this.#client.dispatch(options as Dispatcher.DispatchOptions, handler);
    // Before a streamed body undici waits for the global `queueMicrotask`, which fake timers replace.
    if (exchange.isUploading) soon(() => this.#wakeClient());
  }

  close(): void {
    if (this.wire.destroyed) return;
    this.wasCut = true;
    // The client goes with its socket. Its own `destroy()` asserts if called while it reports a failure.
    this.wire.destroy(Object.assign(new Error('the client closed the connection'), { code: 'UND_ERR_SOCKET' }));
  }

  readonly #proceed = (): void => {
    this.wire.holdRequests(false);
    this.#wakeClient();
  };

  /** undici goes through its queue whenever this is set. */
  #wakeClient(): void {
    this.#client.pipelining = this.#depth;
  }
}

/**
 * Carries one exchange, and adds to undici's reports what only the owner of the socket can know. It speaks undici 7's
 * lower handler API: the other decodes every field of every header, which is 8% of a pipelined request.
 */
class Http1Handler implements Dispatcher.DispatchHandler, Carrier, AwaitedAnswer {
  readonly editor: RequestEditor;
  readonly method: string;
  readonly #exchange: Exchange;
  readonly #connection: Http1Connection;
  #head: Head | null = null;
  #isPaused = false;
  #abort: ((error: Error) => void) | null = null;
  #resume: (() => void) | null = null;
  #restoreWriteErrors: (() => void) | null = null;

  constructor(exchange: Exchange, connection: Http1Connection) {
    this.#exchange = exchange;
    this.#connection = connection;
    this.method = exchange.request.method;
    exchange.carrier = this;
    const outgoing = exchange.outgoing(true);
    // Left to itself, undici gives a chunked body that turns out empty a Content-Length.
    const isHeadFirst =
      outgoing.expectsContinue || (exchange.isUploading && (exchange.request.isChunked || areSocketsMocked()));
    this.editor = new RequestEditor(outgoing, isHeadFirst);
  }

  // ---- From the exchange

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    this.#resume?.();
  }

  onUploadEnd(): void {
    this.#connection.filter.endUpload();
    this.#connection.wire.release();
  }

  onOver(error: QHttpError | null): void {
    const connection = this.#connection;
    const { request, status } = this.#exchange;
    this.#restoreWriteErrors?.();
    if (error) {
      connection.wasCut ||= !connection.wire.destroyed;
      this.#abort?.(error);
      return connection.close();
    }
    connection.answers++;
    // Squid asks for a login without reading a large body, and then reads nothing more on that connection.
    if (status === 407 && request.body && (request.body.size ?? Infinity) >= WHOLE_BODY_BYTES) connection.close();
  }

  // ---- From undici

  /** The request is about to be written. */
  onConnect(abort: (error: Error) => void): void {
    const exchange = this.#exchange;
    const { filter, wire, socket } = this.#connection;
    this.#abort = abort;
    if (exchange.error) return abort(exchange.error);
    filter.expect(this);
    wire.editor = this.editor;
    if (exchange.isUploading) this.#restoreWriteErrors = holdWriteErrors(socket);
    exchange.onStart();
  }

  onHeaders(status: number, fields: Buffer[], resume: () => void): boolean {
    const { reason, minorVersion, framing } = this.#head as Head;
    this.#resume = resume;
    this.#exchange.onHeader(status, reason, 1, minorVersion, fields, typeof framing === 'number' ? framing : null);
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.#exchange.onData(chunk);
    return !this.#isPaused;
  }

  onComplete(): void {
    const exchange = this.#exchange;
    // undici calls it complete when a reset ends an unframed body, or an answer ends before the upload. But a server that
    // refuses an upload and closes without reading it can end in no other way than a reset.
    const isWhole = exchange.isUploading
      ? !exchange.isEarlySuccess
      : this.#head?.framing !== 'close' || !this.#connection.wasCut;
    if (!isWhole) return exchange.failBody(undefined, true);
    const isUnknown = this.#head?.framing === 'close' && !exchange.isUploading && hidesResets(this.#connection.socket);
    if (isUnknown) exchange.interrupt(unknownEnd(exchange.request));
    else exchange.onEnd();
  }

  /** The filter passes no malformed chunk, so a body that undici cannot parse was cut. */
  onError(cause: Error): void {
    this.#exchange.onError(cause, true);
  }

  // ---- From the filter

  get isUploading(): boolean {
    return this.#exchange.isUploading;
  }

  onHeadBytes(): void {
    this.#exchange.onHeaderBytes();
  }

  onHead(head: Head): void {
    this.#head = head;
    if (head.framing === 'close' && !this.isUploading) this.#connection.wire.watchEnd();
    this.#exchange.onStatus(head.status);
  }

  onAwaitingClose(): void {
    if (!this.isUploading) this.#connection.wire.endWriting();
  }
}

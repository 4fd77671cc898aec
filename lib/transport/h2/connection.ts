import http2, { type ClientHttp2Session, type ClientHttp2Stream, type OutgoingHttpHeaders } from 'node:http2';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { QHttpError } from '../../message/errors.js';
import { toPairs } from '../../message/fields.js';
import type { Origin } from '../../message/origin.js';
import { type Connection, type ConnectionSettings, IDLE_MS } from '../connection.js';
import { MAX_HEADER_BYTES } from '../raw-header.js';
import type { Carrier, Exchange, Outgoing } from '../exchange.js';

/** How far a server may send ahead of the reader. The protocol's 64 KiB would throttle any long line. */
const WINDOW_BYTES = 2 * 1024 * 1024;

const PROBE_AFTER_MS = 1000;
const PROBE_MS = 50;

/** HTTP/2 forbids the fields that steer an HTTP/1 connection (RFC 9113, 8.2.2). */
const CONNECTION_FIELDS = new Set(['connection', 'proxy-connection', 'te', 'http2-settings']);

const lost = (message: string): Error => Object.assign(new Error(message), { code: 'ECONNRESET' });

/** Node's HTTP/2 library takes a header in at most nine frames of 16 KiB. */
const headerTooLong = (): Error =>
  Object.assign(new Error("it is over HTTP/2's fixed limit of 144 KiB, compressed"), { name: 'HTTPParserError' });

/**
 * HTTP/2 on one open socket. undici's own takes a reset stream for a whole body, drops
 * unread bytes when trailers come, and kills the request in hand at a graceful GOAWAY.
 */
export class Http2Connection implements Connection {
  readonly isMultiplexed = true;
  readonly closedAsAnnounced = false;
  readonly ready: Promise<void>;
  capacity = 1;
  answers = 0;
  onClose: (() => void) | null = null;
  readonly #idleTimer: NodeJS.Timeout | undefined;
  readonly #session: ClientHttp2Session;
  readonly #socket: TLSSocket;
  readonly #peer: Origin;
  #openStreams = 0;

  constructor(socket: Duplex, peer: Origin, { isIrreplaceable }: ConnectionSettings) {
    this.#socket = socket as TLSSocket;
    this.#peer = peer;
    const session = (this.#session = http2.connect(peer.text, {
      createConnection: () => socket,
      settings: { enablePush: false, initialWindowSize: WINDOW_BYTES, maxHeaderListSize: MAX_HEADER_BYTES },
      // The protocol counts 32 bytes for each field.
      maxHeaderListPairs: MAX_HEADER_BYTES / 32,
    }));
    session.once('connect', () => session.destroyed || session.setLocalWindowSize(WINDOW_BYTES));
    // Each stream hears of it too.
    session.on('error', () => {});
    session.unref();
    session.on('remoteSettings', ({ maxConcurrentStreams = 1 }) => (this.capacity = maxConcurrentStreams));
    this.ready = new Promise((resolve) => {
      session.once('remoteSettings', () => resolve());
      socket.once('close', () => resolve());
    });
    if (!isIrreplaceable) this.#idleTimer = setTimeout(() => this.#openStreams === 0 && this.close(), IDLE_MS).unref();
    socket.on('error', (error) => socket.destroy(error));
    socket.on('close', () => {
      clearTimeout(this.#idleTimer);
      this.onClose?.();
    });
  }

  get isOpen(): boolean {
    return !this.#socket.destroyed && !this.closed;
  }

  close(): void {
    this.#socket.destroy(lost('the client closed the connection'));
  }

  /** Whether it takes no more requests, as after a GOAWAY. */
  get closed(): boolean {
    return this.#session.closed || this.#session.destroyed;
  }

  send(exchange: Exchange): void {
    const controller = new StreamController(exchange);
    if (this.closed) return controller.abort(lost('the session is closed'));
    const options = exchange.outgoing();
    exchange.onStart();
    if (exchange.isOver) return;
    let stream: ClientHttp2Stream;
    try {
      stream = this.#session.request(toHeaders(options, this.#peer), { endStream: options.body === null });
    } catch (error) {
      // Without its code, so that a header that Node refuses is not taken for a lost connection.
      return controller.abort(this.closed ? (error as Error) : new Error((error as Error).message));
    }
    if (this.#openStreams++ === 0) this.#session.ref();
    stream.once('close', () => {
      if (!exchange.error) this.answers++;
      this.#idleTimer?.refresh();
      if (--this.#openStreams === 0) this.#session.unref();
    });
    stream.once('response', () => stream.setTimeout(PROBE_AFTER_MS));
    stream.on('timeout', () => stream.writableFinished && this.#probe());
    controller.run(stream, options.body);
  }

  /**
   * Under Node 24, a body short of its Content-Length ends the session with no event at all. Such a session gives
   * itself away by not writing the frames that it is asked to send.
   */
  #probe(): void {
    const session = this.#session;
    if (this.closed || session.pendingSettingsAck) return;
    const { bytesWritten } = this.#socket;
    session.settings({});
    const judge = (): void => {
      if (this.closed || this.#socket.bytesWritten !== bytesWritten) return;
      session.destroy(lost('the server broke the HTTP/2 protocol'));
    };
    // After a whole turn of the loop, in which a live session writes.
    setTimeout(() => setImmediate(judge), PROBE_MS).unref();
  }
}

function toHeaders({ method, path, headers, body }: Outgoing, peer: Origin): OutgoingHttpHeaders {
  const merged = new Map([
    [':method', method],
    [':path', path],
    [':authority', peer.host],
  ]);
  for (const [given, value] of toPairs(headers)) {
    const name = given.toLowerCase();
    const earlier = merged.get(name);
    if (name === 'host') merged.set(':authority', value);
    else if (CONNECTION_FIELDS.has(name) && !(name === 'te' && value === 'trailers')) continue;
    else
      merged.set(
        name,
        earlier === undefined ? value.trim() : earlier + (name === 'cookie' ? '; ' : ', ') + value.trim(),
      );
  }
  if (typeof body === 'string' || Buffer.isBuffer(body)) merged.set('content-length', `${Buffer.byteLength(body)}`);
  else if (body === null && /^(POST|PUT|PATCH)$/.test(method)) merged.set('content-length', '0');
  return Object.fromEntries(merged);
}

/** One request's stream, as events for its exchange. */
class StreamController implements Carrier {
  paused = false;
  readonly #exchange: Exchange;
  #stream: ClientHttp2Stream | null = null;
  /** Whether the server has marked the end of its answer. */
  #isWhole = false;
  /** Whether a 2xx has been read to its end while the upload goes on. */
  #awaitsUpload = false;
  #isOver = false;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
    exchange.carrier = this;
  }

  onOver(error: QHttpError | null): void {
    if (error) this.abort(error);
  }

  run(stream: ClientHttp2Stream, body: Buffer | string | AsyncIterable<Buffer> | null): void {
    this.#stream = stream;
    // Node ends a stream that was reset just as it ends a whole one. Only the order tells: a reset closes it first.
    const push = stream.push.bind(stream);
    stream.push = (chunk: Buffer | null): boolean => {
      if (chunk === null && !stream.closed && !stream.destroyed) this.#isWhole = true;
      // What is left is within the window. Held in the stream, it would be lost if the connection closed.
      if (chunk === null && this.paused) stream.resume();
      return push(chunk);
    };
    stream.once('response', (headers: http2.IncomingHttpHeaders, _flags: number, raw: string[]) => {
      if (this.#isOver) return;
      const fields = toPairs(raw).flatMap((pair) => (pair[0][0] === ':' ? [] : pair));
      this.#exchange.onHeader(Number(headers[':status']), '', 2, 0, fields);
      stream.on('data', (chunk: Buffer) => this.#isOver || this.#exchange.onData(chunk));
      stream.once('end', () => this.#isWhole && this.#onAnswered(stream, Number(headers[':status'])));
    });
    stream.on('error', (error) => this.abort(error.message.includes('CONTINUATION') ? headerTooLong() : error));
    stream.once('close', () => this.#onClosed(stream));
    stream.once('end', () => this.#isWhole || stream.destroy());
    if (typeof body === 'string' || Buffer.isBuffer(body)) stream.end(body);
    else if (body) this.#upload(stream, body).catch((error: Error) => this.abort(error));
  }

  pause(): void {
    this.paused = true;
    if (!this.#isWhole) this.#stream?.pause();
  }

  resume(): void {
    this.paused = false;
    this.#stream?.resume();
  }

  abort(reason: Error): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#cancelStream();
    this.#exchange.onError(reason);
  }

  /** A server may say yes at once and read on, so the rest of the body is still owed to it. */
  #onAnswered(stream: ClientHttp2Stream, status: number): void {
    if (stream.writableFinished || status >= 300) return this.#end();
    this.#awaitsUpload = true;
    if (stream.closed) this.#onClosed(stream);
  }

  /** A reset with NO_ERROR is how a server says that it has had enough of the body (RFC 9113, 8.1). */
  #onClosed(stream: ClientHttp2Stream): void {
    if (this.#awaitsUpload && stream.rstCode === http2.constants.NGHTTP2_NO_ERROR) this.#end();
    else this.abort(lost('the stream closed before the exchange was over'));
  }

  #end(): void {
    if (this.#isOver) return;
    this.#isOver = true;
    // An early answer, such as a 413, leaves the rest of the upload unwanted.
    if (!this.#stream?.writableFinished) this.#cancelStream();
    this.#exchange.onEnd();
  }

  /** `close()` would end the upload in good order first, and the server would take part of a body for all of it. */
  #cancelStream(): void {
    this.#stream?.destroy(lost('the stream was cancelled'));
  }

  async #upload(stream: ClientHttp2Stream, body: AsyncIterable<Buffer>): Promise<void> {
    let wake = (): void => {};
    stream.on('drain', () => wake()).once('close', () => wake());
    for await (const chunk of body) {
      if (stream.closed || stream.destroyed) return;
      if (!stream.write(chunk)) await new Promise<void>((resolve) => (wake = resolve));
      if (stream.closed || stream.destroyed) return;
    }
    stream.end();
  }
}

import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { QHttpError } from '../../../message/errors.js';
import type { Outlook } from '../../../message/fault.js';
import { authorityOf, type Origin, withoutZone } from '../../../message/origin.js';
import { failure, type Request } from '../../../message/request.js';
import { nextTurn } from '../../../utils/defer.js';
import { type Connection, type ConnectionSettings, IDLE_MS } from '../connection.js';
import type { Exchange } from '../../exchange.js';
import { MAX_HEADER_BYTES } from '../../raw-header.js';
import { toHeaders } from './headers.js';
import { http2, Http2Stream, lost } from './stream.js';
import { USUAL_WINDOW_BYTES, Windows } from './windows.js';

const PROBE_AFTER_MS = 1000;
const PROBE_MS = 50;
/** Servers end a session that pings too often: Traffic Server at 60 a minute. */
const PROBE_GAP_MS = 2000;
/** How long calls may go unheard before one that is cancelled casts doubt on the session. */
const SILENCE_MS = 1000;

const SESSION_OPTIONS = {
  settings: { enablePush: false, initialWindowSize: USUAL_WINDOW_BYTES, maxHeaderListSize: MAX_HEADER_BYTES },
  // The protocol counts 32 bytes for each field.
  maxHeaderListPairs: MAX_HEADER_BYTES / 32,
  // In MB, so high as to be no limit. Node counts our own unsent uploads, and past its default of 10 resets streams as
  // their answers come. What a server can make us hold is bounded by the header limit and the windows.
  maxSessionMemory: 1_000_000,
  // Past this, Node ends the session. A burst of calls may halve the window seven times before the server replies.
  maxOutstandingSettings: 32,
};

/**
 * An HTTP/2 session on one open socket. undici's own takes a reset stream for a whole body, drops unread bytes when
 * trailers come, and kills the request in hand at a graceful GOAWAY.
 */
export class Http2Connection implements Connection {
  readonly isMultiplexed = true;
  readonly closedAsAnnounced = false;
  readonly ready: Promise<void>;
  capacity = 1;
  answers = 0;
  onClose: (() => void) | null = null;
  readonly #socket: TLSSocket;
  readonly #peer: Origin;
  readonly #settings: ConnectionSettings;
  readonly #session: ClientHttp2Session;
  readonly #windows: Windows;
  readonly #idleTimer: NodeJS.Timeout | undefined;
  /** The server's latest GOAWAY. */
  #goaway: { readonly code: number; readonly lastStreamId: number } | null = null;
  #openStreams = 0;
  /** Whether the way to the server may be gone, as when a NAT has forgotten the connection. Nothing reports that. */
  #isDoubted = false;
  /** The socket's count of bytes read when the last request was sent, and when a request first found that count. */
  #heardBytes = -1;
  #silentSince = 0;
  #lastProbeAt = -Infinity;

  constructor(socket: Duplex, peer: Origin, settings: ConnectionSettings) {
    this.#socket = socket as TLSSocket;
    this.#peer = peer;
    this.#settings = settings;
    const session = (this.#session = http2().connect(withoutZone(peer), {
      ...SESSION_OPTIONS,
      createConnection: () => socket,
    }));
    this.#windows = new Windows(session);
    // A session's error also reaches each of its streams, which report it. Unheard here, it would end the process.
    session.on('error', () => {});
    session.on('remoteSettings', ({ maxConcurrentStreams = 1 }) => (this.capacity = maxConcurrentStreams));
    session.on('goaway', (code, lastStreamId) => {
      this.#goaway = { code, lastStreamId };
      if (code === http2().constants.NGHTTP2_HTTP_1_1_REQUIRED) settings.onHttp1Required();
    });
    this.ready = new Promise((resolve) => {
      session.once('remoteSettings', () => resolve());
      socket.once('close', () => resolve());
    });
    if (!settings.isIrreplaceable) {
      this.#idleTimer = setTimeout(() => this.#openStreams === 0 && this.close(), IDLE_MS).unref();
    }
    this.#socket.unref();
    socket.on('error', (error) => socket.destroy(error));
    socket.on('close', () => {
      clearTimeout(this.#idleTimer);
      this.onClose?.();
    });
  }

  get isOpen(): boolean {
    return this.#state === 'open';
  }

  /** `retiring` is after a GOAWAY, or in doubt: the streams in hand go on, and no more are taken. */
  get #state(): 'open' | 'retiring' | 'closed' {
    if (this.#socket.destroyed || this.#session.destroyed) return 'closed';
    return this.#session.closed || this.#isDoubted ? 'retiring' : 'open';
  }

  close(): void {
    this.#socket.destroy(lost('the client closed the connection'));
  }

  send(exchange: Exchange): void {
    if (!this.isOpen) return exchange.onError(lost('the session is closed'));
    const outgoing = exchange.outgoing(true);
    exchange.onStart();
    if (exchange.isOver) return;
    let stream: ClientHttp2Stream;
    try {
      this.#windows.makeRoom();
      stream = this.#session.request(toHeaders(outgoing, this.#peer), { endStream: outgoing.body === null });
    } catch (error) {
      // Without its code, so that a header that Node refuses is not taken for a lost connection.
      return exchange.onError(this.isOpen ? new Error((error as Error).message) : (error as Error));
    }
    this.#watch(stream, exchange);
    const carrier = new Http2Stream(exchange, stream, {
      onTaken: this.#windows.add(stream),
      onGivenUp: (error) => this.#onGivenUp(error),
      unprocessed: (cause) => this.#unprocessedFailure(stream, exchange.request, cause),
    });
    exchange.carrier = carrier;
    carrier.send(outgoing.body);
  }

  /** Only an open stream keeps the process alive. */
  #watch(stream: ClientHttp2Stream, exchange: Exchange): void {
    if (this.#openStreams++ === 0) this.#socket.ref();
    const { bytesRead } = this.#socket;
    if (bytesRead !== this.#heardBytes) this.#silentSince = performance.now();
    this.#heardBytes = bytesRead;
    stream.once('close', () => {
      if (!exchange.error) this.answers++;
      if (--this.#openStreams > 0) return;
      if (this.#isDoubted) return this.close();
      this.#idleTimer?.refresh();
      this.#socket.unref();
    });
    stream.once('response', (headers) => 'content-length' in headers && stream.setTimeout(PROBE_AFTER_MS));
    stream.on('timeout', () => {
      if (performance.now() - this.#lastProbeAt < PROBE_GAP_MS) stream.setTimeout(PROBE_AFTER_MS);
      else if (stream.writableFinished) this.#probe();
    });
  }

  /** A wrong doubt costs one handshake. Waiting for a PING's answer instead would fail the calls that come meanwhile. */
  #onGivenUp({ code }: QHttpError): void {
    const isSilent = this.#socket.bytesRead === this.#heardBytes && performance.now() - this.#silentSince >= SILENCE_MS;
    if ((code === 'Timeout' || isSilent) && !this.#settings.isIrreplaceable) this.#isDoubted = true;
  }

  /** The failure of an unanswered stream, if the server has said that it did not act on it (RFC 9113, 8.7). */
  #unprocessedFailure(
    { id = Infinity, rstCode }: ClientHttp2Stream,
    request: Request,
    cause: Error,
  ): QHttpError | null {
    const fail = (outlook: Outlook, what: string): QHttpError =>
      failure('UnexpectedClose', request, `${authorityOf(this.#peer)} ${what}`, {
        cause,
        fault: { phase: 'request', outlook },
      });
    const goaway = this.#goaway;
    if (goaway && id > goaway.lastStreamId) {
      const servesOthers = goaway.code === http2().constants.NGHTTP2_NO_ERROR && goaway.lastStreamId > 0;
      return fail(servesOthers ? 'displaced' : 'unprocessed', 'retired the connection without taking the request');
    }
    // Node copies a GOAWAY's error into every stream, also those that the server has acted on.
    if (rstCode === goaway?.code) return null;
    const { NGHTTP2_HTTP_1_1_REQUIRED, NGHTTP2_REFUSED_STREAM } = http2().constants;
    if (rstCode === NGHTTP2_REFUSED_STREAM) return fail('unprocessed', 'refused the request (REFUSED_STREAM)');
    if (rstCode !== NGHTTP2_HTTP_1_1_REQUIRED) return null;
    this.#settings.onHttp1Required();
    return fail('unprocessed', 'takes this request only over HTTP/1.1; turn http2 off');
  }

  /**
   * Under Node 24, a body short of its Content-Length ends the session with no event at all. Such a session gives
   * itself away by not writing the frames that it is asked to send.
   */
  #probe(): void {
    const session = this.#session;
    if (session.destroyed || session.closed) return;
    this.#lastProbeAt = performance.now();
    const { bytesWritten } = this.#socket;
    // It sends nothing while ten pings are unanswered.
    if (!session.ping(() => {})) return;
    const judge = (): void => {
      if (session.destroyed || session.closed || this.#socket.bytesWritten !== bytesWritten) return;
      session.destroy(lost('the server broke the HTTP/2 protocol'));
    };
    // After a whole turn of the loop, in which a live session writes.
    setTimeout(() => nextTurn(judge), PROBE_MS).unref();
  }
}

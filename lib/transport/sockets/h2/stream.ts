import type { ClientHttp2Stream, IncomingHttpHeaders } from 'node:http2';
import type { QHttpError } from '../../../message/errors.js';
import type { Carrier, Exchange, Outgoing } from '../../exchange.js';
import { MAX_HEADER_BYTES } from '../../raw-header.js';
import { endlessPrelude } from '../h1/flaw.js';

/** Loaded at its first use, since a program that speaks only HTTP/1 should not wait for it at start. */
export const http2 = (): typeof import('node:http2') => process.getBuiltinModule('node:http2');

/** An error that `faults.ts` takes for a lost connection. */
export const lost = (message: string): Error => Object.assign(new Error(message), { code: 'ECONNRESET' });

/** The `errno` of nghttp2, Node's HTTP/2 library, for a header in more than nine frames of 16 KiB. */
const TOO_MANY_CONTINUATIONS = -905;

const headerTooLong = (): Error =>
  Object.assign(new Error("it is over HTTP/2's fixed limit of 144 KiB, compressed"), { name: 'HTTPParserError' });

/**
 * A stream only moves down this list, and may skip states.
 * - `open`: the server has more to send.
 * - `arrived`: it has marked the end of its answer, part of which may be unread.
 * - `owing`: a 2xx has been read to its end while the upload goes on.
 * - `over`: the exchange has its outcome.
 */
type State = 'open' | 'arrived' | 'owing' | 'over';

/** What a stream needs of its session. */
export interface StreamHost {
  /** The reader has taken a chunk. */
  onTaken(bytes: number): void;
  /** The call has stopped waiting for the stream. */
  onGivenUp(error: QHttpError): void;
  /** Asked when the stream has closed unanswered. Gives the failure if the server is known not to have acted on it. */
  unprocessed(cause: Error): QHttpError | null;
}

/** One request's stream, as events for its exchange. */
export class Http2Stream implements Carrier {
  readonly #exchange: Exchange;
  readonly #stream: ClientHttp2Stream;
  readonly #host: StreamHost;
  #state: State = 'open';

  constructor(exchange: Exchange, stream: ClientHttp2Stream, host: StreamHost) {
    this.#exchange = exchange;
    this.#stream = stream;
    this.#host = host;
    // Node ends a stream that was reset just as it ends a whole one. Only the order tells: a reset closes it first.
    const push = stream.push.bind(stream);
    stream.push = (chunk: Buffer | null): boolean => {
      if (chunk === null) this.#onLastByte();
      return push(chunk);
    };
    stream.once('response', (headers: IncomingHttpHeaders, _flags: number, raw: string[]) =>
      this.#onHeader(Number(headers[':status']), raw),
    );
    let interimBytes = 0;
    stream.on('headers', (_headers: IncomingHttpHeaders, _flags: number, raw: string[]) => {
      if ((interimBytes += raw.join(': ').length) > MAX_HEADER_BYTES) this.#fail(endlessPrelude());
    });
    stream.on('continue', () => exchange.onStatus(100));
    stream.on('error', (error: NodeJS.ErrnoException) =>
      this.#fail(error.errno === TOO_MANY_CONTINUATIONS ? headerTooLong() : error),
    );
    stream.once('end', () => this.#state === 'open' && stream.destroy());
    stream.once('close', () => this.#onClosed());
  }

  send(body: Outgoing['body']): void {
    if (typeof body === 'string' || Buffer.isBuffer(body)) this.#stream.end(body);
    else if (body) this.#upload(body).catch((error: Error) => this.#fail(error));
  }

  pause(): void {
    if (this.#state === 'open') this.#stream.pause();
  }

  resume(): void {
    this.#stream.resume();
  }

  onOver(error: QHttpError | null): void {
    if (!error || this.#state === 'over') return;
    this.#state = 'over';
    this.#host.onGivenUp(error);
    this.#cancel();
  }

  #onHeader(status: number, raw: string[]): void {
    if (this.#state === 'over') return;
    this.#exchange.onStatus(status);
    // `:status` is an answer's only pseudo-field, and comes first (RFC 9113, 8.3); nghttp2 resets the stream otherwise.
    this.#exchange.onHeader(status, '', 2, 0, raw.slice(2));
    this.#stream.on('data', (chunk: Buffer) => {
      if (this.#state === 'over') return;
      this.#host.onTaken(chunk.length);
      this.#exchange.onData(chunk);
    });
    this.#stream.once('end', () => this.#state === 'arrived' && this.#onAnswered(status));
  }

  #onLastByte(): void {
    const stream = this.#stream;
    if (this.#state === 'open' && !stream.closed && !stream.destroyed) this.#state = 'arrived';
    // What is left is within the window. Held in the stream, it would be lost if the connection closed.
    if (stream.isPaused()) stream.resume();
  }

  /** A server may say yes at once and read on, so the rest of the body is still owed to it. */
  #onAnswered(status: number): void {
    if (this.#stream.writableFinished || status >= 300) return this.#end();
    this.#state = 'owing';
    if (this.#stream.closed) this.#onClosed();
  }

  /** A reset with NO_ERROR is how a server says that it has had enough of the body (RFC 9113, 8.1). */
  #onClosed(): void {
    if (this.#state === 'over') return;
    if (this.#state === 'owing' && this.#stream.rstCode === http2().constants.NGHTTP2_NO_ERROR) this.#end();
    else this.#fail(lost('the stream closed before the exchange was over'));
  }

  #end(): void {
    this.#state = 'over';
    // An early answer, such as a 413, leaves the rest of the upload unwanted.
    if (!this.#stream.writableFinished) this.#cancel();
    this.#exchange.onEnd();
  }

  #fail(cause: Error): void {
    if (this.#state === 'over') return;
    this.#state = 'over';
    const unprocessed = this.#exchange.status === null ? this.#host.unprocessed(cause) : null;
    this.#cancel();
    if (unprocessed) this.#exchange.interrupt(unprocessed);
    else this.#exchange.onError(cause);
  }

  #cancel(): void {
    // `close()` ends an upload in good order first, and the server would take part of a body for all of it.
    if (this.#stream.writableFinished) this.#stream.close(http2().constants.NGHTTP2_CANCEL);
    this.#stream.destroy(lost('the stream was cancelled'));
  }

  async #upload(body: AsyncIterable<Buffer>): Promise<void> {
    const stream = this.#stream;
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

import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { EventEmitter } from 'eventemitter3';
import { collectBody, hasBody, streamBody, type BodySource } from './body.js';
import { checkString } from '../utils/check.js';
import { answeredWith } from './error-reply.js';
import { escapeUnprintable, isPlainPath, pathOf, queryOf } from './target.js';

const NO_BYTES = Buffer.alloc(0);

/** A request that a server received. */
export class QHttpServerRequest extends EventEmitter<{
  /** The connection closed before the reply was complete; for an upgrade, whenever it closes. */
  disconnected: () => void;
}> {
  /** Yours, to pass values from one rule to the next. */
  customData: Record<string, unknown> = {};

  /** @internal */
  readonly incoming: IncomingMessage;
  /** @internal The groups that `captures()` copies; the rules add and remove them. */
  readonly groups: string[] = [];
  /** @internal */
  isCollectingBody = false;

  readonly #source: BodySource | undefined;
  #url: string;
  #path: string | undefined;
  #query: URLSearchParams | undefined;
  #body: Buffer | undefined;
  #stream: Readable | undefined;
  #isAnswered = false;

  /** @internal An upgrade has no `source`: what follows its head belongs to the new protocol. */
  constructor(incoming: IncomingMessage, source?: BodySource) {
    super();
    this.incoming = incoming;
    this.#source = source;
    const url = incoming.url ?? '/';
    if (isPlainPath(url)) this.#path = url;
    // Some clients send UTF-8 unescaped, which Node hands over byte by byte.
    this.#url = this.#path ?? escapeUnprintable(url, 'latin1');
  }

  /** The method, in capitals. */
  method(): string {
    return this.incoming.method ?? '';
  }

  /** `'1.1'` or `'1.0'`. */
  httpVersion(): string {
    return this.incoming.httpVersion;
  }

  /** The connection; a `tls.TLSSocket` under HTTPS. */
  socket(): Socket {
    return this.incoming.socket;
  }

  /** The peer's IP address, or `''` once it is no longer known. Forwarding headers are not consulted. */
  remoteAddress(): string {
    return this.socket().remoteAddress ?? '';
  }

  /** The request target with its escapes and query, such as `/a%20b?c=d`. */
  url(): string {
    return this.#url;
  }

  /** Rewrites the target for the rules that follow. Throws if its path cannot be decoded. */
  setUrl(target: string): void {
    this.#path = pathOf(checkString('The target', target));
    this.#url = target;
    this.#query = undefined;
  }

  /** The path that rules match: without the query, and percent-decoded once. Dot segments are kept. */
  path(): string {
    return (this.#path ??= pathOf(this.#url));
  }

  /** The decoded query; a `+` is a space. */
  query(): URLSearchParams {
    return (this.#query ??= new URLSearchParams(queryOf(this.#url)));
  }

  /** The groups of the RegExp rules that led here, outermost first. A group that took no part is `''`. */
  captures(): string[] {
    return [...this.groups];
  }

  /** Every header field, in the order and letter case in which it came. */
  headers(): [string, string][] {
    const raw = this.incoming.rawHeaders;
    return Array.from({ length: raw.length / 2 }, (_, index) => [raw[2 * index], raw[2 * index + 1]]);
  }

  /** A header's value, by a name in any case. Repeats are joined by `', '`; an absent one is `''`. */
  value(name: string): string {
    const wanted = name.toLowerCase();
    const raw = this.incoming.rawHeaders;
    return raw.filter((_value, index) => index % 2 === 1 && raw[index - 1].toLowerCase() === wanted).join(', ');
  }

  /** The declared size of the body, or -1 if none was declared. */
  contentLength(): number {
    return Number(this.incoming.headers['content-length'] ?? -1);
  }

  /** The whole body. Throws where it has not been read: in a `stream` rule, in `when` and in `headersParsed`. */
  body(): Buffer {
    if (this.#body) return this.#body;
    throw new TypeError('The body has not been read: use stream(), or call body() in a rule without `stream: true`');
  }

  /** The body, parsed as JSON. Throws a `SyntaxError`, which gives 400 unless you catch it. */
  json(): unknown {
    const body = this.body();
    try {
      return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
    } catch (cause) {
      const text = 'The request body is not valid JSON';
      throw answeredWith(400, text, new SyntaxError(text, { cause }));
    }
  }

  /** The body as it arrives, with no size limit. One that was already read is played again. */
  stream(): Readable {
    if (this.#body || !this.#source || !hasBody(this.incoming)) {
      return Readable.from(this.#body?.length ? [this.#body] : [], { objectMode: false });
    }
    if (this.#isAnswered && !this.#stream) throw new TypeError('The body is gone; call stream() before the reply ends');
    return (this.#stream ??= streamBody(this.#source));
  }

  /** @internal Called after the reply. Drops a body that nobody is reading, and tells whether somebody is. */
  releaseBody(): boolean {
    this.#isAnswered = true;
    const stream = this.#stream;
    if (!stream) return false;
    if (stream.listenerCount('data') + stream.listenerCount('readable') === 0) stream.destroy();
    return !stream.destroyed;
  }

  /** @internal Runs `action` once `body()` is ready. */
  afterBody<T>(action: () => T | Promise<T>): T | Promise<T> {
    if (!this.#body && !(this.#source && hasBody(this.incoming))) this.#body = NO_BYTES;
    if (this.#body) return action();
    if (this.#stream) throw new TypeError('A rule called stream() and then declined, so the next cannot have the body');
    this.isCollectingBody = true;
    return collectBody(this.#source as BodySource).then((body) => {
      this.isCollectingBody = false;
      this.#body = body;
      return action();
    });
  }
}

import { STATUS_CODES, validateHeaderValue } from 'node:http';
import { resolve } from 'node:path';
import { Stream } from 'node:stream';
import { isUint8Array } from 'node:util/types';
import { checkString } from '../utils/check.js';
import { checkOptions, checkStatus, misuse } from './check.js';
import { PLAIN_TEXT } from './error-reply.js';
import { escapeUnprintable } from './target.js';

/** @internal A file that is looked at only when its response is sent. */
export interface FileBody {
  path: string;
  maxAgeMs: number;
}

function toJson(value: unknown): string {
  // As JSON, a stream would give away its insides (a file's path, a socket's options) instead of its bytes.
  if (value instanceof Stream) throw new TypeError('A stream is not a reply; write its chunks to the responder');
  const json = typeof value === 'object' && value !== null ? JSON.stringify(value) : undefined;
  return json ?? misuse('A reply', 'a string, bytes, a status, an object or a QHttpServerResponse', value);
}

/** A whole reply, for a handler to return. One response may be returned any number of times. */
export class QHttpServerResponse {
  /** @internal */
  body: string | Uint8Array;
  /** @internal */
  file: FileBody | undefined;
  /** @internal Holds until `fields` is made. */
  contentType: string | undefined;
  /** @internal Made on demand, because most replies never need it. */
  fields: Headers | undefined;

  #status = 200;

  /**
   * A string is sent as UTF-8 plain text, a `Uint8Array` as `application/octet-stream`, and any other object as JSON.
   * An empty body has no type unless you give one. The status defaults to 200.
   */
  constructor(body: string | object = '', init?: { status?: number | undefined; contentType?: string | undefined }) {
    if (typeof body === 'string' || isUint8Array(body)) {
      this.body = body;
      if (body.length > 0) this.contentType = typeof body === 'string' ? PLAIN_TEXT : 'application/octet-stream';
    } else {
      this.body = toJson(body);
      this.contentType = 'application/json';
    }
    if (init === undefined) return;
    checkOptions('init', init, ['status', 'contentType']);
    this.#status = checkStatus(init.status ?? 200);
    if (init.contentType === undefined) return;
    this.contentType = checkString('contentType', init.contentType);
    validateHeaderValue('content-type', this.contentType);
  }

  /**
   * Sends a file, with ranges and conditional requests, or 404 if it is absent. Needs the package `send`.
   * The path is trusted: for one that a client chose, use `HttpFileServer`.
   */
  static fromFile(path: string): QHttpServerResponse {
    const response = new QHttpServerResponse();
    response.file = { path: resolve(checkString('The path', path)), maxAgeMs: 0 };
    return response;
  }

  /** A 302, or a 301 if `permanent`. Spaces, line breaks and non-ASCII in `location` are percent-encoded. */
  static redirect(location: string, permanent = false): QHttpServerResponse {
    const response = new QHttpServerResponse('', { status: permanent ? 301 : 302 });
    response.headers().set('location', escapeUnprintable(checkString('The location', location), 'utf8'));
    return response;
  }

  /** A failure in plain text. The message defaults to the status's name, such as `Not Found`. */
  static error(status: number, message: string = STATUS_CODES[status] ?? ''): QHttpServerResponse {
    return new QHttpServerResponse(checkString('The message', message), { status });
  }

  /** The status. A file's is 200 until it is sent, when it may become 206, 304, 412 or 416. */
  statusCode(): number {
    return this.#status;
  }

  /** The headers, to read or edit. Content-Length is added when the response is sent. */
  headers(): Headers {
    return (this.fields ??= new Headers(this.contentType ? { 'content-type': this.contentType } : undefined));
  }

  /** @internal */
  copy(): QHttpServerResponse {
    const { body, file, contentType, fields } = this;
    const copy = new QHttpServerResponse('', { status: this.#status });
    return Object.assign(copy, { body, file, contentType, fields: fields && new Headers(fields) });
  }
}

// Not `instanceof`, because a plugin may import another copy of this package than the server did.
const IS_RESPONSE = Symbol.for('qhttp-ts.server.response');
Object.defineProperty(QHttpServerResponse.prototype, IS_RESPONSE, { value: true });

export function isResponse(value: unknown): value is QHttpServerResponse {
  return typeof value === 'object' && value !== null && IS_RESPONSE in value;
}

/** Turns what a handler returned into a response, or throws a `TypeError`. */
export function toResponse(reply: unknown): QHttpServerResponse {
  if (isResponse(reply)) return reply;
  if (typeof reply === 'number') return new QHttpServerResponse('', { status: reply });
  return new QHttpServerResponse(reply as string | object);
}

import { indexOfField, keepFields } from '../../../message/fields.js';
import type { Outgoing } from '../../exchange.js';
import { toLines } from './syntax.js';

/** undici writes a streamed request's head only with the body's first byte. This stands in for it, and is never sent. */
const OPENER = Buffer.alloc(1);

const REQUEST_LINE_REST = '  HTTP/1.1\r\n'.length;
const KEEP_ALIVE_LINE = 'Connection: keep-alive\r\n';
const CHUNKED_LINE = 'transfer-encoding: chunked\r\n';
const LENGTH_NAME = 'content-length';

async function* afterOpener(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  yield OPENER;
  yield* body;
}

/**
 * What undici writes next. It frames a chunk as CRLF, size, CRLF, data, where the first CRLF ends the head or the chunk
 * before.
 */
type Next = 'head' | 'openerSize' | 'firstSize' | 'rest';

/**
 * Edits one request as undici writes it. undici spells Host, Connection and the framing in lower case, which some
 * devices do not know, and refuses to send Expect.
 */
export class RequestEditor {
  /** What to give undici. */
  readonly outgoing: Outgoing;
  readonly #hasOpener: boolean;
  #next: Next = 'head';

  /** `isHeadFirst`: the head must go out whether or not a byte of the body follows. */
  constructor(outgoing: Outgoing, isHeadFirst: boolean) {
    this.outgoing = outgoing;
    this.#hasOpener = isHeadFirst;
    if (!isHeadFirst) return;
    const headers = [...outgoing.headers];
    const at = indexOfField(headers, LENGTH_NAME);
    if (at >= 0) headers[at + 1] = String(Number(headers[at + 1]) + OPENER.length);
    this.outgoing = { ...outgoing, headers, body: afterOpener(outgoing.body as AsyncIterable<Buffer>) };
  }

  /** Gives what to write in place of `chunk`, if anything. */
  edit(chunk: Uint8Array | string): Uint8Array | string | null {
    if (typeof chunk !== 'string') return chunk === OPENER ? null : chunk;
    switch (this.#next) {
      case 'head':
        return this.#editHead(chunk);
      case 'openerSize':
        this.#next = 'firstSize';
        return '\r\n';
      case 'firstSize':
        this.#next = 'rest';
        return chunk.slice(2);
      case 'rest':
        return chunk;
    }
  }

  /** undici writes the request line, `host`, `connection`, the other fields, and last the framing if there is any. */
  #editHead(head: string): string {
    const { method, path, headers, body, expectsContinue } = this.outgoing;
    // Searching costs a small request about 1%, so what can be is counted.
    const hostAt = method.length + path.length + REQUEST_LINE_REST;
    const connectionAt = head.indexOf('\n', hostAt) + 1;
    const hasConnection = indexOfField(headers, 'connection') >= 0;
    const othersAt = hasConnection ? head.indexOf('\n', connectionAt) + 1 : connectionAt + KEEP_ALIVE_LINE.length;
    const host = indexOfField(headers, 'host');
    const start =
      head.slice(0, hostAt) +
      (host < 0 ? 'Host' : headers[host]) +
      head.slice(hostAt + 'host'.length, connectionAt) +
      // undici obeys the caller's field, but writes its own.
      (hasConnection ? toLines(keepFields(headers, (name) => name === 'connection')) : KEEP_ALIVE_LINE) +
      (expectsContinue ? 'Expect: 100-continue\r\n' : '');

    this.#next = 'rest';
    if (body === null && method === 'GET') return start + head.slice(othersAt);
    const lastAt = head.lastIndexOf('\n', head.length - 4) + 1;
    if (head.startsWith(CHUNKED_LINE, lastAt)) {
      if (this.#hasOpener) this.#next = 'openerSize';
      return `${start}${head.slice(othersAt, lastAt)}Transfer-Encoding: chunked\r\n`;
    }
    if (!head.startsWith(`${LENGTH_NAME}:`, lastAt)) return start + head.slice(othersAt);
    const length = Number(head.slice(lastAt + LENGTH_NAME.length + 1)) - (this.#hasOpener ? OPENER.length : 0);
    return `${start}${head.slice(othersAt, lastAt)}Content-Length: ${length}\r\n\r\n`;
  }
}

import { BodyBuffer } from '../../message/body-buffer.js';
import { type Fields, fieldValue, withField } from '../../message/fields.js';
import type { Request } from '../../message/request.js';
import { QHttpResponseHeader } from '../../message/response-header.js';
import type { Response } from '../../transport/seam.js';
import { ageOf, type Stored } from './stored.js';
import { parseRange } from './syntax.js';

const PIECE_BYTES = 64 * 1024;
const EMPTY = Buffer.alloc(0);

/** Its reader gets copies, which it may change, and gets them no faster than it reads. */
function bodyOf(bytes: Buffer): BodyBuffer {
  let at = 0;
  const resume = (): void => {
    for (let hasRoom = true; hasRoom && body.isOpen && at < bytes.length;) {
      const piece = bytes.length > PIECE_BYTES ? bytes.subarray(at, at + PIECE_BYTES) : bytes;
      at += piece.length;
      hasRoom = body.push(Buffer.from(piece));
    }
    if (at >= bytes.length) body.end();
  };
  const body = new BodyBuffer({ resume, cancel: () => {} }, bytes.length);
  resume();
  return body;
}

/** Whether `stored` has what a Range field asks for. Whatever is in doubt is left to the server. */
export function hasRange({ head, body }: Stored, range: string): boolean {
  const isPlain = head.status === 200 && fieldValue(head.fields, 'content-encoding') === null;
  return isPlain && parseRange(range, body.length) !== null;
}

/** A stored answer as the answer to `request`, with any `ownFields` that the server has just sent for that request. */
export function answerFrom(
  { head, body }: Stored,
  request: Request,
  range: string | null,
  cached: NonNullable<Response['cached']>,
  ownFields: Fields = [],
): Response {
  let { status, reason, fields } = head;
  let bytes = request.method === 'HEAD' ? EMPTY : body;
  const part = range !== null && request.method === 'GET' && parseRange(range, body.length);
  if (part) {
    [status, reason, bytes] = [206, 'Partial Content', body.subarray(...part)];
    fields = withField(fields, 'Content-Range', `bytes ${part[0]}-${part[1] - 1}/${body.length}`);
    fields = withField(fields, 'Content-Length', String(bytes.length));
  }
  const age = String(Math.floor(ageOf(head, Date.now()) / 1000));
  const header = QHttpResponseHeader.fromWire(status, reason, ...head.version, [...fields, ...ownFields, 'Age', age]);
  return { request, status, header, body: bodyOf(bytes), cached };
}

/** For a request that must not go to the server, and that nothing stored answers (RFC 9111, 5.2.1.7). */
export function notCached(request: Request): Response {
  const header = new QHttpResponseHeader(504, 'Gateway Timeout');
  return { request, status: 504, header, body: bodyOf(EMPTY), isMiss: true };
}

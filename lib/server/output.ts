import { STATUS_CODES, type ServerResponse } from 'node:http';
import { statusHasBody, type Fields } from './fields.js';

/** How much HTTP/1.0 output is held back in the hope of sending it with a length. */
const MAX_HELD_BYTES = 1024 * 1024;

export interface Head {
  status: number;
  reason?: string;
  fields: Fields;
}

function sendHead(outgoing: ServerResponse, { status, reason, fields }: Head): void {
  outgoing.writeHead(status, reason ?? STATUS_CODES[status] ?? 'Unknown', fields);
}

function carriesBody(outgoing: ServerResponse, head: Head): boolean {
  return outgoing.req.method !== 'HEAD' && statusHasBody(head.status);
}

/** Sends a reply whose body is all there, and gives the number of body bytes that went with it. */
export function sendWhole(outgoing: ServerResponse, head: Head, body: string | Uint8Array): number {
  const { fields } = head;
  const size = Buffer.byteLength(body);
  // A handler may answer HEAD with the length of a body that it does not produce.
  const keepsLength = size === 0 && outgoing.req.method === 'HEAD' && 'content-length' in fields;
  if (!statusHasBody(head.status)) delete fields['content-length'];
  else if (!keepsLength) fields['content-length'] = size;
  if (fields.trailer !== undefined) delete fields.trailer;

  sendHead(outgoing, head);
  const hasBody = carriesBody(outgoing, head);
  outgoing.end(hasBody ? body : undefined);
  return hasBody ? size : 0;
}

/** As `sendWhole`, for the commonest reply: a 200 with a type and no other header. Node reads a flat list fastest. */
export function sendOk(outgoing: ServerResponse, contentType: string, body: string | Uint8Array): number {
  const size = Buffer.byteLength(body);
  const hasBody = outgoing.req.method !== 'HEAD';
  outgoing.writeHead(200, 'OK', ['content-type', contentType, 'content-length', `${size}`]);
  outgoing.end(hasBody ? body : undefined);
  return hasBody ? size : 0;
}

/** Frames a reply that is written piece by piece: in chunks, to a declared length, or as HTTP/1.0 allows. */
export class StreamedOutput {
  readonly isChunked: boolean;

  readonly #outgoing: ServerResponse;
  readonly #head: Head;
  readonly #onSent: (count: number) => void;
  readonly #declaredSize: number | undefined;
  #size = 0;
  #held: Buffer[] | undefined;

  constructor(outgoing: ServerResponse, head: Head, onSent: (count: number) => void) {
    this.#outgoing = outgoing;
    this.#head = head;
    this.#onSent = onSent;

    const declared = head.fields['content-length']?.toString();
    if (declared !== undefined && !/^\d+$/.test(declared)) {
      throw new TypeError(`Content-Length must be a whole number; got ${JSON.stringify(declared)}`);
    }
    this.#declaredSize = declared === undefined ? undefined : Number(declared);

    const needsFraming = declared === undefined && carriesBody(outgoing, head);
    this.isChunked = needsFraming && outgoing.req.httpVersion === '1.1';
    if (!this.isChunked) {
      delete head.fields.trailer;
      outgoing.useChunkedEncodingByDefault &&= !needsFraming;
    }
    if (needsFraming && !this.isChunked) this.#held = [];
    else sendHead(outgoing, head);
  }

  /** Gives `false` if the caller should wait for `drain`. */
  write(bytes: Uint8Array): boolean {
    if (!carriesBody(this.#outgoing, this.#head)) {
      // The head is the whole reply. Ending it here stops a producer that would otherwise never be made to wait.
      this.#outgoing.end();
      return true;
    }
    this.#size += bytes.length;
    if (this.#size > (this.#declaredSize ?? Infinity)) throw this.#lengthMismatch();
    if (this.#held) {
      this.#held.push(Buffer.from(bytes));
      if (this.#size > MAX_HELD_BYTES) this.flush();
      return !this.#outgoing.writableNeedDrain;
    }
    // A small piece is copied: its caller is not told to wait, and may reuse the buffer before the piece has left.
    return this.#send(bytes.length < this.#outgoing.writableHighWaterMark ? Buffer.from(bytes) : bytes);
  }

  flush(): void {
    const held = this.#held;
    this.#held = undefined;
    if (held) sendHead(this.#outgoing, this.#head);
    if (held?.length) this.#send(Buffer.concat(held));
    // Unlike flushHeaders(), this keeps the head in Latin-1.
    else if (carriesBody(this.#outgoing, this.#head)) this.#outgoing.write(Buffer.alloc(0));
    else this.#outgoing.end();
  }

  end(trailers: [string, string][]): void {
    if (this.#outgoing.writableEnded) return;
    if (this.#held) return this.#onSent(sendWhole(this.#outgoing, this.#head, Buffer.concat(this.#held)));
    if (this.#size < (this.#declaredSize ?? 0) && carriesBody(this.#outgoing, this.#head)) throw this.#lengthMismatch();
    if (this.isChunked) this.#outgoing.addTrailers(trailers);
    this.#outgoing.end();
  }

  #send(bytes: Uint8Array): boolean {
    const hasRoom = this.#outgoing.write(bytes);
    this.#onSent(bytes.length);
    return hasRoom;
  }

  #lengthMismatch(): Error {
    return new RangeError(`Content-Length is ${this.#declaredSize}, but the handler wrote ${this.#size} bytes`);
  }
}

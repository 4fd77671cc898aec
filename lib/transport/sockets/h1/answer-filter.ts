import { MAX_HEADER_BYTES } from '../../raw-header.js';
import { badChunk, badChunkEnd, badChunkSize, mendSizeLine, mendTrailer } from './mend-chunks.js';
import { checkStatusStart, mendHead } from './mend-head.js';
import { type Head, readPlainHead } from './plain-head.js';
import { oversize, Refusal } from './refusal.js';
import { Splicer } from './splicer.js';
import { CR, HEX_VALUE, LF } from './syntax.js';
import type { Filter } from './wire.js';

// The limit for a header is on its names and values, and undici enforces it. These bound what is kept until then.
const STATUS_LINE_BYTES = 1024;
const SEPARATOR_BYTES = ': \r\n'.length;
const MAX_RAW_HEAD_BYTES = 4 * MAX_HEADER_BYTES;

/** Enough to tell a status line from another protocol's greeting, after which the peer may wait for us. */
const STATUS_START_BYTES = 32;
/** Any chunk size of so many digits is exact. */
const MAX_SIZE_DIGITS = 13;

/** A request that is being written, and what is told of its answer. That may be before undici has read as far. */
export interface AwaitedAnswer {
  /** With the status, it decides whether the answer has a body. */
  readonly method: string;
  readonly isUploading: boolean;
  /** Bytes of the answer's head have come, perhaps only those of a 1xx. */
  onHeadBytes(): void;
  /** Comes for each 1xx too. */
  onHead(head: Head): void;
  /** The answer is whole if the connection ends here. */
  onAwaitingClose(): void;
}

/**
 * What the next byte is. An answer goes from `start` through `head` to one of three kinds of body, and back to `start`:
 * - `counted`: a body with a length.
 * - `chunkSize`, `chunkData`, `chunkEnd` in turn, and at last `trailer`.
 * - `unframed`: all that comes, until the connection ends.
 *
 * On the way back, the answer's last byte may be held, since undici would report the answer complete:
 * - `awaitingUpload`: a server may say 200 first and read on, and undici would drop the rest of the upload.
 * - `awaitingClose`: the length is unproven.
 *
 * Nothing leaves `stopped`.
 */
type State =
  | 'start'
  | 'head'
  | 'counted'
  | 'chunkSize'
  | 'chunkData'
  | 'chunkEnd'
  | 'trailer'
  | 'unframed'
  | 'awaitingUpload'
  | 'awaitingClose'
  | 'stopped';

const distrust = (): Error =>
  Object.assign(new Error('the connection cannot be trusted after its last answer'), { code: 'UND_ERR_SOCKET' });

/**
 * Follows every answer on a connection, and gives undici only well-formed ones. It mends what curl and browsers read,
 * takes out each 1xx, and stops at what it cannot mend. It is told of every request, in order.
 */
export class AnswerFilter implements Filter {
  stop: Error | null = null;
  readonly #splicer = new Splicer();
  readonly #awaited: AwaitedAnswer[] = [];
  #state: State = 'start';
  #status = 0;
  #trust: Head['trust'] = 'sound';
  /** Bytes left of a counted body or a chunk, or left for trailers. */
  #remaining = 0;
  /** Of a head that is coming: its lines so far, and what the last one holds. */
  #lineCount = 0;
  #line: 'nothing' | 'return' | 'text' = 'text';
  /** Whether the chunk's size line ended in CRLF, and whether its data ended in CR. */
  #sizeHadReturn = false;
  #dataHadReturn = false;
  #lastByte: Buffer | null = null;

  get hasOutput(): boolean {
    return this.#splicer.hasOutput;
  }

  expect(answer: AwaitedAnswer): void {
    this.#awaited.push(answer);
  }

  read(): Buffer | null {
    return this.#splicer.read();
  }

  write(bytes: Buffer): void {
    const splicer = this.#splicer;
    splicer.begin(bytes);
    try {
      if (this.#state === 'head') this.#awaited[0].onHeadBytes();
      while (splicer.at < bytes.length && this.#state !== 'stopped') this.#step(bytes, splicer.at);
    } catch (error) {
      this.#refuse(error);
    }
    splicer.finish();
  }

  /** The request's body is all written. */
  endUpload(): void {
    if (this.#state !== 'awaitingUpload') return;
    this.#releaseLastByte();
    this.#nextAnswer();
  }

  end(): void {
    this.#releaseLastByte();
    if (this.#state !== 'head' || this.#lineCount === 0) return;
    // A header that never ends may be a body with no empty line before it, and the user should hear that.
    const text = this.#splicer.keptText();
    try {
      mendHead(`${text.slice(0, text.lastIndexOf('\n'))}\n\n`, this.#awaited[0].method);
    } catch (error) {
      this.#refuse(error);
    }
  }

  #step(bytes: Buffer, at: number): void {
    switch (this.#state) {
      case 'start':
        return this.#onStart(bytes, at);
      case 'head':
        return this.#onHead(bytes, at);
      case 'counted':
        if (this.#passData(bytes, at)) this.#endAnswer();
        return;
      case 'chunkSize':
        return this.#onChunkSize(bytes, at);
      case 'chunkData':
        if (!this.#passData(bytes, at)) return;
        this.#dataHadReturn = bytes[this.#splicer.at - 1] === CR;
        this.#state = 'chunkEnd';
        return;
      case 'chunkEnd':
        return this.#onChunkEnd(bytes, at);
      case 'trailer':
        return this.#onTrailer(bytes, at);
      case 'unframed':
        this.#splicer.at = bytes.length;
        return;
      case 'awaitingUpload':
        if (bytes[at] !== CR && bytes[at] !== LF) this.#trust = 'last';
        return this.#splicer.skipByte();
      case 'awaitingClose':
        return this.#refuse(this.#trust);
    }
  }

  // ---- The head

  #onStart(bytes: Buffer, at: number): void {
    // Old servers leave a blank line after a body.
    if (bytes[at] === CR || bytes[at] === LF) return this.#splicer.skipByte();
    if (this.#awaited.length === 0) return this.#halt(distrust());
    const answer = this.#awaited[0];
    answer.onHeadBytes();
    const head = readPlainHead(bytes, at, answer.method);
    if (head && head.size <= MAX_HEADER_BYTES) {
      this.#splicer.at += head.size;
      return this.#startBody(head);
    }
    this.#state = 'head';
    this.#lineCount = 0;
    this.#line = 'text';
  }

  #onHead(bytes: Buffer, at: number): void {
    const splicer = this.#splicer;
    const { keptSize } = splicer;
    const end = this.#findHeadEnd(bytes, at);
    const size = keptSize + (end < 0 ? bytes.length : end) - at;
    if (keptSize < STATUS_START_BYTES) {
      const start = splicer.keptText() + bytes.toString('latin1', at, at + STATUS_START_BYTES - keptSize);
      checkStatusStart(start.split('\n', 1)[0]);
    }
    const room = MAX_HEADER_BYTES + STATUS_LINE_BYTES + SEPARATOR_BYTES * this.#lineCount;
    if (size > Math.min(room, MAX_RAW_HEAD_BYTES)) throw oversize();
    if (end < 0) return splicer.keepRest();
    const text = splicer.textTo(end);
    const { head, mended } = mendHead(text, this.#awaited[0].method);
    // undici calls a `100 Continue` a "bad response".
    splicer.replace(end, text, head.status < 200 ? '' : mended);
    if (head.status >= 200) return this.#startBody(head);
    this.#state = 'start';
    this.#awaited[0].onHead(head);
  }

  /** Gives the offset after the empty line, or -1. */
  #findHeadEnd(bytes: Buffer, start: number): number {
    for (let at = start; at < bytes.length; at++) {
      if (bytes[at] !== LF) {
        this.#line = bytes[at] === CR && this.#line === 'nothing' ? 'return' : 'text';
        continue;
      }
      if (this.#line !== 'text') return at + 1;
      this.#line = 'nothing';
      this.#lineCount++;
    }
    return -1;
  }

  #startBody(head: Head): void {
    const { framing } = head;
    const answer = this.#awaited[0];
    this.#status = head.status;
    this.#trust = head.trust;
    answer.onHead(head);
    if (framing === 'close' || answer.method === 'CONNECT') this.#state = 'unframed';
    else if (framing === 'chunks') this.#state = 'chunkSize';
    else if (framing === 0) this.#endAnswer();
    else {
      this.#state = 'counted';
      this.#remaining = framing;
    }
  }

  // ---- The body

  /** Gives whether that was all of it. */
  #passData(bytes: Buffer, at: number): boolean {
    const count = Math.min(this.#remaining, bytes.length - at);
    this.#splicer.at += count;
    this.#remaining -= count;
    return this.#remaining === 0;
  }

  #onChunkSize(bytes: Buffer, at: number): void {
    const splicer = this.#splicer;
    if (splicer.keptSize === 0) {
      let size = 0;
      let end = at;
      const last = Math.min(bytes.length, at + MAX_SIZE_DIGITS);
      while (end < last && HEX_VALUE[bytes[end]] >= 0) size = size * 16 + HEX_VALUE[bytes[end++]];
      if (end === at) throw badChunkSize();
      if (bytes[end] === CR && bytes[end + 1] === LF) {
        splicer.at = end + 2;
        return this.#startChunk(size, true);
      }
    }
    const end = this.#findLineEnd(bytes, at, MAX_HEADER_BYTES);
    if (end < 0) return;
    const line = splicer.textTo(end);
    const { size, mended } = mendSizeLine(line);
    splicer.replace(end, line, mended);
    this.#startChunk(size, line.endsWith('\r\n'));
  }

  #startChunk(size: number, hadReturn: boolean): void {
    this.#sizeHadReturn = hadReturn;
    this.#state = size > 0 ? 'chunkData' : 'trailer';
    this.#remaining = size > 0 ? size : MAX_HEADER_BYTES;
  }

  #onChunkEnd(bytes: Buffer, at: number): void {
    const splicer = this.#splicer;
    if (splicer.keptSize > 0) {
      if (bytes[at] !== LF) throw badChunkEnd();
      splicer.replace(at + 1, '\r\n', '\r\n');
    } else if (bytes[at] === CR) {
      if (at + 1 === bytes.length) return splicer.keepRest();
      if (bytes[at + 1] !== LF) throw badChunkEnd();
      splicer.at += 2;
    } else {
      // From a server that writes CRLF, this is a size that is one too large, and the CR is none of the body.
      if (bytes[at] !== LF || (this.#sizeHadReturn && this.#dataHadReturn)) throw badChunkEnd();
      splicer.replace(at + 1, '\n', '\r\n');
    }
    this.#state = 'chunkSize';
  }

  #onTrailer(bytes: Buffer, at: number): void {
    const splicer = this.#splicer;
    if (splicer.keptSize === 0 && bytes[at] === CR && bytes[at + 1] === LF) {
      splicer.at += 2;
      return this.#endAnswer();
    }
    const end = this.#findLineEnd(bytes, at, this.#remaining);
    if (end < 0) return;
    const line = splicer.textTo(end);
    const isLast = line === '\n' || line === '\r\n';
    this.#remaining -= line.length;
    splicer.replace(end, line, isLast ? '\r\n' : mendTrailer(line));
    if (isLast) this.#endAnswer();
  }

  /** Gives the offset after the line feed. If there is none, keeps the bytes and gives -1. */
  #findLineEnd(bytes: Buffer, at: number, room: number): number {
    const end = bytes.indexOf(LF, at) + 1;
    // The CRLF of an empty line always fits.
    if (this.#splicer.keptSize + (end || bytes.length) - at > Math.max(room, 2)) {
      throw badChunk(`its size line or its trailers are over the fixed limit of ${MAX_HEADER_BYTES / 1024} KiB`);
    }
    if (end === 0) this.#splicer.keepRest();
    return end || -1;
  }

  // ---- Between answers

  #endAnswer(): void {
    const answer = this.#awaited[0];
    const isUnproven = this.#trust instanceof Refusal;
    if (!isUnproven && !(this.#status < 300 && answer.isUploading)) return this.#nextAnswer();
    this.#lastByte = this.#splicer.takeBackByte();
    this.#state = isUnproven ? 'awaitingClose' : 'awaitingUpload';
    if (isUnproven) answer.onAwaitingClose();
  }

  #releaseLastByte(): void {
    if (this.#lastByte) this.#splicer.put(this.#lastByte);
    this.#lastByte = null;
  }

  #nextAnswer(): void {
    this.#awaited.shift();
    if (this.#trust === 'sound') this.#state = 'start';
    else this.#halt(distrust());
  }

  #refuse(error: unknown): void {
    if (!(error instanceof Refusal)) throw error;
    this.#halt(error);
  }

  #halt(reason: Error): void {
    this.#state = 'stopped';
    this.#lastByte = null;
    this.stop = reason;
  }
}

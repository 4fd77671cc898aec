import { MAX_HEADER_BYTES } from '../raw-header.js';
import type { Filter } from './wire.js';

const VERSION_START = 'HTTP/1.';
const REASON_AT = 'HTTP/1.1 200 '.length;
const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;

const USUAL_STATUS = Buffer.from('HTTP/1.1 200 OK\r');

/** Spares most answers the making of a string. undici gives this reason phrase correctly by itself. */
function startsWithUsualStatus(bytes: Buffer): boolean {
  for (let at = 0; at < USUAL_STATUS.length; at++) if (bytes[at] !== USUAL_STATUS[at]) return false;
  return true;
}

/** A request that is being written, and what is told of its answer. */
export interface AwaitedAnswer {
  /** With the status, it decides whether the answer has a body. */
  readonly method: string;
  readonly isUploading: boolean;
  /** Bytes of the answer's head have come, perhaps only those of a 1xx. */
  onHeadBytes(): void;
  /** A status line or a 1xx is over the limit for a header. undici would read such a line for ever. */
  onEndlessHead(): void;
  /** The final answer's reason phrase, whole and as Latin-1. undici keeps only the piece in its last read. */
  onReason(reason: string): void;
}

/**
 * - `seekingStatus`: the next bytes are an answer's first, or follow a 1xx.
 * - `passing`: bytes go through untouched.
 * - `holdingLastByte`: a 2xx has begun while the request's body is still going out.
 */
type State = 'seekingStatus' | 'passing' | 'holdingLastByte';

/**
 * Does to answers what undici cannot: skips a `100 Continue` that nobody asked for, which undici calls a "bad response",
 * tells the HTTP version, and lets an upload finish that is answered early. It is told of every request, in order, but
 * does not follow bodies: so it finds an answer's start only if no other was awaited when its request was written.
 */
export class AnswerFilter implements Filter {
  /** Of the last status line seen. */
  minorVersion = 1;
  #state: State = 'passing';
  #awaitedCount = 0;
  /** The answer whose head is coming. */
  #answer: AwaitedAnswer | null = null;
  #held: Buffer | null = null;

  expect(answer: AwaitedAnswer): void {
    if (this.#awaitedCount++ > 0) return;
    this.#answer = answer;
    this.#state = 'seekingStatus';
  }

  /** undici has read a final answer's head. */
  endHead(): void {
    this.#answer = null;
  }

  /** An expected answer is complete, or has failed. */
  endAnswer(): void {
    this.#awaitedCount--;
  }

  /** The request's body is all written. Gives what waited for that. */
  endUpload(): Buffer | null {
    if (this.#state !== 'holdingLastByte') return null;
    this.#state = 'passing';
    return this.end();
  }

  end(): Buffer | null {
    const held = this.#held;
    this.#held = null;
    return held;
  }

  pass(chunk: Buffer): Buffer | null {
    this.#answer?.onHeadBytes();
    if (this.#state === 'passing') return chunk;
    let bytes = this.#held ? Buffer.concat([this.#held, chunk]) : chunk;
    this.#held = null;
    if (this.#state === 'seekingStatus') bytes = this.#fromFinalStatus(bytes);
    if (this.#state === 'holdingLastByte') bytes = this.#withoutLastByte(bytes);
    return bytes.length > 0 ? bytes : null;
  }

  /**
   * A server may say 200 first and read on. undici drops the rest of an upload once the answer is complete, so the byte
   * that might complete it waits. A chunked answer's head cannot, and the sender may be waiting for it.
   */
  #withoutLastByte(bytes: Buffer): Buffer {
    const isLoneHead = this.#answer !== null && bytes.indexOf('\r\n\r\n') === bytes.length - 4;
    if (isLoneHead && /\ntransfer-encoding:/i.test(bytes.toString('latin1'))) return bytes;
    this.#held = bytes.subarray(-1);
    return bytes.subarray(0, -1);
  }

  /** Gives the bytes from the final status line on; none while that line is not all there. */
  #fromFinalStatus(unread: Buffer): Buffer {
    if (startsWithUsualStatus(unread)) return this.#onStatus(unread, 1, true);
    let bytes = unread;
    for (;;) {
      // Old servers leave a blank line after a body.
      if (bytes[0] === CARRIAGE_RETURN || bytes[0] === LINE_FEED) {
        const start = bytes.findIndex((byte) => byte !== CARRIAGE_RETURN && byte !== LINE_FEED);
        bytes = bytes.subarray(start < 0 ? bytes.length : start);
      }
      const lineEnd = bytes.indexOf(LINE_FEED);
      const line = bytes.toString('latin1', 0, lineEnd < 0 ? VERSION_START.length : lineEnd);
      // What is no HTTP is for undici to refuse.
      if (lineEnd < 0 ? !VERSION_START.startsWith(line) : !line.startsWith(VERSION_START))
        return this.#onStatus(bytes, this.minorVersion, false);
      // After a 101 there is no more HTTP to wait for.
      if (lineEnd >= 0 && (line[9] !== '1' || line.startsWith('101', 9))) {
        this.#answer?.onReason(line.slice(REASON_AT, -1));
        return this.#onStatus(bytes, line[7] === '0' ? 0 : 1, line[9] === '2');
      }
      const headEnd = lineEnd < 0 ? -1 : bytes.indexOf('\r\n\r\n');
      if (headEnd < 0) {
        if (bytes.length > MAX_HEADER_BYTES) this.#answer?.onEndlessHead();
        else if (bytes.length > 0) this.#held = bytes;
        return bytes.subarray(0, 0);
      }
      bytes = bytes.subarray(headEnd + 4);
    }
  }

  #onStatus(bytes: Buffer, minorVersion: number, isSuccess: boolean): Buffer {
    this.minorVersion = minorVersion;
    this.#state = isSuccess && this.#answer?.isUploading ? 'holdingLastByte' : 'passing';
    return bytes;
  }
}

import type { Duplex } from 'node:stream';
import { MAX_HEADER_BYTES } from '../connection.js';

const VERSION_START = 'HTTP/1.';
const REASON_AT = 'HTTP/1.1 200 '.length;
const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;

const USUAL_STATUS = Buffer.from('HTTP/1.1 200 OK\r');

/** Spares most answers the making of a string. undici gives this reason phrase correctly by itself. */
function startsWithUsualStatus(chunk: Uint8Array | string): boolean {
  for (let at = 0; at < USUAL_STATUS.length; at++) if (chunk[at] !== USUAL_STATUS[at]) return false;
  return true;
}

export interface WireListener {
  /** Bytes of the answer's head have come, perhaps only those of a 1xx. */
  onHeadBytes(): void;
  /** A status line or a 1xx is over the limit for a header. undici would read such a line for ever. */
  onEndlessHead(): void;
  /** The final answer's reason phrase, whole and as Latin-1. */
  onReason(reason: string): void;
}

/**
 * Sees an HTTP/1 connection's bytes before undici does, for what undici cannot do: skip a `100 Continue` that nobody
 * asked for, tell the HTTP version, and finish an upload that is answered early. It knows where an answer starts only
 * while one request is in flight.
 */
export class Wire {
  /** Of the last status line seen. */
  minorVersion = 1;
  #listener: WireListener | null = null;
  #seekingStatus = false;
  #held: Buffer | null = null;
  #isUploading = false;
  /** Whether the answer is a 2xx that began while the request's body was still going out. */
  #isEarlySuccess = false;
  readonly #push: (chunk: Uint8Array | string | null, encoding?: BufferEncoding) => boolean;

  constructor(socket: Duplex) {
    const push = (this.#push = socket.push.bind(socket));
    socket.push = (chunk: Uint8Array | string | null, encoding?: BufferEncoding): boolean => {
      if (chunk === null) this.#release();
      if (chunk === null || chunk.length === 0) return push(chunk, encoding);
      this.#listener?.onHeadBytes();
      if (this.#seekingStatus && !this.#held && !this.#isUploading && startsWithUsualStatus(chunk)) {
        this.minorVersion = 1;
        this.#seekingStatus = false;
      }
      if (!this.#seekingStatus && !this.#isEarlySuccess) return push(chunk, encoding);
      let bytes = Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk as string, encoding);
      if (this.#held) bytes = Buffer.concat([this.#held, bytes]);
      this.#held = null;
      if (this.#seekingStatus) bytes = this.#sift(bytes);
      // An empty push still tells the stream that its read is over, so that it asks for more.
      return push(this.#isEarlySuccess ? this.#withoutLastByte(bytes) : bytes);
    };
  }

  /** The next byte is the start of an answer. */
  watch(listener: WireListener, isUploading: boolean): void {
    this.#listener = listener;
    this.#isUploading = isUploading;
    this.#seekingStatus = true;
  }

  /** The head is complete. */
  unwatch(): void {
    this.#listener = null;
  }

  /** The request's body is all written. */
  endUpload(): void {
    if (this.#isEarlySuccess) this.#release();
    this.#isUploading = this.#isEarlySuccess = false;
  }

  #release(): void {
    if (this.#held) this.#push(this.#held);
    this.#held = null;
  }

  /**
   * A server may say 200 first and read on. undici drops the rest of an upload once the answer is complete, so the byte
   * that might complete it waits. A chunked answer's head cannot, and the sender may be waiting for it.
   */
  #withoutLastByte(bytes: Buffer): Buffer {
    const isLoneHead = this.#listener !== null && bytes.indexOf('\r\n\r\n') === bytes.length - 4;
    if (isLoneHead && /\ntransfer-encoding:/i.test(bytes.toString('latin1'))) return bytes;
    this.#held = bytes.subarray(-1);
    return bytes.subarray(0, -1);
  }

  /** Gives the bytes from the final status line on; none while that line is not all there. */
  #sift(unsifted: Buffer): Buffer {
    let bytes = unsifted;
    for (;;) {
      // Old servers leave a blank line after a body.
      if (bytes[0] === CARRIAGE_RETURN || bytes[0] === LINE_FEED) {
        const start = bytes.findIndex((byte) => byte !== CARRIAGE_RETURN && byte !== LINE_FEED);
        bytes = bytes.subarray(start < 0 ? bytes.length : start);
      }
      const lineEnd = bytes.indexOf(LINE_FEED);
      const line = bytes.toString('latin1', 0, lineEnd < 0 ? VERSION_START.length : lineEnd);
      if (lineEnd < 0 ? !VERSION_START.startsWith(line) : !line.startsWith(VERSION_START)) break;
      // After a 101 there is no more HTTP to wait for.
      if (lineEnd >= 0 && (line[9] !== '1' || line.startsWith('101', 9))) {
        this.minorVersion = line[7] === '0' ? 0 : 1;
        this.#isEarlySuccess = this.#isUploading && line[9] === '2';
        this.#listener?.onReason(line.slice(REASON_AT, -1));
        break;
      }
      const headEnd = lineEnd < 0 ? -1 : bytes.indexOf('\r\n\r\n');
      if (headEnd >= 0) {
        bytes = bytes.subarray(headEnd + 4);
      } else {
        if (bytes.length > MAX_HEADER_BYTES) this.#listener?.onEndlessHead();
        else this.#held = bytes;
        return bytes.subarray(0, 0);
      }
    }
    this.#seekingStatus = false;
    return bytes;
  }
}

import { MAX_HEADER_BYTES } from '../../raw-header.js';
import { Chunks } from './chunks.js';
import { endlessPrelude, FlawedAnswer, oversize } from './flaw.js';
import { checkStatusStart, type Head, mendHead, readPlainHead } from './head.js';
import { CR, LF } from './syntax.js';

// The limit for a header is on its names and values, and undici enforces it. These bound what is kept until then.
const STATUS_LINE_BYTES = 1024;
const SEPARATOR_BYTES = ': \r\n'.length;
/** With separators and line ends, which a flood of tiny fields would otherwise multiply. */
const MAX_RAW_HEAD_BYTES = 4 * MAX_HEADER_BYTES;

/** Enough to tell a status line from another protocol's greeting, after which the peer may wait for us. */
const START_BYTES = 32;
/** By how much a head is expected to be longer than the one before it, at most. */
const HEAD_SLACK_BYTES = 64;

const NOTHING: Buffer = Buffer.alloc(0);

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
 * - `chunks`: a chunked one.
 * - `unframed`: all that comes, until the connection ends.
 *
 * On the way back, the answer's last byte may be held, since undici would report the answer complete:
 * - `awaitingUpload`: a server may say 200 first and read on, and undici would drop the rest of the upload.
 * - `awaitingClose`: the length is unproven.
 *
 * Nothing leaves `stopped`.
 */
type State = 'start' | 'head' | 'counted' | 'chunks' | 'unframed' | 'awaitingUpload' | 'awaitingClose' | 'stopped';

const distrust = (): Error =>
  Object.assign(new Error('the connection cannot be trusted after its last answer'), { code: 'UND_ERR_SOCKET' });

/**
 * Follows every answer on a connection, and gives undici only well-formed ones. It mends what curl and browsers read,
 * takes out each 1xx, and stops at what it cannot mend. It is told of every request, in order, gets every byte once,
 * and does no I/O.
 */
export class AnswerFilter {
  /** Set once it will pass nothing more. The wire fails with this when undici has read what came before. */
  stop: Error | null = null;
  /** What undici may read, in order. Bytes that need no change are views of those that came. */
  readonly output: Buffer[] = [];
  readonly #awaited: AwaitedAnswer[] = [];
  #state: State = 'start';
  /** The buffer in hand. The bytes from `#from` to `#at` have passed, and are not in `output` yet. */
  #bytes = NOTHING;
  #from = 0;
  #at = 0;
  /** The part of a head or of a chunk's line that came in earlier buffers, as Latin-1. */
  #kept = '';
  /** Of a head that is coming: its lines so far, and its last two bytes. */
  #lineCount = 0;
  #lastTwo = 0;
  #lastHeadBytes = 0;
  /** What has been dropped since the last answer's head: 1xx answers, blank lines, and strays during an upload. */
  #skippedBytes = 0;
  #status = 0;
  #trust: Head['trust'] = 'sound';
  /** Bytes left of a counted body. */
  #remaining = 0;
  #chunks: Chunks | null = null;
  #lastByte: Buffer | null = null;

  expect(answer: AwaitedAnswer): void {
    this.#awaited.push(answer);
  }

  write(bytes: Buffer): void {
    this.#bytes = bytes;
    this.#at = this.#from = 0;
    try {
      if (this.#state === 'head') this.#awaited[0].onHeadBytes();
      while (this.#at < bytes.length && this.#state !== 'stopped') this.#step(bytes, this.#at);
    } catch (error) {
      this.#refuse(error);
    }
    this.#flush();
    this.#bytes = NOTHING;
  }

  /** The request's body is all written. */
  endUpload(): void {
    if (this.#state !== 'awaitingUpload') return;
    this.#releaseLastByte();
    this.#nextAnswer();
  }

  /** The peer has sent its last byte. */
  end(): void {
    this.#releaseLastByte();
    if (this.#state !== 'head' || this.#lineCount === 0) return;
    // A header that never ends may be a body with no empty line before it, and the user should hear that.
    try {
      mendHead(`${this.#kept.slice(0, this.#kept.lastIndexOf('\n'))}\n\n`, this.#awaited[0].method);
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
        this.#at = Math.min(at + this.#remaining, bytes.length);
        this.#remaining -= this.#at - at;
        if (this.#remaining === 0) this.#endAnswer();
        return;
      case 'chunks':
        return this.#onChunks(bytes, at, this.#chunks as Chunks);
      case 'unframed':
        this.#at = bytes.length;
        return;
      case 'awaitingUpload':
        if (bytes[at] !== CR && bytes[at] !== LF) this.#trust = 'last';
        this.#countSkipped(1);
        return this.#dropTo(at + 1);
      case 'awaitingClose':
        return this.#refuse(this.#trust);
    }
  }

  // ---- The head

  #onStart(bytes: Buffer, at: number): void {
    // Old servers leave a blank line after a body.
    if (bytes[at] === CR || bytes[at] === LF) {
      this.#countSkipped(1);
      return this.#dropTo(at + 1);
    }
    if (this.#awaited.length === 0) return this.#halt(distrust());
    const answer = this.#awaited[0];
    answer.onHeadBytes();
    // Most heads are well-formed, all there and as long as the last, and one match finds the end of those as well.
    const start = bytes.toString('latin1', at, at + this.#lastHeadBytes + HEAD_SLACK_BYTES);
    const head = readPlainHead(start, answer.method);
    if (head) {
      this.#lastHeadBytes = head.text.length;
      this.#at += head.text.length;
      return this.#startBody(head, answer);
    }
    this.#state = 'head';
    this.#lineCount = this.#lastTwo = 0;
  }

  #onHead(bytes: Buffer, at: number): void {
    const answer = this.#awaited[0];
    const end = this.#findHeadEnd(bytes, at);
    const text = this.#kept + bytes.toString('latin1', at, end || bytes.length);
    let head = end ? readPlainHead(text, answer.method) : null;
    if (!head) {
      if (this.#kept.length < START_BYTES) checkStatusStart(text.slice(0, START_BYTES).split('\n', 1)[0]);
      const room = MAX_HEADER_BYTES + STATUS_LINE_BYTES + SEPARATOR_BYTES * this.#lineCount;
      if (text.length > Math.min(room, MAX_RAW_HEAD_BYTES)) throw oversize();
      if (!end) return this.#keep(text);
      head = mendHead(text, answer.method);
    }
    this.#lastHeadBytes = text.length;
    // undici calls a `100 Continue` a "bad response".
    this.#replace(end, text, head.status < 200 ? '' : head.text);
    if (head.status >= 200) return this.#startBody(head, answer);
    this.#countSkipped(text.length);
    this.#state = 'start';
    answer.onHead(head);
  }

  /** Such bytes keep `idleTimeout` from passing and count toward no other limit, so they could come for ever. */
  #countSkipped(count: number): void {
    if ((this.#skippedBytes += count) > MAX_HEADER_BYTES) throw endlessPrelude();
  }

  /** Gives the offset after the empty line, or 0. */
  #findHeadEnd(bytes: Buffer, start: number): number {
    let lastTwo = this.#lastTwo;
    for (let at = start, { length } = bytes; at < length; at++) {
      const byte = bytes[at];
      if (byte === LF) {
        if ((lastTwo & 0xff) === LF || lastTwo === ((LF << 8) | CR)) return at + 1;
        this.#lineCount++;
      }
      lastTwo = ((lastTwo & 0xff) << 8) | byte;
    }
    this.#lastTwo = lastTwo;
    return 0;
  }

  // ---- The body

  #startBody(head: Head, answer: AwaitedAnswer): void {
    const { framing } = head;
    this.#skippedBytes = 0;
    this.#status = head.status;
    this.#trust = head.trust;
    answer.onHead(head);
    if (framing === 'close' || answer.method === 'CONNECT') this.#state = 'unframed';
    else if (framing === 0) this.#endAnswer();
    else if (framing === 'chunks') {
      this.#state = 'chunks';
      this.#chunks = new Chunks();
    } else {
      this.#state = 'counted';
      this.#remaining = framing;
    }
  }

  #onChunks(bytes: Buffer, at: number, chunks: Chunks): void {
    if (this.#kept === '') this.#at = chunks.skipPlain(bytes, at);
    if (this.#at === at) {
      const end = bytes.indexOf(LF, at) + 1;
      const line = this.#kept + bytes.toString('latin1', at, end || bytes.length);
      if (this.#kept.length < START_BYTES) chunks.checkStart(line);
      chunks.checkSize(line.length);
      if (end) this.#replace(end, line, chunks.mend(line));
      else this.#keep(line);
    }
    if (chunks.next === 'nothing') this.#endAnswer();
  }

  // ---- Between answers

  #endAnswer(): void {
    const answer = this.#awaited[0];
    const isUnproven = this.#trust instanceof FlawedAnswer;
    if (!isUnproven && !(this.#status < 300 && answer.isUploading)) return this.#nextAnswer();
    this.#flush();
    const last = this.output.pop() as Buffer;
    if (last.length > 1) this.output.push(last.subarray(0, -1));
    this.#lastByte = Buffer.from(last.subarray(-1));
    this.#state = isUnproven ? 'awaitingClose' : 'awaitingUpload';
    if (isUnproven) answer.onAwaitingClose();
  }

  #releaseLastByte(): void {
    if (this.#lastByte) this.output.push(this.#lastByte);
    this.#lastByte = null;
  }

  #nextAnswer(): void {
    this.#awaited.shift();
    if (this.#trust === 'sound') this.#state = 'start';
    else this.#halt(distrust());
  }

  #refuse(error: unknown): void {
    if (!(error instanceof FlawedAnswer)) throw error;
    this.#halt(error);
  }

  #halt(reason: Error): void {
    this.#state = 'stopped';
    this.#lastByte = null;
    this.stop = reason;
  }

  // ---- The output

  /** The rest of the buffer ends `text`, which goes on in the next. */
  #keep(text: string): void {
    this.#kept = text;
    this.#dropTo(this.#bytes.length);
  }

  /** Puts out `mended` in place of `text`, which ends at `end`. */
  #replace(end: number, text: string, mended: string): void {
    if (this.#kept === '' && mended === text) {
      this.#at = end;
      return;
    }
    this.#kept = '';
    this.#dropTo(end);
    if (mended !== '') this.output.push(Buffer.from(mended, 'latin1'));
  }

  #dropTo(end: number): void {
    this.#flush();
    this.#at = this.#from = end;
  }

  #flush(): void {
    const bytes = this.#bytes;
    const size = this.#at - this.#from;
    if (size > 0) this.output.push(size === bytes.length ? bytes : bytes.subarray(this.#from, this.#at));
    this.#from = this.#at;
  }
}

import { isFieldValue, isToken } from '../../../message/fields.js';
import { MAX_HEADER_BYTES } from '../../raw-header.js';
import { FlawedAnswer } from './flaw.js';
import { CR, isBlank, LF, TOKEN } from './syntax.js';

const SIZE_LINE = /^([\da-f]+)[ \t]*(?:;[^\n]*|\r)?\n$/i;
const QUOTED = /"[\t !#-[\]-~]*"/.source;
const PLAIN_SIZE_LINE = new RegExp(`^[\\da-f]+(?:;${TOKEN}(?:=(?:${TOKEN}|${QUOTED}))?)*\\r\\n$`, 'i');

/** By byte: its value as a hexadecimal digit, or NaN. */
const HEX_VALUE = Array.from({ length: 256 }, (_, byte) => parseInt(String.fromCharCode(byte), 16));
/** Any chunk size of so many digits is exact. */
const MAX_SIZE_DIGITS = 13;

const badChunk = (what: string): FlawedAnswer => new FlawedAnswer('chunk', what);

const badSize = (): FlawedAnswer => badChunk('its size is not a hexadecimal number on a line of its own');

const badEnd = (): FlawedAnswer => badChunk('its data does not end where its size says');

/** Follows one chunked body, and mends the lines between its data. Each `line` is Latin-1, and ends in a line feed. */
export class Chunks {
  /** `size`, `data` and `dataEnd` come in turn, and at last `trailer`. */
  next: 'size' | 'data' | 'dataEnd' | 'trailer' | 'nothing' = 'size';
  #dataLeft = 0;
  /** For a size line, or for all trailers together. */
  #room = MAX_HEADER_BYTES;
  /** Whether the chunk's size line ended in CRLF, and whether its data ended in CR. */
  #sizeHadReturn = false;
  #dataHadReturn = false;

  /** Steps over data, or over a line that is a bare size or empty, without making a string. Gives `at` for any other. */
  skipPlain(bytes: Buffer, at: number): number {
    let end = at;
    if (this.next === 'data') {
      end = Math.min(at + this.#dataLeft, bytes.length);
      this.#dataLeft -= end - at;
      this.#dataHadReturn = bytes[end - 1] === CR;
      if (this.#dataLeft === 0) this.next = 'dataEnd';
      return end;
    }
    let size = 0;
    if (this.next === 'size') {
      const last = Math.min(bytes.length, at + MAX_SIZE_DIGITS);
      while (end < last && HEX_VALUE[bytes[end]] >= 0) size = size * 16 + HEX_VALUE[bytes[end++]];
      if (end === at) return at;
    }
    if (bytes[end] !== CR || bytes[end + 1] !== LF) return at;
    if (this.next === 'size') this.#startChunk(size, true);
    else this.next = this.next === 'dataEnd' ? 'size' : 'nothing';
    return end + 2;
  }

  /** Throws if the next line cannot start like `text`. */
  checkStart(text: string): void {
    if (this.next === 'size' && !/^[\da-f]/i.test(text)) throw badSize();
    if (this.next === 'dataEnd' && !/^\r?\n?$/.test(text)) throw badEnd();
  }

  checkSize(lineBytes: number): void {
    // The CRLF of an empty line always fits.
    if (lineBytes <= Math.max(this.#room, 2)) return;
    throw badChunk(`its size line or its trailers are over the fixed limit of ${MAX_HEADER_BYTES / 1024} KiB`);
  }

  mend(line: string): string {
    if (this.next === 'size') return this.#mendSize(line);
    if (this.next === 'trailer') {
      this.#room -= line.length;
      if (line !== '\n' && line !== '\r\n') return mendTrailer(line);
      this.next = 'nothing';
    } else {
      // From a server that writes CRLF, this is a size that is one too large, and the CR is none of the body.
      if (line === '\n' && this.#sizeHadReturn && this.#dataHadReturn) throw badEnd();
      this.next = 'size';
    }
    return '\r\n';
  }

  /** Extensions mean nothing to us, so those that undici might refuse are dropped. */
  #mendSize(line: string): string {
    const digits = SIZE_LINE.exec(line)?.[1];
    const size = parseInt(digits ?? '', 16);
    if (!Number.isSafeInteger(size)) throw badSize();
    this.#startChunk(size, line.endsWith('\r\n'));
    return PLAIN_SIZE_LINE.test(line) ? line : `${digits}\r\n`;
  }

  #startChunk(size: number, hadReturn: boolean): void {
    this.#sizeHadReturn = hadReturn;
    this.#dataLeft = size;
    this.next = size > 0 ? 'data' : 'trailer';
  }
}

/** Trailers are not passed on to the user, so those that undici might refuse are dropped. */
function mendTrailer(line: string): string {
  if (isBlank(line[0])) return '';
  const colon = line.indexOf(':');
  // If the empty line is missing, this is the next answer, and its body would be taken for the answer after it.
  if (colon < 0 || /^HTTP\//i.test(line)) throw badChunk('no empty line follows the last one');
  const name = line.slice(0, colon);
  const steers = /^(content-length|transfer-encoding)$/i.test(name);
  return isToken(name) && !steers && line.endsWith('\r\n') && isFieldValue(line.slice(0, -2)) ? line : '';
}

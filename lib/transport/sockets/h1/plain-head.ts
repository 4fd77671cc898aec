import type { Refusal } from './refusal.js';
import { CR, HEX_VALUE, IN_NAME, IN_VALUE, LF, SPACE } from './syntax.js';

/** What an answer's status line and fields say about the bytes that follow. */
export interface Head {
  readonly status: number;
  readonly minorVersion: number;
  /** As Latin-1. undici keeps only the piece in its last read, and takes it for UTF-8. */
  readonly reason: string;
  /** The body's length, or how else it ends. */
  readonly framing: number | 'chunks' | 'close';
  /**
   * - `sound`: another answer may follow.
   * - `last`: clients differ on where this one ends, so what follows it cannot be trusted.
   * - A refusal: its length is unproven. It counts if the connection ends right there, and one more byte means this.
   */
  readonly trust: 'sound' | 'last' | Refusal;
  /** In bytes, as it came. */
  readonly size: number;
}

export const hasNoBody = (method: string, status: number): boolean =>
  status < 200 || status === 204 || status === 304 || method === 'HEAD' || method === 'CONNECT';

const VERSION = Buffer.from('http/1.');
const CONTENT_LENGTH = Buffer.from('content-length');
const TRANSFER_ENCODING = Buffer.from('transfer-encoding');
const CHUNKED = Buffer.from('chunked');
const REASON_AT = 'HTTP/1.1 200 '.length;
const [COLON, ZERO, LOWER_CASE_BIT, UPPER_H, UPPER_K, UPPER_O, UPPER_P, UPPER_T] = Buffer.from(':0 HKOPT');
/** Any number of so many digits is exact. */
const MAX_LENGTH_DIGITS = 15;

/** Whether the bytes from `start` to `end`, none of them a control character, are `word` in any case. */
function spells(bytes: Buffer, start: number, end: number, word: Buffer): boolean {
  if (end - start !== word.length) return false;
  for (let at = 0; at < word.length; at++) if ((bytes[start + at] | LOWER_CASE_BIT) !== word[at]) return false;
  return true;
}

/** The decimal number from `start` to `end`, or -1. */
function numberAt(bytes: Buffer, start: number, end: number): number {
  if (end === start || end - start > MAX_LENGTH_DIGITS) return -1;
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = HEX_VALUE[bytes[at]];
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}

/** Where the CRLF is that ends the text at `start`; -1 if a control character or the end of `bytes` comes first. */
function lineEndFrom(bytes: Buffer, start: number): number {
  const last = bytes.length - 1;
  let at = start;
  for (const allowed = IN_VALUE; at < last && allowed[bytes[at]] === 1;) at++;
  return at < last && bytes[at] === CR && bytes[at + 1] === LF ? at : -1;
}

const startsWithVersion = (bytes: Buffer, at: number): boolean =>
  bytes[at] === UPPER_H &&
  bytes[at + 1] === UPPER_T &&
  bytes[at + 2] === UPPER_T &&
  bytes[at + 3] === UPPER_P &&
  spells(bytes, at, at + VERSION.length, VERSION);

/**
 * Reads a head that is all there and beyond reproach, as nearly every one is, in one pass and without making a string.
 * Gives `null` for any other, which `mendHead` then judges.
 */
export function readPlainHead(bytes: Buffer, start: number, method: string): Head | null {
  const statusEnd = lineEndFrom(bytes, start);
  if (statusEnd < start + REASON_AT || !startsWithVersion(bytes, start)) return null;
  const minorVersion = bytes[start + 7] - ZERO;
  const status = numberAt(bytes, start + 9, start + 12);
  if (minorVersion >>> 1 || bytes[start + 8] !== SPACE || bytes[start + 12] !== SPACE || status < 200) return null;

  let framing: Head['framing'] = 'close';
  let at = statusEnd + 2;
  for (;;) {
    const nameStart = at;
    for (const allowed = IN_NAME, { length } = bytes; at < length && allowed[bytes[at]] === 1;) at++;
    const nameEnd = at;
    const end = lineEndFrom(bytes, at);
    if (end < 0) return null;
    at = end + 2;
    if (end === nameStart) break;
    if (nameEnd === nameStart || bytes[nameEnd] !== COLON) return null;
    const valueStart = nameEnd + (bytes[nameEnd + 1] === SPACE ? 2 : 1);
    if (spells(bytes, nameStart, nameEnd, CONTENT_LENGTH)) {
      if (framing !== 'close') return null;
      framing = numberAt(bytes, valueStart, end);
      if (framing < 0) return null;
    } else if (spells(bytes, nameStart, nameEnd, TRANSFER_ENCODING)) {
      if (framing !== 'close' || minorVersion === 0 || !spells(bytes, valueStart, end, CHUNKED)) return null;
      framing = 'chunks';
    }
  }
  if (status === 204 && framing !== 'close' && framing !== 0) return null;

  const reasonAt = start + REASON_AT;
  const isOk = statusEnd === reasonAt + 2 && bytes[reasonAt] === UPPER_O && bytes[reasonAt + 1] === UPPER_K;
  const reason = isOk ? 'OK' : bytes.toString('latin1', reasonAt, statusEnd);
  if (hasNoBody(method, status)) framing = 0;
  return { status, minorVersion, reason, framing, trust: 'sound', size: at - start };
}

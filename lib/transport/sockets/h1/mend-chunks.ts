import { isFieldValue, isToken } from '../../../message/fields.js';
import { Refusal } from './refusal.js';
import { isBlank } from './syntax.js';

// Each `line` is Latin-1, and ends in a line feed.

const SIZE_LINE = /^([\da-f]+)[ \t]*(?:;[^\n]*|\r)?\n$/i;
const TOKEN = /[!#$%&'*+.^_`|~\w-]+/.source;
const QUOTED = /"[\t !#-[\]-~]*"/.source;
const PLAIN_SIZE_LINE = new RegExp(`^[\\da-f]+(?:;${TOKEN}(?:=(?:${TOKEN}|${QUOTED}))?)*\\r\\n$`, 'i');

export const badChunk = (what: string): Refusal => new Refusal('chunk', what);

export const badChunkSize = (): Refusal => badChunk('its size is not a hexadecimal number on a line of its own');

export const badChunkEnd = (): Refusal => badChunk('its data does not end where its size says');

/** Extensions mean nothing to us, so those that undici might refuse are dropped. */
export function mendSizeLine(line: string): { size: number; mended: string } {
  const digits = SIZE_LINE.exec(line)?.[1];
  const size = parseInt(digits ?? '', 16);
  if (!Number.isSafeInteger(size)) throw badChunkSize();
  return { size, mended: PLAIN_SIZE_LINE.test(line) ? line : `${digits}\r\n` };
}

/** Trailers are not passed on to the user, so those that undici might refuse are dropped. */
export function mendTrailer(line: string): string {
  if (isBlank(line[0])) return '';
  const colon = line.indexOf(':');
  // If the empty line is missing, this is the next answer, and its body would be taken for the answer after it.
  if (colon < 0 || /^HTTP\//i.test(line)) throw badChunk('no empty line follows the last one');
  const name = line.slice(0, colon);
  const steers = /^(content-length|transfer-encoding)$/i.test(name);
  return isToken(name) && !steers && line.endsWith('\r\n') && isFieldValue(line.slice(0, -2)) ? line : '';
}

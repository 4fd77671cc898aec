import { isToken } from '../../../message/fields.js';
import { MAX_HEADER_BYTES } from '../../raw-header.js';
import { FlawedAnswer } from './flaw.js';
import { isBlank, TOKEN, trimBlanks } from './syntax.js';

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
   * - An error: its length is unproven. It counts if the connection ends right there, and one more byte means this.
   */
  readonly trust: 'sound' | 'last' | FlawedAnswer;
  /** The head as undici takes it: unchanged, if it was well-formed. */
  readonly text: string;
}

const VALUE = /[\t\x20-\x7e\x80-\xff]*/.source;
const OTHER_FIELDS = `(?:(?!content-length:|transfer-encoding:)${TOKEN}:${VALUE}\r\n)*`;
/** Any length of 15 digits is exact. */
const FRAMING_FIELD = /(?:content-length: ?(\d{1,15})|transfer-encoding: ?(chunked))\r\n/.source;
const PLAIN_HEAD = new RegExp(
  `^HTTP/1\\.([01]) ([2-9]\\d\\d) (${VALUE})\r\n${OTHER_FIELDS}(?:${FRAMING_FIELD}${OTHER_FIELDS})?\r\n`,
  'i',
);

const hasNoBody = (method: string, status: number): boolean =>
  status < 200 || status === 204 || status === 304 || method === 'HEAD' || method === 'CONNECT';

/** Reads the head that `text` starts with, if it is whole and needs no mending. Gives `null` for any other. */
export function readPlainHead(text: string, method: string): Head | null {
  const match = text.length <= MAX_HEADER_BYTES && text.startsWith('HTTP') ? PLAIN_HEAD.exec(text) : null;
  if (!match) return null;
  const [head, minor, code, reason, length, chunked] = match;
  const status = Number(code);
  if ((chunked && minor === '0') || (status === 204 && (chunked || Number(length) > 0))) return null;
  const framing = hasNoBody(method, status) ? 0 : chunked ? 'chunks' : length ? Number(length) : 'close';
  return { status, minorVersion: Number(minor), reason, framing, trust: 'sound', text: head };
}

interface Field {
  readonly name: string;
  /** With the blanks around it. */
  value: string;
  /** Whether it had a blank before its colon, or a fold. curl then overlooks a field that Chromium obeys. */
  isBent: boolean;
}

// Some cameras answer HTTP with the status line of RTSP.
const STATUS_LINE = /^(?:HTTP|RTSP)\/(\d)(?:\.(\d))?[ \t]+(\d{3})(?!\d) ?(.*)$/is;
const STATUS_LINE_START = /^(?:HTTP|RTSP)\/(?:\d(?:\.\d?)?(?:[ \t]+(?:\d{0,2}|\d{3}(?:\D.*)?))?)?$/is;
const PLAIN_STATUS_LINE = /^HTTP\/1\.[01] \d{3}(?: [\t\x20-\x7e\x80-\xff]*)?$/;
const CONTROL_CHARACTERS = /[^\t\x20-\x7e\x80-\xff]/g;

/** Words by which servers say that they applied no coding. The last three are mail's Content-Transfer-Encoding. */
const NO_CODING = new Set(['', 'identity', 'none', 'binary', '8bit', '7bit']);

/** From here on a Content-Length is a server's way to write -1, and curl and Chromium ignore it. */
const UNKNOWN_LENGTH = 2 ** 63;

const notHttp = (): FlawedAnswer =>
  new FlawedAnswer('protocol', 'the answer does not start with a status line such as "HTTP/1.1 200 OK"');

const malformed = (what: string): FlawedAnswer => new FlawedAnswer('header', what);

/** Throws if no status line starts like `text`. */
export function checkStatusStart(text: string): void {
  const upper = text.toUpperCase();
  if (!'HTTP/'.startsWith(upper) && !'RTSP/'.startsWith(upper) && !STATUS_LINE_START.test(text)) throw notHttp();
}

function withoutFinalReturns(line: string): string {
  let end = line.length;
  while (line[end - 1] === '\r') end--;
  return line.slice(0, end);
}

/** `lines` follow the status line. */
function readFields(lines: string[]): Field[] {
  const fields: Field[] = [];
  let parts: string[] = [];
  const unfold = (): void => {
    if (parts.length < 2) return;
    const field = fields[fields.length - 1];
    // RFC 9112, 5.2.
    field.value = ` ${parts.map(trimBlanks).filter(Boolean).join(' ')}`;
    field.isBent = true;
  };
  for (const [index, line] of lines.entries()) {
    const place = `line ${index + 2}`;
    if (line.includes('\0')) throw malformed(`${place} holds a NUL byte`);
    // curl takes this for the end of the header, and Chromium does not.
    if (line === '' || line[0] === '\r') throw malformed(`${place} starts with a carriage return`);
    if (isBlank(line[0])) {
      if (index === 0) throw malformed(`${place} starts with white space, but continues no field`);
      parts.push(line);
      continue;
    }
    unfold();
    const colon = line.indexOf(':');
    // This may be a body, or the next answer, after a header that lacks its empty line.
    if (colon < 0) throw malformed(`${place} has no colon; it is neither a field nor the empty line before the body`);
    if (STATUS_LINE.test(line)) throw malformed(`${place} is a second status line, with no empty line before it`);
    const name = trimBlanks(line.slice(0, colon));
    const value = line.slice(colon + 1);
    fields.push({ name, value, isBent: name.length < colon });
    parts = [value];
  }
  unfold();
  return fields;
}

const named = (fields: Field[], key: string): Field[] => fields.filter(({ name }) => name.toLowerCase() === key);

const itemsOf = (fields: Field[]): string[] => fields.flatMap(({ value }) => value.split(',').map(trimBlanks));

const unproven = (): FlawedAnswer =>
  new FlawedAnswer('length', 'its Content-Length is malformed, and it is longer than that seems to say');

function unknownCoding(coding: string): FlawedAnswer {
  const shown = coding.slice(0, 40).replace(/[^\x20-\x7e]/g, '?');
  return new FlawedAnswer(
    'coding',
    `its Transfer-Encoding names the coding "${shown}", and only "chunked" was agreed on`,
  );
}

/** Repeats of one length are that length (RFC 9110, 8.6). */
function readLength(lengthFields: Field[]): { digits: string; isPlain: boolean } {
  const [first, ...others] = itemsOf(lengthFields);
  if (others.some((other) => other !== first)) throw malformed('it has Content-Length values that differ');
  // With more than digits, as in `+5` or `5 bytes`, curl goes by the number and Chromium reads to the connection's end.
  const digits = /^\+?(\d+)/.exec(first)?.[1];
  if (digits === undefined) throw malformed('its Content-Length is not a number of bytes');
  return { digits, isPlain: digits === first };
}

interface Framing extends Pick<Head, 'framing' | 'trust'> {
  /** The one field that is left to say so, if any. */
  readonly kept: Field | undefined;
}

/** Leaves a value that undici reads as it is. */
function keep(field: Field, value: string): Field {
  if (trimBlanks(field.value).toLowerCase() !== value || field.value.includes('\t')) field.value = ` ${value}`;
  return field;
}

/** RFC 9112, 6.3. */
function framingOf(lengths: Field[], codings: Field[], minorVersion: number): Framing {
  const isBent = [...lengths, ...codings].some((field) => field.isBent);
  // RFC 9112, 6.1 has the connection closed after both fields, and after a coding in HTTP/1.0.
  const trust = isBent || (codings.length > 0 && (lengths.length > 0 || minorVersion === 0)) ? 'last' : 'sound';
  const applied = itemsOf(codings).filter((coding) => !NO_CODING.has(coding.toLowerCase()));
  const unknown = applied.find((coding) => coding.toLowerCase() !== 'chunked');
  if (unknown !== undefined) {
    if (lengths.length > 0 || applied.length > 1) throw unknownCoding(unknown);
    // The coding does no harm if no body comes.
    return { framing: 0, trust: unknownCoding(unknown), kept: undefined };
  }
  // Chunks are undone once, however often they are named.
  if (applied.length > 0) return { framing: 'chunks', trust, kept: keep(codings[0], 'chunked') };
  const length = lengths.length > 0 ? readLength(lengths) : null;
  if (!length || Number(length.digits) > UNKNOWN_LENGTH) return { framing: 'close', trust, kept: undefined };
  const { digits, isPlain } = length;
  return { framing: Number(digits), trust: isPlain ? trust : unproven(), kept: keep(lengths[0], digits) };
}

/** Here the fields only describe a body that is not sent, so those that make no sense are dropped. */
function framingOfNoBody(lengths: Field[], codings: Field[], status: number): Framing {
  try {
    const { framing, trust, kept } = framingOf(lengths, codings, 1);
    // A 204 has no body to describe, so this server may go on to send one.
    const mayHaveBody = status === 204 && framing !== 0 && framing !== 'close';
    return { framing: 0, trust: trust === 'sound' && !mayHaveBody ? 'sound' : 'last', kept };
  } catch {
    return { framing: 0, trust: 'last', kept: undefined };
  }
}

/** A lone CR ends a line for Chromium, and not for curl. Gives the Content-Length fields that only Chromium sees. */
function lengthsBehindReturns(lines: string[]): Field[] {
  const hidden = lines.flatMap((line) => line.split('\r').slice(1));
  if (hidden.some((line) => /^transfer-encoding[ \t]*:/i.test(line))) {
    throw malformed('the line before Transfer-Encoding ends in a carriage return alone');
  }
  return readFields(hidden.filter((line) => /^content-length[ \t]*:/i.test(line)));
}

/** Reads a head that may be bent, or throws a `FlawedAnswer`. `text` is Latin-1, and ends with the empty line. */
export function mendHead(text: string, method: string): Head {
  const lines = text.split('\n').slice(0, -2).map(withoutFinalReturns);
  const [, major, minor = '0', code, phrase] = STATUS_LINE.exec(lines[0]) ?? [];
  if (!code) throw notHttp();
  const status = Number(code);
  if (status < 100) throw new FlawedAnswer('protocol', `${code} is no HTTP status`);
  if (status === 101) throw malformed('it switched protocols unasked, with status 101');
  const minorVersion = Number(major + minor) > 10 ? 1 : 0;
  const reason = phrase.replace(CONTROL_CHARACTERS, ' ');

  const hiddenLengths = lengthsBehindReturns(lines);
  // As in Chromium, a field whose name is no name is dropped.
  const fields = [...readFields(lines.slice(1)).filter(({ name }) => isToken(name)), ...hiddenLengths];
  const [lengths, codings] = [named(fields, 'content-length'), named(fields, 'transfer-encoding')];
  const isEmpty = hasNoBody(method, status);
  const found = isEmpty ? framingOfNoBody(lengths, codings, status) : framingOf(lengths, codings, minorVersion);
  const { framing, kept } = found;
  let { trust } = found;
  if (hiddenLengths.length > 0 && typeof trust === 'string')
    trust = isEmpty || typeof framing !== 'number' ? 'last' : unproven();

  const dropped = new Set([...lengths, ...codings].filter((field) => field !== kept));
  const mended = [
    PLAIN_STATUS_LINE.test(lines[0]) ? lines[0] : `HTTP/1.${minorVersion} ${code} ${reason}`,
    ...fields
      .filter((field) => !dropped.has(field))
      // RFC 9110, 5.5 has a space take the place of a CR. undici takes no other control character either.
      .map(({ name, value }) => `${name}:${value.replace(CONTROL_CHARACTERS, ' ')}`),
    '\r\n',
  ].join('\r\n');
  return { status, minorVersion, reason, framing, trust, text: mended };
}

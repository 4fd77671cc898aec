import { isUtf8 } from 'node:buffer';
import { loadPackage } from '../../utils/packages.js';
import { parseExactUrl } from '../../message/exact-url.js';
import { withEnding } from '../disk/files.js';

/** File systems take 255 bytes; the rest is room for a number and `.part.json`. */
const MAX_NAME_BYTES = 230;
const FALLBACK_NAME = 'download';

/** Marks that reorder or break a line, by which a program could pass for a picture. */
const MISLEADING = /[\p{Bidi_Control}\u2028\u2029\u007f\ufeff]/gu;
/** Windows devices that sanitize-filename does not know. */
const DEVICE = /^(?:conin\$|conout\$|con|prn|aux|nul|(?:com|lpt)[\d¹²³]) *(?:\.|$)/i;
export const PARTIAL_ENDING = /\.part(?:\.json|\.lock|\.staged)?$/iu;
/** A digest or a UUID, as storage services name their objects. */
const HASH = /^(?:(?:md5|sha\d+)[_-])?[\da-f-]{16,}$/i;
/** A script's name says how a file is served, and not what it is. */
const SCRIPT_ENDING = /\.(?:php\d?|aspx?|ashx|jsp|cgi|cfm)$/i;
/** With the white space before another such word, which is no part of the text. */
const MAIL_WORD = /=\?([\w-]{1,40})\?([bq])\?([^?]*)\?=(?:\s+(?==\?))?/gi;

/**
 * The name to save under: Content-Disposition's, else that of the `url` that answered, or of the `source` that led
 * there if that is only a hash. Always one harmless name, on any system.
 */
export function chooseFileName(url: string, contentDisposition = '', source = url): string {
  const stated = contentDisposition && safeName(nameInDisposition(contentDisposition) ?? '');
  if (stated) return stated;
  const final = safeName(nameInUrl(url));
  const first = HASH.test(final) ? safeName(nameInUrl(source)) : '';
  return (splitExtension(first)[1] && !SCRIPT_ENDING.test(first) ? first : final) || FALLBACK_NAME;
}

/** The name that a Content-Disposition value gives, not yet made safe. */
export function nameInDisposition(value: string): string | null {
  // Many servers put raw UTF-8 where only Latin-1 belongs, and real Latin-1 text is hardly ever valid UTF-8.
  const bytes = Buffer.from(value, 'latin1');
  const { parse } = loadPackage('content-disposition');
  const name = parse(isUtf8(bytes) ? bytes.toString() : value).parameters?.filename;
  // No text has these codes; they are what is left of an encoding other than the one that was declared.
  return name === undefined || /[\x80-\x9f]/.test(name) ? null : decodeMailWords(decodeUtf8Escapes(name));
}

/** RFC 2047 is for mail, but servers use it here and browsers read it. A character may be split between two words. */
function decodeMailWords(name: string): string {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  const decode = (_word: string, charset: string, form: string, text: string): string => {
    const { encoding } = new TextDecoder(charset);
    if (decoder?.encoding !== encoding) decoder = new TextDecoder(charset);
    const isBase64 = form.toUpperCase() === 'B';
    const unquoted = (): string =>
      text.replaceAll('_', ' ').replace(/=([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    return decoder.decode(isBase64 ? Buffer.from(text, 'base64') : Buffer.from(unquoted(), 'latin1'), { stream: true });
  };
  try {
    return name.replace(MAIL_WORD, decode);
  } catch {
    // The charset is unknown.
    return name;
  }
}

/** Servers escape a plain `filename` as they would a URL. Escapes that are ASCII alone may well be meant as they stand. */
function decodeUtf8Escapes(name: string): string {
  try {
    return /%[89a-f][\da-f]/i.test(name) ? decodeURIComponent(name) : name;
  } catch {
    return name;
  }
}

function nameInUrl(url: string): string {
  const { pathname } = parseExactUrl(url)!;
  const segment = pathname.slice(pathname.lastIndexOf('/') + 1);
  // By runs: a call for each escape of a very long URL would fill a small heap.
  const text = segment.replace(/(?:%[\da-f]{2}){1,1024}/gi, (run) =>
    Buffer.from(run.replaceAll('%', ''), 'hex').toString('latin1'),
  );
  const bytes = Buffer.from(text, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : text;
}

/** `''` if nothing usable is left. */
function safeName(suggested: string): string {
  const last = suggested.slice(Math.max(suggested.lastIndexOf('/'), suggested.lastIndexOf('\\')) + 1);
  const short = shorten(trimDotsAndSpaces(last.replace(MISLEADING, '')));
  // Normalising can add bytes, but is only cheap once the name is short.
  const name = trimDotsAndSpaces(shorten(short.normalize('NFC')));
  // The prefix keeps a device name from being dropped whole.
  const clean = loadPackage('sanitize-filename')(`_${name}`, { replacement: '_' }).slice(1);
  return `${DEVICE.test(clean) ? '_' : ''}${clean}${PARTIAL_ENDING.test(clean) ? '_' : ''}`;
}

function trimDotsAndSpaces(name: string): string {
  const start = name.search(/[^.\s]/);
  if (start < 0) return '';
  let end = name.length;
  while (/[.\s]/.test(name[end - 1])) end--;
  return name.slice(start, end);
}

/** Cuts between characters, and keeps the extension. */
function shorten(name: string): string {
  const [stem, extension] = splitExtension(name);
  const room = new Uint8Array(MAX_NAME_BYTES - extension.length);
  const { written } = new TextEncoder().encodeInto(stem, room);
  return Buffer.from(room.buffer, 0, written).toString() + extension;
}

function splitExtension(name: string): [stem: string, extension: string] {
  const extension = /(?<=.)(?:\.tar)?\.[a-z\d]{1,16}$/i.exec(name.slice(-32))?.[0] ?? '';
  return [name.slice(0, name.length - extension.length), extension];
}

/** `app.tar.gz` and 1 give `app (1).tar.gz`; 0 gives the name itself. */
export function numberedName(name: string, number: number): string {
  const [stem, extension] = splitExtension(name);
  return number === 0 ? name : withEnding(stem, ` (${number})${extension}`);
}

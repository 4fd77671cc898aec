import { placeOf, TextFileError, textLines } from '../files/text-file.js';
import { checksumFromHex } from './checksum-text.js';
import type { TextFile } from './inputs.js';
import { SCHEME } from './url.js';

/** One file to download. */
export interface Entry {
  /** Where the user asked for it, for messages. */
  place: string;
  url: URL;
  name?: string;
  checksum?: string;
}

interface Word {
  text: string;
  isQuoted: boolean;
  /** The white space before it. */
  gap: string;
}

type Refuse = (problem: string) => never;

const MAX_LINE_LENGTH = 65_536;
const FORM = 'a line is URL [NAME] [CHECKSUM]';
/** Wider than what is valid, so that a mistyped checksum is refused and does not become part of a name. */
const LIKE_A_CHECKSUM = /^((sha|md|blake)[\w-]{0,8}[:=]|(sha\d{1,3}|md5)-[a-z\d+/]{20,}={0,2}$)/i;

/** Reads lines of `URL [NAME] [CHECKSUM]`. */
export function parseUrlList({ name, content }: TextFile): Entry[] {
  const entries: Entry[] = [];
  for (const { number, text } of textLines(name, content)) {
    const refuse: Refuse = (problem) => {
      throw new TextFileError(name, number, problem);
    };
    if (text.length > MAX_LINE_LENGTH)
      refuse(`longer than the limit of ${MAX_LINE_LENGTH} characters; put one URL on each line`);
    const [first, ...rest] = splitWords(text, refuse);
    if (!first) continue;
    const url = readUrl(first.text, refuse);
    const checksum = takeChecksum(rest, refuse);
    entries.push({ place: placeOf(name, number), url, name: readName(rest, refuse), checksum });
  }
  return entries;
}

function splitWords(line: string, refuse: Refuse): Word[] {
  const words: Word[] = [];
  for (const [, gap, quoted, bare] of line.matchAll(/(\s*)(?:["“]([^"”]*)["”](?!\S)|(\S+))/gy)) {
    // `Track #1.mp3` is a name.
    if (bare?.startsWith('#') && (words.length === 0 || !/^#\d/.test(bare))) break;
    if (/^["“]/.test(bare ?? '')) refuse('a quote is not closed, or no space follows it');
    words.push({ text: quoted ?? bare, isQuoted: quoted !== undefined, gap });
  }
  return words;
}

function readUrl(text: string, refuse: Refuse): URL {
  if (!/^https?:\/\//i.test(text)) refuse(`it does not start with http:// or https://; ${FORM}, or a comment after #`);
  if (!URL.canParse(text)) refuse('the URL is not valid');
  const url = new URL(text);
  url.hash = '';
  return url;
}

/** Removes the last word if it is a checksum. Alone and in quotes, it is a name whatever it looks like. */
function takeChecksum(words: Word[], refuse: Refuse): string | undefined {
  const last = words.at(-1);
  if (!last || (last.isQuoted && words.length === 1)) return undefined;
  const checksum = LIKE_A_CHECKSUM.test(last.text) ? last.text : checksumFromHex(last.text);
  if (checksum) words.pop();
  else if (/^[\da-f]{30,}$/i.test(last.text)) {
    refuse(
      `${last.text.length} hexadecimal digits are no checksum (sha256 has 64); put it in quotes if it is the name`,
    );
  }
  return checksum;
}

function readName(words: Word[], refuse: Refuse): string | undefined {
  if (words.length === 0) return undefined;
  for (const [index, { text, isQuoted, gap }] of words.entries()) {
    if (SCHEME.test(text)) refuse('there are two URLs; put each on a line of its own');
    const isOutOfPlace = isQuoted ? words.length > 1 : LIKE_A_CHECKSUM.test(text) || checksumFromHex(text);
    if (isOutOfPlace || (index > 0 && gap.includes('\t'))) refuse(`too many fields, or in the wrong order; ${FORM}`);
  }
  const name = words.map(({ text, gap }, index) => (index > 0 ? gap + text : text)).join('');
  if (/\p{Cc}/u.test(name)) refuse('the name holds a control character');
  return name || undefined;
}

import { checksumIn } from './checksum-text.js';
import { type Entry, HTTP, seemsWhole } from './list-entry.js';
import { SCHEME } from '../connection/url.js';

interface Word {
  text: string;
  isQuoted: boolean;
  /** The white space before it. */
  gap: string;
}

const FORM = 'a line is URL [NAME] [CHECKSUM]';
/** Subresource Integrity lists several of these for one file. */
const SRI = /^(?:sha\d{1,3}|md5)-[a-z\d+/]{20,}={0,2}$/i;
const WORD = /(\s*)(?:["“]([^"”]*)["”](?!\S)|(\S+))/y;

const SPACE_DOUBT =
  'What follows the first space was read as a name. If it is part of the URL, put the URL in double quotes, or write %20 for each space.';
const COLUMN_DOUBT =
  'The comma or semicolon was sent as part of the URL. If the list has columns, give it a header row such as URL,name, or a name that ends in .csv.';

/** Reads `URL [NAME] [CHECKSUM]` into `entry`, with any mirrors after tabs. The line is neither blank nor a comment. */
export function readLine(entry: Entry, line: string): void {
  const words = splitWords(line, entry);
  const first = words[0];
  if (!HTTP.test(first.text)) entry.refuse(`it does not start with http:// or https://; ${FORM}, or a comment after #`);
  entry.addUrl(takeUrl(words));
  while (words.length > 0 && words[0].gap.includes('\t') && HTTP.test(words[0].text)) entry.addUrl(takeUrl(words));
  entry.checksum = takeChecksum(words, entry);
  if (words.length > 0) entry.setName(readName(words, entry));
  if (first.isQuoted) return;
  if (/[,;]/.test(first.text)) entry.doubt = COLUMN_DOUBT;
  else if (words[0]?.gap === ' ' && !words[0].isQuoted) entry.doubt = SPACE_DOUBT;
}

function splitWords(line: string, entry: Entry): Word[] {
  const words: Word[] = [];
  WORD.lastIndex = 0;
  for (let match = WORD.exec(line); match; match = WORD.exec(line)) {
    const [, gap, quoted, bare = ''] = match;
    // `Track #1.mp3` is a name.
    if (bare.startsWith('#') && !/^#\d/.test(bare)) break;
    if (/^["“]/.test(bare)) {
      const hint = /["”][,;]/.test(line) ? '; columns need a header row, or a .csv file' : '';
      entry.refuse(`a quote is not closed, or no space follows it${hint}`);
    }
    words.push({ text: quoted ?? bare, isQuoted: quoted !== undefined, gap });
  }
  return words;
}

/** Removes the first word or, where a URL with spaces stands before a tab, all up to the tab. */
function takeUrl(words: Word[]): string {
  let end = words.findIndex(({ gap }, index) => index > 0 && gap.includes('\t'));
  if (end < 0) return words.shift()!.text;
  const hasOtherFields = words
    .slice(0, end)
    .some(({ text, isQuoted }, index) => isQuoted || (index > 0 && (SCHEME.test(text) || checksumIn(text))));
  // In `URL NAME<tab>CHECKSUM` the tab only lines up the checksums.
  const isNameLikely = end === words.length - 1 && checksumIn(words[end].text) && seemsWhole(words[0].text);
  if (hasOtherFields || isNameLikely) end = 1;
  return joinWords(words.splice(0, end));
}

/** Removes the last word if it is a checksum. Alone and in quotes, it is a name whatever it looks like. */
function takeChecksum(words: Word[], entry: Entry): string | undefined {
  const last = words.at(-1);
  if (!last || (last.isQuoted && words.length === 1)) return undefined;
  const checksum = entry.readChecksum(last.text, '; put it in quotes if it is the name');
  if (!checksum) return undefined;
  words.pop();
  const digests = [checksum];
  while (words.length > 0 && SRI.test(words.at(-1)!.text)) digests.push(words.pop()!.text);
  return digests.reverse().join(' ');
}

function readName(words: Word[], entry: Entry): string {
  for (const [index, { text, isQuoted, gap }] of words.entries()) {
    if (SCHEME.test(text)) entry.refuse('there are two URLs; put each on a line of its own, or a tab between mirrors');
    const isOutOfPlace = isQuoted ? words.length > 1 : checksumIn(text);
    if (isOutOfPlace || (index > 0 && gap.includes('\t'))) {
      entry.refuse(`too many fields, or in the wrong order; ${FORM}`);
    }
  }
  return joinWords(words);
}

function joinWords(words: Word[]): string {
  return words.reduce((all, { text, gap }, index) => (index > 0 ? all + gap + text : text), '');
}

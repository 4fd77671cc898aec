import { placeOf, type TextFile, TextFileError, textLines } from '../../utils/text-file.js';

/** One line of a file for `-K`. */
export interface ConfigLine {
  /** The flag with its dashes, and then its value if it has one. */
  words: string[];
  place: string;
}

const COMMENT = /^[#/*]/;
/** A name without dashes may also end in `=` or `:`. */
const FLAG = /^(?:(-\S*)\s*|([^\s=:]*)[\s=:]*)/;
const ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r', v: '\v' };

/** Reads curl's config format. Where curl would drop a part of a value, this fails. */
export function* configLines(file: TextFile): Generator<ConfigLine> {
  for (const { number, text } of textLines(file)) {
    const line = text.trim();
    if (line === '' || COMMENT.test(line)) continue;
    const fault = (problem: string): Error => new TextFileError(file.name, number, problem);
    if (/^https?:\/\//i.test(line)) throw fault('a URL is written url = "https://…"');
    const [start, dashed, name] = FLAG.exec(line) as string[];
    const rest = line.slice(start.length);
    const end = rest[0] === '"' ? endOfQuotes(rest) : rest.search(/\s|$/);
    if (end < 0) throw fault('the double quotes are not closed');
    if (/^\s*[^\s#]/.test(rest.slice(end))) {
      const hasSign = dashed && /^[=:]/.test(rest);
      throw fault(hasSign ? 'only a name without dashes takes = or :' : 'put a value with spaces in double quotes');
    }
    const value = rest[0] === '"' ? unescape(rest.slice(1, end - 1)) : rest.slice(0, end);
    yield { words: [dashed ?? `--${name}`, ...(rest ? [value] : [])], place: placeOf(file.name, number) };
  }
}

/** The index after the closing quote, or -1. A pattern would overflow the stack on a value of some megabytes. */
function endOfQuotes(text: string): number {
  for (let at = 1; at < text.length; at += text[at] === '\\' ? 2 : 1) if (text[at] === '"') return at + 1;
  return -1;
}

const unescape = (text: string): string => text.replace(/\\(.)/gs, (_, letter: string) => ESCAPES[letter] ?? letter);

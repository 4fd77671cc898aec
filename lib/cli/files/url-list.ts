import { decodeText, splitLines, type TextFile } from '../../utils/text-file.js';
import { checksumIn } from './checksum-text.js';
import { Entry } from './list-entry.js';
import { readLine } from './list-line.js';
import { readTable } from './list-table.js';

/** aria2 gives a file's options on indented lines below it. */
const OPTION = /^\s+([a-z][a-z\d-]*) ?=(.*)$/is;
/** Those that change how aria2 works, and not what is fetched or where it goes. */
const TUNING = /^(split|min-split-size|max-connection-per-server|continue|file-allocation|max-tries|retry-wait|gid)$/;

/**
 * Reads a table, or lines of `URL [NAME] [CHECKSUM]` with aria2's additions. A bad line gives an entry with a `problem`.
 * `warn` hears of the columns that are left unread.
 */
export function parseUrlList(file: TextFile, warn: (text: string) => void = () => {}): Entry[] {
  const content = decodeText(file);
  const table = readTable(file.name, content, warn);
  if (table) return table;
  const entries: Entry[] = [];
  for (const { number, text } of splitLines(content)) {
    if (/^\s*(#|$)/.test(text)) continue;
    const line = new Entry(file.name, number);
    const option = OPTION.exec(text);
    if (option && TUNING.test(option[1].toLowerCase())) continue;
    if (!option || entries.length === 0) entries.push(line);
    // A bad option fails the URL above it, which could otherwise be saved in the wrong place, or unchecked.
    const entry = entries.at(-1)!;
    entry.attempt(() => {
      line.checkLength(text);
      if (option) setOption(entry, option[1].toLowerCase(), option[2].trim(), line);
      else readLine(entry, text);
    });
  }
  for (const entry of entries) entry.attempt(() => entry.joinFolder());
  return entries;
}

/** `line` is where the option stands. */
function setOption(entry: Entry, name: string, value: string, line: Entry): void {
  if (!/^(out|dir|checksum)$/.test(name))
    line.refuse(`of aria2's options, out, dir and checksum are read, but not ${name}`);
  if (entry === line) line.refuse(`${name}= belongs below a URL`);
  if (value === '') line.refuse(`${name}= has no value`);
  const earlier = { out: entry.name, dir: entry.folder, checksum: entry.checksum }[name];
  if (earlier !== undefined) line.refuse(`${name}= gives again what the URL on line ${entry.number} already has`);
  if (name === 'out') entry.setName(value);
  else if (name === 'dir') entry.folder = value;
  else entry.checksum = checksumIn(value) ?? value;
}

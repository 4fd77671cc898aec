import { type TextFile, textLines } from '../../utils/text-file.js';
import { checksumIn } from './checksum-text.js';
import { Entry } from './list-entry.js';
import { readLine } from './list-line.js';
import { readTable } from './list-table.js';

/** aria2 gives a file's options on indented lines below it. */
const OPTION = /^\s+([a-z][a-z\d-]*) ?=(.*)$/is;
/** Those that change how aria2 works, and not what is fetched or where it goes. */
const TUNING = /^(split|min-split-size|max-connection-per-server|continue|file-allocation|max-tries|retry-wait|gid)$/;

/** Reads a table, or lines of `URL [NAME] [CHECKSUM]` with aria2's additions. `warn` hears of what is left unread. */
export function parseUrlList(file: TextFile, warn: (text: string) => void = () => {}): Entry[] {
  const table = readTable(file, warn);
  if (table) return table;
  const entries: Entry[] = [];
  for (const { number, text } of textLines(file)) {
    const entry = new Entry(file.name, number);
    entry.checkLength(text);
    if (/^\s*(#|$)/.test(text)) continue;
    const option = OPTION.exec(text);
    if (option) setOption(entries.at(-1), option[1].toLowerCase(), option[2].trim(), entry);
    else {
      readLine(entry, text);
      entries.push(entry);
    }
  }
  for (const entry of entries) entry.joinFolder();
  return entries;
}

/** `line` is where the option stands. */
function setOption(entry: Entry | undefined, name: string, value: string, line: Entry): void {
  if (TUNING.test(name)) return;
  if (!/^(out|dir|checksum)$/.test(name))
    line.refuse(`of aria2's options, out, dir and checksum are read, but not ${name}`);
  if (!entry) line.refuse(`${name}= belongs below a URL`);
  if (value === '') line.refuse(`${name}= has no value`);
  const earlier = { out: entry.name, dir: entry.folder, checksum: entry.checksum }[name];
  if (earlier !== undefined) line.refuse(`${name}= gives again what the URL on line ${entry.number} already has`);
  if (name === 'out') entry.setName(value);
  else if (name === 'dir') entry.folder = value;
  else entry.checksum = checksumIn(value) ?? value;
}

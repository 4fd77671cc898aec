import { type Line, type TextFile, TextFileError, textLines } from '../../utils/text-file.js';
import { checksumIn } from './checksum-text.js';
import { Entry, HTTP, seemsWhole } from './list-entry.js';
import { readLine } from './list-line.js';

/** What a header may call each column, once it is in lower case and has only its letters and digits. */
const TITLES = {
  url: /^(download|source|file|mirror)?(url|uri|link|href)s?\d*$|^(address|mirror\d*)$/,
  name: /^((output|local|target)?(file|name|filename|path|filepath)|out|output|saveas|to|destination)$/,
  folder: /^(dir|directory|folder)$/,
  checksum: /^(?=.)(file)?(sha\d+|md5)?(sum|checksum|hash|digest|integrity)?$/,
};
type Role = keyof typeof TITLES;
const ROLES = Object.keys(TITLES) as Role[];

const SEPARATORS = ['\t', ';', ','];
const SAMPLE_ROWS = 50;
const ROW_WITH_URL = /(?:^|[,;\t]) *["“]?https?:\/\//i;
/** A URL of another kind, or one that lacks its scheme. A row with such a cell is a mistake, and not a title. */
const LIKE_A_URL = /(?:^|[,;\t]) *"?(?:[a-z]{2,10}:\/|[\w-]{1,63}\.[\w.:-]{2,200}\/)/i;
const COMMENT = /^\s*"?#(?![,;\t"])/;

interface Layout {
  separator: string;
  /** The number of the last line above the data. */
  top: number;
  /** The columns' titles. Without them, a cell's look tells what it is. */
  header: string[] | null;
}

/** Reads a list that a spreadsheet has saved. Gives `null` unless it is a .csv or .tsv file, or has a header row. */
export function readTable(file: TextFile, warn: (text: string) => void): Entry[] | null {
  const layout = findLayout(file);
  if (!layout) return null;
  const { separator, top, header } = layout;
  const roles = header && readHeader(header, new Entry(file.name, top), warn);
  const entries: Entry[] = [];
  const lines = textLines(file);
  for (const { number, text } of lines) {
    if (number <= top || (COMMENT.test(text) && !(header && roles![0] === undefined))) continue;
    const entry = new Entry(file.name, number);
    const cells = readRow(entry, text, lines, separator);
    // Files that were joined repeat their header.
    if (cells.every((cell) => cell === '') || header?.every((title, index) => title === cells[index])) continue;
    if (!roles && cells.length === 1 && isPlainLine(text.trim())) readLine(entry, text);
    else readCells(entry, cells, roles ?? rolesByLook(entry, cells));
    entry.joinFolder();
    entries.push(entry);
  }
  return entries;
}

function findLayout(file: TextFile): Layout | null {
  const { name } = file;
  const isTable = /\.[ct]sv$/i.test(name);
  const rows: string[] = [];
  let layout: Layout | undefined;
  let stated: string | undefined;
  let top = 0;
  for (const { number, text } of textLines(file)) {
    if (COMMENT.test(text)) continue;
    if (rows.length > 0 || ROW_WITH_URL.test(text) || LIKE_A_URL.test(text)) {
      if (rows.push(text.replace(/"[^"]*"/g, '')) === SAMPLE_ROWS) break;
      continue;
    }
    // Excel's way to state the separator.
    stated ??= /^"?sep=([,;\t|])/i.exec(text)?.[1];
    // Once the header is known, a row without a URL is a mistake.
    if (layout?.header) continue;
    top = number;
    for (const separator of stated ? [stated] : SEPARATORS) {
      const cells = splitRow(text, separator) ?? [];
      if (!cells.some((cell) => roleOf(cell) === 'url')) continue;
      layout = { separator, top, header: cells.filter(Boolean).length > 1 ? cells : null };
      break;
    }
  }
  if (layout?.header) return layout;
  if (!isTable && !layout) return null;
  if (!layout && rows.length === 0 && top > 0) {
    throw new TextFileError(name, top, 'no row has a URL that starts with http:// or https://');
  }
  return { separator: stated ?? (isTable ? guessSeparator(name, rows) : layout!.separator), top, header: null };
}

/** The separator that the most rows have. */
function guessSeparator(name: string, rows: string[]): string {
  const [tabs, semicolons, commas] = SEPARATORS.map((mark) => rows.filter((row) => row.includes(mark)).length);
  if (/\.tsv$/i.test(name) || (tabs > 0 && tabs >= Math.max(semicolons, commas))) return '\t';
  if (commas > 0 && commas === semicolons) {
    throw new TextFileError(name, null, 'both , and ; could part its columns; add a header row such as URL,name');
  }
  return semicolons > commas ? ';' : ',';
}

function roleOf(title: string): Role | undefined {
  const key = title.toLowerCase().replace(/\([^()]*\)|[^\p{L}\d]/gu, '');
  return ROLES.find((role) => TITLES[role].test(key));
}

function readHeader(header: string[], row: Entry, warn: (text: string) => void): (Role | undefined)[] {
  const roles = header.map(roleOf);
  for (const role of ['name', 'folder']) {
    const titles = header.filter((_, index) => roles[index] === role);
    if (titles.length > 1) row.refuse(`the columns ${titles.join(' and ')} both give a ${role}; rename one`);
  }
  const unread = header.filter((title, index) => title && !roles[index]);
  if (unread.length > 0) warn(`${row.place}: not read: ${unread.join(', ')}. Columns are url, name, dir and checksum.`);
  return roles;
}

/** A quoted cell may hold line ends, so this takes more of `lines` while one is open. */
function readRow(entry: Entry, first: string, lines: Iterator<Line>, separator: string): string[] {
  let text = first;
  entry.checkLength(text);
  let cells = splitRow(text, separator);
  while (!cells) {
    const next = lines.next();
    if (next.done) entry.refuse('a quote is not closed');
    entry.checkLength((text += `\n${next.value.text}`));
    if (next.value.text.includes('"')) cells = splitRow(text, separator);
  }
  return cells;
}

/** The cells of RFC 4180, trimmed, or `null` if a quote is still open. */
function splitRow(row: string, separator: string): string[] | null {
  const cells: string[] = [];
  for (let at = 0; at <= row.length; at++) {
    while (row[at] === ' ') at++;
    let quoted = '';
    while (row[at] === '"') {
      const close = row.indexOf('"', at + 1);
      if (close < 0) return null;
      quoted += row.slice(at + 1, row[close + 1] === '"' ? close + 1 : close);
      at = close + 1;
    }
    const found = row.indexOf(separator, at);
    const end = found < 0 ? row.length : found;
    cells.push((quoted + row.slice(at, end)).trim());
    at = end;
  }
  return cells;
}

/** `URL NAME`, as in any list, and not one URL with spaces. */
function isPlainLine(text: string): boolean {
  const [first, ...rest] = text.split(/\s+/);
  if (rest.length === 0) return false;
  return first.startsWith('"') ? !text.endsWith('"') : seemsWhole(first) || checksumIn(rest.at(-1)!) !== undefined;
}

function readCells(entry: Entry, cells: string[], roles: (Role | undefined)[]): void {
  for (const [index, cell] of cells.entries()) {
    if (cell === '') continue;
    if (index >= roles.length) entry.refuse('more cells than the header has; quote a cell that holds the separator');
    if (roles[index] === 'url') entry.addUrl(cell);
    else if (roles[index] === 'name') entry.setName(cell);
    else if (roles[index] === 'folder') entry.folder = cell;
    // Of several algorithms, the longest is the strongest.
    else if (roles[index] === 'checksum' && cell.length > (entry.checksum?.length ?? 0)) entry.checksum = cell;
  }
  if (entry.href === '') entry.refuse('the row has no URL');
  entry.checksum &&= checksumIn(entry.checksum) ?? entry.checksum;
}

function rolesByLook(entry: Entry, cells: string[]): (Role | undefined)[] {
  if (!cells.some((cell) => HTTP.test(cell))) entry.refuse('no cell starts with http:// or https://');
  const roleByLook = (cell: string): Role => (HTTP.test(cell) ? 'url' : entry.readChecksum(cell) ? 'checksum' : 'name');
  const roles = cells.map((cell) => (cell === '' ? undefined : roleByLook(cell)));
  if (!roles.some((role, index) => role && roles.indexOf(role) < index)) return roles;
  entry.refuse('more cells than a URL, a name and a checksum; add a header row that names those columns');
}

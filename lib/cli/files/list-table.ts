import { splitLines, TextFileError } from '../../utils/text-file.js';
import { checksumIn } from './checksum-text.js';
import { cellsOf, visitRows } from './csv-rows.js';
import { Entry, HTTP, seemsWhole } from './list-entry.js';
import { isHeader, readHeader, type Role } from './list-header.js';
import { readLine } from './list-line.js';

const SEPARATORS = ['\t', ';', ','];
const SAMPLE_ROWS = 50;
const ROW_WITH_URL = /(?:^|[,;\t]) *["“]?https?:\/\//i;
/** A URL of another kind, or one that lacks its scheme. A row with such a cell is a mistake, and not a title. */
const LIKE_A_URL = /(?:^|[,;\t]) *"?(?:[a-z]{2,10}:\/|[\w-]{1,63}\.[\w.:-]{2,200}\/)/i;
/** Not the `#` that heads a column of numbers, or starts `#1 hit.mp3`. */
const COMMENT = /^\s*"?#(?![,;\t"\d])/;
const EXTENSION = /(\.tar)?\.(?=\d*[a-z])[a-z\d]{1,8}$/i;
/** In a URL, these say what makes the file, and not what it is. */
const SCRIPT = /^\.(php|aspx?|ashx|jsp|cgi|do)$/i;

interface Layout {
  separator: string;
  /** The number of the last line above the data. */
  top: number;
  /** The columns' titles. Without them, a cell's look tells what it is. */
  header: string[] | null;
}

/** Reads a list that a spreadsheet has saved. Gives `null` unless it is a .csv or .tsv file, or has a header row. */
export function readTable(name: string, content: string, warn: (text: string) => void): Entry[] | null {
  const layout = findLayout(name, content);
  if (!layout) return null;
  const { separator, top, header } = layout;
  const roles = header && readHeader(header, new Entry(name, top), warn);
  const entries: Entry[] = [];
  const lines = [...splitLines(content)].filter(({ number }) => number > top);
  visitRows(lines, separator, ({ number, text, cells }) => {
    if (COMMENT.test(text) && !(roles && roles[0] === undefined && ROW_WITH_URL.test(text))) return;
    // Files that were joined repeat their header.
    if (cells?.every((cell) => cell === '') || header?.every((title, index) => title === cells?.[index])) return;
    const entry: Entry = new Entry(name, number);
    entries.push(entry);
    entry.attempt(() => {
      entry.checkLength(text);
      if (!cells) entry.refuse('a quote is not closed');
      if (!roles && cells.length === 1 && isPlainLine(text.trim())) readLine(entry, text);
      else readCells(entry, cells, roles ?? rolesByLook(entry, cells));
      entry.joinFolder();
    });
  });
  return entries;
}

function findLayout(name: string, content: string): Layout | null {
  const isTable = /\.[ct]sv$/i.test(name);
  const rows: string[] = [];
  let layout: Layout | undefined;
  let stated: string | undefined;
  let top = 0;
  for (const { number, text } of splitLines(content)) {
    if (COMMENT.test(text)) continue;
    if (rows.length > 0 || ROW_WITH_URL.test(text) || LIKE_A_URL.test(text)) {
      if (rows.push(text.replace(/"[^"]*"/g, '')) === SAMPLE_ROWS) break;
      continue;
    }
    // Excel's way to state the separator.
    stated ??= /^"?sep=([,;\t|])/i.exec(text)?.[1];
    // Once the header is known, a row without a URL is a mistake, unless it shows that a title was taken for the header.
    if (!layout?.header) top = number;
    const [found] = (stated ? [stated] : SEPARATORS)
      .map((separator) => ({ separator, cells: cellsOf(text, separator) ?? [] }))
      .filter(({ cells }) => isHeader(cells))
      .sort((one, other) => other.cells.length - one.cells.length);
    const header = found?.cells.filter(Boolean).length > 1 ? found.cells : null;
    if (header || (found && !layout?.header)) layout = { separator: found.separator, top: number, header };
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
    if (roles[index] === 'url' || roles[index] === 'mirror') entry.addUrl(cell);
    else if (roles[index] === 'name' || roles[index] === 'label') entry.setName(cell);
    else if (roles[index] === 'folder') entry.folder = cell;
    // Of several algorithms, the longest is the strongest.
    else if (roles[index] === 'checksum' && cell.length > (entry.checksum?.length ?? 0)) entry.checksum = cell;
  }
  if (entry.href === '') entry.refuse('the row has no URL');
  entry.checksum &&= checksumIn(entry.checksum) ?? entry.checksum;
  if (entry.name && roles.includes('label')) entry.name += missingExtension(entry.name, entry.url);
}

/** The URL's extension, unless `label` has one. The capitalised word at the end of `J.Smith` is none. */
function missingExtension(label: string, url: URL): string {
  const [extension = ''] = EXTENSION.exec(url.pathname) ?? [];
  const hasOwn = EXTENSION.test(label) && !/\.[A-Z][a-z]+$/.test(label);
  return hasOwn || label.toLowerCase().endsWith(extension.toLowerCase()) || SCRIPT.test(extension) ? '' : extension;
}

function rolesByLook(entry: Entry, cells: string[]): (Role | undefined)[] {
  if (!cells.some((cell) => HTTP.test(cell))) entry.refuse('no cell starts with http:// or https://');
  // A name is kept as it is written, as in a plain list. A bare number is rather the row's id.
  const roleByLook = (cell: string): Role =>
    HTTP.test(cell) ? 'url' : entry.readChecksum(cell) ? 'checksum' : /^\d+$/.test(cell) ? 'label' : 'name';
  const roles = cells.map((cell) => (cell === '' ? undefined : roleByLook(cell)));
  const used = roles.filter(Boolean).map((role) => (role === 'label' ? 'name' : role));
  if (new Set(used).size === used.length) return roles;
  entry.refuse('more cells than a URL, a name and a checksum; add a header row that names those columns');
}

import type { Options } from 'csv-parse/sync';
import { loadPackage } from '../../utils/packages.js';
import type { Line } from '../../utils/text-file.js';
import { MAX_LINE_LENGTH } from './list-entry.js';

/** A row of a table, with its first line. */
export interface Row extends Line {
  /** Trimmed; `null` if a quote is not closed. */
  cells: string[] | null;
}

/** Gives `visit` the rows of RFC 4180, whose quoted cells may span lines. A line that breaks its rules is a row alone. */
export function visitRows(lines: Line[], delimiter: string, visit: (row: Row) => void): void {
  const { parse, CsvError } = loadPackage('csv-parse/sync');
  const bytes = Buffer.from(lines.map(({ text }) => text).join('\n'));
  let next = 0;
  let offset = 0;
  const take = (cells: string[] | null, lineCount: number): void => {
    visit({ ...lines[next], cells: cells && cells.map((cell) => cell.trim()) });
    for (const { text } of lines.slice(next, (next += lineCount))) offset += Buffer.byteLength(text) + 1;
  };
  // Quotes are strict here, or a stray one could take the rows up to the next quote into its cell.
  const options: Options = {
    delimiter,
    record_delimiter: '\n',
    trim: true,
    relax_column_count: true,
    max_record_size: MAX_LINE_LENGTH,
    on_record: (cells) => void take(cells, cells.join('').split('\n').length),
  };
  while (next < lines.length) {
    try {
      parse(bytes.subarray(offset), options);
      return;
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      take(cellsOf(lines[next].text, delimiter), 1);
    }
  }
}

/** The cells of one line, where a quote may be just a character, as in `5" disk`. `null` if one is not closed. */
export function cellsOf(line: string, delimiter: string): string[] | null {
  const { parse, CsvError } = loadPackage('csv-parse/sync');
  try {
    const [cells = []] = parse(line, { delimiter, ltrim: true, relax_quotes: true });
    return cells.map((cell) => cell.trim());
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    return null;
  }
}

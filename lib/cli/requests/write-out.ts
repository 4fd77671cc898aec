import { decodeBytes, textLines } from '../../utils/text-file.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import { usageFailure } from '../failure.js';
import type { Inputs } from '../files/inputs.js';
import { printableJson } from '../terminal/printable.js';
import { type Report, variables } from './write-out-variables.js';

type Stream = 'stdout' | 'stderr';
type Piece = Stream | 'onerror' | ((report: Report) => string);

const ESCAPES: Record<string, string> = { '%%': '%', '\\n': '\n', '\\r': '\r', '\\t': '\t' };
const TOKEN = /(%%|\\[^]|%(?:header|output)?\{[^{}]*\})/;

/** The format that `-w` gives. */
export class WriteOut {
  readonly #pieces: Piece[];

  static async read(format: string, inputs: Inputs): Promise<WriteOut> {
    if (!format.startsWith('@')) return new WriteOut(format);
    const { name, content } = await inputs.text(format.slice(1));
    // As in curl, a file's own line ends are not printed.
    return new WriteOut(Array.from(textLines(name, content), ({ text }) => text).join(''));
  }

  constructor(format: string) {
    this.#pieces = format.split(TOKEN).map((token, index) => (index % 2 === 0 ? () => token : pieceOf(token)));
  }

  /** What to print, in order. */
  fill(report: Report): { stream: Stream; text: string }[] {
    const runs = [{ stream: 'stdout' as Stream, text: '' }];
    for (const piece of this.#pieces) {
      if (typeof piece === 'function') runs[runs.length - 1].text += piece(report);
      else if (piece !== 'onerror') runs.push({ stream: piece, text: '' });
      else if (!report.failure) break;
    }
    return runs.filter(({ text }) => text !== '');
  }
}

function pieceOf(token: string): Piece {
  const [, kind, name] = /^%(\w*)\{(.*)\}$/s.exec(token) ?? [];
  if (name === undefined) return () => ESCAPES[token] ?? token;
  if (kind === 'header') return ({ log }) => decodeBytes(log.header?.allValues(name)[0] ?? '');
  if (name === 'stdout' || name === 'stderr' || name === 'onerror') return name;
  if (name === 'header_json') return ({ log }) => headerJson(log.header);
  if (name === 'json') {
    return (report) =>
      printableJson(Object.fromEntries(Object.entries(variables).map(([key, { read }]) => [key, read(report)])));
  }
  if (kind || !Object.hasOwn(variables, name)) throw usageFailure(`--write-out: qhttp has no variable ${token}`);
  const { read, format = String } = variables[name];
  return (report) => {
    const value = read(report);
    return typeof value === 'number' ? format(value) : (value ?? '');
  };
}

/** Laid out as curl does it: a line for each name. */
function headerJson(header: QHttpResponseHeader | null): string {
  const names = new Set(header?.values().map(([name]) => name.toLowerCase()));
  const lines = [...names].map(
    (name) => `${printableJson(name)}:${printableJson(header?.allValues(name).map(decodeBytes))}`,
  );
  return `{${lines.join(',\n')}\n}`;
}

import { decodeBytes, textLines } from '../../utils/text-file.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import { usageFailure } from '../failure.js';
import type { Invocation } from '../invocation.js';
import { printableJson } from '../terminal/printable.js';
import type { RequestFlags } from './flags.js';
import { Output } from './output.js';
import { type Report, variables } from './write-out-variables.js';

type Piece = 'stdout' | 'stderr' | 'onerror' | ((report: Report) => string);

const ESCAPES: Record<string, string> = { '%%': '%', '\\n': '\n', '\\r': '\r', '\\t': '\t' };
const STATUSES = ['http_code', 'http_connect', 'response_code'];
const TOKEN = /(%%|\\[^]|%(?:header|output)?\{[^{}]*\})/;

/** Reads the format that `-w` gives. The function prints it for one request. */
export async function readWriteOut({
  flags,
  io,
  inputs,
}: Invocation<RequestFlags>): Promise<(report: Report) => Promise<void>> {
  let format = flags.get('write-out') ?? '';
  if (format.startsWith('@')) {
    const { name, content } = await inputs.text(format.slice(1));
    // As in curl, a file's own line ends are not printed.
    format = Array.from(textLines(name, content), ({ text }) => text).join('');
  }
  const pieces = format.split(TOKEN).map((token, index): Piece => (index % 2 === 0 ? () => token : pieceOf(token)));
  return async (report) => {
    const parts = [{ stdout: io.stdout, text: '' }];
    for (const piece of pieces) {
      if (typeof piece === 'function') parts[parts.length - 1].text += piece(report);
      else if (piece !== 'onerror') parts.push({ stdout: io[piece], text: '' });
      else if (!report.failure) break;
    }
    for (const { stdout, text } of parts) if (text) await new Output('-', { stdout }).finish(Buffer.from(text));
  };
}

function pieceOf(token: string): Piece {
  const [, kind, name] = /^%(\w*)\{(.*)\}$/s.exec(token) ?? [];
  if (name === undefined) return () => ESCAPES[token] ?? token;
  if (kind === 'header') return ({ log }) => decodeBytes(log.header?.allValues(name)[0] ?? '');
  if (name === 'stdout' || name === 'stderr' || name === 'onerror') return name;
  if (name === 'header_json') return ({ log }) => headerJson(log.header);
  if (name === 'json') {
    return (report) =>
      printableJson(Object.fromEntries(Object.entries(variables).map(([key, read]) => [key, read(report)])));
  }
  if (kind || !Object.hasOwn(variables, name)) throw usageFailure(`--write-out: qhttp has no variable ${token}`);
  return (report) => {
    const value = variables[name](report) ?? '';
    if (name.startsWith('time_')) return Number(value).toFixed(6);
    return String(value).padStart(STATUSES.includes(name) ? 3 : 0, '0');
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

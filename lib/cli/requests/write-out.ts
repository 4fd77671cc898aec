import { fieldValue } from '../../message/fields.js';
import { urlOf } from '../../message/request.js';
import { isRedirect, type QHttpResponseHeader } from '../../message/response-header.js';
import { textLines } from '../../utils/text-file.js';
import { atPlace, type Failure, usageFailure } from '../failure.js';
import type { Invocation } from '../invocation.js';
import { decodeBytes, printableJson } from '../terminal/printable.js';
import type { RequestFlags } from './flags.js';
import { Output } from './output.js';
import type { PlannedRequest } from './plan.js';
import type { WireLog } from './wire-log.js';

/** How one request went. */
export interface Report {
  request: PlannedRequest;
  log: WireLog;
  /** The last answer's, or 304 if `-z` turned that down. */
  status: number;
  file: string | undefined;
  /** Whether any attempt has made or changed the file, or written a body to stdout. */
  hasWritten: boolean;
  failure: Failure | null;
}

type Variable = (report: Report) => string | number | null;

/** In seconds. */
function time(readMs: (log: WireLog) => number): Variable {
  return ({ log }) => Number((readMs(log) / 1000).toFixed(6));
}

/** curl's times count from the start, and the library's are those of each step. */
const timeUntil =
  (...steps: ('lookup' | 'connect' | 'tls')[]): ((log: WireLog) => number) =>
  ({ timings }) =>
    steps.reduce((sum, step) => sum + (timings?.[step] ?? 0), timings?.waiting ?? 0);

const untilConnected = timeUntil('lookup', 'connect');
const untilReady = timeUntil('lookup', 'connect', 'tls');
const speed = (bytes: number, { timings }: WireLog): number =>
  timings ? Math.floor((bytes * 1000) / timings.total) : 0;
const lastUrl = ({ log, request }: Report): string => (log.request ? urlOf(log.request) : request.url.href);
const textOf = (bytes: string | null | undefined): string | null => (bytes ? decodeBytes(bytes) : null);

function redirectUrl(report: Report): string | null {
  const { header } = report.log;
  const location = header && isRedirect(header) ? decodeBytes(header.value('location')) : null;
  return location && URL.canParse(location, lastUrl(report)) ? new URL(location, lastUrl(report)).href : location;
}

function httpVersion({ log: { header } }: Report): string {
  if (!header) return '0';
  return header.majorVersion() === 1 && header.minorVersion() === 1 ? '1.1' : String(header.majorVersion());
}

/** What `-w` can print, under curl's names. */
const variables: Record<string, Variable> = {
  content_type: ({ log }) => textOf(log.header?.value('content-type')),
  errormsg: ({ failure }) => failure?.message ?? null,
  exitcode: ({ failure }) => failure?.exitCode ?? 0,
  filename_effective: ({ file }) => file ?? null,
  http_code: (report) => report.status,
  http_connect: ({ log }) => log.tunnelStatus,
  http_version: httpVersion,
  method: ({ log, request }) => (log.request ?? request).method,
  num_connects: ({ log }) => log.connects,
  num_headers: ({ log }) => log.header?.values().length ?? 0,
  num_redirects: ({ log }) => log.redirects,
  redirect_url: redirectUrl,
  referer: ({ log }) => textOf(log.request && fieldValue(log.request.fields, 'referer')),
  response_code: (report) => report.status,
  scheme: (report) => (report.log.header ? lastUrl(report).split(':')[0].toUpperCase() : null),
  size_download: ({ log }) => log.readBytes,
  size_header: ({ log }) => log.headerBytes,
  size_request: ({ log }) => log.requestBytes,
  size_upload: ({ log }) => log.sentBytes,
  speed_download: ({ log }) => speed(log.readBytes, log),
  speed_upload: ({ log }) => speed(log.sentBytes, log),
  time_appconnect: time((log) => (log.timings?.tls ? untilReady(log) : 0)),
  time_connect: time((log) => (log.connects > 0 || log.timings?.firstByte ? untilConnected(log) : 0)),
  time_namelookup: time(timeUntil('lookup')),
  time_pretransfer: time((log) => (log.header ? untilReady(log) : 0)),
  time_redirect: time((log) => log.redirectedAt),
  time_starttransfer: time((log) => log.answeredAt),
  time_total: time((log) => log.timings?.total ?? 0),
  url: ({ request }) => request.typed,
  url_effective: lastUrl,
  urlnum: ({ request }) => request.id - 1,
};

type Piece = 'stdout' | 'stderr' | 'onerror' | ((report: Report) => string);

const ESCAPES: Record<string, string> = { '%%': '%', '\\n': '\n', '\\r': '\r', '\\t': '\t' };
const STATUSES = ['http_code', 'http_connect', 'response_code'];
const TOKEN = /(%%|\\[^]|%(?:header|output)?\{[^{}]*\})/;

/** Finds an unknown variable without reading a file, which an earlier part may have yet to write. */
export function checkWriteOut(flags: RequestFlags): void {
  const given = flags.inOrder('write-out').at(-1);
  if (given && !given.value.startsWith('@')) atPlace(given.place, () => piecesOf(given.value));
}

/** Reads the format that `-w` gives. The function prints it for one request. */
export async function readWriteOut({
  flags,
  io,
  inputs,
}: Invocation<RequestFlags>): Promise<(report: Report) => Promise<void>> {
  let format = flags.get('write-out') ?? '';
  if (format.startsWith('@')) {
    // As in curl, a file's own line ends are not printed.
    format = Array.from(textLines(await inputs.text(format.slice(1))), ({ text }) => text).join('');
  }
  const pieces = piecesOf(format);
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

function piecesOf(format: string): Piece[] {
  return format.split(TOKEN).map((token, index) => (index % 2 === 0 ? () => token : pieceOf(token)));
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

import { decodeBytes } from '../../utils/text-file.js';
import { fieldValue } from '../../message/fields.js';
import { urlOf } from '../../message/request.js';
import { isRedirect } from '../../message/response-header.js';
import type { Failure } from '../failure.js';
import type { PlannedRequest } from './plan.js';
import type { WireLog } from './wire-log.js';

/** How one request went. */
export interface Report {
  request: PlannedRequest;
  log: WireLog;
  /** The last answer's, or 304 if `-z` turned that down. */
  status: number;
  file: string | undefined;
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
export const variables: Record<string, Variable> = {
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

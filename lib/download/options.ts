import path from 'node:path';
import { EVERYDAY_DEFAULTS, type QHttpOptions, readOptions, type Settings } from '../engine/options.js';
import { RETRY_STATUSES } from '../time/backoff.js';
import {
  checkBoolean,
  reader,
  checkCount,
  checkKeys,
  checkMs,
  checkString,
  isPlainObject,
  refuse,
} from '../arguments/check.js';
import { readHeaders, toPairs } from '../message/fields.js';
import { type Clock, systemClock } from '../time/clock.js';
import { type Checksum, parseChecksum } from './checksum.js';
import type { DownloadItemOptions, DownloadManagerOptions, DownloadSource } from './types.js';

const MAX_SEGMENTS = 64;

export const ITEM_KEYS = [
  ...['to', 'checksum', 'size', 'headers', 'ifExists', 'keepDate', 'mode', 'decompress'],
  ...['priority', 'key', 'label', 'paused'],
];
export const MANAGER_KEYS = [
  ...['directory', 'concurrency', 'segments', 'rateLimit', 'retry', 'timeout'],
  ...['headers', 'auth', 'authSchemes', 'beforeSend', 'cookieJar', 'connectTimeout', 'idleTimeout'],
  ...['followRedirects', 'allowInsecureRedirects', 'proxy', 'tls', 'http2', 'dispatcher'],
];

export interface RetryPolicy {
  limit: number;
  statusCodes: readonly number[];
  maxDelayMs: number;
}

/** A manager's options, checked and with their defaults. */
export interface ManagerSettings {
  directory: string;
  /** Whether the caller chose `directory`, so that no `to` may leave it. */
  isConfined: boolean;
  concurrency: number;
  /** Whether finished files keep a temporary name until a commit. */
  staged: boolean;
  segments: number;
  rateLimit: number;
  retry: RetryPolicy;
  timeoutMs: number;
  clock: Clock;
  engine: Settings;
  /** Whether it uses the connections of the whole process, which outlive it to serve the next `download()`. */
  sharesConnections: boolean;
}

/** What one `add` asks for, checked and with its defaults. */
export interface ItemSpec {
  source: readonly URL[] | (() => unknown);
  /** An absolute path, or `null` where the server names the file. */
  to: string | null;
  checksum: Checksum | null;
  size: number | null;
  headers: HeaderPairs;
  ifExists: NonNullable<DownloadItemOptions['ifExists']>;
  /** Always true with `ifExists: 'update'`. */
  keepDate: boolean;
  mode: number | null;
  decompress: boolean;
  priority: number;
  key: string | null;
  label: string | null;
}

/** `null` removes the manager's field of that name. */
export type HeaderPairs = [name: string, value: string | null][];

export function toSettings(given: DownloadManagerOptions): ManagerSettings {
  if (!isPlainObject(given)) refuse('the options of DownloadManager', 'an object', given);
  const { clock = systemClock, sharesConnections = false, ...options } = given as DownloadManagerOptions;
  checkKeys('the options of DownloadManager', options, MANAGER_KEYS);
  const { directory, concurrency = 4, segments = 1, rateLimit, retry = {}, timeout = 0, ...connection } = options;
  if (checkCount('segments', segments, 1) > MAX_SEGMENTS) refuse('segments', `${MAX_SEGMENTS} at most`, segments);

  const retryPolicy = toRetryPolicy(retry);
  const engineOptions: QHttpOptions = {
    ...connection,
    followRedirects: connection.followRedirects ?? true,
    // Downloads retry by themselves, to resume and to change mirrors. The statuses keep silent repeats counted across them.
    retry: { limit: 0, statusCodes: retryPolicy.statusCodes },
    decompress: false,
  };

  return {
    directory: path.resolve(directory === undefined ? '' : checkPath('directory', directory)),
    isConfined: directory !== undefined,
    concurrency: checkCount('concurrency', concurrency, 1),
    staged: false,
    segments,
    rateLimit: checkRateLimit(rateLimit),
    retry: retryPolicy,
    timeoutMs: checkMs('timeout', timeout),
    clock,
    engine: readOptions(engineOptions, EVERYDAY_DEFAULTS),
    sharesConnections,
  };
}

/** Bytes per second, where 0, `null` and `Infinity` all give 0: no limit. */
export function checkRateLimit(value: unknown): number {
  if (value === undefined || value === null || value === Infinity || value === 0) return 0;
  if (typeof value === 'number' && value >= 1) return value;
  return refuse('rateLimit', 'a number of bytes per second, 1 or more, or 0 for no limit', value);
}

function toRetryPolicy(retry: NonNullable<DownloadManagerOptions['retry']>): RetryPolicy {
  const options = typeof retry === 'object' ? retry : { limit: checkCount('retry', retry) };
  checkKeys('retry', options, ['limit', 'statusCodes', 'maxDelay']);
  const { limit = 5, statusCodes = RETRY_STATUSES, maxDelay = 60_000 } = options;
  if (!Array.isArray(statusCodes)) refuse('retry.statusCodes', 'an array', statusCodes);
  return {
    limit: checkCount('retry.limit', limit),
    statusCodes: statusCodes.map((status) => checkCount('Each of retry.statusCodes', status, 100)),
    maxDelayMs: maxDelay === Infinity ? 2 ** 31 - 1 : checkMs('retry.maxDelay', maxDelay),
  };
}

export function toItemSpec(source: DownloadSource, options: DownloadItemOptions, settings: ManagerSettings): ItemSpec {
  checkKeys('the options of add()', options, ITEM_KEYS);
  const { to, checksum, size, headers, ifExists = to === undefined ? 'rename' : 'overwrite' } = options;
  if (!['overwrite', 'rename', 'skip', 'update'].includes(ifExists)) {
    refuse('ifExists', "'overwrite', 'rename', 'skip' or 'update'", ifExists);
  }
  const read = reader(options);
  return {
    source: typeof source === 'function' ? source : toMirrors(source),
    to: to === undefined ? null : resolveTo(checkPath('to', to), settings),
    checksum: checksum === undefined ? null : parseChecksum(checksum),
    size: size === undefined ? null : checkCount('size', size),
    headers: headers === undefined ? [] : toHeaderPairs(headers),
    ifExists,
    keepDate: read('keepDate', checkBoolean, false) || ifExists === 'update',
    mode: read('mode', checkMode, null),
    decompress: read('decompress', checkBoolean, false),
    priority: options.priority ?? 0,
    key: read('key', checkString, null),
    label: read('label', checkString, null),
  };
}

function checkMode(name: string, value: unknown): number {
  if (Number.isInteger(value) && (value as number) >= 0 && (value as number) <= 0o777) return value as number;
  return refuse(name, 'permissions from 0 to 0o777, such as 0o755', value);
}

function toMirrors(source: unknown): URL[] {
  if (!Array.isArray(source)) return [toUrl('source', source)];
  if (source.length === 0) throw new TypeError('source must have at least one mirror; got an empty array');
  return Array.from(source, (mirror, index) => toUrl(`source[${index}]`, mirror));
}

/** A copy without the fragment, which is never sent and so does not tell two sources apart. */
export function toUrl(name: string, value: unknown): URL {
  const text = value instanceof URL ? value.href : value;
  const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : null;
  if (!url || !/^https?:$/.test(url.protocol)) refuse(name, 'a URL that starts with http:// or https://', value);
  url.hash = '';
  return url;
}

function checkPath(name: string, value: unknown): string {
  const text = checkString(name, value);
  if (text === '' || text.includes('\0')) throw new TypeError(`${name} must be a path, not empty and without NUL`);
  return text;
}

function resolveTo(to: string, { directory, isConfined }: ManagerSettings): string {
  const file = path.resolve(directory, to);
  const relative = path.relative(directory, file);
  if (isConfined && (relative.split(path.sep)[0] === '..' || path.isAbsolute(relative))) {
    throw new TypeError(`to must stay inside the directory ${directory}; got ${JSON.stringify(to)}`);
  }
  if (relative === '' || to.endsWith('/') || to.endsWith(path.sep)) {
    throw new TypeError(`to must name a file, and directory a folder; got ${JSON.stringify(to)} for to`);
  }
  return file;
}

/** A checked copy that can be read many times, which an iterator cannot. */
function toHeaderPairs(headers: unknown): HeaderPairs {
  const { names, fields } = readHeaders(headers);
  return [...Array.from(names, (name): [string, null] => [name, null]), ...toPairs(fields)];
}

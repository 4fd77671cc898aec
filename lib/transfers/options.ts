import path from 'node:path';
import { checkBoolean, checkCount, checkKeys, checkMs, checkString, isPlainObject, refuse } from '../utils/check.js';
import { type QHttpOptions, readOptions, type Settings } from '../engine/options.js';
import { EVERYDAY, type Profile } from '../engine/profile.js';
import { parseExactUrl } from '../message/exact-url.js';
import { readHeaders, toPairs } from '../message/fields.js';
import type { RetryPolicy } from '../engine/judge.js';
import { NOUNS } from './errors.js';
import type { Direction } from './item.js';
import { toRetryPolicy } from './retry.js';
import type { SavedListOptions, TransferItemOptions, TransferManagerOptions } from './types.js';

const MAX_SEGMENTS = 64;
const NETWORK_WAIT_MS = 5 * 60_000;

export const LISTING_KEYS = ['priority', 'key', 'label', 'group', 'paused'];
const CONNECTION_KEYS = [
  ...['headers', 'auth', 'authSchemes', 'beforeSend', 'cookieJar', 'connectTimeout', 'idleTimeout'],
  ...['followRedirects', 'allowInsecureRedirects', 'proxy', 'tls', 'http2', 'lookup', 'family', 'use'],
  ...['dispatcher', 'transport'],
  ...['allowAddress', 'socketPath'],
];
const SHARED_KEYS = ['concurrency', 'segments', 'rateLimit', 'retry', 'waitForNetwork', 'timeout', ...CONNECTION_KEYS];
export const LIST_KEYS = {
  download: ['directory', ...SHARED_KEYS],
  upload: ['expectContinue', 'succeeded', ...SHARED_KEYS],
};
/** Only `open()` takes these. */
export const OPENING_KEYS = { download: ['stateFile', 'staged'], upload: ['stateFile'] };

/** Whom a list serves, where that is not a program's own manager. */
export type ListUse = { isLone?: boolean; profile?: Profile | undefined };

/** The options that all managers have, checked and with their defaults. */
export interface ListSettings {
  direction: Direction;
  concurrency: number;
  segments: number;
  rateLimit: number;
  retry: RetryPolicy;
  /** If it `isGiven`, an origin that has never answered is waited for too. */
  waitForNetwork: { ms: number; isGiven: boolean };
  timeoutMs: number;
  engine: Settings;
  /** Whether it serves one `download()` or `upload()`, and so uses the connections of the whole process. */
  isLone: boolean;
  /** An absolute path, set by `open()`. */
  stateFile: string | null;
}

export interface Listing {
  priority: number;
  key: string | null;
  label: string | null;
  group: string | null;
  paused: boolean;
}

/** `null` removes the manager's field of that name. */
export type HeaderPairs = [name: string, value: string | null][];

/** Leaves `directory` and `staged` unread. */
export function toListSettings(
  direction: Direction,
  options: TransferManagerOptions & SavedListOptions,
  { isLone = false, profile = EVERYDAY }: ListUse = {},
): ListSettings {
  const className = `${NOUNS[direction]}Manager`;
  checkKeys(`the options of ${className}`, options, [...LIST_KEYS[direction], ...OPENING_KEYS[direction]]);
  const { concurrency = 4, segments = 1, rateLimit, retry = {}, waitForNetwork, timeout = 0, stateFile } = options;
  if (checkCount('segments', segments, 1) > MAX_SEGMENTS) refuse('segments', `${MAX_SEGMENTS} at most`, segments);
  if (stateFile !== undefined) {
    throw new TypeError(`A stateFile has to be read first: use await ${className}.open(options) in place of new`);
  }

  const retryPolicy = toRetryPolicy(retry);
  const forEngine: QHttpOptions = {
    ...splitOptions(options, [...CONNECTION_KEYS, 'expectContinue'])[0],
    followRedirects: options.followRedirects ?? true,
    // Transfers retry by themselves, to resume and to change mirrors. The engine still needs the statuses, to know
    // which answers leave its count of silent repeats standing.
    retry: { limit: 0, statusCodes: retryPolicy.statusCodes },
    // A download's offsets count the bytes as they were sent.
    ...(direction === 'download' && { decompress: false }),
  };
  return {
    direction,
    concurrency: checkCount('concurrency', concurrency, 1),
    segments,
    rateLimit: checkRateLimit(rateLimit),
    retry: retryPolicy,
    waitForNetwork: {
      ms: waitForNetwork === Infinity ? Infinity : checkMs('waitForNetwork', waitForNetwork ?? NETWORK_WAIT_MS),
      isGiven: waitForNetwork !== undefined,
    },
    timeoutMs: checkMs('timeout', timeout),
    engine: readOptions(forEngine, profile),
    isLone,
    stateFile: null,
  };
}

/** Parts `options` into those with one of `keys`, and the others. */
export function splitOptions<Options extends object>(options: Options, keys: readonly string[]): Partial<Options>[] {
  if (!isPlainObject(options as unknown)) refuse('the options', 'an object', options);
  const [chosen, others]: Record<string, unknown>[] = [{}, {}];
  for (const [key, value] of Object.entries(options)) (keys.includes(key) ? chosen : others)[key] = value;
  return [chosen, others] as Partial<Options>[];
}

export function toStateFile({ stateFile }: SavedListOptions): string | null {
  return stateFile === undefined ? null : path.resolve(checkPath('stateFile', stateFile));
}

export function toListing({ priority = 0, key, label, group, paused = false }: TransferItemOptions): Listing {
  if (key === '') throw new TypeError('key must not be empty');
  if (group === '') throw new TypeError('group must not be empty');
  return {
    priority: checkPriority(priority),
    key: key === undefined ? null : checkString('key', key),
    label: label === undefined ? null : checkString('label', label),
    group: group === undefined ? null : checkString('group', group),
    paused: checkBoolean('paused', paused),
  };
}

export function checkPriority(value: unknown): number {
  return Number.isFinite(value) ? (value as number) : refuse('priority', 'a finite number', value);
}

/** Bytes per second, where 0, `null` and `Infinity` all give 0: no limit. */
export function checkRateLimit(value: unknown): number {
  if (value === undefined || value === null || value === Infinity || value === 0) return 0;
  if (typeof value === 'number' && value >= 1) return value;
  return refuse('rateLimit', 'a number of bytes per second, 1 or more, or 0 for no limit', value);
}

/** A copy without the fragment, which is never sent and so does not tell two URLs apart. */
export function toUrl(name: string, value: unknown): URL {
  const text = value instanceof URL ? value.href : value;
  const url = typeof text === 'string' ? parseUrlText(text.trim()) : null;
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') {
    refuse(name, 'a URL that starts with http:// or https://', value);
  }
  return url;
}

/** The exact parse takes three times as long, and differs only over an apostrophe, a zone or an empty query. */
function parseUrlText(text: string): URL | null {
  return /['[#]|\?\W*$/.test(text) ? parseExactUrl(text.replace(/#.*/s, '')) : URL.parse(text);
}

export function hasLogin(url: URL): boolean {
  return url.username !== '' || url.password !== '';
}

/** Whether `url` is an origin and a path alone. Its own text then serves, which spares each item of a list three strings. */
export function isPlain(url: URL): boolean {
  return !/[@?#]/.test(url.href);
}

/** The URL as it may be saved. */
export function withoutLogin(url: URL): string {
  return isPlain(url) ? url.href : url.origin + url.pathname + url.search;
}

export function checkPath(name: string, value: unknown): string {
  const text = checkString(name, value);
  if (text === '' || text.includes('\0')) throw new TypeError(`${name} must be a path, not empty and without NUL`);
  return text;
}

const NO_HEADERS: HeaderPairs = [];

/** A checked copy that can be read many times, which an iterator cannot. It must not be changed. */
export function toHeaderPairs(headers: unknown): HeaderPairs {
  if (headers === undefined) return NO_HEADERS;
  const { names, fields } = readHeaders(headers);
  return [...Array.from(names, (name): [string, null] => [name, null]), ...toPairs(fields)];
}

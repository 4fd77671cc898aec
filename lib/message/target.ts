import { isPlainObject, refuse } from '../utils/check.js';
import { parseExactUrl } from './exact-url.js';
import { safeUrl } from './redact.js';
import { type Credentials, credentialsOf, type Origin, originOf } from './origin.js';

/** A URL, taken apart. */
export interface Address {
  readonly origin: Origin;
  /** With its query; `''` if the URL ends at the host. */
  readonly path: string;
  readonly credentials: Credentials | null;
  /** Whether it may leave the set host, as a `URL` object may and a string may not. */
  readonly mayLeaveHost: boolean;
}

/** A path as the user gave it, or a URL. */
export type Target = string | Address;

type QueryValue = string | number | bigint | boolean | Date | null | undefined;

/** An array repeats its key; `undefined` is skipped, and `null` also removes the client's. */
export type QHttpQuery = URLSearchParams | Record<string, QueryValue | readonly QueryValue[]>;

/** The values for the `{name}`s in a path. */
export type QHttpParams = Record<string, string | number | bigint>;

/** One that comes out of a file may have blanks, a line break or a byte order mark around it. */
export const isUrl = (text: string): boolean => /^\s*https?:\/\//i.test(text);

/** Drops a fragment, and percent-encodes only what cannot go on the wire: spaces, controls and non-ASCII. */
export function encodePath(path: string): string {
  if (!/[^\x21\x22\x24-\x7e]/.test(path)) return path;
  return path
    .replace(/#.*/s, '')
    .replace(/[^\x21-\x7e]+/g, (text) => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&'));
}

/** As RFC 3986 (5.2.4) and browsers tidy a URL's path. All else keeps its spelling. */
function withoutDotSegments(target: string): string {
  if (!/\/(\.|%2e)/i.test(target)) return target;
  const [, path, query] = /^([^?]*)(.*)/.exec(target) as string[];
  const kept: string[] = [];
  const segments = path.split('/').slice(1);
  for (const [index, segment] of segments.entries()) {
    const dots = segment.replace(/%2e/gi, '.');
    if (dots === '..') kept.pop();
    if (dots !== '.' && dots !== '..') kept.push(segment);
    else if (index === segments.length - 1) kept.push('');
  }
  return kept.map((segment) => `/${segment}`).join('') + query;
}

/** Calls come in runs to one origin. They share its `Origin`, which spares each a `URL` and a waiting one its memory. */
let lastParsed: { start: string; origin: Origin } | null = null;

export function parseUrl(given: string | URL, keepsDotSegments = false): Address {
  const url = typeof given === 'string' ? given.trim() : given;
  if (url instanceof URL) {
    if (!isUrl(url.href)) throw new TypeError(`Only http: and https: URLs can be requested; got ${url.protocol}`);
    const path = encodePath(url.pathname + url.search);
    return { origin: originOf(url), path, credentials: credentialsOf(url), mayLeaveHost: true };
  }
  // Only the authority goes through `URL`, which would respell the path.
  const start = /^https?:\/\/[^/?#]*/i.exec(url)?.[0] ?? '';
  const spelled = encodePath(url.slice(start.length));
  const path = keepsDotSegments ? spelled : withoutDotSegments(spelled);
  if (start === lastParsed?.start) return { origin: lastParsed.origin, path, credentials: null, mayLeaveHost: false };
  const parsed = start.includes('\\') ? null : parseExactUrl(start);
  if (!parsed) {
    const shown = JSON.stringify(safeUrl(url.replace(/^([^/]*\/\/).*@/s, '$1')));
    throw new TypeError(`${shown} is not a valid http:// or https:// URL`);
  }
  const [origin, credentials] = [originOf(parsed), credentialsOf(parsed)];
  if (!credentials) lastParsed = { start, origin };
  return { origin, path, credentials, mayLeaveHost: false };
}

export function readTarget(given: unknown, params?: unknown, keepsDotSegments = false): Target {
  const target = params === undefined ? given : withParams(given, params);
  if (typeof target === 'string') return isUrl(target) ? parseUrl(target, keepsDotSegments) : target;
  return target instanceof URL ? parseUrl(target) : refuse('The target', 'a path or a URL', target);
}

/** Each value becomes one segment, or a part of one, so that none can lead to another path, query or host. */
function withParams(target: unknown, params: unknown): string {
  if (typeof target !== 'string') refuse('A target with params', "a string, such as 'users/{id}'", target);
  if (!isPlainObject(params)) refuse('params', 'an object', params);
  const [, start = '', path, rest] = /^(\s*https?:\/\/[^/?#]*)?([^?#]*)(.*)/is.exec(target) as string[];
  if (/\{[^{}]+\}/.test(start + rest)) throw new TypeError('params fill only the path; for a query, give { query }');
  const fill = (_match: string, name: string): string => {
    const value = Object.hasOwn(params, name) ? params[name] : undefined;
    const isText = typeof value === 'string' || typeof value === 'bigint' || Number.isFinite(value);
    if (!isText) refuse(`params.${name}`, 'a string or a number', value);
    if (/^\.{0,2}$|\p{Surrogate}/u.test(String(value))) {
      throw new TypeError(`params.${name} must name one segment of a path; '', '.', '..' and broken Unicode do not`);
    }
    return encodeURIComponent(String(value));
  };
  return start + path.replace(/\{([^{}/]+)\}/g, fill) + rest;
}

/** Puts `path` below `base` by appending alone, so that no path can reach another origin. */
export function appendPath(base: string, path: string): string {
  if (path === '' || path[0] === '?') return (base || '/') + path;
  const folder = base.endsWith('/') ? base.slice(0, -1) : base;
  return path[0] === '/' ? folder + path : `${folder}/${path}`;
}

/** A query by its keys, with each one's pairs as they are sent. `''` is a key that is taken away. */
export type QueryParts = ReadonlyMap<string, string>;

/** Some servers take a `+` literally, and all take `%20` for a space. */
const serialise = (params: URLSearchParams): string => params.toString().replaceAll('+', '%20');

export function readQuery(query: unknown): QueryParts {
  const isParams = query instanceof URLSearchParams;
  if (!isParams && !isPlainObject(query)) refuse('query', 'an object or URLSearchParams', query);
  const parts = new Map<string, string>();
  for (const [key, given] of isParams
    ? [...new Set(query.keys())].map((key) => [key, query.getAll(key)] as const)
    : Object.entries(query)) {
    if (given === undefined) continue;
    const params = new URLSearchParams();
    for (const value of [given].flat()) {
      if (value === null || value === undefined) continue;
      if (value instanceof Date && !Number.isNaN(value.getTime())) params.append(key, value.toISOString());
      else if (['string', 'number', 'bigint', 'boolean'].includes(typeof value)) params.append(key, String(value));
      else refuse(`query.${key}`, 'a string, number, boolean or valid Date, or an array of them', value);
    }
    parts.set(key, serialise(params));
  }
  return parts;
}

/** Adds those of `defaults` whose keys neither `target` nor `taken` has. */
export function withDefaultQuery(target: Target, defaults: QueryParts, taken?: QueryParts): Target {
  const own = new URLSearchParams(/\?([^#]*)/.exec(typeof target === 'string' ? target : target.path)?.[1]);
  const kept = [...defaults].filter(([key, text]) => text !== '' && !own.has(key) && !taken?.has(key));
  return appendQuery(target, kept.map(([, text]) => text).join('&'));
}

/** Takes the pairs that `keep` refuses out of `path`'s query, and leaves the rest as it is spelled. */
export function keepPairs(path: string, keep: (key: string, value: string) => boolean): string {
  const [, start, query] = /^([^?#]*)\??([^#]*)/.exec(path) as string[];
  const kept = query
    .split('&')
    .filter((pair) => [...new URLSearchParams(pair)].some(([key, value]) => keep(key, value)));
  return kept.length > 0 ? `${start}?${kept.join('&')}` : start;
}

export const withoutDefaultQuery = (path: string, defaults: QueryParts): string =>
  keepPairs(path, (key, value) => !new URLSearchParams(defaults.get(key)).getAll(key).includes(value));

export function withQuery(target: Target, query: unknown): Target {
  // Its order is kept, also where one key comes between two of another.
  if (query instanceof URLSearchParams) return appendQuery(target, serialise(query));
  return appendQuery(target, [...readQuery(query).values()].filter(Boolean).join('&'));
}

function appendQuery(target: Target, added: string): Target {
  if (added === '') return target;
  const path = typeof target === 'string' ? encodePath(target) : target.path;
  let separator = '?';
  if (path.includes('?')) separator = /[?&]$/.test(path) ? '' : '&';
  return typeof target === 'string' ? path + separator + added : { ...target, path: path + separator + added };
}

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

/** An array repeats its key; `null` and `undefined` are skipped. */
export type QHttpQuery = URLSearchParams | Record<string, QueryValue | readonly QueryValue[]>;

export const isUrl = (text: string): boolean => /^https?:\/\//i.test(text);

/** Drops a fragment, and percent-encodes only what cannot go on the wire: spaces, controls and non-ASCII. */
export function encodePath(path: string): string {
  if (!/[^\x21\x22\x24-\x7e]/.test(path)) return path;
  return path
    .replace(/#.*/s, '')
    .replace(/[^\x21-\x7e]+/g, (text) => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&'));
}

/** Calls come in runs to one origin. They share its `Origin`, which spares each a `URL` and a waiting one its memory. */
let lastParsed: { start: string; origin: Origin } | null = null;

export function parseUrl(url: string | URL): Address {
  if (url instanceof URL) {
    if (!isUrl(url.href)) throw new TypeError(`Only http: and https: URLs can be requested; got ${url.protocol}`);
    const path = encodePath(url.pathname + url.search);
    return { origin: originOf(url), path, credentials: credentialsOf(url), mayLeaveHost: true };
  }
  // Only the authority goes through `URL`, which would normalise the path.
  const start = /^https?:\/\/[^/?#]*/i.exec(url)?.[0] ?? '';
  const path = encodePath(url.slice(start.length));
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

export function readTarget(target: unknown): Target {
  if (typeof target === 'string') return isUrl(target) ? parseUrl(target) : target;
  return target instanceof URL ? parseUrl(target) : refuse('The target', 'a path or a URL', target);
}

/** Puts `path` below `base` by appending alone, so that no path can reach another origin. */
export function appendPath(base: string, path: string): string {
  if (path === '' || path[0] === '?') return (base || '/') + path;
  const folder = base.endsWith('/') ? base.slice(0, -1) : base;
  return path[0] === '/' ? folder + path : `${folder}/${path}`;
}

function serialiseQuery(query: unknown): string {
  if (query instanceof URLSearchParams) return query.toString();
  if (!isPlainObject(query)) refuse('query', 'an object or URLSearchParams', query);
  const params = new URLSearchParams();
  for (const [key, given] of Object.entries(query)) {
    for (const value of [given].flat()) {
      if (value === null || value === undefined) continue;
      if (value instanceof Date && !Number.isNaN(value.getTime())) params.append(key, value.toISOString());
      else if (['string', 'number', 'bigint', 'boolean'].includes(typeof value)) params.append(key, String(value));
      else refuse(`query.${key}`, 'a string, number, boolean or valid Date, or an array of them', value);
    }
  }
  return params.toString();
}

export function withQuery(target: Target, query: unknown): Target {
  const added = serialiseQuery(query);
  if (added === '') return target;
  const path = typeof target === 'string' ? encodePath(target) : target.path;
  let separator = '?';
  if (path.includes('?')) separator = /[?&]$/.test(path) ? '' : '&';
  return typeof target === 'string' ? path + separator + added : { ...target, path: path + separator + added };
}

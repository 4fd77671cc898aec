import { Readable } from 'node:stream';
import { checkCacheMode, MODE_FIELDS } from '../engine/cache/mode.js';
import type { CacheMode } from '../engine/cache/options.js';
import { checkSignal, refuse, tagOf } from '../utils/check.js';
import { asBuffer, isAsyncIterable, type QHttpData } from '../message/body.js';
import { checkMethod } from '../message/fields.js';
import { safeUrl } from '../message/redact.js';

export type FetchInput = string | URL | Request;

/** `fetch`'s two arguments as one, checked and copied. */
export interface FetchRequest {
  readonly method: string;
  readonly headers: [name: string, value: string][];
  /** A promise while a `Request`'s bytes are taken out of it. */
  readonly data: QHttpData | Promise<ArrayBuffer>;
  readonly redirect: 'follow' | 'manual' | 'error';
  /** `''` is no check. */
  readonly integrity: string;
  readonly signal: AbortSignal | null;
  readonly cache: CacheMode;
  /** Held, since a `Request` that is collected no longer passes an abort on to its signal. */
  readonly input: FetchInput;
}

/** Node's types leave `cache` out. */
type Init = RequestInit & { cache?: string };

const CLIENT_ONLY = ['dispatcher', 'transport', 'allowAddress', 'socketPath'];

const isRequest = (input: unknown): input is Request => typeof input === 'object' && tagOf(input) === 'Request';

/** Gives a string that is no whole URL as it is, if there is a base for it to go below. */
export function readUrl(input: FetchInput, hasBase: boolean): URL | string {
  const text = isRequest(input) ? input.url : String(input);
  // `URL` would take the start of a path such as `places:search` for a scheme.
  if (hasBase && !/^\s*(https?:|data:|blob:|[a-z][a-z\d+.-]*:\/\/)/i.test(text)) return text;
  let url: URL;
  try {
    url = new URL(text);
  } catch {
    const shown = JSON.stringify(safeUrl(text.replace(/^([^/]*\/\/).*@/s, '$1')));
    throw new TypeError(`fetch() needs a whole URL, starting with http:// or https://; got ${shown}`);
  }
  if (url.username || url.password) {
    throw new TypeError("fetch() takes no login in a URL; send an Authorization header, or use a client's auth");
  }
  return url;
}

export function readRequest(input: FetchInput, init: Init): FetchRequest {
  if (typeof init !== 'object') refuse("fetch()'s options", 'an object', init);
  const request: (Request & { cache?: string }) | null = isRequest(input) ? input : null;
  // To ignore one would drop a proxy or a guard without a word.
  const misplaced = CLIENT_ONLY.find((key) => (init as Record<string, unknown>)[key]);
  if (misplaced) throw new TypeError(`fetch() takes no ${misplaced}; give it to createClient(), and use its fetch`);

  const method = readMethod(init.method ?? request?.method ?? 'GET');
  const redirect = init.redirect ?? request?.redirect ?? 'follow';
  if (!['follow', 'manual', 'error'].includes(redirect)) refuse('redirect', "'follow', 'manual' or 'error'", redirect);
  const signal = init.signal === undefined ? (request?.signal ?? null) : init.signal;
  if (signal !== null) checkSignal(signal);

  // A handler that passes on the headers of a request that it got would send its own Host to another server.
  const headers = readFields(init.headers ?? request?.headers).filter(([name]) => name.toLowerCase() !== 'host');
  const addDefault = (name: string, value: string): void => {
    if (!headers.some(([other]) => other.toLowerCase() === name.toLowerCase())) headers.push([name, value]);
  };
  if (headers.some(([name]) => name.toLowerCase() === 'range')) addDefault('Accept-Encoding', 'identity');
  const cache = checkCacheMode('cache', init.cache ?? request?.cache ?? 'default');
  for (const [name, value] of Object.entries(MODE_FIELDS[cache] ?? {})) addDefault(name, value);

  let data: FetchRequest['data'] = null;
  if ((init.body ?? request?.body ?? null) !== null) {
    if (method === 'GET' || method === 'HEAD') throw new TypeError(`A ${method} request cannot have a body`);
    data = init.body === undefined || init.body === null ? takeBody(request as Request) : readBody(init.body);
    if (typeof data === 'string') addDefault('Content-Type', 'text/plain;charset=UTF-8');
    if (data instanceof URLSearchParams) addDefault('Content-Type', 'application/x-www-form-urlencoded;charset=UTF-8');
  }
  const integrity = String(init.integrity ?? request?.integrity ?? '');
  return { method, headers, data, redirect, integrity, signal, cache, input };
}

/** The Fetch standard puts these six in capitals, and sends any other as it was written. */
function readMethod(method: string): string {
  return checkMethod(/^(delete|get|head|options|post|put)$/i.test(method) ? method.toUpperCase() : method);
}

/** `Headers` converts, trims and joins the values, but forgets how the names were spelled. */
function readFields(given: RequestInit['headers']): [string, string][] {
  if (given === undefined) return [];
  if (tagOf(given) === 'Headers') return [...(given as Headers)];
  const fields = [...new Headers(given)];
  const names = Array.isArray(given) ? given.map(([name]) => String(name)) : Object.keys(given);
  const spellings = new Map(names.map((name) => [name.toLowerCase(), name]));
  return fields.map(([name, value]) => [spellings.get(name) ?? name, value]);
}

function readBody(body: unknown): QHttpData {
  // A buffer that has been detached counts as empty, and no view can be made of it.
  if (body instanceof ArrayBuffer && body.byteLength === 0) return Buffer.alloc(0);
  const bytes = asBuffer(body);
  // Copied, since the caller of `fetch` may fill the buffer again at once.
  if (bytes) return Buffer.from(bytes);
  if (body instanceof URLSearchParams || ['Blob', 'File', 'FormData'].includes(tagOf(body))) return body as QHttpData;
  if (!isAsyncIterable(body)) return String(body);
  if ((body as ReadableStream).locked) throw new TypeError('The body is a stream that something else is reading');
  if (Readable.isDisturbed(body as Readable)) throw new TypeError('The body is a stream that has been read from');
  return body as QHttpData;
}

/**
 * A `Request` shows every body as a stream, but one that was made from bytes must go with its length, and again after a
 * redirect. The standard gives one way to tell them apart: a `no-cors` request refuses a body that began as a stream.
 */
function takeBody(request: Request): FetchRequest['data'] {
  if (request.bodyUsed || request.body?.locked) throw new TypeError("The Request's body has been read already");
  const OwnRequest = request.constructor as typeof Request;
  try {
    const probe: Init = { method: 'POST', mode: 'no-cors', cache: 'default', signal: null };
    return Promise.resolve(new OwnRequest(request, probe).arrayBuffer());
  } catch {
    // By way of a new one, which marks the caller's as used at once.
    return new OwnRequest(request, { signal: null }).body;
  }
}

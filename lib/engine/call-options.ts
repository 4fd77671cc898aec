import { Readable, type Writable } from 'node:stream';
import { type Body, isAsyncIterable, jsonBody, type QHttpData, toBody } from '../message/body.js';
import { checkKeys, checkSignal, isPlainObject, refuse } from '../utils/check.js';
import { type FieldEdits, readHeaders, applyEdits, removesAuthorization } from '../message/fields.js';
import type { QHttpRequestHeader } from '../message/request-header.js';
import type { QHttpParams, QHttpQuery, Target } from '../message/target.js';
import { unwatchAbort, watchAbort } from '../utils/abort-watch.js';
import { withCacheMode } from './cache/mode.js';
import type { CacheMode } from './cache/options.js';
import type { CallSettings } from './call-settings.js';
import { Device } from './device.js';
import type { Logins } from './layers/logins.js';
import {
  type Auth,
  type QHttpAuth,
  type QHttpSharedOptions,
  readAuth,
  readCallSettings,
  SHARED_KEYS,
} from './options.js';

export interface QHttpCommandOptions extends QHttpSharedOptions {
  data?: QHttpData | undefined;
  /** Serialised at the call, and sent as `application/json`. */
  json?: unknown;
  /** Takes the body. The client never ends or destroys it. */
  to?: Writable | null | undefined;
  /** Added to the target's own query. */
  query?: QHttpQuery | undefined;
  /** Fills each `{name}` in the target's path, encoded as one segment. */
  params?: QHttpParams | undefined;
  /** For this request's origin, in place of the client's; `null` is none. */
  auth?: QHttpAuth | null | undefined;
  /** Anything of your own, for middleware and `beforeSend`. */
  context?: Record<string, unknown> | undefined;
  /** How it uses the client's cache, as in `fetch`. */
  cache?: CacheMode | undefined;
  /** Cancels this command alone. */
  signal?: AbortSignal | undefined;
}

/** What a request has beyond a method and a target. Most have none of it, and so take little room while they wait. */
export interface Extras {
  readonly body: Body | null;
  readonly source: Device<object> | null;
  readonly to: Device<Writable> | null;
  readonly edits: FieldEdits | null;
  readonly settings: CallSettings;
  readonly signal: AbortSignal | null;
  /** Set if it is to have this in place of the client's. Calls that share `logins` are challenged once. */
  readonly auth: (Auth & { readonly logins?: Logins }) | null;
  readonly context: Record<string, unknown> | null;
  /** As given to `request()`. */
  readonly header: QHttpRequestHeader | null;
}

/** A call as the user asked for it, checked and copied. */
export interface CallSpec {
  readonly method: string;
  readonly target: Target;
  readonly extras: Extras | null;
}

export const COMMAND_KEYS = [
  'data',
  'json',
  'to',
  'query',
  'params',
  'auth',
  'context',
  'cache',
  'signal',
  ...SHARED_KEYS,
];

const isOptions = (value: unknown): value is QHttpCommandOptions => isPlainObject(value) && !isAsyncIterable(value);

/** An argument too many would be options that are lost without a word. */
export function checkArity(given: number, most: number): void {
  if (given > most) throw new TypeError('Too many arguments: with options, give the stream among them as { to }');
}

/** Gathers a command's last two arguments, either of which may be options, into one object. */
export function gatherOptions(
  data: unknown,
  to: unknown,
  name = "a command's options",
  keys: readonly string[] = COMMAND_KEYS,
): QHttpCommandOptions {
  const first = isOptions(data) ? data : { data };
  const second = isOptions(to) ? to : { to };
  const options: Record<string, unknown> = { ...first };
  for (const [key, value] of Object.entries(second)) {
    if (value === undefined) continue;
    if (options[key] !== undefined && options[key] !== null) throw new TypeError(`${key} is given twice`);
    options[key] = value;
  }
  checkKeys(name, options, keys, 'To send an object as JSON, pass { json: object }. ');
  return options;
}

function readBody({ data = null, json }: QHttpCommandOptions, declaredSize: number | null): Body | null {
  if (json !== undefined && data !== null) throw new TypeError('Give data or json, not both');
  if (json !== undefined) return jsonBody(json);
  if (data === null) return null;
  if (Number.isNaN(declaredSize) && isAsyncIterable(data)) {
    throw new TypeError("A stream's Content-Length must be a whole number of bytes");
  }
  return toBody(data, declaredSize);
}

function readEdits({ headers }: QHttpCommandOptions, header: QHttpRequestHeader | null): FieldEdits | null {
  const own = header && readHeaders(header.values());
  const added = headers === undefined ? null : readHeaders(headers);
  if (!own || !added) return own ?? added;
  return {
    names: new Set([...own.names, ...added.names]),
    fields: applyEdits(own.fields, added),
    contentLength: added.contentLength ?? own.contentLength,
  };
}

const hasSettings = (options: QHttpCommandOptions): boolean =>
  SHARED_KEYS.some((key) => key !== 'headers' && key in options);

/** Checks and copies a command's options. It touches no stream before all is checked, so a `TypeError` leaves no trace. */
export function readExtras(
  options: QHttpCommandOptions,
  header: QHttpRequestHeader | null,
  base: CallSettings,
): Extras {
  const { data, to = null, signal = null, auth, context = null } = options;
  if (context !== null && typeof context !== 'object') refuse('context', 'an object', context);
  if (to !== null && (typeof to.write !== 'function' || typeof to.on !== 'function')) {
    refuse('to', 'a Writable stream, such as fs.createWriteStream(path)', to);
  }
  if (signal !== null) checkSignal(signal);
  const edits = readEdits(options, header);
  const settings = hasSettings(options) ? readCallSettings(options, base) : base;
  const extras = {
    auth: auth !== undefined || removesAuthorization(edits) ? readAuth(auth) : null,
    context,
    body: readBody(options, edits?.contentLength ?? null),
    source: isAsyncIterable(data) ? Device.of<object>(data) : null,
    to: to && Device.of(to),
    edits,
    settings: options.cache === undefined ? settings : withCacheMode(settings, options.cache),
    signal,
    header,
  };
  // A `data` listener or a pipe would drain it before its command's turn. They still get each chunk as it is sent.
  if (data instanceof Readable && data.readableFlowing) data.pause();
  return extras;
}

/** From when a call is asked for: hears its streams' errors, and calls `onAbort` when its signal aborts. */
export function holdExtras(extras: Extras, onAbort: () => void): void {
  extras.source?.hold();
  extras.to?.hold();
  if (extras.signal) watchAbort(extras.signal, extras, onAbort);
}

/** When the call is over, or will never run. */
export function releaseExtras(extras: Extras): void {
  extras.body?.close?.();
  extras.source?.release();
  extras.to?.release();
  if (extras.signal) unwatchAbort(extras.signal, extras);
}

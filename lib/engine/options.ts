import type { LookupFunction } from 'node:net';
import type { CookieJar } from 'tough-cookie';
import type { BeforeSend } from './layers/before-send.js';
import type { AuthScheme, HomeLogin } from './layers/logins.js';
import type { Middleware } from './middleware/types.js';
import { type ProxyChoice, type ProxyFunction, readProxy } from './layers/proxy-choice.js';
import type { BearerFunction, CookieBox, Layer } from './layers/layer.js';
import {
  checkBoolean,
  checkCount,
  checkFunction,
  checkKeys,
  checkList,
  reader,
  checkMs,
  checkString,
  refuse,
} from '../utils/check.js';
import { applyEdits, type Fields, isBearerToken, type QHttpHeaders, readHeaders } from '../message/fields.js';
import type { QueryParts } from '../message/target.js';
import type { QNetworkProxy } from '../message/network-proxy.js';
import type { GivenTransport } from '../transport/given.js';
import type {
  AllowAddress,
  QHttpDispatcher,
  QHttpTlsOptions,
  QHttpTransport,
  TransportSettings,
} from '../transport/options.js';
import { type Cache, readCache } from './cache/cache.js';
import type { CacheOptions } from './cache/options.js';
import type { CallSettings } from './call-settings.js';
import { DEFAULT_HOPS, type Profile } from './profile.js';
import { type QHttpRetryOptions, readRetry } from './retry-options.js';
import { readRoute } from './route-options.js';
import { readTls } from './tls-options.js';
import { readTransport } from './transport-options.js';

export type QHttpAuth =
  | { user: string; password?: string | undefined; preemptive?: boolean | undefined }
  | { bearer: string | BearerFunction };

/** The options that a client sets for all its commands, and each command may set for itself. */
export interface QHttpSharedOptions {
  /** A command's replace the client's by name, and `null` removes one. */
  headers?: QHttpHeaders | undefined;
  /** For a whole command, in ms. Default: 0, none. */
  timeout?: number | undefined;
  /** How long the peer may move no byte, in ms; 0 is for ever. Default: 60,000. */
  idleTimeout?: number | undefined;
  /** Makes a status of 400 or more an `HttpStatus` error. */
  failOnStatus?: boolean | undefined;
  /** `true` is 20 hops. */
  followRedirects?: boolean | number | undefined;
  /** How often to retry, or a whole policy. Default: 0. */
  retry?: number | QHttpRetryOptions | undefined;
  /** Sends `Expect: 100-continue` with a body, and holds the body until the server agrees or 1 s passes. */
  expectContinue?: boolean | undefined;
  /** The most bytes of a body that are kept in memory. Default: 512 MiB. */
  maxBufferSize?: number | undefined;
}

export interface QHttpOptions extends QHttpSharedOptions {
  /** Like `headers`, it goes only to the first set host; with none set, to each command's own origin. */
  auth?: QHttpAuth | undefined;
  /** The challenges that may be answered, best first. Default: `['digest', 'basic']`. */
  authSchemes?: readonly AuthScheme[] | undefined;
  /** Middleware, outermost first. It runs once for a call, around its retries, redirects and logins. */
  use?: readonly Middleware[] | undefined;
  /** May edit each request to the client's own origin, just before it leaves. */
  beforeSend?: BeforeSend | undefined;
  /** For the lookup, TCP, any tunnel and TLS together, in ms; 0 is none. Default: 30,000. */
  connectTimeout?: number | undefined;
  /** Keeps the queue when a command fails. */
  continueOnError?: boolean | undefined;
  /** Follows a redirect from https to http. */
  allowInsecureRedirects?: boolean | undefined;
  /** `true` is a new jar for this client. */
  cookieJar?: boolean | CookieJar | undefined;
  /** A private HTTP cache. `true` keeps it in memory. */
  cache?: boolean | CacheOptions | undefined;
  /** Asks for gzip, deflate, br and (where Node has it) zstd, and decodes them. */
  decompress?: boolean | undefined;
  /** A proxy's URL, `'env'`, or a function that chooses one for each request. */
  proxy?: string | URL | QNetworkProxy | ProxyFunction | null | undefined;
  tls?: QHttpTlsOptions | undefined;
  /** Replaces the name lookup, as in `net.connect()`. */
  lookup?: LookupFunction | undefined;
  /** Connects only over IPv4, or only over IPv6. */
  family?: 4 | 6 | undefined;
  /** For URLs from strangers: judges the address that each request really goes to. It turns the environment's proxy off. */
  allowAddress?: AllowAddress | undefined;
  /** A Unix socket or a named pipe that takes every request, in place of TCP. */
  socketPath?: string | undefined;
  /** Offers HTTP/2 to https servers. */
  http2?: boolean | undefined;
  /** How many consecutive GETs and HEADs may run at once. They are still presented in order. Default: 1. */
  concurrency?: number | undefined;
  /** How many GETs and HEADs may be in flight at once on one connection. Default: 1. */
  pipelining?: number | undefined;
  /** Sends through this in place of the client's own connections. It is never closed. */
  dispatcher?: QHttpDispatcher | undefined;
  /** The same for any fetch, or Electron's network: what `fetchTransport` or `electronTransport` gives. */
  transport?: QHttpTransport | undefined;
}

/** A client's options, checked and with their defaults. */
export interface Settings extends TransportSettings {
  readonly fields: Fields;
  /** A client's, for its home. */
  readonly query: QueryParts | null;
  readonly use: readonly Middleware[];
  readonly decompress: boolean;
  readonly allowInsecureRedirects: boolean;
  readonly bearer: string | BearerFunction | null;
  readonly authSchemes: readonly AuthScheme[];
  readonly cookies: CookieBox | null;
  readonly cache: Cache | null;
  readonly proxy: ProxyChoice | null;
  readonly beforeSend: BeforeSend | null;
  readonly wireLayer: Layer | null;
  readonly login: HomeLogin | null;
  readonly concurrency: number;
  readonly call: CallSettings;
  readonly connectTimeoutMs: number;
  readonly continueOnError: boolean;
  /** From `transport` or `dispatcher`. With one, the connections are not ours. */
  readonly transport: GivenTransport | null;
}

export const SHARED_KEYS = [
  'headers',
  'timeout',
  'idleTimeout',
  'failOnStatus',
  'followRedirects',
  'retry',
  'expectContinue',
  'maxBufferSize',
];

export const CLIENT_KEYS = [
  ...SHARED_KEYS,
  ...['auth', 'authSchemes', 'beforeSend', 'connectTimeout', 'continueOnError', 'allowInsecureRedirects', 'cookieJar'],
  ...['decompress', 'proxy', 'tls', 'http2', 'concurrency', 'pipelining', 'dispatcher', 'transport'],
  ...['lookup', 'family', 'allowAddress', 'socketPath', 'use', 'cache'],
];

const DEFAULT_SCHEMES: readonly AuthScheme[] = ['digest', 'basic'];

const checkPositive = (name: string, value: unknown): number => checkCount(name, value, 1);

const checkFamily = (name: string, value: unknown): 4 | 6 =>
  value === 4 || value === 6 ? value : refuse(name, '4 or 6', value);

export function readCallSettings(options: QHttpSharedOptions, base: CallSettings): CallSettings {
  const read = reader(options);
  const toHops = (name: string, value: boolean | number): number =>
    typeof value === 'boolean' ? Number(value) * DEFAULT_HOPS : checkCount(name, value);
  return {
    ...base,
    timeoutMs: read('timeout', checkMs, base.timeoutMs),
    idleTimeoutMs: read('idleTimeout', checkMs, base.idleTimeoutMs),
    failOnStatus: read('failOnStatus', checkBoolean, base.failOnStatus),
    maxRedirects: read('followRedirects', toHops, base.maxRedirects),
    retry: read('retry', (_name, retry) => readRetry(retry, base.retry), base.retry),
    expectContinue: read('expectContinue', checkBoolean, base.expectContinue),
    maxBufferSize: read(
      'maxBufferSize',
      (name, size) => (size === Infinity ? size : checkCount(name, size)),
      base.maxBufferSize,
    ),
  };
}

export type Auth = Pick<Settings, 'bearer' | 'login'>;

export function readAuth(auth: QHttpAuth | null | undefined, schemes = DEFAULT_SCHEMES): Auth {
  if (auth === undefined || auth === null) return { bearer: null, login: null };
  checkKeys('auth', auth, 'bearer' in Object(auth) ? ['bearer'] : ['user', 'password', 'preemptive']);
  if ('bearer' in auth) {
    const { bearer } = auth;
    if (typeof bearer === 'function' || isBearerToken(bearer)) return { bearer, login: null };
    refuse('auth.bearer', 'a token (one line of ASCII text) or a function that gives one', bearer);
  }
  const read = reader(auth, 'auth.');
  const credentials = { user: checkString('auth.user', auth.user), password: read('password', checkString, '') };
  // Whoever rules Basic out must never see it sent, asked for or not.
  const preemptive = read('preemptive', checkBoolean, false) && schemes.includes('basic');
  return { bearer: null, login: { credentials, preemptive } };
}

function readSchemes(name: string, schemes: unknown): AuthScheme[] {
  return checkList(name, schemes, (item) => {
    const scheme = String(item).toLowerCase();
    return scheme === 'basic' || scheme === 'digest' ? scheme : refuse(`Each of ${name}`, "'basic' or 'digest'", item);
  });
}

function readCookieJar(name: string, jar: boolean | CookieJar): CookieBox | null {
  if (typeof jar === 'boolean') return jar ? { jar: null } : null;
  if (typeof jar?.getCookieString === 'function' && typeof jar.setCookie === 'function') return { jar };
  return refuse(name, 'true or a tough-cookie CookieJar (await the one from loadCookies)', jar);
}

export function readOptions(options: QHttpOptions, defaults: Profile): Settings {
  checkKeys("the client's options", options, CLIENT_KEYS);
  const read = reader(options);
  const authSchemes = read('authSchemes', readSchemes, DEFAULT_SCHEMES);
  const { bearer, login } = readAuth(options.auth, authSchemes);
  const concurrency = read('concurrency', checkPositive, 1);
  const pipelining = read('pipelining', checkPositive, 1);
  if (concurrency > 1 && pipelining > 1) {
    throw new TypeError(
      'Give concurrency or pipelining, not both. Choose concurrency, which helps wherever the server or the line is ' +
        'slow; choose pipelining only if the server answers at once and you must keep to one connection',
    );
  }
  const use = read(
    'use',
    (name, list) => checkList(name, list, (item) => checkFunction(`Each of ${name}`, item as Middleware)),
    [],
  );
  const cache = read('cache', (_name, given) => readCache(given, pipelining), null);
  if (use.length > 0 && pipelining > 1) {
    throw new TypeError(
      'Middleware cannot be used with pipelining, which sends requests before their calls; use concurrency',
    );
  }
  const route = readRoute(options);
  const transport = readTransport(options);
  const hasOwnRoute = transport || route.allowAddress || route.socketPath;
  return {
    ...route,
    use,
    cache,
    query: null,
    bearer,
    login,
    authSchemes,
    concurrency,
    pipelining,
    fields: read('headers', (_name, headers) => applyEdits(defaults.fields, readHeaders(headers)), defaults.fields),
    call: readCallSettings(options, cache ? { ...defaults.call, cacheMode: 'default' } : defaults.call),
    wireLayer: defaults.wireLayer,
    beforeSend: read('beforeSend', checkFunction<BeforeSend | null>, null),
    connectTimeoutMs: read('connectTimeout', checkMs, 30_000),
    continueOnError: read('continueOnError', checkBoolean, false),
    allowInsecureRedirects: read('allowInsecureRedirects', checkBoolean, false),
    cookies: read('cookieJar', readCookieJar, null),
    decompress: read('decompress', checkBoolean, defaults.decompress),
    proxy: read('proxy', (_name, proxy) => readProxy(proxy), hasOwnRoute ? null : defaults.proxy),
    tls: read('tls', readTls, {}),
    lookup: read('lookup', checkFunction<LookupFunction | null>, null),
    family: read<'family', 0 | 4 | 6>('family', checkFamily, 0),
    http2: read('http2', checkBoolean, false),
    transport,
  };
}

import { checkCount, checkFunction, checkKeys, reader, refuse } from '../utils/check.js';
import { COMMAND_KEYS, type QHttpCommandOptions, readExtras } from '../engine/call-options.js';
import {
  CLIENT_KEYS,
  type QHttpOptions,
  readAuth,
  readCallSettings,
  readOptions,
  type Settings,
} from '../engine/options.js';
import { EVERYDAY } from '../engine/profile.js';
import { checkReroutable } from '../engine/route-options.js';
import { applyEdits, checkMethod, readHeaders, removesAuthorization } from '../message/fields.js';
import { type QHttpQuery, readQuery, readTarget, withQuery } from '../message/target.js';
import type { Progress } from '../progress/snapshot.js';
import type { ClientSpec } from './client-call.js';

export interface ClientOptions extends Omit<QHttpOptions, 'concurrency' | 'continueOnError' | 'pipelining'> {
  /** How many calls run at once; the rest wait. It may be `Infinity`. Default: 16. */
  concurrency?: number | undefined;
  /** Spaces out all requests evenly, retries and redirects too. Default: no limit. */
  requestsPerSecond?: number | undefined;
  /** The same two limits for each origin, within the client's own. A call that waits for its origin holds no place. */
  perOrigin?: Pick<ClientOptions, 'concurrency' | 'requestsPerSecond'> | undefined;
  /** Added to each call to the client's own origin. A call's own keys replace these, and its `null` removes one. */
  query?: QHttpQuery | undefined;
}

/** What belongs to the connections and limits, which an extended client shares. */
const FIXED_KEYS = [
  'concurrency',
  'requestsPerSecond',
  'perOrigin',
  'tls',
  'http2',
  'lookup',
  'family',
  'allowAddress',
  'socketPath',
  'dispatcher',
  'transport',
] as const;

export type ExtendOptions = Omit<ClientOptions, (typeof FIXED_KEYS)[number]>;

export interface CallOptions extends QHttpCommandOptions {
  /** Among calls that wait for a place, higher starts first. Default: 0. */
  priority?: number | undefined;
  /** For the answer's body: at most every 100 ms, and always at the end. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** The same for the request's body. */
  onSendProgress?: ((progress: Progress) => void) | undefined;
}

export interface MethodCallOptions extends CallOptions {
  /** Default: GET, or POST if there is a body. */
  method?: string | undefined;
}

export interface Limits {
  readonly concurrency: number;
  readonly requestsPerSecond: number;
  readonly perOrigin?: Limits | undefined;
}

const KEYS = [
  ...CLIENT_KEYS.filter((key) => key !== 'continueOnError' && key !== 'pipelining'),
  'requestsPerSecond',
  'perOrigin',
  'query',
];
const EXTEND_KEYS = KEYS.filter((key) => !(FIXED_KEYS as readonly string[]).includes(key));

export const CALL_KEYS = [...COMMAND_KEYS, 'priority', 'onProgress', 'onSendProgress'];
export const JSON_HINT = 'To send an object as JSON, pass { json: object }. ';

/** They would be options that are lost without a word. */
export const tooManyArguments = (method: string): TypeError =>
  new TypeError(`Too many arguments: give all in one object, as in ${method}(target, { data, headers })`);

const checkRate = (name: string, rate: unknown): number =>
  typeof rate === 'number' && rate > 0 ? rate : refuse(name, 'a number above 0', rate);

const checkPriority = (name: string, priority: unknown): number =>
  typeof priority === 'number' && !Number.isNaN(priority) ? priority : refuse(name, 'a number', priority);

export function readClientOptions(options: ClientOptions): [Settings, Limits] {
  checkKeys("createClient()'s options", options, KEYS);
  const { concurrency, requestsPerSecond, perOrigin, query, ...rest } = options;
  const limits = readLimits({ concurrency, requestsPerSecond }, '', 16);
  if (perOrigin !== undefined) checkKeys('perOrigin', perOrigin, ['concurrency', 'requestsPerSecond']);
  return [
    { ...readOptions(rest, EVERYDAY), query: query === undefined ? null : readQuery(query) },
    { ...limits, perOrigin: perOrigin && readLimits(perOrigin, 'perOrigin.', limits.concurrency) },
  ];
}

function readLimits(options: NonNullable<ClientOptions['perOrigin']>, prefix: string, concurrency: number): Limits {
  const read = reader(options, prefix);
  return {
    concurrency: read(
      'concurrency',
      (name, count) => (count === Infinity ? count : checkCount(name, count, 1)),
      concurrency,
    ),
    requestsPerSecond: read('requestsPerSecond', checkRate, Infinity),
  };
}

/** The settings that an option is read into, where they do not have its name. */
const SETTINGS_OF: Record<string, readonly (keyof Settings)[]> = {
  auth: ['bearer', 'login'],
  cookieJar: ['cookies'],
  connectTimeout: ['connectTimeoutMs'],
};

/** `base`, with what `options` say. `headers`, `query` and `retry` are merged, as a call's are, and `use` is added to. */
export function extendSettings(base: Settings, options: ExtendOptions): { settings: Settings; replacesAuth: boolean } {
  const fixed = FIXED_KEYS.find((key) => (options as Record<string, unknown> | null)?.[key] !== undefined);
  if (fixed) {
    throw new TypeError(`extend() cannot change ${fixed}, as connections and limits are shared; use createClient()`);
  }
  checkKeys("extend()'s options", options, EXTEND_KEYS);
  if (options.proxy) checkReroutable('proxy', base);
  const { query, ...rest } = options;
  const { headers, authSchemes = base.authSchemes } = rest;
  const inherited = base.transport ? { authSchemes, transport: base.transport } : { authSchemes };
  const given = readOptions({ ...rest, ...inherited }, EVERYDAY);
  const changes = Object.entries(options)
    .flatMap(([key, value]) => (value === undefined ? [] : (SETTINGS_OF[key] ?? [key as keyof Settings])))
    .filter((name) => name in given)
    .map((name) => [name, given[name]]);
  const edits = headers === undefined ? null : readHeaders(headers);
  const noAuth = removesAuthorization(edits) && readAuth(null);
  const merged = { ...base, ...noAuth, ...(Object.fromEntries(changes) as Partial<Settings>) };
  const settings = {
    ...merged,
    use: [...base.use, ...given.use],
    query: query === undefined ? base.query : new Map([...(base.query ?? []), ...readQuery(query)]),
    call: { ...readCallSettings(options, base.call), cacheMode: merged.cache ? ('default' as const) : undefined },
    fields: edits ? applyEdits(base.fields, edits) : base.fields,
    // Whoever rules Basic out must never see it sent.
    login:
      merged.login && !merged.authSchemes.includes('basic') ? { ...merged.login, preemptive: false } : merged.login,
  };
  return { settings, replacesAuth: options.auth !== undefined || Boolean(noAuth) };
}

export function methodOf({ method, data, json }: MethodCallOptions): string {
  return checkMethod(method ?? ((data ?? json) === undefined ? 'GET' : 'POST')).toUpperCase();
}

/** Checks and copies a call's options, whose keys are known to be right. */
export function readCall(method: string, given: unknown, options: CallOptions | null, base: Settings): ClientSpec {
  const asked = readTarget(given, options?.params);
  if (!options) return { method, target: asked, extras: null };
  const read = reader(options);
  const { query } = options;
  const hasExtras = COMMAND_KEYS.some(
    (key) => key !== 'query' && key !== 'params' && options[key as keyof CallOptions] !== undefined,
  );
  return {
    method,
    target: query === undefined ? asked : withQuery(asked, query),
    query: base.query && query !== undefined ? readQuery(query) : undefined,
    priority: read('priority', checkPriority, 0),
    onProgress: read('onProgress', checkFunction<CallOptions['onProgress']>, undefined),
    onSendProgress: read('onSendProgress', checkFunction<CallOptions['onProgress']>, undefined),
    // Last, since it touches the streams.
    extras: hasExtras ? readExtras(options, null, base.call) : null,
  };
}

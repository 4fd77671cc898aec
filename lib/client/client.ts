import type { Readable } from 'node:stream';
import { BodyStream } from '../message/body-stream.js';
import { toHeaders } from '../message/response-header.js';
import { urlOf } from '../message/request.js';
import { checkKeys, isPlainObject, refuse } from '../utils/check.js';
import { cacheHandle } from '../engine/cache/handle.js';
import type { QHttpCache } from '../engine/cache/options.js';
import { gatherOptions } from '../engine/call-options.js';
import type { QHttpData } from '../message/body.js';
import { printingShort, type QHttpResult, UNMEASURED } from '../message/result.js';
import type { CallInfo, CallOutcome } from '../engine/tracing.js';
import type { QHttpError } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import { type Address, isUrl, parseUrl } from '../message/target.js';
import { Emitter } from '../utils/emitter.js';
import { ClientCore } from './core.js';
import type { ServerSentEvent } from './event-reader.js';
import { eventsOf, type EventsOptions } from './events.js';
import { fetchWith } from './fetch.js';
import { jsonLinesOf, type JsonLinesOptions } from './json-lines.js';
import {
  CALL_KEYS,
  type CallOptions,
  type ClientOptions,
  type ExtendOptions,
  JSON_HINT,
  type MethodCallOptions,
  methodOf,
  readCall,
  tooManyArguments,
} from './options.js';
import { pagesOf, type PagesOptions } from './pages.js';

const REQUEST_KEYS = ['method', ...CALL_KEYS];
const STREAM_KEYS = REQUEST_KEYS.filter((key) => key !== 'to');

/** Each comes in its call's async context, with the same `call` object. A call that never starts has none. */
export interface ClientSignals {
  /** The call has a place. */
  requestStarted: (call: CallInfo) => void;
  /** `url`, which is without its login and query, is about to be requested. */
  redirected: (call: CallInfo, url: string) => void;
  retrying: (call: CallInfo, attempt: number, delayMs: number, error: QHttpError) => void;
  requestFinished: (call: CallInfo, outcome: CallOutcome) => void;
}

/** An answer whose body is still to come. Its `timings` are as they stand when read. */
export interface StreamedResult extends Pick<
  QHttpResult,
  'id' | 'url' | 'header' | 'headers' | 'status' | 'timings' | 'attempts' | 'cached'
> {
  /** Read it or destroy it: until it has all arrived, the call keeps its connection. */
  readonly body: Readable;
}

/** Gathers a method's last two arguments into one object; `null` if there are none. */
function gather(data: unknown, options: unknown): CallOptions | null {
  if (data === undefined && options === undefined) return null;
  return gatherOptions(data, options, "a call's options", CALL_KEYS);
}

/**
 * What `createClient` gives. A target is a path below the client's URL, or a whole URL. A call rejects with a
 * `QHttpError` if it fails, and with a `TypeError` if its arguments are wrong.
 */
export class QHttpClient extends Emitter<ClientSignals> {
  /** The standard `fetch`, under this client's options and limits. It is bound, so it can be handed to an SDK. */
  readonly fetch = (input: string | URL | Request, init?: RequestInit): Promise<Response> =>
    fetchWith(this.#core, input, init);
  readonly #core: ClientCore;

  /** @internal */
  constructor(core: ClientCore) {
    super();
    this.#core = core;
    core.watchers.add({
      started: (call) => this.listenerCount('requestStarted') > 0 && this.emit('requestStarted', call.info),
      redirected: (call, url) => this.emit('redirected', call.info, safeUrl(url)),
      retrying: (call, ...details) => this.emit('retrying', call.info, ...details),
      ended: (call, status, error, hasStarted) => {
        if (!hasStarted || this.listenerCount('requestFinished') === 0) return;
        const { timings, attempts } = call.call?.stopwatch ?? UNMEASURED;
        this.emit('requestFinished', call.info, { status, error, timings, attempts });
      },
    });
  }

  /** @internal */
  static coreOf(value: unknown): ClientCore | null {
    return value instanceof QHttpClient ? value.#core : null;
  }

  /** Removes stored answers. Without the option `cache` there are none, and it does nothing. */
  get cache(): QHttpCache {
    return cacheHandle(this.#core.engine.settings, this.#core.base);
  }

  get(target: string | URL, options?: CallOptions): Promise<QHttpResult> {
    return this.#call('GET', target, undefined, options, arguments.length > 2);
  }

  head(target: string | URL, options?: CallOptions): Promise<QHttpResult> {
    return this.#call('HEAD', target, undefined, options, arguments.length > 2);
  }

  delete(target: string | URL, options?: CallOptions): Promise<QHttpResult> {
    return this.#call('DELETE', target, undefined, options, arguments.length > 2);
  }

  post(target: string | URL, data?: QHttpData | CallOptions, options?: CallOptions): Promise<QHttpResult> {
    return this.#call('POST', target, data, options, arguments.length > 3);
  }

  put(target: string | URL, data?: QHttpData | CallOptions, options?: CallOptions): Promise<QHttpResult> {
    return this.#call('PUT', target, data, options, arguments.length > 3);
  }

  patch(target: string | URL, data?: QHttpData | CallOptions, options?: CallOptions): Promise<QHttpResult> {
    return this.#call('PATCH', target, data, options, arguments.length > 3);
  }

  /** A call with any method. */
  async request(target: string | URL, options: MethodCallOptions = {}): Promise<QHttpResult> {
    if (arguments.length > 2) throw tooManyArguments('request');
    checkKeys("a call's options", options, REQUEST_KEYS, JSON_HINT);
    return await this.#core.read(readCall(methodOf(options), target, options, this.#core.engine.settings));
  }

  /** Resolves at the header, and gives up its place then. A failure after that is an error of the body's stream. */
  async stream(target: string | URL, options: Omit<MethodCallOptions, 'to'> = {}): Promise<StreamedResult> {
    if (arguments.length > 2) throw tooManyArguments('stream');
    checkKeys("stream()'s options", options, STREAM_KEYS, JSON_HINT);
    const spec = readCall(methodOf(options), target, options, this.#core.engine.settings);
    const { call, request, header, status, body, cached = null } = await this.#core.open(spec, BodyStream);
    let headers: Headers | undefined;
    const result: StreamedResult = {
      id: call.id,
      url: urlOf(request),
      header,
      get headers() {
        return (headers ??= toHeaders(header));
      },
      status,
      body,
      get timings() {
        return call.stopwatch.timings;
      },
      attempts: call.stopwatch.attempts,
      cached,
    };
    return printingShort(result);
  }

  /** Each page of a listing, fetched when it is asked for. Wrong arguments throw at once. */
  pages(target: string | URL, options: PagesOptions = {}): AsyncGenerator<QHttpResult, void> {
    if (arguments.length > 2) throw tooManyArguments('pages');
    return pagesOf(this.#core, target, options);
  }

  /** Server-sent events. A GET reconnects until a 204 or a failure that is not retried. Wrong arguments throw at once. */
  events(target: string | URL, options: EventsOptions = {}): AsyncGenerator<ServerSentEvent, void> {
    if (arguments.length > 2) throw tooManyArguments('events');
    return eventsOf(this.#core, target, options);
  }

  /** The parsed value of each line of the answer, as it comes. Wrong arguments throw at once. */
  jsonLines<T = unknown>(target: string | URL, options: JsonLinesOptions<T> = {}): AsyncGenerator<T, void> {
    if (arguments.length > 2) throw tooManyArguments('jsonLines');
    return jsonLinesOf(this.#core, target, options);
  }

  /** A client with other options, on the same connections and under the same limits. This one hears its signals too. */
  extend(options: ExtendOptions): QHttpClient {
    return new QHttpClient(this.#core.extend(options));
  }

  /** Fails its calls, present and future, as `Aborted`, and closes the connections if they are its own. */
  destroy(): void {
    this.#core.destroy();
  }

  [Symbol.dispose](): void {
    this.destroy();
  }

  #call(method: string, target: unknown, data: unknown, options: unknown, hasExtra: boolean): Promise<QHttpResult> {
    try {
      if (hasExtra) throw tooManyArguments(method.toLowerCase());
      return this.#core.read(readCall(method, target, gather(data, options), this.#core.engine.settings));
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }
}

function readBase(url: unknown): Address {
  const isWhole = url instanceof URL || (typeof url === 'string' && isUrl(url));
  if (!isWhole) refuse("createClient()'s URL", 'a whole URL, starting with http:// or https://', url);
  const address = parseUrl(url);
  if (address.path.includes('?'))
    throw new TypeError("createClient()'s URL cannot have a query; give the option `query`");
  return address;
}

/** A client for calls that neither wait for nor fail with each other. It has `request()`'s defaults. */
export function createClient(options?: ClientOptions): QHttpClient;
export function createClient(url: string | URL | undefined, options?: ClientOptions): QHttpClient;
export function createClient(url?: string | URL | ClientOptions, options?: ClientOptions): QHttpClient {
  if (isPlainObject(url) && options === undefined) return new QHttpClient(ClientCore.create(null, url));
  return new QHttpClient(ClientCore.create(url === undefined ? null : readBase(url), options ?? {}));
}

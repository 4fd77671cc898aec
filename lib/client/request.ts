import { checkKeys } from '../utils/check.js';
import { COMMAND_KEYS, type QHttpCommandOptions } from '../engine/call-options.js';
import { CLIENT_KEYS, type QHttpOptions, readOptions } from '../engine/options.js';
import { EVERYDAY } from '../engine/profile.js';
import type { QHttpResult } from '../message/result.js';
import { isUrl } from '../message/target.js';
import type { Progress } from '../progress/snapshot.js';
import { ClientCore } from './core.js';
import { JSON_HINT, methodOf, readCall, tooManyArguments } from './options.js';

export interface RequestOptions extends Omit<QHttpCommandOptions, 'cache'>, Omit<QHttpOptions, 'auth' | 'cache'> {
  /** Default: GET, or POST if there is a body. */
  method?: string | undefined;
  /** For the answer's body: at most every 100 ms, and always at the end. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** The same for the request's body. */
  onSendProgress?: ((progress: Progress) => void) | undefined;
}

const KEYS = [...new Set(['method', 'onProgress', 'onSendProgress', ...COMMAND_KEYS, ...CLIENT_KEYS])].filter(
  (key) => key !== 'cache',
);

const clientFor = (options: QHttpOptions): ClientCore => ClientCore.unlimited(readOptions(options, EVERYDAY), null);

/** For the calls that set no option of a client. It keeps no login or cookie. */
let plainClient: ClientCore | undefined;

/**
 * One request, with `followRedirects`, `decompress`, `failOnStatus`, `retry: 2` and `proxy: 'env'` on. Calls share
 * their connections. Like `stream.pipeline`, it ends `to`, or destroys it on failure.
 */
export async function request(url: string | URL, options: RequestOptions = {}): Promise<QHttpResult> {
  if (arguments.length > 2) throw tooManyArguments('request');
  checkKeys("request()'s options", options, KEYS, JSON_HINT);
  const {
    data,
    json,
    to,
    query,
    params,
    context,
    auth,
    signal,
    headers,
    onProgress,
    onSendProgress,
    method,
    ...clientOptions
  } = options;
  if (typeof url === 'string' && !isUrl(url))
    throw new TypeError('request() needs a whole URL, starting with http:// or https://');
  const client = Object.keys(clientOptions).length > 0 ? clientFor(clientOptions) : (plainClient ??= clientFor({}));
  const own = { data, json, to, query, params, context, auth, signal, headers, onProgress, onSendProgress };
  return await client.read(readCall(methodOf({ method, data, json }), url, own, client.engine.settings));
}

import { checkFunction, checkKeys } from '../utils/check.js';
import { COMMAND_KEYS, type QHttpCommandOptions, readExtras } from '../engine/call-options.js';
import { Engine } from '../engine/engine.js';
import { CLIENT_KEYS, EVERYDAY_DEFAULTS, type QHttpOptions, readOptions } from '../engine/options.js';
import { Planner } from '../engine/planner.js';
import type { QHttpResult } from '../message/result.js';
import { readTarget, withQuery } from '../message/target.js';
import type { Progress } from '../progress/snapshot.js';
import { JSON_HINT, methodOf } from './options.js';
import { PromisedCall } from './promised-call.js';

export interface RequestOptions extends QHttpCommandOptions, QHttpOptions {
  /** Default: GET, or POST if there is a body. */
  method?: string | undefined;
  /** For the answer's body: at most every 100 ms, and always at the end. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** The same for the request's body. */
  onSendProgress?: ((progress: Progress) => void) | undefined;
}

const KEYS = [...new Set(['method', 'onProgress', 'onSendProgress', ...COMMAND_KEYS, ...CLIENT_KEYS])];

const nextId = (): number => 1;

const engineFor = (options: QHttpOptions): Engine => new Engine(readOptions(options, EVERYDAY_DEFAULTS), null);

/** For the calls that set no option of a client. Their logins are their planners', and so still their own. */
let plainEngine: Engine | undefined;

/**
 * One request, with `followRedirects`, `decompress`, `failOnStatus`, `retry: 2` and `proxy: 'env'` on. Calls share
 * their connections. Like `stream.pipeline`, it ends `to`, or destroys it on failure.
 */
export async function request(url: string | URL, options: RequestOptions = {}): Promise<QHttpResult> {
  checkKeys("request()'s options", options, KEYS, JSON_HINT);
  const { data, json, to, query, signal, headers, onProgress, onSendProgress, method, ...clientOptions } = options;
  let target = readTarget(url);
  if (typeof target === 'string') throw new TypeError('request() needs a whole URL, starting with http:// or https://');
  const verb = methodOf({ method, data, json });
  const engine = Object.keys(clientOptions).length > 0 ? engineFor(clientOptions) : (plainEngine ??= engineFor({}));
  const { settings } = engine;
  if (onProgress) checkFunction('onProgress', onProgress);
  if (onSendProgress) checkFunction('onSendProgress', onSendProgress);
  if (query !== undefined) target = withQuery(target, query);
  const hasExtras = (data ?? to ?? signal) != null || json !== undefined || headers !== undefined;
  const extras = hasExtras ? readExtras({ data, json, to, signal, headers }, null, settings.call) : null;

  const owner = { engine, planner: new Planner(settings), nextId };
  const call = new PromisedCall(owner, { method: verb, target, extras, onProgress, onSendProgress });
  call.start();
  return await call.result;
}

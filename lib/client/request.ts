import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { checkFunction, checkKeys } from '../arguments/check.js';
import { COMMAND_KEYS, type QHttpCommandOptions, readExtras } from '../engine/call-options.js';
import { Engine } from '../engine/engine.js';
import { CLIENT_KEYS, EVERYDAY_DEFAULTS, type QHttpOptions, readOptions } from '../engine/options.js';
import { Planner } from '../engine/planner.js';
import { QHttpError } from '../message/errors.js';
import { checkMethod } from '../message/fields.js';
import { messageOf, safeUrl } from '../message/redact.js';
import type { QHttpResult } from '../message/result.js';
import { readTarget, withQuery } from '../message/target.js';
import type { Progress } from '../progress/snapshot.js';
import { PromisedCall } from './promised-call.js';

export interface RequestOptions extends QHttpCommandOptions, QHttpOptions {
  /** Default: GET, or POST if there is a body. */
  method?: string;
  /** For the answer's body: at most every 100 ms, and always at the end. */
  onProgress?: (progress: Progress) => void;
  /** The same for the request's body. */
  onSendProgress?: (progress: Progress) => void;
}

const KEYS = [...new Set(['method', 'onProgress', 'onSendProgress', ...COMMAND_KEYS, ...CLIENT_KEYS])];

/**
 * One request, with `followRedirects`, `decompress`, `failOnStatus`, `retry: 2` and `proxy: 'env'` on. Calls share
 * their connections. Like `stream.pipeline`, it ends `to`, or destroys it on failure.
 */
export async function request(url: string | URL, options: RequestOptions = {}): Promise<QHttpResult> {
  checkKeys("request()'s options", options, KEYS, 'To send an object as JSON, pass { json: object }. ');
  const { data, json, to, query, signal, headers, onProgress, onSendProgress, method, ...clientOptions } = options;
  let target = readTarget(url);
  if (typeof target === 'string') throw new TypeError('request() needs a whole URL, starting with http:// or https://');
  const verb = checkMethod(method ?? ((data ?? json) === undefined ? 'GET' : 'POST')).toUpperCase();
  const settings = readOptions(clientOptions, EVERYDAY_DEFAULTS);
  if (onProgress) checkFunction('onProgress', onProgress);
  if (onSendProgress) checkFunction('onSendProgress', onSendProgress);
  if (query !== undefined) target = withQuery(target, query);
  const hasExtras = (data ?? to ?? signal) != null || json !== undefined || headers !== undefined;
  const extras = hasExtras ? readExtras({ data, json, to, signal, headers }, null, settings.call) : null;

  const spec = { method: verb, target, extras };
  const call = new PromisedCall(new Engine(settings, null), new Planner(settings), 1, spec, options);
  call.start();
  // As with `stream.pipeline`, the process's own output stays open.
  if (!to || to === process.stdout || to === process.stderr) return await call.result;
  try {
    const result = await call.result;
    await end(to, verb, result);
    return result;
  } catch (error) {
    to.on('error', () => {}).destroy(error as Error);
    throw error;
  }
}

async function end(to: Writable, method: string, { id, url }: QHttpResult): Promise<void> {
  try {
    await finished(to.end(), { readable: false });
  } catch (cause) {
    const message = `${method} ${safeUrl(url)}: cannot finish the \`to\` stream: ${messageOf(cause)}`;
    throw new QHttpError('DeviceError', message, { id, url, cause });
  }
}

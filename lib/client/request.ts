import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { checkFunction, checkKeys } from '../arguments/check.js';
import { messageOf, QHttpError, rethrowLater, safeUrl } from '../message/errors.js';
import { checkMethod } from '../message/fields.js';
import { QHttpRequestHeader } from '../message/request-header.js';
import type { QHttpResult } from '../message/result.js';
import { isUrl, readTarget } from '../message/target.js';
import { RateMeter, toProgress } from '../progress/rate-meter.js';
import type { Progress } from '../progress/snapshot.js';
import { Throttle } from '../time/throttle.js';
import { Pool } from '../transport/pool.js';
import { COMMAND_KEYS, type QHttpCommandOptions } from '../engine/call-options.js';
import { sharedPool } from '../queue/internal.js';
import { CLIENT_KEYS, type QHttpOptions } from '../engine/options.js';
import { QHttp } from '../queue/qhttp.js';

export interface RequestOptions extends QHttpCommandOptions, QHttpOptions {
  /** Default: GET, or POST if there is a body. */
  method?: string;
  /** For the answer's body: at most every 100 ms, and always at the end. */
  onProgress?: (progress: Progress) => void;
  /** The same for the request's body. */
  onSendProgress?: (progress: Progress) => void;
}

const KEYS = [...new Set(['method', 'onProgress', 'onSendProgress', ...COMMAND_KEYS, ...CLIENT_KEYS])];

const idleConnections = new Pool(64);

/**
 * One request, on a queue of its own, with `followRedirects`, `decompress`, `failOnStatus`, `retry: 2` and
 * `proxy: 'env'` on. Like `stream.pipeline`, it ends `to`, or destroys it on failure.
 */
export async function request(url: string | URL, options: RequestOptions = {}): Promise<QHttpResult> {
  checkKeys("request()'s options", options, KEYS, 'To send an object as JSON, pass { json: object }. ');
  readTarget(url);
  if (!isUrl(String(url))) throw new TypeError('request() needs a whole URL, starting with http:// or https://');
  const { data, json, to, query, signal, headers, onProgress, onSendProgress, method: givenMethod, ...rest } = options;
  const method = checkMethod(givenMethod ?? ((data ?? json) === undefined ? 'GET' : 'POST')).toUpperCase();
  const { followRedirects = true, decompress = true, failOnStatus = true, retry = 2 } = rest;
  const { proxy = rest.dispatcher ? null : 'env' } = rest;
  // `continueOnError` keeps the connection after a 404.
  const clientOptions = { ...rest, followRedirects, decompress, failOnStatus, retry, proxy, continueOnError: true };
  const http = new QHttp({ ...clientOptions, [sharedPool]: idleConnections } as QHttpOptions);
  if (onProgress) reportProgress(http, 'dataReadProgress', checkFunction('onProgress', onProgress));
  if (onSendProgress) reportProgress(http, 'dataSendProgress', checkFunction('onSendProgress', onSendProgress));

  const id = http.request(new QHttpRequestHeader(method, String(url)), { data, json, to, query, signal, headers });
  // As with `stream.pipeline`, the process's own output stays open.
  const owned = to === process.stdout || to === process.stderr ? null : to;
  try {
    const result = await http.wait(id);
    if (owned) await end(owned, method, result);
    return result;
  } catch (error) {
    owned?.on('error', () => {}).destroy(error as Error);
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

function reportProgress(
  http: QHttp,
  signal: 'dataReadProgress' | 'dataSendProgress',
  report: (progress: Progress) => void,
): void {
  const meter = new RateMeter(performance.now());
  let latest: { done: number; total: number | null } = { done: 0, total: null };
  const throttle = new Throttle(() => {
    try {
      report(toProgress(latest.done, latest.total, meter.bytesPerSecond(performance.now())));
    } catch (thrown) {
      rethrowLater(thrown);
    }
  });
  http.on(signal, (done, total) => {
    // The GET that follows a POST's redirect must not take the upload's bar back to nothing.
    if (done === 0 && total === 0 && latest.done > 0) return;
    // A body that is sent again counts from 0.
    meter.add(done < latest.done ? done : done - latest.done);
    latest = { done, total: total || null };
    throttle.request();
  });
  http.on('done', (failed) => {
    if (!failed) latest.total = latest.done;
    throttle.flush();
  });
}

import { ClientCore } from './core.js';
import { FetchCall } from './fetch-call.js';
import { type FetchInput, readRequest, readUrl } from './fetch-request.js';
import { readCall } from './options.js';

/** Taken now, since a program may put ours in its place. */
const nodeFetch = globalThis.fetch;

/** As long as Node's fetch waits. SDKs count on it for answers that take minutes to make. */
const IDLE_TIMEOUT_MS = 300_000;

let shared: ClientCore | undefined;

/**
 * The standard `fetch` on this package's connections, with no limit, no retries and the environment's proxy. A status
 * never rejects; a failure is a `TypeError` whose `cause` is a `QHttpError`.
 */
export function fetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
  shared ??= ClientCore.create(null, { concurrency: Infinity, retry: 0, idleTimeout: IDLE_TIMEOUT_MS });
  return fetchWith(shared, input, init);
}

export async function fetchWith(core: ClientCore, input: FetchInput, init?: RequestInit): Promise<Response> {
  // Given as a `URL`, it may leave the client's own origin, and the client's secrets stay behind.
  const url = readUrl(input, core.planner.host !== null);
  if (typeof url !== 'string' && (url.protocol === 'data:' || url.protocol === 'blob:')) return nodeFetch(input, init);
  const request = readRequest(input, init ?? {});
  const { method, headers, redirect, signal } = request;
  const options = {
    data: request.data instanceof Promise ? await request.data : request.data,
    headers,
    signal: signal ?? undefined,
    failOnStatus: false,
    followRedirects: redirect === 'follow' ? undefined : false,
  };
  const spec = readCall(method, url, options, core.engine.settings);
  return new Promise((resolve, reject) => core.submit(new FetchCall(core, spec, request, { resolve, reject })));
}

import { AHEAD_BYTES, RelayedBody } from '../message/body-buffer.js';
import { QHttpError } from '../message/errors.js';
import { failure, urlOf } from '../message/request.js';
import { isRedirect } from '../message/response-header.js';
import type { Response as WireResponse } from '../transport/seam.js';
import { ClientCore } from './core.js';
import { toWebStream } from './fetch-body.js';
import { type FetchInput, readRequest, readUrl } from './fetch-request.js';
import { hasBody, toResponse } from './fetch-response.js';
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
  const url = readUrl(input, core.base !== null);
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
  const answer = await core
    .open(redirect === 'error' ? { ...spec, vet: refuseRedirect } : spec, RelayedBody)
    .catch((cause: unknown) => {
      // What a middleware has thrown stays as it is.
      if (!(cause instanceof QHttpError)) throw cause;
      // SDKs tell a network failure by Node's message, so this is the same.
      throw signal?.aborted ? signal.reason : new TypeError('fetch failed', { cause });
    });
  const body = hasBody(method, answer.status) ? toWebStream(answer.body, request) : null;
  // A 205 may come with a body all the same, which must not hold its connection.
  if (!body) void answer.body.collect(AHEAD_BYTES);
  return toResponse(answer.header, body, urlOf(answer.request), answer.wasRedirected);
}

function refuseRedirect({ request, header, status }: WireResponse): QHttpError | null {
  const what = `the server redirects (status ${status}), and redirect is 'error'`;
  return isRedirect(header) ? failure('TooManyRedirects', request, what) : null;
}

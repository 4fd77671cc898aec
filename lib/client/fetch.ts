import { AHEAD_BYTES, RelayedBody } from '../message/body-buffer.js';
import { QHttpError } from '../message/errors.js';
import { failure } from '../message/request.js';
import { REDIRECT_STATUSES } from '../message/response-header.js';
import type { Response as WireResponse } from '../transport/seam.js';
import type { OpenAnswer } from './client-call.js';
import { ClientCore } from './core.js';
import { toWebStream } from './fetch-body.js';
import { matchesIntegrity } from './fetch-integrity.js';
import { tooLarge } from './fetch-limit.js';
import { type FetchInput, type FetchRequest, readRequest, readUrl } from './fetch-request.js';
import { hasBody, toResponse } from './fetch-response.js';
import { LockedStream } from './fetch-upload.js';
import { readCall } from './options.js';

/** Taken now, since a program may put ours in its place. */
const nodeFetch = globalThis.fetch;

/** As long as Node's fetch waits. SDKs count on it for answers that take minutes to make. */
const IDLE_TIMEOUT_MS = 300_000;

let shared: ClientCore | undefined;

/**
 * The standard `fetch` on this package's connections, with no limits, no retries and the environment's proxy. A status
 * never rejects; a failure is a `TypeError` whose `cause` is a `QHttpError`.
 */
export function fetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
  shared ??= ClientCore.create(null, {
    concurrency: Infinity,
    retry: 0,
    idleTimeout: IDLE_TIMEOUT_MS,
    maxBufferSize: Infinity,
  });
  return fetchWith(shared, input, init);
}

export async function fetchWith(core: ClientCore, input: FetchInput, init?: RequestInit): Promise<Response> {
  const url = readUrl(input, core.base !== null);
  if (typeof url !== 'string' && (url.protocol === 'data:' || url.protocol === 'blob:')) return nodeFetch(input, init);
  const request = readRequest(input, init ?? {});
  const { method, headers, redirect, signal } = request;
  const upload = request.data instanceof ReadableStream ? new LockedStream(request.data, signal) : null;
  const options = {
    data: request.data instanceof Promise ? await request.data : (upload?.data ?? request.data),
    headers,
    signal: signal ?? undefined,
    cache: core.engine.settings.cache ? request.cache : undefined,
    failOnStatus: false,
    followRedirects: redirect === 'follow' ? undefined : false,
  };
  let answer: OpenAnswer<RelayedBody>;
  try {
    const spec = readCall(method, url, options, core.engine.settings);
    answer = await core.open(
      { ...spec, keepsCause: true, vet: redirect === 'error' ? refuseRedirect : undefined },
      RelayedBody,
    );
    if (options.cache === 'only-if-cached') checkCached(answer);
    if (request.integrity) await checkIntegrity(answer, request);
  } catch (cause) {
    upload?.release();
    // Misuse, and what a middleware has thrown, stay as they are.
    if (!(cause instanceof QHttpError)) throw cause;
    if (cause.fault.detail === 'middleware') throw cause.cause;
    // SDKs tell a network failure by Node's message, so this is the same.
    throw signal?.aborted ? signal.reason : new TypeError('fetch failed', { cause });
  }
  const body = hasBody(method, answer.status) ? toWebStream(answer.body, request) : null;
  // A 205 may come with a body all the same, which must not hold its connection.
  if (!body) void answer.body.collect(AHEAD_BYTES);
  return toResponse(answer, body, core.engine.settings);
}

/** Waits for the whole body, so that no byte is read before it is known to be right. */
async function checkIntegrity(answer: OpenAnswer<RelayedBody>, { method, integrity }: FetchRequest): Promise<void> {
  const { call, request, status, body } = answer;
  const { bytes, isWhole } = await body.peek(call.settings.maxBufferSize);
  if (isWhole && hasBody(method, status) && matchesIntegrity(bytes, integrity)) return;
  const error = isWhole
    ? failure('ChecksumMismatch', request, `the answer (status ${status}) does not match integrity`, {
        id: call.id,
        status,
      })
    : (body.error ?? tooLarge(answer, 'raise the limit, or use download() with its checksum'));
  body.cancel();
  throw error;
}

/** By the standard a miss is a network error, where a call gets a 504. */
function checkCached({ call, request, status, cached }: OpenAnswer<RelayedBody>): void {
  if (status !== 504 || cached) return;
  throw failure('HttpStatus', request, "no answer is stored, and cache is 'only-if-cached'", { id: call.id, status });
}

/** By the standard the status decides, with a Location or without. */
function refuseRedirect({ request, status }: WireResponse): QHttpError | null {
  const what = `the server redirects (status ${status}), and redirect is 'error'`;
  return REDIRECT_STATUSES.includes(status) ? failure('TooManyRedirects', request, what) : null;
}

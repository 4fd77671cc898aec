import type { Readable } from 'node:stream';
import type { QHttpData } from '../../message/body.js';
import type { Schema } from '../../message/result-types.js';

/** A call's request. Change it, or pass on a spread copy; what is left alone goes out as it would have. */
export interface MiddlewareRequest {
  method: string;
  url: URL;
  /** The client's and the call's. Logins, tokens and cookies are added later, for each origin. */
  headers: Headers;
  /** JSON and URLSearchParams are text by now, and a stream is an async iterable. */
  body: QHttpData;
  /** The call's `context`, or an empty object. */
  context: Record<string, unknown>;
  /** Aborts when the call fails, by its own signal, its timeout or otherwise. Another in its place ends this one request. */
  signal: AbortSignal;
}

/** An answer at its header, whatever its status. */
export interface MiddlewareResponse {
  readonly status: number;
  /** They may be changed. */
  readonly headers: Headers;
  /** Where the answer came from, after any redirects. */
  readonly url: string;
  /** What is read from this is gone, so whoever reads it must return a `Response` of their own. */
  readonly body: Readable;
  /** What these three read is kept for the caller, within `maxBufferSize`. */
  bytes(): Promise<Buffer>;
  text(): Promise<string>;
  json<T = unknown>(schema?: Schema<T>): Promise<T>;
}

/** Your code around a call. What it throws is what a client's call rejects with, and elsewhere the error's `cause`. */
export type Middleware = (
  request: MiddlewareRequest,
  next: (request: MiddlewareRequest) => Promise<MiddlewareResponse>,
) => MiddlewareResponse | Response | PromiseLike<MiddlewareResponse | Response>;

import type { QHttpResponseHeader } from './response-header.js';

/** Where a call's time went, in ms, summed over its redirects, logins and retries. `null` is a step not taken. */
export interface QHttpTimings {
  /** For a place in a client, for its rate limits and for a connection. */
  readonly waiting: number;
  readonly lookup: number | null;
  /** With any tunnel through a proxy. */
  readonly connect: number | null;
  readonly tls: number | null;
  /** From the first byte of a request to the first byte of its answer. */
  readonly firstByte: number | null;
  /** All of these, the pauses before retries, and the body. */
  readonly total: number;
}

/** How the cache gave an answer: with no request, after the server's 304, or past its lifetime. */
export type Cached = 'hit' | 'revalidated' | 'stale';

/** A finished call's answer. Printed or stringified, it shows no body, field or query. */
export interface QHttpResult {
  readonly id: number;
  /** Where the answer came from, after any redirects. */
  readonly url: string;
  readonly header: QHttpResponseHeader;
  /** The same fields as `header`, in the standard's class. */
  readonly headers: Headers;
  readonly status: number;
  /** Empty if the body went to a stream. */
  readonly body: Buffer;
  /** Whether `body` is only the start of what was sent, as that of an error's `response` may be. */
  readonly truncated: boolean;
  readonly timings: QHttpTimings;
  /** 1, and one more for each retry. */
  readonly attempts: number;
  /** `null` unless the cache gave it. */
  readonly cached: Cached | null;
  /** The body as text, by its byte order mark, else its charset, else UTF-8. */
  text(): string;
  json<T = unknown>(): T;
  /** Validates it too. A mismatch is an `UnexpectedContent` error with `issues`. */
  json<T>(schema: Schema<T>): T;
}

/** One way in which a value does not fit its schema. */
export interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Validation<T> = { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** What we use of a Standard Schema (standardschema.dev), as zod, valibot and others make them. */
export interface Schema<T = unknown> {
  readonly '~standard': { readonly validate: (value: unknown) => Validation<T> | Promise<Validation<T>> };
}

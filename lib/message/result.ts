import { safeUrl } from './redact.js';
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

export type Measures = Pick<QHttpResult, 'timings' | 'attempts'>;

/** For what sent no request. */
export const UNMEASURED: Measures = {
  timings: Object.freeze({ waiting: 0, lookup: null, connect: null, tls: null, firstByte: null, total: 0 }),
  attempts: 0,
};

/** A finished command's answer. */
export interface QHttpResult {
  readonly id: number;
  /** Where the answer came from, after any redirects. */
  readonly url: string;
  readonly header: QHttpResponseHeader;
  readonly status: number;
  /** Empty if the body went to a stream. */
  readonly body: Buffer;
  readonly timings: QHttpTimings;
  /** 1, and one more for each retry. */
  readonly attempts: number;
  /** The body as text, by its byte order mark, else its charset, else UTF-8. */
  text(): string;
  json<T = unknown>(): T;
}

export function toResult(
  id: number,
  url: string,
  header: QHttpResponseHeader,
  body: Buffer,
  { timings, attempts } = UNMEASURED,
): QHttpResult {
  const status = header.statusCode();
  const text = (): string => decoderFor(body, header.value('content-type')).decode(body);
  const json = <T>(): T => {
    try {
      return JSON.parse(text()) as T;
    } catch {
      // The parser's own message quotes the body, which may hold a token.
      const what = `status ${status}, ${header.contentType() || 'no Content-Type'}, ${body.length} bytes`;
      throw new SyntaxError(`The answer from ${safeUrl(url)} is not JSON (${what})`);
    }
  };
  return { id, url, header, status, body, timings, attempts, text, json };
}

function decoderFor(body: Buffer, contentType: string): { decode(bytes: Buffer): string } {
  const mark = body.toString('hex', 0, 3);
  let charset = /;\s*charset="?([\w:.-]+)/i.exec(contentType)?.[1] ?? 'utf-8';
  if (mark === 'efbbbf') charset = 'utf-8';
  else if (mark.startsWith('fffe')) charset = 'utf-16le';
  else if (mark.startsWith('feff')) charset = 'utf-16be';
  try {
    const decoder = new TextDecoder(charset);
    if (decoder.encoding !== 'windows-1252') return decoder;
    // Some Node versions take a short cut through Latin-1, which loses € and the curly quotes; streaming avoids it.
    return { decode: (bytes) => decoder.decode(bytes, { stream: true }) };
  } catch {
    return new TextDecoder();
  }
}

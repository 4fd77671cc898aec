import { safeUrl } from './redact.js';
import { type QHttpResponseHeader, toHeaders } from './response-header.js';
import type { Cached, QHttpResult, QHttpTimings, Schema } from './result-types.js';
import { checkSchema, validate } from './schema.js';

export type { QHttpResult, QHttpTimings };

export type Measures = Pick<QHttpResult, 'timings' | 'attempts'>;

/** For what sent no request. */
export const UNMEASURED: Measures = {
  timings: Object.freeze({ waiting: 0, lookup: null, connect: null, tls: null, firstByte: null, total: 0 }),
  attempts: 0,
};

const INSPECT = Symbol.for('nodejs.util.inspect.custom');

type Summarised = Pick<QHttpResult, 'id' | 'url' | 'status' | 'header' | 'timings' | 'attempts'>;

function summaryOf({ id, url, status, header, timings, attempts }: Summarised): object {
  return { id, url: safeUrl(url), status, type: header.contentType(), timings, attempts };
}

class Result implements QHttpResult {
  readonly status: number;
  readonly timings: QHttpTimings;
  readonly attempts: number;
  #headers: Headers | undefined;

  constructor(
    readonly id: number,
    readonly url: string,
    readonly header: QHttpResponseHeader,
    readonly body: Buffer,
    { timings, attempts }: Measures,
    readonly truncated: boolean,
    readonly cached: Cached | null,
  ) {
    this.status = header.statusCode();
    this.timings = timings;
    this.attempts = attempts;
  }

  get headers(): Headers {
    return (this.#headers ??= toHeaders(this.header));
  }

  // These two are bound, since programs take them out of a result.
  readonly text = (): string => decoderFor(this.body, this.header.value('content-type')).decode(this.body);

  readonly json = <T>(schema?: Schema<T>): T => {
    if (schema !== undefined) checkSchema("json()'s schema", schema);
    const { id, url, status, header, body } = this;
    const subject = `The answer from ${safeUrl(url)}`;
    if (this.truncated) throw new SyntaxError(`${subject} was cut after ${body.length} bytes (status ${status})`);
    let value: unknown;
    try {
      value = JSON.parse(this.text());
    } catch {
      // The parser's own message quotes the body, which may hold a token.
      const what = `status ${status}, ${header.contentType() || 'no Content-Type'}, ${body.length} bytes`;
      throw new SyntaxError(`${subject} is not JSON (${what})`);
    }
    return schema ? validate(schema, value, subject, { id, url, response: this }) : (value as T);
  };

  toJSON(): object {
    return { ...summaryOf(this), bytes: this.body.length, truncated: this.truncated };
  }

  [INSPECT](): object {
    return this.toJSON();
  }
}

/** Makes a result whose body is a stream as safe to print as a whole one is. */
export function printingShort<Streamed extends Summarised>(result: Streamed): Streamed {
  const summary = { value: () => summaryOf(result) };
  return Object.defineProperties(result, { toJSON: summary, [INSPECT]: summary });
}

export function toResult(
  id: number,
  url: string,
  header: QHttpResponseHeader,
  body: Buffer,
  measures = UNMEASURED,
  isTruncated = false,
  cached: Cached | null = null,
): QHttpResult {
  return new Result(id, url, header, body, measures, isTruncated, cached);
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

// What `events()` and `jsonLines()` share: a call whose answer is read line by line.
import type { Extras } from '../engine/call-options.js';
import type { CallSettings } from '../engine/call-settings.js';
import { RelayedBody } from '../message/body-buffer.js';
import { ByteQueue } from '../message/byte-queue.js';
import {
  MAX_ERROR_BODY_BYTES,
  type QHttpError,
  type QHttpErrorCode,
  type QHttpErrorDetails,
} from '../message/errors.js';
import { applyEdits, readHeaders } from '../message/fields.js';
import { failure, urlOf } from '../message/request.js';
import { toResult } from '../message/result.js';
import type { ClientSpec, OpenAnswer } from './client-call.js';
import type { ClientCore } from './core.js';
import { CALL_KEYS, type MethodCallOptions, methodOf, readCall } from './options.js';

/** The most that one line or one event may have, without line ends. */
export const MAX_VALUE_BYTES = 16 * 1024 * 1024;

const [LF, CR] = [0x0a, 0x0d];

/** An iterator has no way to show a status, so a bad one always fails. */
export type LinesOptions = Omit<MethodCallOptions, 'to' | 'failOnStatus'>;
export const LINES_KEYS = ['method', ...CALL_KEYS.filter((key) => key !== 'to' && key !== 'failOnStatus')];

export type LinesSpec = ClientSpec & { readonly extras: Extras };

/** Checks and copies options whose keys are known to be right. */
export function readLinesCall(core: ClientCore, target: unknown, options: LinesOptions): LinesSpec {
  const spec = readCall(
    methodOf(options),
    target,
    { ...options, failOnStatus: true },
    core.engine.settings,
  ) as LinesSpec;
  return withSettings(spec, { caching: { ...spec.extras.settings.caching, mayBeEndless: true } });
}

export const withSettings = (spec: LinesSpec, changes: Partial<CallSettings>): LinesSpec => ({
  ...spec,
  extras: { ...spec.extras, settings: { ...spec.extras.settings, ...changes } },
});

/** The same call with a field in place of the client's, and of its own. `null` is none. */
export function withHeader(spec: LinesSpec, name: string, value: string | null): LinesSpec {
  const own = spec.extras.edits ?? readHeaders([]);
  const added = readHeaders([[name, value]]);
  const edits = { ...own, names: new Set([...own.names, ...added.names]), fields: applyEdits(own.fields, added) };
  return { ...spec, extras: { ...spec.extras, edits } };
}

export const withDefaultHeader = (spec: LinesSpec, name: string, value: string): LinesSpec =>
  spec.extras.edits?.names.has(name.toLowerCase()) ? spec : withHeader(spec, name, value);

/** An answer as lines of UTF-8. A line ends with LF, CRLF or CR, and a byte order mark at the start is skipped. */
export class Lines implements AsyncIterable<string> {
  readonly answer: OpenAnswer<RelayedBody>;
  readonly #signal: AbortSignal | null;
  /** The line that has begun. It is kept as bytes, so that no character is decoded in halves. */
  readonly #begun = new ByteQueue();
  #isAfterCr = false;
  #isAtStart = true;

  private constructor(answer: OpenAnswer<RelayedBody>, signal: AbortSignal | null) {
    this.answer = answer;
    this.#signal = signal;
  }

  /** Gives `null` for a 204. `fits` judges the media type, and `wanted` names the right one in an error. */
  static async open(
    core: ClientCore,
    spec: LinesSpec,
    wanted: string,
    fits: (type: string) => boolean,
  ): Promise<Lines | null> {
    const answer = await core.open(spec, RelayedBody);
    const { call, request, header, status, body } = answer;
    const lines = new Lines(answer, spec.extras.signal);
    const type = header.contentType().toLowerCase();
    if (status < 300 && status !== 204 && fits(type)) return lines;
    // It is likely to say what is wrong.
    const { bytes, isWhole } = await body.collect(Math.min(MAX_ERROR_BODY_BYTES, call.settings.maxBufferSize));
    if (status === 204) return null;
    const response = toResult(call.id, urlOf(request), header, bytes, call.stopwatch, !isWhole);
    if (status >= 300)
      throw lines.failure('HttpStatus', `the server answered ${status}, not with ${wanted}`, { response });
    const what = `the answer is ${type ? type.slice(0, 100) : 'of no type'}, not ${wanted}`;
    throw lines.failure('UnexpectedContent', what, { response, remedy: "the error's response has its body" });
  }

  /** Each step gives lines that have ended, each with an LF. It throws only after the last line that did end. */
  async *[Symbol.asyncIterator](): AsyncGenerator<string, void> {
    const { body } = this.answer;
    const begun = this.#begun;
    try {
      for await (const chunks of body) {
        const all = this.#withLfEnds(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
        // In such pieces, only the line that has begun can be too long.
        for (let at = 0; at < all.length; at += MAX_VALUE_BYTES) {
          const bytes = all.subarray(at, at + MAX_VALUE_BYTES);
          const end = bytes.lastIndexOf(LF) + 1;
          if (begun.length + (end > 0 ? bytes.indexOf(LF) : bytes.length) > MAX_VALUE_BYTES)
            throw this.tooLarge('a line');
          begun.append(bytes.subarray(0, end));
          if (end > 0) yield this.takeRest();
          begun.append(bytes.subarray(end));
        }
      }
    } finally {
      body.cancel();
    }
  }

  /** Takes what has come after the last line end. */
  takeRest(): string {
    const text = this.#begun.read(Infinity).toString();
    const hasMark = this.#isAtStart && text.startsWith('\ufeff');
    this.#isAtStart = false;
    return hasMark ? text.slice(1) : text;
  }

  /** Whoever has aborted wants no more values, not even those that have come. */
  checkAborted(): void {
    const { error } = this.answer.body;
    if (error?.code === 'Aborted') throw error;
    if (this.#signal?.aborted)
      throw this.failure('Aborted', 'the request was cancelled', { thrown: this.#signal.reason });
  }

  tooLarge(what: string): QHttpError {
    const remedy = 'read such an answer with stream()';
    return this.failure('TooLarge', `${what} is over the fixed limit of 16 MiB`, { remedy });
  }

  failure(code: QHttpErrorCode, what: string, details?: QHttpErrorDetails): QHttpError {
    const { call, request, status } = this.answer;
    return failure(code, request, what, { id: call.id, status, ...details });
  }

  /** A CR ends its line at once, since what follows it may be long in coming. */
  #withLfEnds(chunk: Buffer): Buffer {
    const bytes = this.#isAfterCr && chunk[0] === LF ? chunk.subarray(1) : chunk;
    this.#isAfterCr = chunk.at(-1) === CR;
    return bytes.includes(CR) ? Buffer.from(bytes.toString('latin1').replace(/\r\n?/g, '\n'), 'latin1') : bytes;
  }
}

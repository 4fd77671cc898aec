import { Readable } from 'node:stream';
import { bodyFrom } from '../../message/body-stream.js';
import { failure, type Request, urlOf } from '../../message/request.js';
import { QHttpResponseHeader, toHeaders } from '../../message/response-header.js';
import type { QHttpResult, Schema } from '../../message/result-types.js';
import { toResult } from '../../message/result.js';
import type { Caveats, Response as WireResponse } from '../../transport/seam.js';
import { refuse, tagOf } from '../../utils/check.js';
import type { Stay } from './stay.js';
import type { MiddlewareResponse } from './types.js';

const PASSED_ON = "A middleware cannot read a response's body after returning it";

/** An answer as middleware sees it, and the way back. */
export class ShownResponse implements MiddlewareResponse {
  readonly status: number;
  readonly #response: WireResponse;
  readonly #stay: Stay;
  #headers: Headers | undefined;
  #stream: Readable | undefined;
  #whole: Promise<QHttpResult> | undefined;
  #hasStreamed = false;
  #isPassedOn = false;

  constructor(response: WireResponse, stay: Stay) {
    this.status = response.status;
    this.#response = response;
    this.#stay = stay;
  }

  /** Takes what a middleware at `stay` has returned. A standard `Response` takes the request and caveats of `source`. */
  static from(given: unknown, source: Caveats & { request: Request }, stay: Stay): ShownResponse {
    if (given instanceof ShownResponse) {
      if (given.#stay === stay) return given;
      throw new TypeError("A middleware has returned another call's response; return a new Response of its bytes()");
    }
    const isResponse = tagOf(given) === 'Response' && (given as Response).status > 0;
    if (!isResponse) refuse('What a middleware returns', 'the response from next(request), or a new Response', given);
    const { status, statusText, headers, body: stream, bodyUsed } = given as Response;
    if (bodyUsed)
      throw new TypeError('A middleware has returned a Response whose body has been read; return a clone()');
    const header = new QHttpResponseHeader(status, statusText);
    header.setValues(headers);
    const body = bodyFrom(stream ? readableOf(stream, stay) : Readable.from([]), 0, (thrown) => stay.toError(thrown));
    const { request, isDecoded = false, mayBeCut = false } = source;
    return new ShownResponse({ request, status, header, body, isDecoded, mayBeCut }, stay);
  }

  get url(): string {
    return urlOf(this.#response.request);
  }

  get headers(): Headers {
    return (this.#headers ??= toHeaders(this.#response.header));
  }

  get body(): Readable {
    if (this.#stream) return this.#stream;
    const chunks = this.#chunks();
    // Not `Readable.from`, which cannot be destroyed while it waits for a chunk.
    this.#stream = pulling(
      () => chunks.next(),
      () => this.#stop(),
    );
    return this.#stream;
  }

  async bytes(): Promise<Buffer> {
    return (await this.#read()).body;
  }

  async text(): Promise<string> {
    return (await this.#read()).text();
  }

  async json<T>(schema?: Schema<T>): Promise<T> {
    const result = await this.#read();
    return this.#stay.attempt(() => result.json(schema as Schema<T>));
  }

  /** The answer for the caller, once any read that is under way has ended. */
  toWire(): WireResponse | Promise<WireResponse> {
    this.#checkUnread();
    this.#isPassedOn = true;
    let response = this.#response;
    if (this.#headers && JSON.stringify([...this.#headers]) !== JSON.stringify([...toHeaders(response.header)])) {
      response = { ...response, header: new QHttpResponseHeader(response.header) };
      response.header.setValues(this.#headers);
    }
    const give = (): WireResponse => response;
    return this.#whole ? this.#whole.then(give, give) : response;
  }

  /** Frees its connection. If a middleware has read from it, the answer that was returned may still need it, so that waits for the call's end. */
  release(): void {
    if (this.#stream || this.#whole) this.#stay.call.onClose(() => this.#stop());
    else this.#stop();
  }

  #stop(): void {
    const { body, request } = this.#response;
    if (body.isOpen && !this.#isPassedOn) body.stop(failure('Aborted', request, 'the answer was not wanted'));
  }

  async *#chunks(): AsyncGenerator<Buffer> {
    if (this.#isPassedOn) throw new TypeError(PASSED_ON);
    this.#hasStreamed = true;
    await this.#whole?.catch(() => {});
    try {
      for await (const chunks of this.#response.body) yield* chunks;
    } catch (error) {
      this.#stay.rethrowAsOwn(error);
    }
  }

  #read(): Promise<QHttpResult> {
    return (this.#whole ??= this.#peek().catch(this.#stay.rethrowAsOwn));
  }

  async #peek(): Promise<QHttpResult> {
    if (this.#isPassedOn) throw new TypeError(PASSED_ON);
    this.#checkUnread();
    const { request, header, body } = this.#response;
    const { id, settings } = this.#stay.call;
    const limit = settings.maxBufferSize;
    const start = body.total <= limit || header.hasKey('content-encoding') ? await body.peek(limit) : null;
    if (start?.isWhole) return toResult(id, this.url, header, start.bytes);
    const remedy = "read the response's body as a stream, or raise the limit";
    throw body.error ?? failure('TooLarge', request, `the body is over maxBufferSize (${limit} bytes)`, { remedy });
  }

  /** The caller must not take what is left of a body for all of it. */
  #checkUnread(): void {
    const stream = this.#stream;
    if (!stream || (!this.#hasStreamed && stream.readableFlowing === null && !stream.destroyed)) return;
    throw new TypeError(
      "A middleware has read a response's body stream; use bytes(), text() or json(), or return a new Response",
    );
  }
}

/** A stream of what `next` gives. It has a listener for errors, and still throws one to whoever reads it later. */
function pulling(next: () => Promise<{ done?: boolean; value?: unknown }>, cancel: () => void): Readable {
  const stream: Readable = new Readable({
    read() {
      next()
        .then(({ done, value }) => stream.push(done ? null : (value ?? refuse('Each chunk of a body', 'bytes', value))))
        .catch((thrown: unknown) => stream.destroy((thrown || new Error('its stream failed')) as Error));
    },
    destroy(error, callback) {
      cancel();
      callback(error);
    },
  });
  return stream.on('error', () => {});
}

/** The stream's code may make calls, as one that joins the pages of a listing does. */
function readableOf(stream: ReadableStream<unknown>, stay: Stay): Readable {
  const reader = stream.getReader();
  stay.hasStreams = true;
  return pulling(
    () => stay.run(() => reader.read()),
    () => void reader.cancel().catch(() => {}),
  );
}

import { Readable } from 'node:stream';
import { bodyFrom } from '../../message/body-stream.js';
import { QHttpError } from '../../message/errors.js';
import { messageOf } from '../../message/redact.js';
import { failure, type Request, urlOf } from '../../message/request.js';
import { QHttpResponseHeader, toHeaders } from '../../message/response-header.js';
import type { QHttpResult, Schema } from '../../message/result-types.js';
import { toResult } from '../../message/result.js';
import type { Response as WireResponse } from '../../transport/seam.js';
import { refuse } from '../../utils/check.js';
import type { LayerCall } from '../layers/layer.js';
import type { MiddlewareResponse } from './types.js';

/** An answer as middleware sees it, and the way back. */
export class ShownResponse implements MiddlewareResponse {
  readonly status: number;
  readonly #response: WireResponse;
  readonly #call: LayerCall;
  #headers: Headers | undefined;
  #stream: Readable | undefined;
  #whole: Promise<QHttpResult> | undefined;
  #isPassedOn = false;

  constructor(response: WireResponse, call: LayerCall) {
    this.status = response.status;
    this.#response = response;
    this.#call = call;
  }

  /** For what a middleware has returned that is not one of these. */
  static from(given: unknown, request: Request, call: LayerCall): ShownResponse {
    // By tag, as undici and Electron have classes of their own.
    const isResponse = Object.prototype.toString.call(given) === '[object Response]' && (given as Response).status > 0;
    if (!isResponse) refuse('What a middleware returns', 'the response from next(request), or a new Response', given);
    const { status, statusText, headers, body: stream, bodyUsed } = given as Response;
    if (bodyUsed)
      throw new TypeError('A middleware has returned a Response whose body has been read; return a clone()');
    const header = new QHttpResponseHeader(status, statusText);
    header.setValues(headers);
    const body = bodyFrom(stream ? Readable.fromWeb(stream) : Readable.from([]), 0, (thrown) =>
      thrown instanceof QHttpError ? thrown : middlewareFailure(request, thrown),
    );
    return new ShownResponse({ request, status, header, body }, call);
  }

  get url(): string {
    return urlOf(this.#response.request);
  }

  get headers(): Headers {
    return (this.#headers ??= toHeaders(this.#response.header));
  }

  get body(): Readable {
    // A stream that is read only later still throws its error then.
    return (this.#stream ??= Readable.from(this.#chunks(), { objectMode: false })
      .on('error', () => {})
      .on('close', () => this.#stop()));
  }

  async bytes(): Promise<Buffer> {
    return (await this.#read()).body;
  }

  async text(): Promise<string> {
    return (await this.#read()).text();
  }

  async json<T>(schema?: Schema<T>): Promise<T> {
    return (await this.#read()).json(schema as Schema<T>);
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

  /** Frees its connection. One whose `body` was taken may be feeding the answer that was returned, so it ends with the call. */
  release(): void {
    if (this.#stream || this.#whole) this.#call.onClose(() => this.#stop());
    else this.#stop();
  }

  #stop(): void {
    const { body, request } = this.#response;
    if (body.isOpen && !this.#isPassedOn) body.stop(failure('Aborted', request, 'the answer was not wanted'));
  }

  async *#chunks(): AsyncGenerator<Buffer> {
    if (this.#isPassedOn) throw new TypeError("A middleware cannot read a response's body after returning it");
    await this.#whole?.catch(() => {});
    for await (const chunks of this.#response.body) yield* chunks;
  }

  #read(): Promise<QHttpResult> {
    return (this.#whole ??= this.#peek());
  }

  async #peek(): Promise<QHttpResult> {
    if (this.#isPassedOn) throw new TypeError("A middleware cannot read a response's body after returning it");
    this.#checkUnread();
    const { request, header, body } = this.#response;
    const limit = this.#call.settings.maxBufferSize;
    const { bytes, isWhole } = await body.peek(limit);
    if (isWhole) return toResult(this.#call.id, this.url, header, bytes);
    const remedy = "read the response's body as a stream, or raise the limit";
    throw body.error ?? failure('TooLarge', request, `the body is over maxBufferSize (${limit} bytes)`, { remedy });
  }

  /** The caller must not take what is left of a body for all of it. */
  #checkUnread(): void {
    if (
      !this.#stream ||
      (this.#stream.readableFlowing === null && !this.#stream.destroyed && !this.#stream.readableDidRead)
    )
      return;
    throw new TypeError(
      "A middleware has read a response's body stream; use bytes(), text() or json(), or return a new Response",
    );
  }
}

export function middlewareFailure(request: Request, thrown: unknown): QHttpError {
  const fault = { outlook: 'hopeless', detail: 'middleware' } as const;
  return failure('UnknownError', request, `a middleware failed: ${messageOf(thrown)}`, { thrown, fault });
}

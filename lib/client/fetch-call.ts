import type { QHttpError } from '../message/errors.js';
import { failure, urlOf } from '../message/request.js';
import { isRedirect } from '../message/response-header.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import type { Response as WireResponse } from '../transport/seam.js';
import { ClientCall, type ClientSpec, type Owner } from './client-call.js';
import { FetchBody } from './fetch-body.js';
import type { FetchRequest } from './fetch-request.js';
import { hasBody, toResponse } from './fetch-response.js';

/** The two ends of `fetch`'s promise. */
interface Settlers {
  resolve(response: Response): void;
  reject(reason: unknown): void;
}

/** One call whose outcome is a web `Response`. */
export class FetchCall extends ClientCall {
  readonly #request: FetchRequest;
  /** Let go at the header, since they would keep a response that the user has dropped from being collected. */
  #settlers: Settlers | null;
  #body: FetchBody | null = null;

  constructor(owner: Owner, spec: ClientSpec, request: FetchRequest, settlers: Settlers) {
    super(owner, spec);
    this.#request = request;
    this.#settlers = settlers;
  }

  accepted({ request, header, status }: WireResponse): void {
    const { method, redirect, signal } = this.#request;
    if (redirect === 'error' && isRedirect(header)) {
      const what = `the server redirects (status ${status}), and redirect is 'error'`;
      return this.call?.onError(failure('TooManyRedirects', request, what));
    }
    if (hasBody(method, status)) this.#body = new FetchBody(signal, () => this.cancel());
    this.#settlers?.resolve(toResponse(header, this.#body?.toStream() ?? null, urlOf(request), this.wasRedirected));
    this.#settlers = null;
  }

  protected onData(chunk: Buffer, body: BodyBuffer): void {
    this.#body?.push(chunk, body);
  }

  protected onSuccess(): void {
    this.#body?.end();
  }

  /** SDKs tell a network failure by Node's two messages, so these are the same. */
  protected onFailure(cause: QHttpError): void {
    const { signal } = this.#request;
    if (this.#settlers)
      this.#settlers.reject(signal?.aborted ? signal.reason : new TypeError('fetch failed', { cause }));
    else this.#body?.end({ error: new TypeError('terminated', { cause }) });
  }
}

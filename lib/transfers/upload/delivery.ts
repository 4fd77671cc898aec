import { turnsIntoGet } from '../../engine/layers/redirect.js';
import type { Body } from '../../message/body.js';
import type { QHttpError } from '../../message/errors.js';
import { safeUrl } from '../../message/redact.js';
import type { QHttpResult } from '../../message/result.js';
import type { TransferRequest } from '../client.js';
import { asksForPassword, isLabelledHtml, startsAsHtml } from '../html.js';
import { GRACE_MS, type Job, sendFor } from './job.js';
import { s3ErrorCode } from './s3-error.js';

/** One request of an upload, and how it has fared on its way. */
export class Delivery {
  /** Its last bytes have gone out at some time, so the server may act on it. */
  hasLeft: boolean;
  /** The same for the last hop alone. */
  #isWhole: boolean;
  readonly #redirects: number[] = [];
  readonly #job: Job;
  readonly #request: TransferRequest;

  constructor(job: Job, request: TransferRequest) {
    this.#job = job;
    this.#request = request;
    this.hasLeft = this.#isWhole = !request.body?.size;
  }

  /** Whether a redirect has turned the request into a GET. */
  get hasBecomeGet(): boolean {
    const { method, keepsPostOn } = this.#request;
    return this.#redirects.some((status) => turnsIntoGet(method, status, keepsPostOn));
  }

  /**
   * Gives a 2xx answer. If this request `isLast` of its upload and has left, a pause or a quit waits a moment for the
   * answer, without which the upload would have to go again, or fail as one that may have arrived.
   */
  send(isLast: boolean): Promise<QHttpResult> {
    const job = this.#job;
    job.signal.throwIfAborted();
    const { body } = this.#request;
    const onRedirect = (status: number): void => void this.#redirects.push(status);
    const request = { ...this.#request, onRedirect, ...(body?.size && { body: this.#watched(body) }) };
    return job.outlastStop(
      () => (isLast && this.hasLeft ? GRACE_MS : 0),
      (signal) => sendFor(job.run.client, job.item, request, signal),
    );
  }

  /** Throws if `response` is not from whoever was to take the request, or has an error inside. */
  checkAnswer(response: QHttpResult): void {
    const { method } = this.#request;
    const place = safeUrl(response.url);
    if (this.#redirects.length > 0 && this.#isPage(response)) {
      throw this.#misled(`it was redirected to the web page ${place}`, response);
    }
    // A backup would take the file for sent, and never send it again.
    if (this.#job.item.spec.isInFolder && this.#isPage(response)) throw this.#misled('it got a web page', response);
    // The thanks for a form may have a login box in their margin.
    if (method !== 'POST' && this.#isPage(response) && asksForPassword(response.text())) {
      throw this.#misled('it got a page that asks for a password', response);
    }
    // A GET after a POST is how forms are acknowledged.
    if (this.hasBecomeGet && method !== 'POST') {
      throw this.#misled(`it was redirected to ${place} without the file`, response);
    }
    const code = s3ErrorCode(response.text());
    if (code === undefined) return;
    const what = `the server answered ${response.status} with the error ${code}`;
    throw this.#job.run.error('UnexpectedContent', what, { response });
  }

  /** Throws if an early answer or a redirect has ended the sending. */
  checkWhole(response: QHttpResult): void {
    if (this.#isWhole) return;
    const { run, source } = this.#job;
    const what = `the server did not wait for the whole of ${source.path}; its answer is from ${safeUrl(response.url)}`;
    throw run.error('HttpStatus', what, { response });
  }

  #isPage({ status, header, text }: QHttpResult): boolean {
    // Apache says "Created" in HTML, and PHP labels even a tus answer so. No login page does either.
    if (status === 201 || status === 204 || header.hasKey('upload-offset')) return false;
    if (!isLabelledHtml(header)) return header.contentType() === '' && startsAsHtml(text());
    // PHP and Express label even JSON or a bare "ok" as HTML. The label alone counts only where the file did not go
    // along, or where the answer has no body to judge by.
    return this.hasBecomeGet || this.#request.method === 'HEAD' || startsAsHtml(text());
  }

  #misled(what: string, response: QHttpResult): QHttpError {
    const { run, item } = this.#job;
    const remedy = item.spec.way.protocol === 'plain' ? 'if that answer means success, pass succeeded' : undefined;
    return run.error('UnexpectedContent', `${what}, so you may have to log in again`, { response, remedy });
  }

  #watched(body: Body): Body {
    const onStart = (): void => void (this.#isWhole = false);
    const onEnd = (): void => void (this.hasLeft = this.#isWhole = true);
    async function* open(): AsyncGenerator<unknown> {
      onStart();
      yield* body.open();
      onEnd();
    }
    return { ...body, open };
  }
}

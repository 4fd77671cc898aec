import type { Readable } from 'node:stream';
import type { Call } from '../engine/call.js';
import type { QHttpError } from '../message/errors.js';
import { urlOf } from '../message/request.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { QHttpTimings } from '../message/result.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import { BodyStream } from '../message/body-stream.js';
import type { Response } from '../transport/seam.js';
import { ClientCall } from './client-call.js';

/** An answer whose body is still to come. */
export interface StreamedResult {
  readonly id: number;
  /** Where the answer came from, after any redirects. */
  readonly url: string;
  readonly header: QHttpResponseHeader;
  readonly status: number;
  /** Read it or destroy it: until it has all arrived, the call keeps its place and its connection. */
  readonly body: Readable;
  /** As they stand when read; `total` grows until the body has arrived. */
  readonly timings: QHttpTimings;
  readonly attempts: number;
}

/** One call that resolves at its header, and gives its body as a stream. */
export class StreamedCall extends ClientCall {
  #resolve!: (result: StreamedResult) => void;
  #reject!: (error: QHttpError) => void;
  #body: BodyStream | null = null;
  readonly result = new Promise<StreamedResult>((resolve, reject) => {
    this.#resolve = resolve;
    this.#reject = reject;
  });

  accepted({ request, header, status }: Response): void {
    const { stopwatch } = this.call as Call;
    this.#body = new BodyStream(() => this.cancel());
    this.#resolve({
      id: this.id,
      url: urlOf(request),
      header,
      status,
      body: this.#body,
      get timings() {
        return stopwatch.timings;
      },
      attempts: stopwatch.attempts,
    });
  }

  protected onData(chunk: Buffer, body: BodyBuffer): void {
    this.#body?.feed(chunk, body);
  }

  protected onSuccess(): void {
    this.#body?.push(null);
  }

  protected onFailure(error: QHttpError): void {
    if (this.#body) this.#body.fail(error);
    else this.#reject(error);
  }
}

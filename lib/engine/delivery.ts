import type { AsyncResource } from 'node:async_hooks';
import type { BodyBuffer, BodyReader } from '../message/body-buffer.js';
import type { QHttpError } from '../message/errors.js';
import type { Observer } from './observer.js';
import type { StreamSink } from './stream-sink.js';

/** A call, as the delivery of its body needs it. */
export interface Recipient {
  readonly observer: Observer;
  readonly error: QHttpError | null;
  /** Runs the code of the user's streams. */
  inContext<T>(action: () => T): T;
  /** Counts the peer's silence from now. */
  restartClock(): void;
  onDelivered(): void;
  onError(error: QHttpError): void;
}

/** Hands the final answer's body to the call's `to` stream, or else to its observer, and reports the progress. */
export class Delivery implements BodyReader {
  readonly #call: Recipient;
  readonly #context: AsyncResource;
  readonly #body: BodyBuffer;
  readonly #sink: StreamSink | null;
  #reportedBytes = 0;

  constructor(call: Recipient, context: AsyncResource, body: BodyBuffer, sink: StreamSink | null) {
    this.#call = call;
    this.#context = context;
    this.#body = body;
    this.#sink = sink;
  }

  onData(chunk: Buffer): void {
    this.#context.runInAsyncScope(this.#deliver, this, chunk);
    // The time that listeners took is not the peer's.
    this.#call.restartClock();
  }

  onEnd(): void {
    this.#context.runInAsyncScope(this.#flush, this);
  }

  onError(error: QHttpError): void {
    this.#call.onError(error);
  }

  #deliver(chunk: Buffer): void {
    const body = this.#body;
    const sink = this.#sink;
    if (!sink) {
      this.#reportedBytes = body.wireBytes;
      return this.#call.observer.data?.(chunk, body);
    }
    this.#call.inContext(() => sink.write(chunk, body));
    this.#reportReceived();
  }

  #reportReceived(): void {
    const { wireBytes, total } = this.#body;
    this.#reportedBytes = wireBytes;
    if (!this.#call.error) this.#call.observer.received?.(wireBytes, total);
  }

  #flush(): void {
    const call = this.#call;
    // A decoder may take its last bytes without giving any.
    if (this.#body.wireBytes > this.#reportedBytes) this.#reportReceived();
    if (this.#sink) this.#sink.flush(() => this.#context.runInAsyncScope(call.onDelivered, call));
    else call.onDelivered();
  }
}

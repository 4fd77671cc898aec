import type { Writable } from 'node:stream';
import type { BodyBuffer } from '../message/body-buffer.js';
import type { Device } from './device.js';

/** Why nothing can be written to a `to` stream, or `null` if it can. */
export function problemOf({ error, stream }: Device<Writable>): unknown {
  return error ?? (stream.destroyed || stream.writableEnded ? new Error('it is closed') : null);
}

/** Writes one body to a `to` stream, under back-pressure, and knows when all of it is acknowledged. */
export class StreamSink {
  readonly #device: Device<Writable>;
  readonly #body: BodyBuffer;
  readonly #onError: (cause: unknown) => void;
  #unacknowledged = 0;
  #onFlushed: (() => void) | null = null;

  constructor(device: Device<Writable>, body: BodyBuffer, onError: (cause: unknown) => void) {
    this.#device = device;
    this.#body = body;
    this.#onError = onError;
  }

  write(chunk: Buffer): void {
    const { stream } = this.#device;
    // A write may fail after its command was aborted, and somebody must listen then.
    if (this.#unacknowledged++ === 0) this.#device.hold();
    try {
      // A stream that has taken the chunk already says false all the same; pausing for it would only cost time.
      if (!stream.write(chunk, this.#onWritten) && stream.writableLength !== 0) this.#body.pause();
    } catch (cause) {
      this.#onError(cause);
    }
  }

  flush(onFlushed: () => void): void {
    const stream: Writable & { pending?: boolean } = this.#device.stream;
    if (this.#unacknowledged > 0) this.#onFlushed = onFlushed;
    // An empty body writes nothing, and would succeed before a file has failed to open.
    else if (stream.pending === true) stream.once('ready', onFlushed);
    else onFlushed();
  }

  readonly #onWritten = (error?: Error | null): void => {
    if (error) return this.#onError(this.#device.error ?? error);
    if (--this.#unacknowledged > 0) return;
    this.#device.release();
    this.#body.resume();
    this.#onFlushed?.();
  };
}

import type { Writable } from 'node:stream';
import type { BodyBuffer } from '../message/body-buffer.js';
import { writeWhole } from '../utils/whole-write.js';
import type { Device } from './device.js';

/** Why nothing can be written to a `to` stream, or `null` if it can. */
export function problemOf({ error, stream }: Device<Writable>): unknown {
  return error ?? (stream.destroyed || stream.writableEnded ? new Error('it is closed') : null);
}

/** Writes one body to a `to` stream, under back-pressure, and knows when all of it is acknowledged. */
export class StreamSink {
  readonly #device: Device<Writable>;
  readonly #onError: (thrown: unknown) => void;
  #body: BodyBuffer | null = null;
  #unacknowledged = 0;
  #onFlushed: (() => void) | null = null;

  constructor(device: Device<Writable>, onError: (thrown: unknown) => void) {
    this.#device = device;
    this.#onError = onError;
  }

  /** From now on, trouble with the stream is reported, and so is any that it has already. */
  watch(): void {
    this.#device.watchers.add(this.#onTrouble);
    if (problemOf(this.#device)) this.#onTrouble();
  }

  unwatch(): void {
    this.#device.watchers.delete(this.#onTrouble);
  }

  write(chunk: Buffer, body: BodyBuffer): void {
    const { stream } = this.#device;
    this.#body = body;
    // A write may fail after its call was aborted, and somebody must listen then.
    if (this.#unacknowledged++ === 0) this.#device.hold();
    try {
      // A stream that has taken the chunk already says false all the same; pausing for it would only cost time.
      if (!writeWhole(stream, chunk, this.#onWritten) && stream.writableLength !== 0) body.pause();
    } catch (thrown) {
      this.#onError(thrown);
    }
  }

  flush(onFlushed: () => void): void {
    const stream: Writable & { pending?: boolean } = this.#device.stream;
    if (this.#unacknowledged > 0) this.#onFlushed = onFlushed;
    // An empty body writes nothing, and would succeed before a file has failed to open.
    else if (stream.pending === true) stream.once('ready', onFlushed);
    else onFlushed();
  }

  readonly #onTrouble = (): void => this.#onError(problemOf(this.#device));

  readonly #onWritten = (error?: Error | null): void => {
    if (error) return this.#onError(this.#device.error ?? error);
    if (--this.#unacknowledged > 0) return;
    this.#device.release();
    this.#body?.resume();
    this.#onFlushed?.();
  };
}

import { finished, Readable } from 'node:stream';
import type { QHttpError } from './errors.js';
import { rethrowLater } from '../utils/rethrow.js';
import { soon } from '../utils/defer.js';
import { BodyBuffer, type BodySink } from './body-buffer.js';

/** A body that is read from `source`, under back-pressure. `total` is its length, or 0. */
export function bodyFrom(source: Readable, total: number, toError: (thrown: unknown) => QHttpError): BodyBuffer {
  const body = new BodyBuffer({ resume: () => source.resume(), cancel: () => source.destroy() }, total);
  source.on('data', (chunk: Buffer) => body.push(chunk) || source.pause());
  finished(source, (thrown) => body.isOpen && body.end(thrown ? toError(thrown) : undefined));
  return body;
}

/** What `stream()` gives. `cancel` ends the call that feeds it. */
export class BodyStream extends Readable implements BodySink {
  #source: BodyBuffer | null = null;
  readonly #cancel: () => void;
  #failure: QHttpError | null = null;

  constructor(cancel: () => void) {
    super({ highWaterMark: 64 * 1024 });
    this.#cancel = cancel;
    // The client reports the error too, and a stream that is read only later still throws it then.
    this.on('error', () => {});
  }

  feed(chunk: Buffer, source: BodyBuffer): void {
    this.#source = source;
    try {
      if (!this.push(chunk)) source.pause();
    } catch (thrown) {
      // From a `data` listener. Left to rise into the parser, it would be taken for the server's fault.
      rethrowLater(thrown);
    }
  }

  /** Unless the user gave up, the bytes that came before the fault are read first. */
  finish(error?: QHttpError): void {
    if (!error) this.push(null);
    else if (this.readableLength === 0 || error.code === 'Aborted') this.destroy(error);
    else this.#failure = error;
  }

  override read(size?: number): unknown {
    const chunk: unknown = super.read(size);
    if (this.#failure && (this.readableLength === 0 || (chunk === null && size !== 0))) this.destroy(this.#failure);
    return chunk;
  }

  override _read(): void {
    this.#source?.resume();
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    // Deferred, so that signals never come from inside the stream's own machinery.
    soon(this.#cancel);
    callback(error);
  }
}

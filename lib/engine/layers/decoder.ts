import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { QHttpError } from '../../message/errors.js';
import { failure, type Request } from '../../message/request.js';
import { type BodyProducer, type BodyReader, BodyBuffer } from '../../message/body-buffer.js';
import { GzipTail, paddingAt } from './gzip-tail.js';
import { ZstdFrames } from './zstd-frames.js';

/** A coding may take in this much, and 16 times what it gives out. Past that it is filler, which no other limit would end. */
const SLACK_BYTES = 1024 * 1024;
const MAX_INPUT_RATIO = 16;

const tooMuchFiller = (): Error => new Error('its filler is over the fixed limit of 1 MiB');

/** No larger than what the exchange buffers at once: it can count the wire bytes only of a whole decoded chunk. */
const options = { chunkSize: 64 * 1024 };

/** Servers send "deflate" with zlib's wrapper, as they should, and without. The wrapper has a check sum (RFC 1950). */
const isWrapped = (start: Buffer): boolean =>
  start.length > 1 && (start[0] & 0x0f) === 8 && start.readUInt16BE() % 31 === 0;

const { createZstdDecompress } = zlib as { createZstdDecompress?: (options: object) => Transform };

/** By content coding. Each is given the first bytes of the body. */
export const CODINGS = new Map<string, (start: Buffer) => Transform>([
  ['gzip', () => zlib.createGunzip(options)],
  ['deflate', (start) => (isWrapped(start) ? zlib.createInflate(options) : zlib.createInflateRaw(options))],
  ['br', () => zlib.createBrotliDecompress(options)],
]);
if (createZstdDecompress) CODINGS.set('zstd', () => createZstdDecompress(options));

/** Each write is a trip to the thread pool, so chunks that wait go as one. */
function joinWrites(stream: Transform): void {
  stream._writev = (writes, done): void =>
    stream._write(Buffer.concat(writes.map(({ chunk }) => chunk as Buffer)), 'binary', done);
}

/** Undoes one content coding: reads one body and produces another, with back-pressure between them. */
export class Decoder implements BodyReader, BodyProducer {
  readonly output: BodyBuffer;
  readonly #input: BodyBuffer;
  readonly #coding: string;
  readonly #request: Request;
  readonly #frames: ZstdFrames | null;
  readonly #tail: GzipTail | null;
  #decodedBytes = 0;
  #receivedBytes = 0;
  /** For gzip: how many of those came before any padding at their end. */
  #unpaddedBytes = 0;
  #start = Buffer.alloc(0);
  #stream: Transform | null = null;
  /** The input and the decoded data must both end, in either order. */
  #endsToCome = 2;

  constructor(input: BodyBuffer, coding: string, request: Request) {
    this.#frames = coding === 'zstd' ? new ZstdFrames() : null;
    this.#tail = coding === 'gzip' ? new GzipTail() : null;
    this.#input = input;
    this.#coding = coding;
    this.#request = request;
    this.output = new BodyBuffer(this, input.total, input);
    input.read(this);
  }

  onData(chunk: Buffer): void {
    if (this.#isFlooded) return this.#fail(tooMuchFiller());
    const unpadded = this.#tail ? paddingAt(chunk) : 0;
    if (unpadded > 0) this.#unpaddedBytes = this.#receivedBytes + unpadded;
    this.#receivedBytes += chunk.length;
    if (this.#stream) return this.#write(this.#stream, chunk);
    this.#start = Buffer.concat([this.#start, chunk]);
    if (this.#start.length > 1) this.#open();
  }

  onEnd(): void {
    if (this.#start.length === 0) return this.output.end();
    const stream = this.#stream ?? this.#open();
    if (stream && this.#frames?.isWhole === false) return this.#fail(new Error('unexpected end of file'));
    const tail = this.#tail;
    if (stream && tail?.isHolding) {
      // The callback comes once all that was written before has been decoded.
      stream.write(
        Buffer.alloc(0),
        (error) => error || stream.end(tail.rest(this.#decodedBytes + stream.readableLength)),
      );
    } else stream?.end();
    this.#countEnd();
  }

  /** What came before a cut is decoded first, since it may hold whole events or lines. */
  onError(error: QHttpError): void {
    const stream = this.#stream;
    if (!stream?.writable || error.code === 'Aborted') return this.#abandon(error);
    stream.write(Buffer.alloc(0), () => {
      // Each read goes to the `data` listener.
      while (stream.read() !== null);
      this.#abandon(error);
    });
  }

  resume(): void {
    this.#stream?.resume();
  }

  cancel(): void {
    this.#stream?.destroy();
    this.#input.cancel();
  }

  /** Bytes that wait to be decoded do not count, since a transport may hand over megabytes at once. */
  get #isFlooded(): boolean {
    const { writableLength = 0, readableLength = 0 } = this.#stream ?? {};
    return this.#receivedBytes - writableLength > SLACK_BYTES + MAX_INPUT_RATIO * (this.#decodedBytes + readableLength);
  }

  #open(): Transform | null {
    const stream = (this.#stream = CODINGS.get(this.#coding)?.(this.#start) ?? null);
    if (!stream) {
      this.#fail(new Error('this version of Node cannot decode it'));
      return null;
    }
    // zstd needs its frames apart.
    if (!this.#frames) joinWrites(stream);
    stream.on('data', (chunk: Buffer) => {
      this.#decodedBytes += chunk.length;
      if (!this.output.push(chunk)) stream.pause();
    });
    stream.on('drain', () => this.#input.resume());
    stream.on('error', (cause) => this.#fail(cause));
    stream.on('end', () => {
      this.#input.resume();
      this.#countEnd();
    });
    this.#write(stream, this.#start);
    return stream;
  }

  #write(stream: Transform, chunk: Buffer): void {
    // Padding may follow the compressed data.
    if (stream.readableEnded) return;
    for (const piece of this.#frames?.split(chunk) ?? [this.#tail?.pass(chunk) ?? chunk]) {
      if (piece.length > 0 && !stream.write(piece)) this.#input.pause();
    }
  }

  #countEnd(): void {
    if (--this.#endsToCome > 0) return;
    // Node stops at a zero that follows a gzip member, and drops any further member without a word.
    const hasUnread = this.#unpaddedBytes > (this.#stream as zlib.Gunzip).bytesWritten;
    if (this.#isFlooded) this.#fail(tooMuchFiller());
    else if (hasUnread) this.#fail(new Error('more data follows its padding'));
    else this.output.end();
  }

  #fail(cause: Error): void {
    const what = `cannot decode the ${this.#coding} body: ${cause.message}`;
    this.#abandon(failure('DecodingError', this.#request, what, { cause }));
  }

  #abandon(error: QHttpError): void {
    this.cancel();
    this.output.end(error);
  }
}

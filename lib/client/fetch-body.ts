import type { ReadableByteStreamController } from 'node:stream/web';
import type { BodyBuffer } from '../message/body-buffer.js';
import { ChunkPacker } from '../message/chunk-packer.js';

/** How much is taken ahead of the reader. A body that fits ends its call, and frees its connection, unread. */
const AHEAD_BYTES = 64 * 1024;

/** As in Node's fetch, a body that nobody can read any more gives up its connection. */
const forgotten = new FinalizationRegistry<FetchBody>((body) => body.cancel());

/**
 * A response's body on its way into a web stream. It refers to that stream only while a read waits, so a stream that
 * the user has dropped can be collected.
 */
export class FetchBody {
  readonly #signal: AbortSignal | null;
  readonly #cancelCall: () => void;
  #chunks: Buffer[] = [];
  #bytes = 0;
  #packer: ChunkPacker | null = null;
  #source: BodyBuffer | null = null;
  #outcome: 'open' | 'ended' | { error: unknown } = 'open';
  #waiting: ReadableByteStreamController | null = null;

  constructor(signal: AbortSignal | null, cancelCall: () => void) {
    this.#signal = signal;
    this.#cancelCall = cancelCall;
  }

  toStream(): ReadableStream<Uint8Array> {
    const stream = new ReadableStream({
      type: 'bytes',
      pull: (controller) => {
        this.#waiting = controller;
        this.#serve();
      },
      cancel: () => this.cancel(),
    });
    forgotten.register(stream, this, this);
    return stream;
  }

  push(chunk: Buffer, source: BodyBuffer): void {
    if (chunk.length === 0) return;
    this.#source = source;
    this.#chunks.push(this.#bytes === 0 ? chunk : (this.#packer ??= new ChunkPacker()).pack(chunk));
    this.#bytes += chunk.length;
    this.#serve();
    if (this.#bytes > AHEAD_BYTES) source.pause();
  }

  /** The bytes that came before a failure are read first, unless the signal aborted. */
  end(failure?: { error: unknown }): void {
    this.#outcome = failure ?? 'ended';
    forgotten.unregister(this);
    this.#serve();
  }

  cancel(): void {
    this.#waiting = null;
    this.#chunks = [];
    this.#bytes = 0;
    if (this.#outcome === 'open') this.#cancelCall();
  }

  #serve(): void {
    const controller = this.#waiting;
    const outcome = this.#signal?.aborted ? { error: this.#signal.reason as unknown } : this.#outcome;
    if (!controller || (this.#bytes === 0 && outcome === 'open')) return;
    this.#waiting = null;
    if (this.#bytes > 0 && !this.#signal?.aborted) {
      controller.enqueue(this.#take());
      this.#source?.resume();
    } else if (typeof outcome === 'object') {
      controller.error(outcome.error);
    } else {
      close(controller);
    }
  }

  /** A copy, since a byte stream detaches the memory that it is given, and a chunk shares its own with others. */
  #take(): Uint8Array {
    const bytes = new Uint8Array(Buffer.allocUnsafeSlow(this.#bytes).buffer);
    let at = 0;
    for (const chunk of this.#chunks) {
      bytes.set(chunk, at);
      at += chunk.length;
    }
    this.#chunks = [];
    this.#bytes = 0;
    return bytes;
  }
}

function close(controller: ReadableByteStreamController): void {
  try {
    controller.close();
    // A reader that brought its own buffer waits until it is given back.
    (controller.byobRequest as { respond(bytes: number): void } | null | undefined)?.respond(0);
  } catch {
    // The body ended inside an element of that buffer, and `close` has failed the stream.
  }
}

import { ChunkPacker } from '../message/chunk-packer.js';
import { ReadBuffer } from '../message/read-buffer.js';
import type { Call } from './call.js';

export function failTooLarge(call: Call, maxBytes: number): void {
  call.failWith(
    'TooLarge',
    `the body is over maxBufferSize (${maxBytes} bytes); stream it with \`to\`, or raise the limit`,
  );
}

/** Gathers one call's body in memory, and fails the call if that grows past `maxBytes`. */
export class Collector {
  readonly #maxBytes: number;
  readonly #bytes = new ReadBuffer();
  readonly #packer = new ChunkPacker();

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  add(chunk: Buffer, call: Call): void {
    if (this.#bytes.length + chunk.length > this.#maxBytes) failTooLarge(call, this.#maxBytes);
    else this.#bytes.append(this.#packer.pack(chunk));
  }

  /** The whole body, in memory of its own. */
  take(): Buffer {
    return this.#bytes.copy();
  }
}

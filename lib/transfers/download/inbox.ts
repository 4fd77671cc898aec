import type { QHttpError } from '../../message/errors.js';
import type { BodyBuffer } from '../../message/body-buffer.js';

/** Keeps a server that sends single bytes from filling the heap with their wrappers. */
const MAX_CHUNKS = 1024;

/**
 * Gathers a body's chunks into batches, so that the disk gets few large writes while the network goes on. Each step
 * of its iterator gives all that has arrived since the last, and it throws only after the last byte that did arrive.
 */
export class Inbox implements AsyncIterable<Buffer[]> {
  readonly #readAheadBytes: () => number;
  #chunks: Buffer[] = [];
  #bytes = 0;
  #outcome: 'open' | 'ended' | QHttpError = 'open';
  #pausedBody: BodyBuffer | null = null;
  #wakeReader: (() => void) | null = null;

  /** `readAheadBytes` says how far the network may run ahead of the reader. */
  constructor(readAheadBytes: () => number) {
    this.#readAheadBytes = readAheadBytes;
  }

  get isOpen(): boolean {
    return this.#outcome === 'open';
  }

  add(chunk: Buffer, body: BodyBuffer): void {
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    if (this.#bytes >= this.#readAheadBytes() || this.#chunks.length >= MAX_CHUNKS) {
      this.#pausedBody = body;
      body.pause();
    }
    this.#wake();
  }

  end(error?: QHttpError): void {
    this.#outcome = error ?? 'ended';
    this.#wake();
  }

  /**
   * The whole body, if it ends well within `maxBytes` and `waitMs`, and has `size` bytes where that is known. Otherwise
   * gives `null`, and has taken nothing. Only before any other read.
   */
  async takeWhole(maxBytes: number, waitMs: number, size: number | null): Promise<Buffer | null> {
    let isLate = false;
    const timer = this.isOpen ? setTimeout(() => ((isLate = true), this.#wake()), waitMs) : undefined;
    while (this.isOpen && this.#bytes <= maxBytes && !this.#pausedBody && !isLate) {
      await new Promise<void>((resolve) => (this.#wakeReader = resolve));
    }
    clearTimeout(timer);
    const fits = this.#bytes <= maxBytes && this.#bytes === (size ?? this.#bytes);
    return this.#outcome === 'ended' && fits ? Buffer.concat(this.#take()) : null;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Buffer[]> {
    while (this.isOpen || this.#bytes > 0) {
      if (this.#bytes > 0) yield this.#take();
      else await new Promise<void>((resolve) => (this.#wakeReader = resolve));
    }
    if (this.#outcome !== 'ended') throw this.#outcome;
  }

  #wake(): void {
    this.#wakeReader?.();
    this.#wakeReader = null;
  }

  #take(): Buffer[] {
    const chunks = this.#chunks;
    this.#chunks = [];
    this.#bytes = 0;
    this.#pausedBody?.resume();
    this.#pausedBody = null;
    return chunks;
  }
}

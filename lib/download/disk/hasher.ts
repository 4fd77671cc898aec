import { type Hash, createHash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';

const READ_BYTES = 1024 * 1024;

/** Hashes a file from its start while it is written: from memory where bytes come in order, else back from disk. */
export class Hasher {
  readonly #hash: Hash;
  readonly #handle: FileHandle;
  #hashed = 0;
  /** How far the file has no hole. */
  #available = 0;
  #reading: Promise<void> | null = null;
  #failure: unknown = null;

  constructor(algorithm: string, handle: FileHandle) {
    this.#hash = createHash(algorithm);
    this.#handle = handle;
  }

  /** Offers bytes that are on their way to `position`. */
  offer(chunks: readonly Buffer[], position: number): void {
    if (position !== this.#hashed || this.#reading) return;
    for (const chunk of chunks) {
      this.#hash.update(chunk);
      this.#hashed += chunk.length;
    }
  }

  /** Says that the first `bytes` bytes are in the file. */
  advance(bytes: number): void {
    this.#available = bytes;
    if (this.#hashed < bytes && !this.#failure) this.#reading ??= this.#catchUp();
  }

  /** The digest, in hex, of the first `size` bytes. */
  async digest(size: number, signal: AbortSignal): Promise<string> {
    signal.throwIfAborted();
    const stop = (): void => void this.stop();
    signal.addEventListener('abort', stop);
    this.advance(size);
    await this.#reading;
    signal.removeEventListener('abort', stop);
    signal.throwIfAborted();
    if (this.#failure) throw this.#failure;
    return this.#hash.digest('hex');
  }

  /** Resolves once the file is no longer being read. */
  async stop(): Promise<void> {
    this.#available = 0;
    await this.#reading;
  }

  async #catchUp(): Promise<void> {
    const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, this.#available));
    try {
      while (this.#hashed < this.#available) {
        const length = Math.min(buffer.length, this.#available - this.#hashed);
        const { bytesRead } = await this.#handle.read(buffer, 0, length, this.#hashed);
        if (bytesRead === 0) throw new Error('another program shortened the file');
        this.#hash.update(buffer.subarray(0, bytesRead));
        this.#hashed += bytesRead;
      }
    } catch (error) {
      this.#failure = error;
    }
    this.#reading = null;
  }
}

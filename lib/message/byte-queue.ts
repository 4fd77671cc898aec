/** Most bodies have fewer chunks, and are never copied. */
const LOOSE_CHUNKS = 64;
const SMALL_CHUNK_BYTES = 4096;
const SLAB_BYTES = 256 * 1024;

const EMPTY = Buffer.alloc(0);

/**
 * Bytes that have come and are not yet read, in about their own size of memory. Each chunk costs a hundred bytes of heap
 * and keeps the whole read that it came in alive, so in a long queue small ones are copied side by side.
 */
export class ByteQueue {
  length = 0;
  #chunks: Buffer[] = [];
  /** Chunks before this one are read. They are dropped in bulk, which keeps many short reads linear. */
  #first = 0;
  /** What small chunks are copied into. Its bytes from `#runStart` to `#runEnd` come after `#chunks`. */
  #slab: Buffer = EMPTY;
  #runStart = 0;
  #runEnd = 0;

  append(chunk: Buffer): void {
    const { length } = chunk;
    if (length === 0) return;
    this.length += length;
    const isLoose = this.#chunks.length - this.#first < LOOSE_CHUNKS;
    if (isLoose || (length >= SMALL_CHUNK_BYTES && 4 * length >= chunk.buffer.byteLength)) {
      this.#endRun();
      return void this.#chunks.push(chunk);
    }
    if (this.#runEnd + length > this.#slab.length) {
      this.#endRun();
      this.#slab = Buffer.alloc(Math.max(SLAB_BYTES, length));
      this.#runStart = this.#runEnd = 0;
    }
    this.#slab.set(chunk, this.#runEnd);
    this.#runEnd += length;
  }

  /** Takes the first chunk, or at most `maxLength` bytes of it. There must be one. */
  shift(maxLength = Infinity): Buffer {
    if (this.#first === this.#chunks.length) this.#endRun();
    const whole = this.#chunks[this.#first];
    const chunk = whole.length > maxLength ? whole.subarray(0, maxLength) : whole;
    this.length -= chunk.length;
    if (chunk === whole) this.#chunks[this.#first++] = EMPTY;
    else this.#chunks[this.#first] = whole.subarray(maxLength);
    if (this.#first * 2 >= this.#chunks.length) {
      this.#chunks = this.#chunks.slice(this.#first);
      this.#first = 0;
    }
    return chunk;
  }

  /** Takes up to `maxLength` bytes. */
  read(maxLength: number): Buffer {
    const parts: Buffer[] = [];
    for (const left = Math.max(0, this.length - maxLength); this.length > left;)
      parts.push(this.shift(this.length - left));
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }

  /** The first `maxLength` bytes, in memory of their own. They stay unread. */
  copy(maxLength = Infinity): Buffer {
    this.#endRun();
    return Buffer.concat(this.#chunks, Math.min(maxLength, this.length));
  }

  /** Takes all the chunks. */
  drain(): Buffer[] {
    this.#endRun();
    const chunks = this.#chunks.slice(this.#first);
    this.clear();
    return chunks;
  }

  clear(): void {
    if (this.length > 0) this.#chunks = [];
    this.length = this.#first = 0;
    this.#runStart = this.#runEnd;
  }

  /** Makes a chunk of the bytes that were copied. That is put off, since a view costs more than a small copy. */
  #endRun(): void {
    if (this.#runEnd === this.#runStart) return;
    this.#chunks.push(this.#slab.subarray(this.#runStart, this.#runEnd));
    this.#runStart = this.#runEnd;
  }
}

/** Most bodies have fewer chunks, and are never copied. */
const LOOSE_CHUNKS = 64;
const SMALL_CHUNK_BYTES = 4096;
const SLAB_BYTES = 256 * 1024;

/**
 * Keeps the memory of one body near its size. Each chunk costs a hundred bytes of heap and keeps the whole read that it
 * came in alive, so small ones are copied side by side, where a `ReadBuffer` joins them.
 */
export class ChunkPacker {
  #count = 0;
  #room: Buffer | null = null;

  /** Gives the same bytes, fit for keeping. */
  pack(chunk: Buffer): Buffer {
    const { length } = chunk;
    if (++this.#count <= LOOSE_CHUNKS) return chunk;
    if (length >= SMALL_CHUNK_BYTES && 4 * length >= chunk.buffer.byteLength) return chunk;
    if (!this.#room || this.#room.length < length) this.#room = Buffer.alloc(Math.max(SLAB_BYTES, length));
    const packed = this.#room.subarray(0, chunk.copy(this.#room));
    this.#room = this.#room.subarray(length);
    return packed;
  }
}

/** Past this, white space is taken for data: a block that is stored uncompressed is no longer. */
const MAX_HELD_BYTES = 64 * 1024;
/** A member ends with its check sum and then its length, four bytes each (RFC 1952, 2.2). */
const LENGTH_BYTES = 4;
const TRAILER_BYTES = 8;

const EMPTY = Buffer.alloc(0);

const isSpace = (byte: number): boolean => byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);

/** Where the zeros and white space at the end of `chunk` begin. */
export const paddingAt = (chunk: Buffer): number => chunk.findLastIndex((byte) => byte !== 0 && !isSpace(byte)) + 1;

/**
 * Keeps white space that follows a gzip body, such as the line break after a PHP script's last tag, away from Node,
 * which takes it for a broken next member. A trailer may itself end in such bytes, so the length in it decides. zlib
 * still checks what it is given: a wrong decision can cause an error, but never wrong bytes.
 */
export class GzipTail {
  #held: Buffer[] = [];
  #heldBytes = 0;
  /** The last bytes that were passed on. */
  #passed: Buffer = EMPTY;

  get isHolding(): boolean {
    return this.#heldBytes > 0;
  }

  /** Gives the bytes that are known to be gzip's. */
  pass(chunk: Buffer): Buffer {
    const blank = paddingAt(chunk);
    let cut = blank;
    while (chunk[cut] === 0) cut++;
    if (blank === 0 && this.isHolding) cut = 0;
    const isOver = chunk.length - cut + (cut === 0 ? this.#heldBytes : 0) > MAX_HELD_BYTES;
    if (isOver) cut = chunk.length;
    let bytes = chunk.subarray(0, cut);
    if (cut > 0) {
      if (this.isHolding) bytes = Buffer.concat([...this.#held, bytes]);
      this.#passed = Buffer.concat([this.#passed, bytes.subarray(-LENGTH_BYTES)]).subarray(-LENGTH_BYTES);
      this.#held = [];
      this.#heldBytes = 0;
    }
    if (cut < chunk.length) this.#held.push(Buffer.from(chunk.subarray(cut)));
    this.#heldBytes += chunk.length - cut;
    return bytes;
  }

  /** At the body's end: the held bytes that belong to the trailer. `decodedBytes` is what all the others have given. */
  rest(decodedBytes: number): Buffer {
    const held = Buffer.concat(this.#held);
    if (this.#passed.length < LENGTH_BYTES) return held;
    const end = Buffer.concat([this.#passed, held.subarray(0, TRAILER_BYTES)]);
    // The length that the trailer would state, by how many of the held bytes it has.
    const lengths = Array.from({ length: end.length - LENGTH_BYTES + 1 }, (_, count) => end.readUInt32LE(count));
    let count = lengths.lastIndexOf(decodedBytes % 2 ** 32);
    // The last of several members states only its own length.
    if (count < 0) count = lengths.findLastIndex((length) => length <= decodedBytes);
    return count < 0 ? held : held.subarray(0, count);
  }
}

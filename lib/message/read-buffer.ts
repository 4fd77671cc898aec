/** The bytes that have come and are not yet read. */
export class ReadBuffer {
  #chunks: Buffer[] = [];
  /** Chunks before this one are read. They are dropped in bulk, which keeps many short reads linear. */
  #first = 0;
  #length = 0;

  get length(): number {
    return this.#length;
  }

  /** A chunk that lies right behind the last one in memory becomes part of it. */
  append(chunk: Buffer): void {
    const last = this.#length > 0 ? this.#chunks.at(-1) : undefined;
    if (last?.buffer === chunk.buffer && last.byteOffset + last.length === chunk.byteOffset) {
      this.#chunks[this.#chunks.length - 1] = Buffer.from(last.buffer, last.byteOffset, last.length + chunk.length);
    } else this.#chunks.push(chunk);
    this.#length += chunk.length;
  }

  /** The first `maxLength` bytes, in memory of their own. They stay unread. */
  copy(maxLength = Infinity): Buffer {
    return Buffer.concat(this.#chunks.slice(this.#first), Math.min(maxLength, this.#length));
  }

  read(maxLength: number): Buffer {
    const parts: Buffer[] = [];
    let wanted = Math.min(maxLength, this.#length);
    this.#length -= wanted;
    while (wanted > 0) {
      const chunk = this.#chunks[this.#first];
      if (chunk.length > wanted) {
        parts.push(chunk.subarray(0, wanted));
        this.#chunks[this.#first] = chunk.subarray(wanted);
        break;
      }
      parts.push(chunk);
      wanted -= chunk.length;
      this.#first++;
    }
    if (this.#first * 2 >= this.#chunks.length) {
      this.#chunks = this.#chunks.slice(this.#first);
      this.#first = 0;
    }
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }

  clear(): void {
    if (this.#length === 0) return;
    this.#chunks = [];
    this.#first = 0;
    this.#length = 0;
  }
}

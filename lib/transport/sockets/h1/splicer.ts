const NOTHING: Buffer = Buffer.alloc(0);

/**
 * Turns a stream of buffers into another in which some stretches are replaced. The rest comes out as views of what went
 * in. Only a stretch that must be seen whole and spans two buffers is copied.
 */
export class Splicer {
  /** The buffer in hand. */
  bytes = NOTHING;
  /** How far it has been judged. What is stepped over comes out unchanged. */
  at = 0;
  /** How many bytes of the present stretch came in earlier buffers. */
  keptSize = 0;
  #kept = NOTHING;
  /** Where the bytes start that have been stepped over but not yet put out. */
  #from = 0;
  readonly #output: (Buffer | undefined)[] = [];
  #readAt = 0;
  #writeAt = 0;

  get hasOutput(): boolean {
    return this.#readAt < this.#writeAt;
  }

  begin(bytes: Buffer): void {
    this.bytes = bytes;
    this.at = this.#from = 0;
  }

  /** What has not been stepped over is dropped. */
  finish(): void {
    this.#flush();
    this.begin(NOTHING);
  }

  /** The rest of the buffer belongs to a stretch that goes on in the next. */
  keepRest(): void {
    this.#keep(this.bytes.length);
    this.#drop(this.bytes.length);
  }

  /** The start of the kept bytes, as Latin-1. */
  keptText(maxLength = this.keptSize): string {
    return this.#kept.toString('latin1', 0, Math.min(maxLength, this.keptSize));
  }

  /** The stretch that ends at `end`, as Latin-1. `replace` must follow. */
  textTo(end: number): string {
    return this.keptText() + this.bytes.toString('latin1', this.at, end);
  }

  /** Puts out `mended` for the stretch that ends at `end`, and reads `text`. */
  replace(end: number, text: string, mended: string): void {
    if (this.keptSize === 0 && mended === text) {
      this.at = end;
      return;
    }
    this.#drop(end);
    this.keptSize = 0;
    this.#kept = NOTHING;
    if (mended !== '') this.put(Buffer.from(mended, 'latin1'));
  }

  skipByte(): void {
    this.#drop(this.at + 1);
  }

  /** Takes back the last byte that was put out, which must be unread. */
  takeBackByte(): Buffer {
    this.#flush();
    const last = this.#output[--this.#writeAt] as Buffer;
    if (last.length > 1) this.put(last.subarray(0, -1));
    return Buffer.from(last.subarray(-1));
  }

  put(bytes: Buffer): void {
    this.#output[this.#writeAt++] = bytes;
  }

  read(): Buffer | null {
    if (!this.hasOutput) return null;
    const bytes = this.#output[this.#readAt] as Buffer;
    this.#output[this.#readAt++] = undefined;
    if (!this.hasOutput) this.#readAt = this.#writeAt = 0;
    return bytes;
  }

  #flush(): void {
    const { bytes, at } = this;
    if (at > this.#from) this.put(at - this.#from === bytes.length ? bytes : bytes.subarray(this.#from, at));
    this.#from = at;
  }

  #drop(end: number): void {
    this.#flush();
    this.at = this.#from = end;
  }

  /** The room doubles, so that a stretch that comes byte by byte takes linear time. */
  #keep(end: number): void {
    const size = this.keptSize + end - this.at;
    if (size > this.#kept.length) this.#kept = Buffer.concat([this.#kept], 2 * size);
    this.bytes.copy(this.#kept, this.keptSize, this.at, end);
    this.keptSize = size;
  }
}

/** The next bytes: a little-endian number to read, or data to skip. `null` is the end of a frame. */
type Step = { read: number } | { skip: number } | null;

/** The outline of zstd data (RFC 8878, 3.1). Whether it is valid is for the decoder to say. */
function* outline(): Generator<Step, never, number> {
  for (;;) {
    const isSkippable = (yield { read: 4 }) >>> 4 === 0x184d2a5;
    if (isSkippable) {
      yield { skip: yield { read: 4 } };
    } else {
      const flags = yield { read: 1 };
      const windowBytes = flags & 0x20 ? 0 : 1;
      const dictionaryBytes = [0, 1, 2, 4][flags & 3];
      const sizeBytes = [1 - windowBytes, 2, 4, 8][flags >> 6];
      yield { skip: windowBytes + dictionaryBytes + sizeBytes };
      for (let isLast = false; !isLast;) {
        const block = yield { read: 3 };
        isLast = (block & 1) === 1;
        const isRun = ((block >> 1) & 3) === 1;
        yield { skip: isRun ? 1 : block >> 3 };
      }
      const checksumBytes = flags & 4 ? 4 : 0;
      yield { skip: checksumBytes };
    }
    yield null;
  }
}

/**
 * Finds where zstd frames end. Node's decoder takes a cut frame for a whole one, and drops whatever follows a frame in
 * the same write; either would lose data without a word.
 */
export class ZstdFrames {
  /** Whether the bytes so far end with a frame. */
  isWhole = true;
  readonly #outline = outline();
  #step = this.#outline.next().value;
  #taken = 0;
  #number = 0;

  /** Cuts `chunk` at the end of each frame. */
  split(chunk: Buffer): Buffer[] {
    const pieces: Buffer[] = [];
    let start = 0;
    let at = 0;
    for (;;) {
      const step = this.#step;
      if (step === null) {
        pieces.push(chunk.subarray(start, at));
        start = at;
      } else {
        const size = 'read' in step ? step.read : step.skip;
        const count = Math.min(size - this.#taken, chunk.length - at);
        if ('read' in step && count > 0) this.#number += chunk.readUIntLE(at, count) * 256 ** this.#taken;
        at += count;
        this.#taken += count;
        if (this.#taken < size) break;
      }
      this.#step = this.#outline.next(this.#number).value;
      this.#taken = this.#number = 0;
    }
    this.isWhole = start === chunk.length;
    return this.isWhole ? pieces : [...pieces, chunk.subarray(start)];
  }
}

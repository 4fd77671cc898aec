// What the servers send, and the checks that it arrived.
import { createHash } from 'node:crypto';
import { closeSync, openSync, writeSync } from 'node:fs';
import { Writable } from 'node:stream';

export const MIB = 2 ** 20;

/** Large files repeat this. Its length is prime, so that a lost or doubled chunk cannot go unseen. */
const PATTERN = createHash('shake128', { outputLength: 262_139 }).update('qhttp').digest();

export const SMALL = PATTERN.subarray(0, 1024);

export function writePattern(path, size) {
  const file = openSync(path, 'w');
  for (let at = 0; at < size;) {
    const offset = at % PATTERN.length;
    at += writeSync(file, PATTERN, offset, Math.min(PATTERN.length - offset, size - at));
  }
  closeSync(file);
}

export function checkSmall(body) {
  if (!SMALL.equals(body)) throw new Error('wrong bytes in a small body');
}

/** A stream that compares all it is given with a file of `size` bytes, and takes `bytesPerSecond` at most. */
export class Verifier extends Writable {
  #pattern;
  #size;
  #bytesPerSecond;
  #startedAt;
  #count = 0;

  constructor({ size, isZeros = false, bytesPerSecond = Infinity }) {
    super();
    this.#pattern = isZeros ? Buffer.alloc(PATTERN.length) : PATTERN;
    this.#size = size;
    this.#bytesPerSecond = bytesPerSecond;
  }

  take(chunk) {
    for (let at = 0; at < chunk.length;) {
      const offset = this.#count % this.#pattern.length;
      const length = Math.min(chunk.length - at, this.#pattern.length - offset);
      if (this.#pattern.compare(chunk, at, at + length, offset, offset + length) !== 0) {
        throw new Error(`wrong bytes after ${this.#count}`);
      }
      at += length;
      this.#count += length;
    }
  }

  _write(chunk, _encoding, callback) {
    this.take(chunk);
    if (this.#bytesPerSecond === Infinity) return callback();
    this.#startedAt ??= performance.now();
    const earlyMs = this.#startedAt + (1000 * this.#count) / this.#bytesPerSecond - performance.now();
    if (earlyMs > 0) setTimeout(callback, earlyMs);
    else callback();
  }

  checkWhole() {
    if (this.#count !== this.#size) throw new Error(`got ${this.#count} of ${this.#size} bytes`);
  }
}

import { createHash } from 'node:crypto';
import { closeSync, ftruncateSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';

export const GIB = 2 ** 30;

/** The large file repeats this. Its length is prime, so that a lost or doubled chunk cannot go unseen. */
const PATTERN = createHash('shake128', { outputLength: 262_139 }).update('qhttp').digest();
const ZEROS = Buffer.alloc(PATTERN.length);

export const SMALL = PATTERN.subarray(0, 1024);

export function writeFiles(root, { large }) {
  writeFileSync(join(root, 'small'), SMALL);
  if (!large) return;
  const file = openSync(join(root, 'large'), 'w');
  for (let size = 0; size < GIB;) size += writeSync(file, PATTERN, 0, Math.min(PATTERN.length, GIB - size));
  closeSync(file);
  const sparse = openSync(join(root, 'huge'), 'w');
  ftruncateSync(sparse, 10 * GIB);
  closeSync(sparse);
}

export function checkSmall(body) {
  if (!SMALL.equals(body)) throw new Error('wrong bytes in a small body');
}

/** A stream that compares all it is given with the file `name`. */
export class Verifier extends Writable {
  #pattern;
  #size;
  #count = 0;

  constructor(name) {
    super();
    [this.#pattern, this.#size] = name === 'huge' ? [ZEROS, 10 * GIB] : [PATTERN, GIB];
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
    callback();
  }

  checkWhole() {
    if (this.#count !== this.#size) throw new Error(`got ${this.#count} of ${this.#size} bytes`);
  }
}

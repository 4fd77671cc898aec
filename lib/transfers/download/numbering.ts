import path from 'node:path';
import type { Checksum } from './checksum.js';
import { fileDigest } from './disk/digest.js';
import { isReserved } from './disk/reservations.js';
import { numberedName } from './file-name.js';

/** These are looked at every time, so that a name which has come free is used again. */
const FIRST_NAMES = 4;

export function numberedPath(wanted: string, number: number): string {
  return number === 0 ? wanted : path.join(path.dirname(wanted), numberedName(path.basename(wanted), number));
}

interface DigestIndex {
  files: Map<string, string>;
  /** How many of the whole files have been taken up. */
  count: number;
}

/** What is known of the many files that want one name, so that each need not look at all those before it. */
class Series {
  next = FIRST_NAMES;
  /** Names that were last seen free, or with partial files. */
  readonly open = new Set<string>();
  readonly whole: string[] = [];
  readonly #indexes = new Map<string, DigestIndex>();

  firstOpen(seen: ReadonlySet<string>): string | undefined {
    for (const file of this.open) if (!seen.has(file) && !isReserved(file)) return file;
    return undefined;
  }

  /** The whole file that had this checksum when it was hashed. Each is hashed once. */
  async find({ algorithm, hex, others = [] }: Checksum, signal: AbortSignal): Promise<string | undefined> {
    const index = this.#indexes.get(algorithm) ?? { files: new Map<string, string>(), count: 0 };
    this.#indexes.set(algorithm, index);
    while (index.count < this.whole.length && !index.files.has(hex)) {
      const at = index.count;
      const digest = await fileDigest(this.whole[at], algorithm, signal).catch(() => signal.throwIfAborted());
      if (digest) index.files.set(digest, this.whole[at]);
      index.count = Math.max(index.count, at + 1);
    }
    return [hex, ...others].map((digest) => index.files.get(digest)).find(Boolean);
  }
}

/** Offers `name`, `name (1)`, `name (2)`… to a manager's items, in time that does not grow with the number. */
export class Numbering {
  readonly #series = new Map<string, Series>();

  /** The names worth a look, without end. One of them has `checksum`, if any does. */
  async *candidates(wanted: string, checksum: Checksum | null, signal: AbortSignal): AsyncGenerator<string> {
    for (let number = 0; number < FIRST_NAMES; number++) yield numberedPath(wanted, number);
    const series = this.#series.get(wanted) ?? new Series();
    this.#series.set(wanted, series);
    const seen = new Set<string>();
    for (;;) {
      const count = series.whole.length;
      const match = checksum && (await series.find(checksum, signal));
      let file = match && !seen.has(match) ? match : series.firstOpen(seen);
      // Other items add whole files while this one looks, and one of those may be the match.
      if (!file && series.whole.length > count) continue;
      if (!file) series.open.add((file = numberedPath(wanted, series.next++)));
      seen.add(file);
      yield file;
    }
  }

  /** A candidate has turned out to be a whole file. */
  noteWhole(wanted: string, file: string): void {
    const series = this.#series.get(wanted);
    if (series?.open.delete(file)) series.whole.push(file);
  }
}

// Decides what is copied from the old file. Does no I/O.
import type { Range } from '../ranges.js';
import type { Blocks } from './cut.js';

/** Changes that are nearer than this are fetched as one range, since a request costs more than the bytes between. */
const NEAR_BYTES = 32 * 1024;
/** A stretch whose copies are on average shorter than this is fetched, since each costs a read and a write. */
const MIN_COPY_BYTES = 1024;
/** The most stretches that are copied. It bounds the requests, and the ranges that a sidecar must list. */
const MAX_STRETCHES = 10_000;

/** Bytes of the new file that the old one has at `from`. */
export interface Copy extends Range {
  from: number;
}

/** Copies that follow each other with no gap. */
interface Stretch extends Range {
  copies: Copy[];
}

/** The copies that are worth making, in the order of the new file. */
export function planCopies(wanted: Blocks, old: Blocks): Copy[] {
  const stretches = findStretches(wanted, old).filter(
    ({ start, end, copies }) => end - start >= Math.max(NEAR_BYTES, copies.length * MIN_COPY_BYTES),
  );
  const longest = stretches.sort((a, b) => b.end - b.start - (a.end - a.start)).slice(0, MAX_STRETCHES);
  return longest.sort((a, b) => a.start - b.start).flatMap(({ copies }) => copies);
}

function findStretches(wanted: Blocks, old: Blocks): Stretch[] {
  const indexes = new Map<string, number>();
  const offsets = [0];
  old.checksums.forEach((checksum, index) => {
    if (!indexes.has(checksum)) indexes.set(checksum, index);
    offsets.push(offsets[index] + old.sizes[index]);
  });

  const stretches: Stretch[] = [];
  let end = 0;
  let previous = -1;
  wanted.checksums.forEach((checksum, at) => {
    const start = end;
    end += wanted.sizes[at];
    // Of equal blocks, the one that comes next in the old file makes one long read of many short ones.
    const index = old.checksums[previous + 1] === checksum ? previous + 1 : indexes.get(checksum);
    if (index === undefined || old.sizes[index] !== end - start) return;
    previous = index;
    if (stretches.at(-1)?.end !== start) stretches.push({ start, end, copies: [] });
    const stretch = stretches.at(-1)!;
    const last = stretch.copies.at(-1);
    stretch.end = end;
    if (last && last.from + last.end - last.start === offsets[index]) last.end = end;
    else stretch.copies.push({ start, end, from: offsets[index] });
  });
  return stretches;
}

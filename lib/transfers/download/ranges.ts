/** The bytes from `start` up to, and not including, `end`. An unknown end is `Infinity`. */
export interface Range {
  start: number;
  end: number;
}

/** Below this, another connection costs more than it brings. */
const MIN_SEGMENT_BYTES = 64 * 1024;

/** Sorted ranges that neither touch nor overlap, with one more among them. */
export function withRange(ranges: readonly Range[], added: Range): Range[] {
  const before = ranges.filter(({ end }) => end < added.start);
  const after = ranges.filter(({ start }) => start > added.end);
  const joined = [added, ...ranges.slice(before.length, ranges.length - after.length)];
  const start = Math.min(...joined.map((range) => range.start));
  const end = Math.max(...joined.map((range) => range.end));
  return [...before, { start, end }, ...after];
}

export function byteCount(ranges: readonly Range[]): number {
  return ranges.reduce((sum, { start, end }) => sum + end - start, 0);
}

/** What a file of `size` bytes still lacks, cut into at least `count` pieces where it is large enough. */
export function missingPieces(present: readonly Range[], size: number | null, count: number): Range[] {
  const gaps = [...present, { start: size ?? Infinity }]
    .map(({ start }, index) => ({ start: present[index - 1]?.end ?? 0, end: start, parts: 1 }))
    .filter(({ start, end }) => start < end);

  const partBytes = (gap: (typeof gaps)[number], more = 0): number => (gap.end - gap.start) / (gap.parts + more);
  for (let pieces = gaps.length; size !== null && pieces > 0 && pieces < count; pieces++) {
    const widest = gaps.reduce((a, b) => (partBytes(b) > partBytes(a) ? b : a));
    if (partBytes(widest, 1) < MIN_SEGMENT_BYTES) break;
    widest.parts++;
  }
  return gaps.flatMap((gap) => {
    const border = (part: number): number => gap.start + (part && Math.floor(partBytes(gap) * part));
    return Array.from({ length: gap.parts }, (_, part) => ({
      start: border(part),
      end: part === gap.parts - 1 ? gap.end : border(part + 1),
    }));
  });
}

import type { FileHandle } from 'node:fs/promises';
import type { Range } from '../ranges.js';
import { lengthOf } from '../../disk/files.js';

const TAIL_BYTES = 64 * 1024;

/**
 * The last byte of a partial file that is not zero. When another program cuts the file short, our next write restores
 * its length and the system fills the gap with zeros. If anything was lost by that, this byte was too.
 */
export interface Witness {
  at: number;
  byte: number;
}

/** The witness among `chunks`, which are written at `start`; `null` if they are all zeros. */
export function lastNonZero(chunks: readonly Buffer[], start: number): Witness | null {
  let end = start + lengthOf(chunks);
  for (const chunk of chunks.toReversed()) {
    end -= chunk.length;
    let index = chunk.length - 1;
    while (index >= 0 && chunk[index] === 0) index--;
    if (index >= 0) return { at: end + index, byte: chunk[index] };
  }
  return null;
}

/** Reads a witness back from near the end of the `last` range that an earlier run wrote. */
export async function findWitness(handle: FileHandle, last: Range | undefined): Promise<Witness | null> {
  if (!last) return null;
  const start = Math.max(last.start, last.end - TAIL_BYTES);
  const { buffer } = await handle.read(Buffer.alloc(last.end - start), 0, last.end - start, start);
  return lastNonZero([buffer], start);
}

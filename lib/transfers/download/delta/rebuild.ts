// Puts the blocks that the old file has into the partial file. The rest is then fetched as after any interruption.
import type { FileHandle } from 'node:fs/promises';
import type { PartFile } from '../disk/part-file.js';
import type { DownloadRun } from '../run.js';
import { type Blocks, CUTTER, cutFile } from './cut.js';
import { loadMap, orNull, withFile } from './load.js';
import { type Copy, planCopies } from './plan.js';

const COPY_BYTES = 2 * 1024 * 1024;

export async function hasOldFile(run: DownloadRun): Promise<boolean> {
  return (await withFile(run, run.item.spec.delta!.from, async (_handle, size) => size > 0)) ?? false;
}

/** Copies what the old file has of a new one of `size` bytes. Says whether it had any; only then is `openPart` called. */
export async function copyOldBlocks(
  run: DownloadRun,
  size: number,
  openPart: () => Promise<PartFile>,
): Promise<boolean> {
  const hasCopied = await withFile(run, run.item.spec.delta!.from, async (old, oldSize) => {
    const copies = await findCopies(run, size, old, oldSize);
    if (copies.length === 0) return false;
    const part = await openPart();
    part.provenance = { ...part.provenance, isCopying: true };
    await copyInto(run, part, old, copies);
    part.provenance = { ...part.provenance, isCopying: undefined };
    return true;
  });
  return hasCopied ?? false;
}

async function findCopies(run: DownloadRun, size: number, old: FileHandle, oldSize: number): Promise<Copy[]> {
  const { blockmap, fromBlockmap } = run.item.spec.delta!;
  const wanted = await loadMap(run, blockmap, size);
  if (!wanted) return [];
  const known = fromBlockmap && (await loadMap(run, fromBlockmap, oldSize));
  // Maps that were cut by different rules have no block in common.
  if (known && known.cutter === wanted.cutter) return planCopies(wanted, known);
  const found = wanted.cutter === CUTTER && (await orNull(run, cutOldFile(run, old, oldSize, wanted)));
  return found ? planCopies(wanted, found) : [];
}

/** Cutting takes as long as hashing the file, so the item shows as `verifying` meanwhile. */
async function cutOldFile(run: DownloadRun, old: FileHandle, size: number, like: Blocks): Promise<Blocks | null> {
  const { item, board, signal } = run;
  const { done, total } = item;
  const onRead = (read: number, bytes: number): void => {
    signal.throwIfAborted();
    board.setProgress(item, read, Math.max(read, size));
    board.countChecked(bytes, item);
  };
  try {
    onRead(0, 0);
    board.setState(item, 'verifying');
    return await cutFile(old, { like, onRead });
  } finally {
    board.setProgress(item, done, total);
    // Whoever has stopped the run has given the item its state.
    if (!signal.aborted) board.setState(item, 'running');
  }
}

/** Stops where the old file can no longer be read. */
async function copyInto(run: DownloadRun, part: PartFile, old: FileHandle, copies: Copy[]): Promise<void> {
  const { item, board, signal } = run;
  const buffer = Buffer.allocUnsafe(COPY_BYTES);
  // Copies are made in order, so an earlier run has made those up to here. If it fetched there too, less is copied.
  const copiedTo = part.ranges.at(-1)?.end ?? 0;
  for (const { start, end, from } of copies) {
    for (let at = Math.max(start, copiedTo); at < end;) {
      signal.throwIfAborted();
      const read = await orNull(run, old.read(buffer, 0, Math.min(COPY_BYTES, end - at), from + at - start));
      if (!read?.bytesRead) return;
      await part.write([buffer.subarray(0, read.bytesRead)], at);
      at += read.bytesRead;
      board.setProgress(item, part.done, part.provenance.size);
    }
  }
}

import type { Stats } from 'node:fs';
import { link, lstat, open, rename, stat } from 'node:fs/promises';
import type { Checksum } from '../checksum.js';
import { hasCode, nullIfMissing, remove, whileBusy } from './files.js';
import { Hasher } from './hasher.js';

/** What is under a name: for a symlink its target, or the link itself where it leads nowhere. */
export async function lookAt(file: string): Promise<Stats | null> {
  const stats = await lstat(file).catch(nullIfMissing);
  return stats?.isSymbolicLink() ? stat(file).catch(() => stats) : stats;
}

export async function hasChecksum(file: string, checksum: Checksum, signal: AbortSignal): Promise<boolean> {
  const handle = await open(file);
  try {
    const { size } = await handle.stat();
    return (await new Hasher(checksum.algorithm, handle).digest(size, signal)) === checksum.hex;
  } finally {
    await handle.close();
  }
}

export function moveOver(from: string, to: string): Promise<void> {
  return whileBusy(() => rename(from, to));
}

/** Moves a file unless its new name is taken, and says whether it did. */
export async function moveIfFree(from: string, to: string): Promise<boolean> {
  try {
    // Unlike a rename, a link never replaces.
    await link(from, to);
  } catch (error) {
    // FAT and some network drives have no links; there a look just before the rename has to do.
    if (hasCode(error, 'EEXIST') || (await lookAt(to))) return false;
    await moveOver(from, to);
    return true;
  }
  // The file is in place, which a spare name must not undo.
  await remove(from).catch(() => {});
  return true;
}

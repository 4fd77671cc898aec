import fs, { type Stats } from 'node:fs';
import { chmod, link, lstat, rename, stat } from 'node:fs/promises';
import { whileBusy } from '../../../utils/busy-files.js';
import { hasCode, nullIfMissing, remove, viaCallback } from '../../disk/files.js';
import { asPlainFile } from '../../disk/asar.js';

/** What is under a name: for a symlink its target, or the link itself where it leads nowhere. */
export async function lookAt(file: string): Promise<Stats | null> {
  const stats = await viaCallback<Stats>((done) => asPlainFile(() => fs.lstat(file, done))).catch(nullIfMissing);
  return stats?.isSymbolicLink() ? asPlainFile(() => stat(file)).catch(() => stats) : stats;
}

export function moveOver(from: string, to: string): Promise<void> {
  return whileBusy(() =>
    rename(from, to).catch(async (error: unknown) => {
      // Windows, and its shares, will not rename over a read-only file.
      const old = hasCode(error, 'EPERM', 'EACCES') ? await asPlainFile(() => lstat(to)).catch(() => null) : null;
      if (!old?.isFile() || old.mode & 0o200) throw error;
      await chmod(to, old.mode | 0o200).catch(() => Promise.reject(error));
      await rename(from, to).catch(async (again: unknown) => {
        await chmod(to, old.mode).catch(() => {});
        throw again;
      });
    }),
  );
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

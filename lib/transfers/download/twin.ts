// Under `ifExists: 'rename'`, an item that is fetched a second time would leave its file twice, as `name (1)` too.
import { remove, stagedPath } from '../disk/files.js';
import { fileDigest } from './disk/digest.js';
import { lookAt } from './disk/final-file.js';
import { clearLeftovers, type SavedFile } from './existing-file.js';
import type { DownloadRun } from './run.js';

/** To be awaited before the item takes the name `file`, since the process may die before it can save that it has. */
export function noteTwin({ item, settings, save }: DownloadRun, file: string): Promise<void> | undefined {
  // A checksum finds the file wherever it is.
  if (item.spec.checksum) return undefined;
  item.twin = file;
  return settings.stateFile === null ? undefined : save();
}

/** If the item's earlier file has the very bytes of the new one at `from`, removes the new one and gives that. */
export async function findTwin(run: DownloadRun, from: string, size: number): Promise<SavedFile | null> {
  const { item, settings } = run;
  const file = item.twin;
  if (file === null) return null;
  const isStaged = settings.staged && !(await lookAt(file));
  const earlier = isStaged ? stagedPath(file) : file;
  const stats = await lookAt(earlier);
  if (!stats?.isFile() || stats.size !== size) return null;
  const digest = await fileDigest(earlier, 'sha256').catch(() => null);
  if (digest !== (await fileDigest(from, 'sha256'))) return null;
  await remove(from);
  await clearLeftovers(run, file, size).catch(() => {});
  item.isStaged = isStaged;
  return { file, size, fetched: false };
}

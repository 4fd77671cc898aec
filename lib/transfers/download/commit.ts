import { lstat } from 'node:fs/promises';
import path from 'node:path';
import type { QHttpError } from '../../message/errors.js';
import type { TransferList } from '../list.js';
import { aFewAtOnce } from '../loops.js';
import { deviceError, nullIfMissing, stagedPath, syncFolder, toDeviceError } from '../disk/files.js';
import { hasChecksum } from './disk/digest.js';
import { lookAt, moveOver } from './disk/final-file.js';
import { outdated } from './editions.js';
import type { SyncedFolder } from './folder/synced-folder.js';
import type { Item } from './item.js';
import type { ManagerSettings } from './options.js';

/**
 * No file system renames many files at once. So all that could go wrong is looked for first; then the saved list
 * records that the commit has begun, and from there on the only way is forward, in this process or the next.
 */
export async function commitList(
  list: TransferList<Item>,
  settings: ManagerSettings,
  folder: SyncedFolder | null,
): Promise<void> {
  const items = [...list.items.values()];
  if (!folder || (!settings.staged && !items.some((item) => item.isStaged))) {
    throw new TypeError('commit() needs a manager that was opened with staged: true');
  }
  list.checkNotDestroyed();
  if (folder.isSyncing) throw new TypeError('commit() is refused: a sync() is under way. Await it first');
  const blockers = items.filter((item) => item.state !== 'finished');
  if (blockers.length > 0) {
    const [{ id, state }] = blockers;
    const others = blockers.length > 1 ? `, and ${blockers.length - 1} more have not finished` : '';
    const remedy = 'Let every item finish, or cancel it and call clearFinished()';
    throw new TypeError(`commit() is refused: item ${id} is ${state}${others}. ${remedy}`);
  }
  const [old, ...more] = list.saved.isCommitting ? [] : outdated(items);
  if (old) {
    const others = more.length > 0 ? `, like ${more.length} more` : '';
    const problem = `item ${old.id} (${old.file}) was staged for an older version and not added again${others}`;
    throw new TypeError(`commit() is refused: ${problem}. Add it again, or cancel it and call clearFinished()`);
  }

  const work = carryOut(list, items, folder);
  list.exclusiveWork = work.catch(() => {});
  try {
    await work;
  } finally {
    list.exclusiveWork = null;
  }
}

async function carryOut(list: TransferList<Item>, items: Item[], folder: SyncedFolder): Promise<void> {
  await list.scheduler.idle();
  if (!list.saved.isCommitting) {
    const staged = items.filter((item) => item.isStaged);
    const faults = await findFaults(staged);
    for (const [item, error] of faults) {
      item.isStaged = false;
      item.done = 0;
      list.scheduler.conclude(item, error);
    }
    for (const error of faults.values()) throw error;
    await folder.prepare(items);
    await syncFolders(staged);
    // A list that cannot be saved shows here, while the commit can still be left undone.
    await list.saved.sync();
    list.saved.putCommit('begun');
  }
  await list.saved.sync();
  const shortfall = await moveStaged(items, folder);
  list.endCommit();
  // A failure to save the commit's end does no harm: the next `open` repeats it, and finds nothing left to move.
  await list.saved.settled();
  if (shortfall) throw shortfall;
}

/** Finishes a commit that was cut short. `open` must not fail for what only a `sync` can mend. */
export async function finishCommit(items: Item[], folder: SyncedFolder): Promise<void> {
  const shortfall = await moveStaged(items, folder);
  if (shortfall) process.emitWarning(shortfall.message, { code: 'QHTTP_SYNC_INCOMPLETE' });
}

/** Gives the staged files their final names. One that is gone has been moved by an earlier try. */
async function moveStaged(items: Item[], folder: SyncedFolder): Promise<QHttpError | null> {
  const shortfall = await folder.install(items);
  const staged = items.filter((item) => item.isStaged && !item.spec.placement);
  await aFewAtOnce(new Set(staged.map((item) => item.file!)), (file) =>
    moveOver(stagedPath(file), file)
      .catch(nullIfMissing)
      .catch((error: unknown) => Promise.reject(toDeviceError(file, error))),
  );
  await syncFolders(staged);
  return shortfall;
}

function syncFolders(items: Item[]): Promise<void> {
  return aFewAtOnce(new Set(items.map((item) => path.dirname(item.file!))), (folder) =>
    syncFolder(folder).catch((error: unknown) => Promise.reject(toDeviceError(folder, error))),
  );
}

async function findFaults(staged: Item[]): Promise<Map<Item, QHttpError>> {
  const faults = new Map<Item, QHttpError>();
  await aFewAtOnce(staged, async (item) => {
    try {
      const problem = await problemOf(item, item.file!);
      if (problem) faults.set(item, deviceError(item.shownFile ?? item.file!, `${problem}. Nothing was committed`));
    } catch (error) {
      faults.set(item, toDeviceError(item.file!, error));
    }
  });
  return faults;
}

/** Why a staged file cannot take its name, if there is a reason. Days may have passed since it was checked. */
async function problemOf({ spec, result, stagedAtMs }: Item, file: string): Promise<string | null> {
  const [stats, present] = await Promise.all([lstat(stagedPath(file)).catch(nullIfMissing), lookAt(file)]);
  if (!stats?.isFile()) return 'its staged file is gone; retry the item';
  if (present && !present.isFile() && !present.isSymbolicLink()) return 'it is not a plain file';
  if (present && (spec.ifExists === 'rename' || spec.ifExists === 'skip')) {
    return 'a file has appeared under that name; retry the item';
  }
  const isUnchanged =
    stats.size === result!.size &&
    (stats.mtimeMs === stagedAtMs || (spec.checksum !== null && (await hasChecksum(stagedPath(file), spec.checksum))));
  return isUnchanged ? null : 'its staged file has been changed; retry the item';
}

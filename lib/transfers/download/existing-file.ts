// Judges the whole files that a run finds on disk.
import type { Stats } from 'node:fs';
import { chmod } from 'node:fs/promises';
import path from 'node:path';
import { earlierVerdict } from './check.js';
import { accepts, formatChecksum } from './checksum.js';
import { SMALL_FILE_BYTES, deviceError, hasCode, lockPath, partPath, remove, stagedPath } from '../disk/files.js';
import { fileDigest, isSmallFileRight } from './disk/digest.js';
import { lookAt } from './disk/final-file.js';
import { Lock } from '../disk/lock.js';
import { PartFile } from './disk/part-file.js';
import { wrongFileOnDisk } from './errors.js';
import type { DownloadRun } from './run.js';
import type { DownloadResult } from './types.js';

/** A whole file under its final name, or staged for it. */
export type SavedFile = Omit<DownloadResult, 'url'>;

/** Whether a file that is there can be proved to be the one asked for. */
export async function isRight(run: DownloadRun, file: string, stats: Stats): Promise<boolean> {
  const { item, signal, board } = run;
  const { checksum, size } = item.spec;
  if (!checksum || !stats.isFile() || stats.size !== (size ?? stats.size)) return false;
  const verdict = earlierVerdict(item, stats);
  if (verdict !== undefined) return verdict;
  if (run.workspace.isLongList && stats.size <= SMALL_FILE_BYTES) return isSmallFileRight(file, stats.size, checksum);

  const { state, done, total } = item;
  signal.throwIfAborted();
  board.setState(item, 'verifying');
  let isRight = false;
  try {
    const hex = await fileDigest(file, checksum.algorithm, signal, (hashed, block) => {
      board.setProgress(item, hashed, stats.size);
      board.countChecked(block, item);
    });
    return (isRight = accepts(checksum, hex));
  } finally {
    if (!isRight) board.setProgress(item, done, total);
    if (!isRight && !signal.aborted) board.setState(item, state);
  }
}

/** As `lookAt`, for a staged file. Only `sync` knows which old files are not the user's, and may make way for it. */
export async function lookForRoom(file: string): Promise<Stats | null> {
  const inTheWay = (obstacle: string): Error =>
    deviceError(
      file,
      `${obstacle} is in its way. Move it away, or update with sync(), which removes what it installed`,
    );
  const stats = await lookAt(file).catch((error: unknown) =>
    hasCode(error, 'ENOTDIR') ? undefined : Promise.reject(error),
  );
  if (stats?.isDirectory()) throw inTheWay(file);
  // Below a file, Windows says only that the name is missing.
  const mayBeBelowFile = stats === undefined || (stats === null && process.platform === 'win32');
  const above = mayBeBelowFile && (await fileAbove(file));
  if (above) throw inTheWay(above);
  return stats ?? null;
}

/** The file that has the name of one of the folders above `file`. */
async function fileAbove(file: string): Promise<string | null> {
  const folder = path.dirname(file);
  const stats = await lookAt(folder).catch(() => null);
  if (stats) return stats.isFile() ? folder : null;
  return folder === file ? null : fileAbove(folder);
}

/** The staged file for `file`, if it is this item's or has its checksum. */
export async function findStaged(run: DownloadRun, file: string, isOwn: boolean): Promise<SavedFile | null> {
  const { item } = run;
  const { checksum, size } = item.spec;
  const stats = await lookAt(stagedPath(file));
  if (!stats?.isFile()) return null;
  const isUnchanged = stats.size === (size ?? stats.size) && stats.mtimeMs === (item.stagedAtMs ?? stats.mtimeMs);
  if (checksum ? await isRight(run, stagedPath(file), stats) : isOwn && isUnchanged) {
    await setMode(stagedPath(file), stats, item.spec.mode);
    await clearLeftovers(run, file, stats.size).catch(() => {});
    item.isStaged = true;
    return { file, size: stats.size, fetched: false };
  }
  if (isOwn) await remove(stagedPath(file));
  return null;
}

/** Skipping leaves a file alone, but must not report success over one that is known to be wrong. */
export async function skip(run: DownloadRun, file: string, stats: Stats): Promise<SavedFile> {
  const { checksum, size } = run.item.spec;
  if (!stats.isFile()) throw deviceError(file, 'it is not a plain file');
  if (checksum && !(await isRight(run, file, stats))) {
    throw wrongFileOnDisk('ChecksumMismatch', `${file} exists and is not ${formatChecksum(checksum)}`);
  }
  if (size !== null && stats.size !== size) {
    throw wrongFileOnDisk('WrongContentLength', `${file} exists with ${stats.size} bytes, not ${size}`);
  }
  return reuse(run, file, stats);
}

/** Makes the file under the final name the item's result. */
export async function reuse(run: DownloadRun, file: string, stats: Stats): Promise<SavedFile> {
  const { item, settings } = run;
  if (item.spec.ifExists !== 'skip') await setMode(file, stats, item.spec.mode);
  if (settings.staged && (await lookAt(stagedPath(file)))) await remove(stagedPath(file));
  item.isStaged = false;
  await clearLeftovers(run, file, stats.size).catch(() => {});
  return { file, size: stats.size, fetched: false };
}

async function setMode(file: string, stats: Stats, mode: number | null): Promise<void> {
  // Not every file system has modes.
  if (mode !== null && mode !== (stats.mode & 0o777)) await chmod(file, mode).catch(() => {});
}

/** A process that was killed just after the final step left its lock and sidecar beside the whole file. */
export async function clearLeftovers(run: DownloadRun, file: string, size: number): Promise<void> {
  if (!(await lookAt(lockPath(file)))) return;
  const lock = await Lock.acquire(file, run.signal);
  if (typeof lock === 'string') return;
  try {
    const part = await lookAt(partPath(file));
    if (!part || (part.nlink > 1 && part.size === size)) await PartFile.remove(file);
  } finally {
    await lock.release();
  }
}

import type { Stats } from 'node:fs';
import { statfs } from 'node:fs/promises';
import path from 'node:path';
import { aFewAtOnce } from '../loops.js';
import { formatChecksum } from './checksum.js';
import { ownSources, presumedFile } from './partial-files.js';
import { hasCode, partPath, stagedPath, toDeviceError } from '../disk/files.js';
import { hasSettledChecksum } from './disk/digest.js';
import { lookAt } from './disk/final-file.js';
import { readSidecar } from './disk/sidecar.js';
import type { Item } from './item.js';
import type { ManagerSettings } from './options.js';
import { byteCount } from './ranges.js';
import type { DownloadCheck } from './types.js';

/** Says which of the items will have to be fetched, as far as the disk can tell. It only reads. */
export async function checkItems(items: Item[], { directory, staged }: ManagerSettings): Promise<DownloadCheck> {
  const needed: number[] = [];
  let bytesNeeded: number | null = 0;
  const unfinished = items.filter(({ state }) => state !== 'finished' && state !== 'cancelled');
  await aFewAtOnce(unfinished, async (item) => {
    const file = presumedFile(item, directory);
    // A file that cannot be read is as good as wrong.
    if (file && (await isThere(item, file, staged).catch(() => false))) return;
    const bytes = file ? await bytesLacking(item, file).catch(() => item.total) : item.total;
    needed.push(item.id);
    bytesNeeded = bytes === null || bytesNeeded === null ? null : bytesNeeded + bytes;
  });
  return { needed: needed.sort((a, b) => a - b), bytesNeeded, bytesFree: await freeSpace(directory) };
}

/** Whether the file of an item that was finished, and has been added again, is still there and of that size. */
export async function isKept({ kept, spec }: Item): Promise<boolean> {
  const stats = kept && (await lookAt(kept.file).catch(() => null));
  return stats !== null && stats.isFile() && stats.size === kept!.size && stats.size === (spec.size ?? stats.size);
}

async function isThere(item: Item, file: string, staged: boolean): Promise<boolean> {
  if (await isKept(item)) return true;
  if (await needsNoFetch(item, file, item.spec.ifExists === 'skip')) return true;
  return staged && needsNoFetch(item, stagedPath(file), item.isStaged);
}

/** Without a checksum, a file of the right size counts only if it `isTrusted`. */
async function needsNoFetch(item: Item, file: string, isTrusted: boolean): Promise<boolean> {
  const { checksum, size } = item.spec;
  if (!checksum && !isTrusted) return false;
  const stats = await lookAt(file);
  if (!stats?.isFile() || stats.size !== (size ?? stats.size)) return false;
  if (!checksum) return true;
  const isRight = earlierVerdict(item, stats) ?? (await hasSettledChecksum(file, stats, checksum));
  (item.verdicts ??= new Map()).set(identityOf(stats), isRight);
  return isRight;
}

/** What `check()` found when it hashed this very file, if that has not changed since. */
export function earlierVerdict({ verdicts }: Item, stats: Stats): boolean | undefined {
  return verdicts?.get(identityOf(stats));
}

/** No program can put `ctime` back. */
const identityOf = ({ dev, ino, size, mtimeMs, ctimeMs }: Stats): string => [dev, ino, size, mtimeMs, ctimeMs].join();

export async function bytesLacking(item: Item, file: string): Promise<number | null> {
  const { checksum, decompress } = item.spec;
  const part = decompress ? null : await lookAt(partPath(file));
  const sidecar = part && (await readSidecar(file));
  if (!sidecar || (sidecar.ranges.at(-1)?.end ?? 0) > part.size) return item.total;
  const isUsable = checksum
    ? sidecar.checksum === formatChecksum(checksum)
    : sidecar.validator !== null && ownSources(item).includes(sidecar.source);
  const size = item.spec.size ?? sidecar.size ?? item.total;
  return isUsable && size !== null ? Math.max(0, size - byteCount(sidecar.ranges)) : item.total;
}

/** Of the nearest folder that exists. */
export async function freeSpace(folder: string): Promise<number> {
  try {
    const { bavail, bsize } = await statfs(folder);
    return bavail * bsize;
  } catch (error) {
    if (hasCode(error, 'ENOENT') && path.dirname(folder) !== folder) return freeSpace(path.dirname(folder));
    throw toDeviceError(`to ${folder}`, error);
  }
}

// How an item of `sync` differs from one of `add`.
import { hash } from 'node:crypto';
import { constants } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { creationMode, inFolder, partPath, remove, stagedPath } from '../../disk/files.js';
import { formatChecksum } from '../checksum.js';
import { parseBlockmap } from '../delta/blockmap.js';
import { fetchMap, orNull } from '../delta/load.js';
import { asPlainFile } from '../../disk/asar.js';
import { lookAt, moveOver } from '../disk/final-file.js';
import type { Item } from '../item.js';
import type { ManagerSettings, Placement } from '../options.js';
import type { DownloadRun } from '../run.js';
import type { Row } from './inventory.js';
import { OWN_PREFIX } from './portable-paths.js';

const COPY_BYTES = 1024 * 1024;

const tagOf = (text: string, length: number): string => hash('sha256', text).slice(0, length);

/** Each `stateFile` has its own, which stays the same if both are moved together. */
export function stagingFolder({ directory, stateFile }: ManagerSettings): string {
  return `${OWN_PREFIX}sync-${tagOf(path.relative(directory, stateFile!).replaceAll(path.sep, '/'), 8)}`;
}

/** It ends as the real name does, for messages and for the judgement of a page that comes in place of the file. */
export function stagingName(group: string, relative: string): string {
  const ending = path.posix.basename(relative).replace(/[^\w.-]/g, '_');
  return `${tagOf(`${group}\0${relative}`, 24)}-${ending.slice(-40)}`;
}

/** With the size, or a manifest that gives one checksum two sizes would get a cut copy that nothing has checked. */
export const contentOf = ({ size, checksum }: Pick<Row, 'size' | 'checksum'>): string => `${size} ${checksum}`;

export const contentOfItem = ({ spec }: Item): string =>
  contentOf({ size: spec.size!, checksum: formatChecksum(spec.checksum!) });

/** Stages a copy where there is one to make, and fetches the block map. The run then checks the one and uses the other. */
export async function prepareRun(run: DownloadRun, { copyFrom, blockmap }: Placement): Promise<void> {
  const { item, settings, signal } = run;
  const { to, size, mode, delta } = item.spec;
  const map = delta?.blockmap;
  if (blockmap && typeof map === 'string') await orNull(run, keepMap(run, new URL(blockmap), map));
  // A manager without `staged` leaves the file there, where it would pass for installed and never be staged.
  if (await lookAt(to!).catch(() => null)) await orNull(run, moveOver(to!, stagedPath(to!)));
  if (copyFrom === undefined || item.isStaged) return;
  await orNull(run, copyFile(path.join(settings.directory, copyFrom), stagedPath(to!), { size: size!, mode }, signal));
}

/** The next version's delta needs this one's map, which the server may have replaced by then. */
async function keepMap(run: DownloadRun, url: URL, file: string): Promise<void> {
  const bytes = !(await lookAt(file)) && (await fetchMap(run, url));
  // A login page must not be kept for good.
  if (!bytes || (await parseBlockmap(bytes))?.size !== run.item.spec.size) return;
  await inFolder(file, () => writeFile(partPath(file), bytes));
  await moveOver(partPath(file), file);
}

/** Makes a synced copy that has nothing of its source but the bytes, or leaves no file. */
export async function copyFile(
  from: string,
  to: string,
  { size, mode }: { size: number; mode: number | null },
  signal?: AbortSignal,
): Promise<void> {
  // Opening a pipe must not wait for a writer.
  const source = await asPlainFile(() => open(from, constants.O_RDONLY | constants.O_NONBLOCK));
  try {
    await remove(to);
    const copy = await inFolder(to, () => open(to, 'wx', creationMode(mode)));
    try {
      const buffer = Buffer.allocUnsafe(Math.min(size, COPY_BYTES));
      for (let at = 0; at < size;) {
        signal?.throwIfAborted();
        const { bytesRead } = await source.read(buffer, 0, Math.min(buffer.length, size - at), at);
        if (bytesRead === 0) throw new Error(`${from} has become shorter`);
        at += (await copy.write(buffer, 0, bytesRead, at)).bytesWritten;
      }
      // Not every file system has modes.
      if (mode !== null) await copy.chmod(mode).catch(() => {});
      await copy.sync();
    } finally {
      await copy.close();
    }
  } catch (error) {
    await remove(to).catch(() => {});
    throw error;
  } finally {
    await source.close();
  }
}

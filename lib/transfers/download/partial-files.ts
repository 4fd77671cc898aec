import path from 'node:path';
import { hasCode, partPath, sidecarPath } from '../disk/files.js';
import { lookAt } from './disk/final-file.js';
import { Lock } from '../disk/lock.js';
import { PartFile } from './disk/part-file.js';
import { readSidecar, sourceHash } from './disk/sidecar.js';
import { chooseFileName } from './file-name.js';
import type { Item } from './item.js';

/** The source hashes by which an item knows its own partial files. */
export function ownSources({ spec: { source }, url, partialSource }: Item): (string | null)[] {
  const urls = typeof source === 'function' ? [url] : source;
  return [partialSource, ...urls.map((known) => known && sourceHash(known))];
}

/** The path that the source's URL suggests, which is most often the one that the server will give. */
export function likelyFile({ wantedFile }: Item, url: URL, directory: string): string {
  return wantedFile ?? path.join(directory, chooseFileName(url.href));
}

/** The path under which an item's partial files would be, as far as that can be told without a request. */
export function presumedFile(item: Item, directory: string): string | null {
  return item.file ?? (item.url && likelyFile(item, item.url, directory));
}

/** The other items that left partial files under `file`, and may yet go on from them. */
export function otherOwners(item: Item, file: string, items: Iterable<Item>): Item[] {
  const owners: Item[] = [];
  for (const other of items) {
    if (other.file !== file || other.id === item.id || other.partialSource === null) continue;
    if (other.state !== 'finished' && other.state !== 'cancelled') owners.push(other);
  }
  return owners;
}

/** By file, the removal that was asked for last, while it runs. */
const removals = new Map<string, Promise<void>>();

/** Removes the partial files under `file` if this item left them, also in an earlier process, and no other uses them. */
export async function removePartialFiles(item: Item, file: string, items: Iterable<Item>): Promise<void> {
  const remove = (): Promise<void> => removeIfOwn(item, file, items);
  // In turn, or an item that only looks could hold the lock just when the owner of the bytes asks for it.
  const removal = removals.get(file)?.then(remove, remove) ?? remove();
  removals.set(file, removal);
  try {
    await removal;
  } finally {
    if (removals.get(file) === removal) removals.delete(file);
  }
}

async function removeIfOwn(item: Item, file: string, items: Iterable<Item>): Promise<void> {
  if (!(await lookAt(partPath(file))) && !(item.partialSource && (await lookAt(sidecarPath(file))))) return;
  if (otherOwners(item, file, items).some(({ state }) => state !== 'failed' || !item.partialSource)) return;
  const lock = await Lock.acquire(file).catch((error: unknown) => {
    // The disk is too full for our claim, which is written only when nobody has the lock. Removing must work even so.
    if (hasCode(error, 'ENOSPC', 'EDQUOT', 'EFBIG')) return null;
    throw error;
  });
  if (typeof lock === 'string') return;
  try {
    const sidecar = await readSidecar(file);
    if (sidecar ? ownSources(item).includes(sidecar.source) : item.partialSource) await PartFile.remove(file);
  } finally {
    await lock?.release();
  }
}

import { mkdir, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { remove } from '../../disk/files.js';
import { lookAt } from './final-file.js';
import { temporaryPath } from './temporary.js';

/** A probe's name is a temporary name and the spelling, which together must not be too long for the file system. */
const MAX_PROBE_BYTES = 180;

/** Equal for any two paths that some file system takes for one, by ignoring case or how accents are composed. */
export function foldedPath(file: string): string {
  return /^[ -~]*$/.test(file) ? file.toLowerCase() : file.normalize('NFD').toUpperCase().toLowerCase();
}

/**
 * Whether two spellings of one `foldedPath` name one file, which need not exist. Each folder on the way has rules of
 * its own, and some drivers give each spelling its own inode number, so the only sure way is to try.
 */
export async function isOneName(first: string, second: string): Promise<boolean> {
  const [ours, theirs] = [first.split(path.sep), second.split(path.sep)];
  for (const [index, name] of ours.entries()) {
    // The first part is the root, or a drive's letter.
    if (index === 0 || name === theirs[index]) continue;
    const folder = ours.slice(0, index).join(path.sep) + path.sep;
    // A folder that takes no probe takes no download either, which then reports why.
    if (!(await probe(folder, name, theirs[index]).catch(() => false))) return false;
  }
  return true;
}

async function probe(folder: string, first: string, second: string): Promise<boolean> {
  const fits = [first, second].every((name) => Buffer.byteLength(name) <= MAX_PROBE_BYTES);
  const stem = temporaryPath(path.resolve(folder));
  const [written, sought] = (fits ? [first, second] : ['a', 'A']).map((name) => stem + name);
  await mkdir(path.dirname(stem), { recursive: true }).catch(() => {});
  await writeFile(written, '', { flag: 'wx' });
  try {
    return (await lookAt(sought)) !== null;
  } finally {
    await remove(written);
  }
}

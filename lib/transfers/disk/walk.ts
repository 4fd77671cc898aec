import type { BigIntStats } from 'node:fs';
import { lstat, readdir } from 'node:fs/promises';
import { sep } from 'node:path';
import { asPlainFile } from './asar.js';
import { hasCode } from './files.js';
import { decodeName, systemPath } from './raw-names.js';

/** How many files are looked at side by side. */
const SLICE = 256;

/** What lies below a folder: anything but a folder that can be read. */
export interface Found {
  /** From the folder, with `/` between names. That of a folder ends in `/`. */
  path: string;
  /** Absolute. */
  file: string;
  /** Of a symlink itself. `null` if it cannot be read, and `error` then says why. */
  stats: BigIntStats | null;
  error?: unknown;
}

export type PathFilter = (path: string) => unknown;

/**
 * Gives all that lies below `root` and passes `filter`, each folder's own files first, in an order that depends only on
 * the names. It follows no symlink, and leaves out what is removed meanwhile.
 * If `root` itself cannot be read, it throws what `onRootError` gives.
 */
export async function* walk(
  root: string,
  onRootError: (error: unknown) => Error,
  filter?: PathFilter,
): AsyncGenerator<Found[]> {
  for (const folders = [{ path: '', file: root }]; folders.length > 0;) {
    const folder = folders.pop()!;
    let children;
    try {
      children = await readdir(systemPath(folder.file), { withFileTypes: true, encoding: 'buffer' });
    } catch (error) {
      if (folder.path === '') throw onRootError(error);
      if (!hasCode(error, 'ENOENT')) yield [{ ...folder, stats: null, error }];
      continue;
    }
    const start = folder.file.endsWith(sep) ? folder.file : folder.file + sep;
    const files: typeof folders = [];
    // Backwards, since folders are taken from the end.
    for (const child of children.sort((a, b) => Buffer.compare(b.name, a.name))) {
      const name = decodeName(child.name);
      if (child.isDirectory()) folders.push({ path: `${folder.path}${name}/`, file: start + name });
      else files.push({ path: folder.path + name, file: start + name });
    }
    files.reverse();
    for (let at = 0; at < files.length; at += SLICE) {
      const slice = files.slice(at, at + SLICE);
      const found: Found[] = [];
      for (const each of await Promise.all(slice.map(({ path, file }) => look(path, file, filter)))) {
        // Windows lists any reparse point as a link, such as a folder of OneDrive.
        if (each?.stats?.isDirectory()) folders.push({ path: `${each.path}/`, file: each.file });
        else if (each) found.push(each);
      }
      yield found;
    }
  }
}

async function look(path: string, file: string, filter?: PathFilter): Promise<Found | null> {
  if (filter && !(await filter(path))) return null;
  try {
    return { path, file, stats: await asPlainFile(() => lstat(systemPath(file), { bigint: true })) };
  } catch (error) {
    return hasCode(error, 'ENOENT') ? null : { path, file, stats: null, error };
  }
}

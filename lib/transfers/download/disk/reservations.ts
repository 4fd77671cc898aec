import { foldedPath, isOneName } from './spelling.js';

/** By folded path, the spellings that downloads of this process are writing. */
const reserved = new Map<string, Set<string>>();
const landings = new Map<string, { ended: Promise<void>; end(): void }>();

/**
 * Keeps this process's other downloads off a name, and says whether it was free. The lock file cannot do that alone:
 * the short way takes none, and a driver that ignores case may cache each spelling of it as a file of its own.
 */
export async function reserve(file: string): Promise<boolean> {
  const key = foldedPath(file);
  const spellings = reserved.get(key) ?? new Set<string>();
  if (spellings.has(file)) return false;
  const rivals = [...spellings];
  reserved.set(key, spellings.add(file));
  for (const rival of rivals) {
    if (!(await isOneName(file, rival))) continue;
    unreserve(file);
    return false;
  }
  return true;
}

export function isReserved(file: string): boolean {
  return reserved.get(foldedPath(file))?.has(file) ?? false;
}

export function unreserve(file: string): void {
  landings.get(file)?.end();
  landings.delete(file);
  const key = foldedPath(file);
  const spellings = reserved.get(key);
  if (spellings?.delete(file) && spellings.size === 0) reserved.delete(key);
}

/**
 * Says that the download of a reserved file only waits for the disk, and has given up its place. An item for the same
 * file that starts in that place would otherwise have run after it, and so must wait for `unreserve` and not fail.
 */
export function beginLanding(file: string): void {
  let end = (): void => {};
  const ended = new Promise<void>((resolve) => (end = resolve));
  landings.set(file, { ended, end });
}

export function landingOf(file: string): Promise<void> | undefined {
  return landings.get(file)?.ended;
}

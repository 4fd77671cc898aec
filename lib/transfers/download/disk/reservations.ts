import { foldedPath, isOneName } from './spelling.js';

/** By folded path, the spellings that downloads of this process are writing. */
const reserved = new Map<string, Set<string>>();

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
  const key = foldedPath(file);
  const spellings = reserved.get(key);
  if (spellings?.delete(file) && spellings.size === 0) reserved.delete(key);
}

/** The reserved files that only wait for the disk. */
const landings = new Map<string, Promise<void>>();

/**
 * Says that a download has given up its place, and gives the function for when it has let go of `file`. An item that
 * starts in that place would have come after it, and so must wait and not be refused.
 */
export function beginLanding(file: string): () => void {
  let landed = (): void => {};
  landings.set(file, new Promise((resolve) => (landed = resolve)));
  return () => {
    landings.delete(file);
    landed();
  };
}

export function landingOf(file: string): Promise<void> | undefined {
  return landings.get(file);
}

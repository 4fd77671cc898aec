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

export function unreserve(file: string): void {
  const key = foldedPath(file);
  const spellings = reserved.get(key);
  if (spellings?.delete(file) && spellings.size === 0) reserved.delete(key);
}

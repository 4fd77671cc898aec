import type { Hold } from '../../hold.js';
import { foldedPath, isOneName } from './spelling.js';

/** The run that has a name. */
interface Holder {
  readonly signal: AbortSignal;
  readonly item: { readonly hold: Hold | null };
}

/** By folded path, the spellings that downloads of this process are writing. */
const reserved = new Map<string, Map<string, Holder>>();
const landings = new Map<string, { ended: Promise<void>; end(): void }>();

/**
 * Keeps this process's other downloads off a name, and says whether it was free. The lock file cannot do that alone:
 * the short way takes none, and a driver that ignores case may cache each spelling of it as a file of its own.
 */
export async function reserve(file: string, holder: Holder): Promise<boolean> {
  const key = foldedPath(file);
  const spellings = reserved.get(key) ?? new Map<string, Holder>();
  if (spellings.has(file)) return false;
  const rivals = [...spellings.keys()];
  reserved.set(key, spellings.set(file, holder));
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
  if (landings.has(file)) return;
  let end = (): void => {};
  const ended = new Promise<void>((resolve) => (end = resolve));
  landings.set(file, { ended, end });
}

/** If a run has `file` and has been stopped, resolves once it has let go. With `evicts`, a paused one is stopped. */
export function stoppingOf(file: string, evicts: boolean): Promise<void> | undefined {
  const holder = reserved.get(foldedPath(file))?.get(file);
  if (evicts) holder?.item.hold?.giveUp();
  if (!holder?.signal.aborted) return undefined;
  beginLanding(file);
  return landingOf(file);
}

export function landingOf(file: string): Promise<void> | undefined {
  return landings.get(file)?.ended;
}

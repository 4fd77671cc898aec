import { hash, randomBytes } from 'node:crypto';
import { lstat, readdir } from 'node:fs/promises';
import path from 'node:path';
import { livenessOf, ownIdentity } from '../../disk/process-identity.js';
import { lockPath, remove } from '../../disk/files.js';

/** Host, pid, start time and a count; see docs/formats.md. No name that a server chooses starts with a dot. */
const NAME = /^\.qhttp-([\da-f]{8})-([1-9]\d{0,9})-(\d*)-[\da-f]{8}-\d+\.tmp/;
/** A file whose owner cannot be looked up counts as left behind after this long. One in use lasts only one fsync. */
const ABANDONED_MS = 10 * 60_000;

let prefix: string | undefined;
let count = 0;

const hostTag = (): string => hash('sha256', ownIdentity().host).slice(0, 8);

/** A new name in `folder` that tells which process it belongs to. */
export function temporaryPath(folder: string): string {
  const { pid, started } = ownIdentity();
  // The random part keeps worker threads apart, and processes that are given one pid.
  prefix ??= `.qhttp-${hostTag()}-${pid}-${started ?? ''}-${randomBytes(4).toString('hex')}`;
  return `${folder}${path.sep}${prefix}-${++count}.tmp`;
}

/**
 * Removes the temporary files that ended processes left in `folder`, and says whether it may hold any lock.
 * Never fails: no download depends on it.
 */
export async function sweepFolder(folder: string): Promise<{ hasLocks: boolean }> {
  const names = await readdir(folder).catch(() => null);
  const others = names?.filter((name) => NAME.test(name) && !(prefix && name.startsWith(prefix)));
  for (const name of others ?? []) await removeIfAbandoned(folder, name).catch(() => {});
  return { hasLocks: names?.some((name) => name.endsWith(lockPath(''))) ?? true };
}

/** If this takes a living owner for gone, that owner's download fails at its rename, and no final file is harmed. */
async function removeIfAbandoned(folder: string, name: string): Promise<void> {
  const [, host, pid, started] = NAME.exec(name)!;
  const file = path.join(folder, name);
  const owner = { host: ownIdentity().host, pid: Number(pid), started: started || null };
  const liveness = host === hostTag() ? livenessOf(owner) : 'unknown';
  if (liveness === 'alive') return;
  // The modification time may be the server's.
  if (liveness === 'dead' || Date.now() - (await lstat(file)).ctimeMs > ABANDONED_MS) await remove(file);
}

import { watch, type FSWatcher } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename, dirname } from 'node:path';

const DEBOUNCE_MS = 100;
const POLL_MS = 1000;

async function fingerprint(file: string): Promise<string> {
  const stats = await stat(file).catch(() => undefined);
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : 'absent';
}

function watchFolder(file: string, onEvent: () => void): FSWatcher | undefined {
  try {
    const watcher = watch(dirname(file), { persistent: false }, (_event, name) => {
      if (name === null || name === basename(file)) onEvent();
    });
    return watcher.on('error', () => watcher.close());
  } catch {
    // The system has no watches left, or none for this file system. Polling takes over.
    return undefined;
  }
}

/**
 * Calls `onChange` once a file has been saved, replaced or deleted, and returns a function that stops it.
 * The folder is watched, because editors save by renaming. A slow poll catches what that misses: the target of a
 * link changing, the folder being replaced, and network drives. Neither keeps the process alive.
 */
export function watchFile(file: string, onChange: () => void): () => void {
  let isStopped = false;
  let seen = fingerprint(file);
  let debounce: NodeJS.Timeout | undefined;

  const settle = (): void => {
    seen = fingerprint(file);
    onChange();
  };
  const notice = (): void => {
    clearTimeout(debounce);
    if (!isStopped) debounce = setTimeout(settle, DEBOUNCE_MS).unref();
  };
  const poll = async (): Promise<void> => {
    const now = await fingerprint(file);
    if (now !== (await seen)) notice();
  };
  const watcher = watchFolder(file, notice);
  const poller = setInterval(poll, POLL_MS).unref();

  return () => {
    isStopped = true;
    watcher?.close();
    clearInterval(poller);
    clearTimeout(debounce);
  };
}

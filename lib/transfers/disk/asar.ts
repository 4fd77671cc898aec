/**
 * Makes one call of `node:fs` that names a user's file. Electron's `fs` takes `app.asar` for a folder, and keeps it
 * open from then on, unless `process.noAsar` is set. It reads that as the call begins, so no other code sees it set.
 */
export function asPlainFile<T>(call: () => T): T {
  if (!process.versions.electron) return call();
  const electron = process as { noAsar?: boolean | undefined };
  const { noAsar } = electron;
  electron.noAsar = true;
  try {
    return call();
  } finally {
    electron.noAsar = noAsar;
  }
}

// For --import: kills the process once the first staged file has its final name.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

for (const owner of [fs, fs.promises]) {
  const { rename } = owner;
  owner.rename = (from, to, done) => {
    if (!String(from).endsWith('.staged') || String(to).includes('.qhttp-')) return rename(from, to, done);
    // Synchronous, since a commit renames several files at once, and all might be done before the kill.
    fs.renameSync(from, to);
    process.kill(process.pid, 'SIGKILL');
  };
}
syncBuiltinESMExports();

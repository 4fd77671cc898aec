// Syncs a folder, and kills itself just before its nth change of the folder, the inventory or the saved list.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const { options, manifest, baseUrl, dieAt } = JSON.parse(process.argv[2]);
const write = fs.writeSync;
let steps = 0;
/** While files are fetched, a kill is as for any staged list. */
let isWatching = false;

function watch(object, name, isStep) {
  const original = object[name];
  object[name] = (...args) => {
    if (isWatching && isStep(...args) && ++steps === dieAt) {
      // Half of a change to the list is written.
      if (name === 'writeSync') write(args[0], args[1], args[2], args[3] >> 1, args[4]);
      process.kill(process.pid, 'SIGKILL');
    }
    return original(...args);
  };
}

for (const name of ['rename', 'unlink', 'rmdir', 'rm', 'chmod']) watch(fs.promises, name, fs.existsSync);
watch(fs.promises, 'mkdir', () => true);
watch(fs, 'writeSync', (_fd, bytes) => String(bytes).includes('"seal"'));
syncBuiltinESMExports();

const { DownloadManager } = await import('../../../dist/index.js');
const update = await DownloadManager.open(options);
isWatching = true;
await update.sync(manifest, { baseUrl });
isWatching = false;
await update.wait();
isWatching = true;
await update.commit();
isWatching = false;
await update.destroy();
write(1, 'survived');

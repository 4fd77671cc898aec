// Syncs a folder, and kills itself just before its nth change of the folder, the inventory or the saved list.
import { once } from 'node:events';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const { options, manifest, baseUrl, copied, dieAt } = JSON.parse(process.argv[2]);
const write = fs.writeSync;
let steps = 0;
/** A kill while files are fetched is as for any staged list, so then only the copies count. */
let phase = 'opening';

function watch(object, name, isStep) {
  const original = object[name];
  object[name] = function (...args) {
    const isWatching = phase === 'changing' || (phase === 'fetching' && name === 'write');
    if (isWatching && isStep(...args) && ++steps === dieAt) {
      // Half of a change to the list is written.
      if (name === 'writeSync') write(args[0], args[1], args[2], args[3] >> 1, args[4]);
      process.kill(process.pid, 'SIGKILL');
    }
    return original.apply(this, args);
  };
}

for (const name of ['rename', 'unlink', 'rmdir', 'rm', 'chmod']) watch(fs.promises, name, fs.existsSync);
watch(fs.promises, 'mkdir', () => true);
watch(fs, 'writeSync', (_fd, bytes) => String(bytes).includes('"seal"'));
const probe = await fs.promises.open(process.argv[1]);
watch(Object.getPrototypeOf(probe), 'write', (bytes) => copied.includes(String(bytes)));
// What a kill leaves does not depend on what has reached the disk.
Object.getPrototypeOf(probe).sync = Object.getPrototypeOf(probe).datasync = async () => {};
await probe.close();
syncBuiltinESMExports();

const { DownloadManager } = await import('../../../dist/index.js');
// It is started early, so that it loads while the step before is checked.
await once(process.stdin.resume(), 'end');
const update = await DownloadManager.open(options);
phase = 'changing';
await update.sync(manifest, { baseUrl });
phase = 'fetching';
await update.wait();
phase = 'changing';
await update.commit();
phase = 'closing';
await update.destroy();
write(1, 'survived');

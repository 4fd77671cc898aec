// Updates a folder, and kills itself just before its nth change of the saved list or, in a commit, of the folder.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const { options, files, dieAt } = JSON.parse(process.argv[2]);
const say = (text) => write(1, `${text}\n`);
const write = fs.writeSync;
let steps = 0;
let isCommitting = false;
const listHandles = new WeakSet();
const isOfList = (name) => String(name).startsWith(options.stateFile);

function step(lastAct) {
  if (++steps !== dieAt) return;
  lastAct?.();
  process.kill(process.pid, 'SIGKILL');
}

function watch(object, name, before) {
  const original = object[name];
  object[name] = function (...args) {
    before.call(this, original, ...args);
    return original.apply(this, args);
  };
}

const { open } = fs.promises;
const probe = await open(process.argv[1]);
const listFds = new Set();
fs.promises.open = async (name, ...args) => {
  if (isOfList(name)) step();
  const handle = await open(name, ...args);
  if (isOfList(name)) listHandles.add(handle);
  listFds[isOfList(name) ? 'add' : 'delete'](handle.fd);
  return handle;
};
for (const name of ['write', 'writeFile', 'datasync', 'sync']) {
  watch(Object.getPrototypeOf(probe), name, function () {
    if (isCommitting || listHandles.has(this)) step();
  });
}
await probe.close();
// Half of such a line is written.
watch(fs, 'writeSync', (_write, fd, bytes, offset, length, position) => {
  if (listFds.has(fd) && String(bytes).includes('"seal"') && !String(bytes).includes('"ranges"')) {
    step(() => write(fd, bytes, offset, length >> 1, position));
  }
});
const onMove = (_move, name) => (isCommitting || isOfList(name)) && step();
watch(fs, 'renameSync', onMove);
watch(fs.promises, 'rename', onMove);
watch(fs.promises, 'unlink', onMove);
syncBuiltinESMExports();

const { DownloadManager } = await import('../../dist/index.js');
const downloads = await DownloadManager.open(options);
for (const { url, ...item } of files) say(`added ${downloads.add(url, item)}`);
await downloads.wait();
isCommitting = true;
await downloads.commit();
await downloads.destroy();
say('survived');

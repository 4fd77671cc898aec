// A DownloadManager with a stateFile. Its jobs follow one another on one list.
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DownloadManager } from 'qhttp-ts';
import { heapUsed } from './stubbed-queue.mjs';

const FILES = 1000;

export default function (url, { folder, count }) {
  const stateFile = join(folder, 'list.json');
  const open = () => DownloadManager.open({ directory: folder, stateFile, concurrency: 16 });
  // Every item finds its file there, so that the time is the list's, and not the network's or the disk's.
  for (let name = 0; name < FILES; name++) writeFileSync(join(folder, String(name)), 'x');
  const before = heapUsed();
  let manager;
  return {
    async add() {
      manager = await open();
      for (let id = 1; id <= count; id++) {
        const to = String(id % FILES);
        manager.add(`${url}/${to}`, { key: `key/${id}`, to, ifExists: 'skip', paused: true });
      }
      await manager.destroy();
    },
    async open() {
      manager = null;
      manager = await open();
    },
    change() {
      for (let id = 1; id <= count; id++) manager.setPriority(id, id % 7);
    },
    async finish() {
      manager.resumeAll();
      await manager.wait();
      await manager.destroy();
      if (manager.snapshot().counts.finished !== count) throw new Error('Not every item has finished');
    },
    weigh: () => ({ heapBytes: heapUsed() - before, fileBytes: statSync(stateFile).size }),
  };
}

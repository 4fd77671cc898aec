// An installed folder in which nothing has changed, and the ways to find that out.
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { dirname, join } from 'node:path';
import { DownloadManager } from 'qhttp-ts';

const FILES_PER_FOLDER = 200;

export default function (url, { folder, count }) {
  const directory = join(folder, 'game');
  const manifest = Array.from({ length: count }, (_, index) => ({
    path: `assets/pack-${Math.floor(index / FILES_PER_FOLDER)}/file-${index}.bin`,
    size: String(index).length,
    checksum: `sha256:${hash('sha256', String(index))}`,
  }));
  const files = manifest.map(({ path }) => join(directory, path));
  let reads = 0;
  for (const owner of [fs, fs.promises]) {
    const { open } = owner;
    owner.open = (name, ...rest) => ((reads += Number(String(name).startsWith(directory))), open(name, ...rest));
  }
  syncBuiltinESMExports();

  /** All that a launcher does at a start. */
  async function sync() {
    reads = 0;
    const manager = await DownloadManager.open({ directory, stateFile: join(folder, 'update.json'), staged: true });
    const { fetch } = await manager.sync(manifest, { baseUrl: url });
    await manager.wait();
    await manager.commit();
    await manager.destroy();
    return { fetched: fetch.length, hashed: reads };
  }

  return {
    install() {
      for (const [index, file] of files.entries()) {
        if (index % FILES_PER_FOLDER === 0) fs.mkdirSync(dirname(file), { recursive: true });
        fs.writeFileSync(file, String(index));
      }
      return sync();
    },
    sync,
    // The fastest way; through the thread pool it takes several times as long.
    stat() {
      for (const file of files) fs.statSync(file);
    },
  };
}

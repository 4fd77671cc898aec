// A launcher updates a game: it verifies, asks for space, fetches the most needed files first, survives a quit, and
// switches to the new version at once.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DownloadManager } from 'qhttp-ts';

const contentOf = (path: string) => Buffer.alloc(400_000, `version 2 of ${path}\n`);
const manifest = ['maps/desert.map', 'maps/harbour.map', 'music.ogg', 'game.bin'].map((path) => ({
  path,
  size: contentOf(path).length,
  checksum: `sha256:${createHash('sha256').update(contentOf(path)).digest('hex')}`,
  isProgram: path === 'game.bin',
}));

const server = createServer(({ url = '' }, response) => {
  console.log(`server: ${url}`);
  response.end(contentOf(url.slice(1)));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

// What is installed: an old program, and music that the new version has not changed.
const home = await mkdtemp(join(tmpdir(), 'qhttp-example-'));
const directory = join(home, 'game');
await mkdir(directory);
await writeFile(join(directory, 'game.bin'), 'version 1 of game.bin\n');
await writeFile(join(directory, 'music.ogg'), contentOf('music.ogg'));
const installed = async () => (await readFile(join(directory, 'game.bin'), 'utf8')).split('\n', 1)[0];

/** What the launcher does at every start. */
async function prepareUpdate() {
  // This also finishes a switch that a crash cut short, so it comes before the game is started.
  const stateFile = join(home, 'update.json');
  const downloads = await DownloadManager.open({ directory, stateFile, staged: true, concurrency: 1 });

  // Under its key, an item that is listed from the last time is not doubled, and keeps its bytes.
  for (const { path, size, checksum, isProgram } of manifest) {
    const program = isProgram && { priority: 10, mode: 0o755 };
    downloads.add(`${origin}/${path}`, { to: path, key: path, size, checksum, paused: true, ...program });
  }
  const { needed, bytesNeeded, bytesFree } = await downloads.check();
  console.log(`${needed.length} of ${manifest.length} files are needed: ${bytesNeeded} bytes`);
  if (bytesNeeded !== null && bytesNeeded > bytesFree) throw new Error(`Free ${bytesNeeded - bytesFree} bytes first`);

  downloads.on('progress', ({ done, total, etaSeconds }) => {
    console.log(`${done} of ${total} bytes, ${etaSeconds?.toFixed(1) ?? '?'} s left`);
  });
  downloads.resumeAll();
  return downloads;
}

const interrupted = await prepareUpdate();
await new Promise((resolve) => interrupted.once('finished', () => resolve(interrupted.destroy())));
console.log(`The player quits after the first file. Installed: ${await installed()}`);

const downloads = await prepareUpdate();
await downloads.wait();
console.log(`All is fetched. Installed: ${await installed()}`);
await downloads.commit();
console.log(`Committed. Installed: ${await installed()}`);
await downloads.destroy();

server.close();
await rm(home, { recursive: true });

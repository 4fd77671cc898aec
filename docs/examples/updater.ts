// A launcher takes a game from one version to the next: it fetches what has changed, removes what is gone, keeps the
// saved game, and switches all at once.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, readdir, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DownloadManager } from 'qhttp-ts';

const home = await mkdtemp(join(tmpdir(), 'qhttp-example-'));
const directory = join(home, 'game');

/** What the launcher does at every start. After a quit or a crash, it goes on where it stopped. */
async function update(manifestUrl: string) {
  await using game = await DownloadManager.open({ directory, stateFile: join(home, 'update.json'), staged: true });
  const { fetch, reuse, remove, bytesNeeded, bytesFree } = await game.sync(manifestUrl, { paused: true });
  console.log(`Fetch [${fetch}], copy [${reuse}], remove [${remove}]`);
  if (bytesNeeded > bytesFree) throw new Error(`Free ${bytesNeeded - bytesFree} bytes first`);
  game.resumeAll();
  await game.wait();
  await game.commit();
}

// Stands in for a web server with a folder, and the manifest that `qhttp manifest` prints for it.
let files: Record<string, string> = {};
const server = createServer(({ url = '' }, response) => {
  const manifest = Object.entries(files).map(([path, content]) => ({
    path,
    size: content.length,
    checksum: `sha256:${createHash('sha256').update(content).digest('hex')}`,
  }));
  response.end(url === '/manifest.json' ? JSON.stringify(manifest) : files[url.slice(1)]);
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const manifestUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}/manifest.json`;

files = { 'game.bin': 'version 1', 'music.ogg': 'a tune', 'maps/desert.map': 'sand' };
await update(manifestUrl);
await writeFile(join(directory, 'saved.game'), 'level 9');

files = { 'game.bin': 'version 2', 'theme.ogg': 'a tune' };
await update(manifestUrl);
console.log(`Installed: ${(await readdir(directory)).sort()}`);

server.close();
await rm(home, { recursive: true });

// Prints:
// Fetch [game.bin,music.ogg,maps/desert.map], copy [], remove []
// Fetch [game.bin], copy [theme.ogg], remove [music.ogg,maps/desert.map]
// Installed: game.bin,saved.game,theme.ogg

// A launcher brings a folder in line with a manifest: with overall progress, and fetching only what is missing or wrong.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DownloadManager } from 'qhttp-ts';

const contentOf = (path: string) => Buffer.alloc(400_000, path);
const manifest = ['game.bin', 'maps/desert.map', 'maps/harbour.map'].map((path) => ({
  path,
  size: contentOf(path).length,
  checksum: `sha256:${createHash('sha256').update(contentOf(path)).digest('hex')}`,
}));

const server = createServer(({ url = '' }, response) => {
  console.log(`server: ${url}`);
  response.end(contentOf(url.slice(1)));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const directory = await mkdtemp(join(tmpdir(), 'qhttp-example-'));

async function update() {
  const downloads = new DownloadManager({ directory, concurrency: 2, rateLimit: 3_000_000 });
  downloads.on('progress', ({ done, total, etaSeconds, counts }) => {
    console.log(`${done} of ${total} bytes, ${counts.finished} files ready, ${etaSeconds?.toFixed(1) ?? '?'} s left`);
  });
  for (const { path, size, checksum } of manifest) downloads.add(`${origin}/${path}`, { to: path, size, checksum });
  await downloads.wait();
}

await update();
console.log('Now one file gets damaged, and only that one is fetched again.');
await writeFile(join(directory, 'maps/desert.map'), 'damaged');
await update();

server.close();
await rm(directory, { recursive: true });

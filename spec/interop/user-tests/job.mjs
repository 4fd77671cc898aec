// job.mjs WAY URL FOLDER: runs one download job over sockets, over fetch or under msw, and prints what came of it.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DownloadManager, fetchTransport } from 'qhttp-ts';
import { answer, FILES } from './job-site.mjs';

const [way, url, directory] = process.argv.slice(2);
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

if (way.startsWith('msw')) {
  const [{ http }, { setupServer }] = [await import(way), await import(`${way}/node`)];
  setupServer(http.all(`${url}/*`, ({ request }) => answer(request))).listen();
}

const downloads = new DownloadManager({
  directory,
  segments: 2,
  retry: { maxDelay: 0 },
  auth: { user: 'ann', password: 'secret' },
  transport: way === 'fetch' ? fetchTransport(fetch) : undefined,
});
const checked = (name) => ({ checksum: `sha256:${sha256(FILES[name])}` });
downloads.add(`${url}/large.bin`, checked('large.bin'));
downloads.add(`${url}/cut.bin`);
downloads.add(`${url}/moved`, { to: 'small.txt' });
downloads.add(`${url}/private.txt`);
downloads.add(`${url}/packed.txt`, { decompress: true, ...checked('packed.txt') });
downloads.add(`${url}/missing`);
await downloads.wait().catch(() => {});

const items = downloads
  .snapshot()
  .items.map(({ state, done, error }) => `${state} ${done} ${error?.status ?? ''}`.trim());
const files = readdirSync(directory).map((name) => [name, sha256(readFileSync(join(directory, name)))]);
console.log(JSON.stringify({ items, files: Object.fromEntries(files) }));
await downloads.destroy();

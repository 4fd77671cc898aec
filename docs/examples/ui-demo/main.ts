// Shows <qhttp-progress> in an ordinary browser, with real transfers to and from servers in this process.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DownloadManager, shareProgress, UploadManager } from 'qhttp-ts';
import { servePage } from './page-server.js';
import { contentOf, serveSlowly, type SlowFile } from './slow-server.js';
import { serveTus } from './tus-server.js';

const MB = 1_000_000;
const files: Record<string, SlowFile & { group?: string }> = {
  'index.json': { size: 0.1 * MB, bytesPerSecond: MB, group: 'City maps' },
  'release-notes.pdf': { size: 2.4 * MB, bytesPerSecond: 1.5 * MB },
  'studio-4.2-setup.exe': { size: 86 * MB, bytesPerSecond: 3.2 * MB },
  'sample-library.zip': { size: 64 * MB, bytesPerSecond: 2.1 * MB },
  'fonts.tar.gz': { size: 18 * MB, bytesPerSecond: 1.2 * MB, failsOnce: true },
  'activity-export.csv': { size: 9.6 * MB, bytesPerSecond: 0.6 * MB, unsized: true },
  'getting-started.mp4': { size: 41 * MB, bytesPerSecond: 2.6 * MB, isBusyOnce: true },
};
for (let tile = 1; tile <= 24; tile++) {
  files[`tile-${tile}.map`] = { size: 3 * MB, bytesPerSecond: 2 * MB, group: 'City maps', failsOnce: tile === 2 };
}
files['templates.zip'] = { size: 27 * MB, bytesPerSecond: 1.4 * MB };
const ownFiles = { 'sketch.png': 1.2 * MB, 'interview.wav': 16 * MB, 'project-backup.zip': 24 * MB };

const origin = await serveSlowly((path) => Object.entries(files).find(([name]) => path === `/${name}`)?.[1]);
const directory = mkdtempSync(join(tmpdir(), 'qhttp-demo-'));
const downloads = new DownloadManager({ directory, concurrency: 5, proxy: () => null });
const tusUrl = await serveTus(join(directory, 'received'));
const uploads = new UploadManager({ concurrency: 2, rateLimit: 1.5 * MB, proxy: () => null });
for (const [name, size] of Object.entries(ownFiles)) writeFileSync(join(directory, name), contentOf(0, size));

function addDownloads(): void {
  for (const [name, { size, unsized, group }] of Object.entries(files)) {
    downloads.add(origin.urlOf(name), { size: unsized ? undefined : size, group });
  }
}

function addUploads(): void {
  for (const name of Object.keys(ownFiles)) uploads.add(join(directory, name), tusUrl, { protocol: 'tus' });
}

const started = new Set<unknown>();
const page = await servePage((port, path) => {
  const [manager, add] = path === '/uploads' ? [uploads, addUploads] : [downloads, addDownloads];
  // Not before a page is open, so that the start is not missed.
  if (!started.has(manager)) add();
  started.add(manager);
  shareProgress(manager, port);

  // The port can carry an app's own messages too.
  port.on('message', (message) => message === 'add' && add());
  port.postMessage('has uploads');
});
console.log(`Open ${page.url} in a browser.\nFiles go to ${directory}, which Ctrl+C removes.`);

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, async () => {
    await Promise.all([downloads.destroy(), uploads.destroy()]);
    rmSync(directory, { recursive: true, force: true });
    process.exit();
  });
}

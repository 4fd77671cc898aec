// Shows <qhttp-progress> in an ordinary browser, with real downloads from a slow server in this process.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DownloadManager, shareProgress } from 'qhttp-ts';
import { servePage } from './page-server.js';
import { serveSlowly, type SlowFile } from './slow-server.js';

const MB = 1_000_000;
const files: Record<string, SlowFile> = {
  'release-notes.pdf': { size: 2.4 * MB, bytesPerSecond: 1.5 * MB },
  'studio-4.2-setup.exe': { size: 86 * MB, bytesPerSecond: 3.2 * MB },
  'sample-library.zip': { size: 64 * MB, bytesPerSecond: 2.1 * MB },
  'fonts.tar.gz': { size: 18 * MB, bytesPerSecond: 1.2 * MB, failsOnce: true },
  'activity-export.csv': { size: 9.6 * MB, bytesPerSecond: 0.6 * MB, unsized: true },
  'getting-started.mp4': { size: 41 * MB, bytesPerSecond: 2.6 * MB, isBusyOnce: true },
  'templates.zip': { size: 27 * MB, bytesPerSecond: 1.4 * MB },
};

const origin = await serveSlowly(files);
const directory = mkdtempSync(join(tmpdir(), 'qhttp-demo-'));
const downloads = new DownloadManager({ directory, concurrency: 3, proxy: () => null });

function addAll(): void {
  for (const [name, { size, unsized }] of Object.entries(files)) {
    downloads.add(origin.urlOf(name), unsized ? {} : { size });
  }
}

let hasStarted = false;
const page = await servePage((port) => {
  // Not before a page is open, so that the start is not missed.
  if (!hasStarted) addAll();
  hasStarted = true;
  shareProgress(downloads, port);

  // The port can carry an app's own messages too.
  port.on('message', (message) => {
    if (message === 'add') addAll();
  });
});
console.log(`Open ${page.url} in a browser.\nFiles go to ${directory}, which Ctrl+C removes.`);

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, async () => {
    await downloads.destroy();
    rmSync(directory, { recursive: true, force: true });
    process.exit();
  });
}

// One start of an app that adds its whole manifest, does what it is told to, and reports each file that is done.
import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { DownloadManager } from 'qhttp-ts';

const { manifest, options, mayCancel } = JSON.parse(process.argv[2]);
const downloads = await DownloadManager.open({ ...options, retry: { limit: 30, maxDelay: 0 } });
const ids = new Map();
const done = new Set();
const addAll = () => manifest.forEach(({ url, ...file }) => ids.set(downloads.add(url, file), file.key));

downloads.on('finished', async (id, error) => {
  if (error) return error.code === 'Aborted' || process.send({ error: `${error.code}: ${error.message}` });
  done.add(ids.get(id));
  const { file, fetched } = await downloads.wait(id);
  process.send({ key: ids.get(id), fetched, digest: hash('sha256', readFileSync(file)) });
});

const actions = {
  addAll,
  pauseAll: () => downloads.pauseAll(),
  resumeAll: () => downloads.resumeAll(),
  cancelAndAdd() {
    for (const [id, key] of ids) if (mayCancel && !done.has(key)) downloads.cancel(id);
    // Only a checksum can show that a forgotten file is there.
    if (manifest[0].checksum) downloads.clearFinished();
    addAll();
  },
  quit: () => downloads.destroy().then(() => process.exit()),
};
let isQuitting = false;
process.on('message', (name) => {
  if (!isQuitting) actions[name]();
  isQuitting ||= name === 'quit';
});
process.on('disconnect', () => process.exit());

addAll();
setInterval(() => {
  if (downloads.snapshot().counts.finished === manifest.length) return void actions.quit();
  downloads.resumeAll();
  downloads.retryFailed();
  downloads.retryNow();
}, 20);

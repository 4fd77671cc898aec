import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DownloadManager } from 'qhttp-ts';
import { digestOf, fileOf, HTTP2, isChanging } from './content.mjs';

const idsOf = ({ from, count }) => Array.from({ length: count }, (_, index) => from + index);

/** Fetches what is missing of files `from` to `from + count`, two in seven over HTTP/2. */
export async function downloadAll(job) {
  const { url, http2Url, directory } = job;
  const downloads = new DownloadManager({
    directory,
    segments: 3,
    retry: 20,
    idleTimeout: 3000,
    proxy: null,
    ...HTTP2,
  });
  // Those that are there too: a process killed just after a rename leaves a lock, which the item's next run clears.
  for (const id of idsOf(job)) {
    const ifExists = existsSync(join(directory, `${id}.bin`)) ? 'skip' : 'overwrite';
    const checksum = id % 2 ? `sha256:${digestOf(fileOf(id, 1))}` : undefined;
    downloads.add(`${id % 7 < 2 ? http2Url : url}/file/${id}`, { to: `${id}.bin`, checksum, ifExists });
  }
  const meddled = new Set();
  // Another program empties some partial files, once each. Those items may fail, and then are asked for again.
  downloads.on('progress', ({ items }) => {
    for (const { id, file, state, done } of job.meddles ? items : []) {
      if (id % 3 !== 0 || state !== 'running' || done === 0 || meddled.has(id)) continue;
      try {
        truncateSync(`${file}.part`);
        meddled.add(id);
      } catch (error) {
        if (error.code !== 'ENOENT') throw error;
      }
    }
  });
  downloads.on(
    'finished',
    (id, error) => error && meddled.has(id) && /another program/.test(error.message) && downloads.resume(id),
  );
  await downloads.wait().catch((error) => console.error(error));
  await downloads.destroy();
  return meddled.size;
}

/** Fetches one file as several items that the server names alike, pausing each once. Gives how many came out wrong. */
export async function downloadTwins({ url, directory, from }) {
  const id = 10 + 20 * from;
  const downloads = new DownloadManager({ directory, concurrency: 2, retry: 20, idleTimeout: 3000, proxy: null });
  const ids = [1, 2, 3].map(() => downloads.add(`${url}/file/${id}`));
  const paused = new Set();
  downloads.on('progress', ({ items }) => {
    for (const item of items) {
      if (item.state === 'paused') downloads.resume(item.id);
      else if (item.done > 0 && !paused.has(item.id) && downloads.pause(item.id)) paused.add(item.id);
    }
  });
  const files = new Set((await Promise.all(ids.map((each) => downloads.wait(each)))).map(({ file }) => file));
  await downloads.destroy();
  const right = [...files].filter((file) => readFileSync(file).equals(fileOf(id, 1)));
  for (const file of files) rmSync(file);
  return ids.length - right.length;
}

/** Looks at the files under their final names, each of which must be one whole version. */
export function checkFiles(job) {
  const present = idsOf(job).filter((id) => existsSync(join(job.directory, `${id}.bin`)));
  const isRight = (id) => {
    const bytes = readFileSync(join(job.directory, `${id}.bin`));
    return bytes.equals(fileOf(id, 1)) || (isChanging(id) && bytes.equals(fileOf(id, 2)));
  };
  return { missing: job.count - present.length, wrong: present.filter((id) => !isRight(id)).length };
}

/** Runs `downloadAll` in a process that is killed at random and started again, until it ends by itself. */
export async function downloadThroughKills(job, random) {
  for (let kills = 0; ; kills++) {
    const child = fork(fileURLToPath(import.meta.url), [JSON.stringify(job)], { execArgv: [] });
    // Lives grow longer, so that the slowest file gets through in the end.
    const timer = setTimeout(() => child.kill('SIGKILL'), 400 + random() * (1200 + 100 * kills));
    const [code, signal] = await once(child, 'exit');
    clearTimeout(timer);
    if (signal !== 'SIGKILL') return { kills, crashed: code !== 0 };
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  process.on('disconnect', () => process.exit()).channel.unref();
  await downloadAll(JSON.parse(process.argv[2]));
}

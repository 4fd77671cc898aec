// Runs requests and downloads through a relay that injects faults. Options: --requests N --downloads N --seed TEXT
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { subscribe } from 'node:diagnostics_channel';
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { randomFrom } from './content.mjs';
import { checkFiles, downloadAll, downloadThroughKills, downloadTwins } from './downloads.mjs';
import { createLanes, sendAll } from './requests.mjs';

const STEPS = 10;
const HANG_MS = 300_000;
/** Compiled code and caches move the heap by about this much. A leak of 10 bytes a request would pass it. */
const HEAP_NOISE_BYTES = 1024 * 1024;

const { values } = parseArgs({
  options: {
    requests: { type: 'string', default: '200000' },
    downloads: { type: 'string', default: '500' },
    seed: { type: 'string', default: '1' },
  },
});
const [requests, downloads] = [Number(values.requests), Number(values.downloads)];

const problems = { hangs: 0, unhandledRejections: 0 };
process.on('unhandledRejection', (error) => console.error(error, problems.unhandledRejections++));

// Counted as they are made, since Node lists only the sockets that keep the process alive.
let openSockets = 0;
subscribe('net.client.socket', ({ socket }) => socket.once('close', () => openSockets--, openSockets++));

const directory = mkdtempSync(join(tmpdir(), 'qhttp-soak-'));
process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
const peers = fork(new URL('peers.mjs', import.meta.url), [values.seed], { execArgv: [] });
const url = `http://127.0.0.1:${(await once(peers, 'message'))[0]}`;
const lanes = createLanes(url);

// Its room is taken at the start, so that noting failures is no growth.
const hasFailed = new Uint8Array(requests);
const failures = {};
const fail = (id, code) => ((hasFailed[id] = 1), (failures[code] = (failures[code] ?? 0) + 1));
const tally = { succeeded: 0, wrong: 0, fail };

async function withinTime(work) {
  const timer = new AbortController();
  await Promise.race([
    work,
    sleep(HANG_MS, null, timer).then(
      () => problems.hangs++,
      () => {},
    ),
  ]);
  timer.abort();
}

/** What the process holds while its clients, still alive, have closed their connections. */
async function holdings() {
  await Promise.all(lanes.map(({ http }) => http.wait(http.close())));
  await sleep(200);
  globalThis.gc();
  const descriptors = existsSync('/dev/fd') ? readdirSync('/dev/fd').length : NaN;
  return { heap: process.memoryUsage().heapUsed, sockets: openSockets, descriptors };
}

const part = (total, step) => {
  const from = Math.floor((total * step) / STEPS);
  return { from, count: Math.floor((total * (step + 1)) / STEPS) - from };
};

const started = performance.now();
const ownDownloads = Math.floor(downloads / 2);
const held = [];
let [emptied, wrongTwins] = [0, 0];
for (let step = 0; step < STEPS && problems.hangs === 0; step++) {
  await withinTime(
    Promise.all([
      sendAll(lanes, part(requests, step), tally),
      downloadAll({ url, directory, meddles: true, ...part(ownDownloads, step) }).then((count) => (emptied += count)),
      downloadTwins({ url, directory, from: step }).then((count) => (wrongTwins += count)),
    ]),
  );
  if (problems.hangs === 0) held.push(await holdings());
  console.log(`step ${step + 1} of ${STEPS}: heap ${(held.at(-1)?.heap / 2 ** 20).toFixed(2)} MiB`);
}
let killed = { kills: 0, crashed: false };
const killedJob = { url, directory, from: ownDownloads, count: downloads - ownDownloads };
await withinTime(downloadThroughKills(killedJob, randomFrom(values.seed)).then((outcome) => (killed = outcome)));

peers.send('report');
const [{ counts, faulted }] = await once(peers, 'message');
for (const id of faulted) hasFailed[id] = 0;
const files = checkFiles({ directory, from: 0, count: downloads });
// From the end of the third step, when the code is warm.
const growth = (key) => held.at(-1)?.[key] - held.at(2)?.[key];

const sorted = (object) => Object.entries(object).sort();
const print = (title, rows) =>
  console.log(`\n${title}\n${rows.map(([name, n]) => `${String(n).padStart(9)}  ${name}`).join('\n')}`);
print('Faults injected', [
  ...sorted(counts),
  ['partial file emptied', emptied],
  ['download process killed', killed.kills],
]);
print('Requests', [['succeeded', tally.succeeded], ...sorted(failures)]);
const mustBeZero = Object.entries({
  'requests with wrong bytes': tally.wrong,
  'requests that failed and met no fault': hasFailed.reduce((sum, flag) => sum + flag, 0),
  'files with wrong bytes': files.wrong,
  'items for one URL without a right file of their own': wrongTwins,
  'downloads that did not complete': files.missing,
  'partial files, sidecars and locks left': readdirSync(directory).filter((name) => !name.endsWith('.bin')).length,
  hangs: problems.hangs,
  'unhandled rejections and crashes': problems.unhandledRejections + Number(killed.crashed),
  'sockets left open': held.at(-1)?.sockets,
  'growth in file descriptors': growth('descriptors') || 0,
  'growth in heap beyond 1 MiB of noise, bytes': Math.max(0, growth('heap') - HEAP_NOISE_BYTES),
});
print('Must be zero', mustBeZero);
console.log(
  `\nThe heap moved by ${Math.round(growth('heap') / 1024)} KiB. ${Math.round((performance.now() - started) / 1000)} s.`,
);
process.exit(mustBeZero.every(([, value]) => value === 0) ? 0 : 1);

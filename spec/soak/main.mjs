// Runs requests, downloads and uploads through relays that inject faults.
// Options: --requests N --downloads N --uploads N --seed TEXT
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
import { uploadInParts, uploadOverTus } from './uploads.mjs';

const STEPS = 10;
const HANG_MS = 300_000;
/** Compiled code and caches move the heap by about this much. A leak of 10 bytes a request would pass it. */
const HEAP_NOISE_BYTES = 1024 * 1024;

const { values } = parseArgs({
  options: {
    requests: { type: 'string', default: '200000' },
    downloads: { type: 'string', default: '500' },
    uploads: { type: 'string', default: '200' },
    seed: { type: 'string', default: '1' },
  },
});
const [requests, downloads, uploads] = ['requests', 'downloads', 'uploads'].map((name) => {
  if (!/^\d+$/.test(values[name])) throw new TypeError(`--${name} must be a whole number; got ${values[name]}`);
  return Number(values[name]);
});

const problems = { hangs: 0, unhandledRejections: 0 };
process.on('unhandledRejection', (error) => console.error(error, problems.unhandledRejections++));

// Counted as they are made, since Node lists only the sockets that keep the process alive.
let openSockets = 0;
subscribe('net.client.socket', ({ socket }) => socket.once('close', () => openSockets--, openSockets++));

const directory = mkdtempSync(join(tmpdir(), 'qhttp-soak-'));
process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
const peers = fork(new URL('peers.mjs', import.meta.url), [values.seed], { execArgv: [] });
const [urls] = await once(peers, 'message');
const place = { url: urls.queue, http2Url: urls.clientHttp2, directory };
const askPeers = async (order) => (peers.send(order), (await once(peers, 'message'))[0]);

// Its room is taken at the start, so that noting failures is no growth.
const hasFailed = new Uint8Array(requests);
const failures = {};
const fail = (id, code) => ((hasFailed[id] = 1), (failures[code] = (failures[code] ?? 0) + 1));
const tally = { succeeded: 0, wrong: 0, outOfOrder: 0, wrongProtocol: 0, fail };
const lanes = createLanes(urls, tally);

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
  await Promise.all([...lanes.map(({ close }) => close?.()), askPeers('hang up')]);
  await sleep(200);
  for (let waits = 0; openSockets > 0 && waits < 10; waits++) await sleep(100);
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
      downloadAll({ ...place, meddles: true, ...part(ownDownloads, step) }).then((count) => (emptied += count)),
      downloadTwins({ ...place, from: step }).then((count) => (wrongTwins += count)),
    ]),
  );
  if (problems.hangs === 0) held.push(await holdings());
  console.log(`step ${step + 1} of ${STEPS}: heap ${(held.at(-1)?.heap / 2 ** 20).toFixed(2)} MiB`);
}
let killed = { kills: 0, crashed: false };
const killedJob = { ...place, from: ownDownloads, count: downloads - ownDownloads };
await withinTime(downloadThroughKills(killedJob, randomFrom(values.seed)).then((outcome) => (killed = outcome)));

// One upload in ten goes in signed parts. Those that do not come back as right or wrong did not complete.
const inParts = Math.floor(uploads / 10);
const uploaded = { right: 0, wrong: 0, kills: 0, cuts: 0 };
await withinTime(uploadOverTus(uploads - inParts, randomFrom(`${values.seed}/tus`), uploaded).catch(console.error));
await withinTime(uploadInParts(inParts, randomFrom(`${values.seed}/parts`), uploaded).catch(console.error));

const { counts, faulted } = await askPeers('report');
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
  ['upload: connection cut', uploaded.cuts],
  ['upload process killed', uploaded.kills],
]);
print('Requests', [['succeeded', tally.succeeded], ...sorted(failures)]);
print(
  'Requests by lane',
  lanes.map(({ name, sent }) => [name, sent]),
);
const leftovers = readdirSync(directory).filter((name) => !name.endsWith('.bin'));
if (leftovers.length > 0) console.log(`\nLeft behind: ${leftovers.join(', ')}`);
const mustBeZero = Object.entries({
  'requests with wrong bytes': tally.wrong,
  'requests that failed and met no fault': hasFailed.reduce((sum, flag) => sum + flag, 0),
  'requests that a queue finished out of order': tally.outOfOrder,
  'requests answered in the wrong version of HTTP': tally.wrongProtocol,
  'files with wrong bytes': files.wrong,
  'items for one URL without a right file of their own': wrongTwins,
  'downloads that did not complete': files.missing,
  'partial files, sidecars and locks left': leftovers.length,
  'uploads stored with wrong bytes': uploaded.wrong,
  'uploads that did not complete': uploads - uploaded.right - uploaded.wrong,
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

import { createCipheriv, createHash, hash } from 'node:crypto';
import fs from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { download } from 'qhttp-ts';
import { makeBlockmap } from '../../../dist/transfers/download/delta/make-blockmap.js';
import { MIB } from '../harness/content.mjs';
import { atMost, figure, median, pairedRatio, runRounds } from '../harness/stats.mjs';

export const title = 'A file of 200 MB with 1% changed in 100 places, rebuilt from its old version';
export const rounds = 3;

const SIZE = 200_000_000;
const EDITS = 100;
const EDIT_BYTES = SIZE / 100 / EDITS;

/** Writes both versions and their maps. Half of the edits replace bytes, and half are insertions. */
async function publish(root) {
  const cipher = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  const noise = (length) => cipher.update(Buffer.alloc(length));
  const old = noise(SIZE);
  const pieces = Array.from({ length: EDITS }, (_, index) => [
    noise(EDIT_BYTES),
    old.subarray((index * SIZE) / EDITS + (index % 2) * EDIT_BYTES, ((index + 1) * SIZE) / EDITS),
  ]);
  const content = Buffer.concat(pieces.flat());
  for (const [name, bytes] of Object.entries({ old, new: content })) {
    fs.writeFileSync(join(root, name), bytes, { flush: true });
    fs.writeFileSync(join(root, `${name}.blockmap`), await makeBlockmap(join(root, name)));
  }
  return { size: content.length, checksum: `sha256:${hash('sha256', content)}` };
}

export async function run(stage) {
  const { http, root } = await stage.nginx({ locations: 'access_log access.log;' });
  const log = join(root, '../access.log');
  const { size, checksum } = await publish(root);
  const [from, to] = [join(root, 'old'), join(stage.folder(), 'new')];

  async function copyAndHash() {
    await copyFile(from, to);
    const hasher = createHash('sha256');
    for await (const chunk of fs.createReadStream(to, { highWaterMark: MIB })) hasher.update(chunk);
    hasher.digest();
  }
  function rebuild(fromBlockmap) {
    const delta = { blockmap: `${http.url}/new.blockmap`, from, fromBlockmap };
    return download(`${http.url}/new`, { to, size, checksum, delta });
  }
  const jobs = {
    'Copying and hashing, with no fsync': copyAndHash,
    'A delta with both maps': () => rebuild(`${http.url}/old.blockmap`),
    'A delta with no `fromBlockmap`': () => rebuild(undefined),
  };

  const results = await runRounds(stage.rounds, Object.values(jobs), async (job) => {
    fs.truncateSync(log);
    const startedAt = performance.now();
    await job();
    const ms = performance.now() - startedAt;
    fs.rmSync(to);
    const sent = Array.from(fs.readFileSync(log, 'utf8').matchAll(/" 20[06] (\d+)/g), ([, bytes]) => Number(bytes));
    return { ms, percent: (100 * sent.reduce((sum, bytes) => sum + bytes, 0)) / size };
  });

  const times = results.map((each) => each.map(({ ms }) => ms));
  const table = [['Job', 'Time, ms', 'Time ÷ copying', 'Fetched, maps included, %']];
  const goals = [];
  for (const [index, name] of Object.keys(jobs).entries()) {
    const { ratio, text } = pairedRatio(times[index], times[0]);
    const percent = Math.max(...results[index].map((round) => round.percent));
    table.push([name, figure(median(times[index])), text, figure(percent, 2)]);
    if (index > 0) goals.push(atMost(`${name}: % fetched`, percent, 3), atMost(`${name}: time ÷ copying`, ratio, 2));
  }
  return { table, goals };
}

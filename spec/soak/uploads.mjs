import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { UploadManager } from 'qhttp-ts';
import { uploadThroughKills } from '../upload/kills.mjs';
import { createCuttingRelay, createPartServer, createTusServer } from '../upload/servers.mjs';
import { fileOf } from './content.mjs';

const BATCH = 50;
const KILLS_A_BATCH = 3;
const PART_BYTES = 5 * 2 ** 20;

const portOf = async (server) => (await once(server.listen(0, '127.0.0.1'), 'listening'), server.address().port);

/** Uploads `count` files over tus, through a relay that cuts, from a process that is killed at random. */
export async function uploadOverTus(count, random, outcome) {
  const folder = mkdtempSync(join(tmpdir(), 'qhttp-soak-'));
  const tus = createTusServer(join(folder, 'store'));
  const relay = createCuttingRelay(await portOf(tus), () => Math.ceil(random() * 2 ** 22));
  const target = `http://127.0.0.1:${await portOf(relay.server)}/files`;
  try {
    for (let from = 0; from < count; from += BATCH) {
      const contents = Array.from({ length: Math.min(BATCH, count - from) }, (_, index) => fileOf(from + index, 1));
      const items = contents.map((content, index) => {
        const file = join(folder, `${from + index}.bin`);
        writeFileSync(file, content);
        return { file, target, protocol: 'tus', chunkSize: index % 2 ? 100_000 : undefined };
      });
      const bytes = contents.reduce((sum, { length }) => sum + length, 0);
      const points = Array.from({ length: KILLS_A_BATCH }, () => relay.tally.bytes + random() * bytes).sort(
        (a, b) => a - b,
      );
      const task = { settings: { stateFile: join(folder, `list-${from}`) }, items };
      const { urls, kills } = await uploadThroughKills(task, relay.tally, points);
      outcome.kills += kills;
      for (const [at, url] of urls.entries()) {
        outcome[readFileSync(join(folder, 'store', basename(url))).equals(contents[at]) ? 'right' : 'wrong']++;
      }
    }
  } finally {
    outcome.cuts += relay.tally.cuts;
    for (const server of [relay.server, tus]) server.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Uploads `count` files of three parts each to signed URLs, through a relay that cuts. */
export async function uploadInParts(count, random, outcome) {
  const folder = mkdtempSync(join(tmpdir(), 'qhttp-soak-'));
  const { server, store, functions } = createPartServer();
  const relay = createCuttingRelay(await portOf(server), () => Math.ceil(random() * 3 * PART_BYTES));
  const target = functions(`http://127.0.0.1:${await portOf(relay.server)}`);
  const uploads = new UploadManager({ proxy: null, retry: { limit: 20, maxDelay: 50 } });
  try {
    for (let id = 0; id < count; id++) {
      const content = Buffer.concat([fileOf(10 * id, 1), fileOf(10 * id, 2)]);
      const file = join(folder, `${id}.bin`);
      writeFileSync(file, content);
      await uploads.wait(uploads.add(file, target, { partSize: PART_BYTES }));
      const stored = store.objects.splice(0);
      outcome[stored.length === 1 && stored[0].equals(content) ? 'right' : 'wrong']++;
    }
  } finally {
    outcome.cuts += relay.tally.cuts;
    await uploads.destroy();
    for (const each of [relay.server, server]) each.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { uploadThroughKills } from '../upload/kills.mjs';
import { createCuttingRelay, createTusServer } from '../upload/servers.mjs';
import { fileOf } from './content.mjs';

const BATCH = 50;
const KILLS_A_BATCH = 3;

const portOf = async (server) => (await once(server.listen(0, '127.0.0.1'), 'listening'), server.address().port);

/** Uploads `count` files over tus, through a relay that cuts, from a process that is killed at random. */
export async function uploadAll(count, random) {
  const folder = mkdtempSync(join(tmpdir(), 'qhttp-soak-'));
  const tus = createTusServer(join(folder, 'store'));
  const relay = createCuttingRelay(await portOf(tus), () => Math.ceil(random() * 2 ** 22));
  const target = `http://127.0.0.1:${await portOf(relay.server)}/files`;
  const outcome = { wrong: 0, kills: 0 };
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
      outcome.wrong += urls.filter(
        (url, at) => !readFileSync(join(folder, 'store', basename(url))).equals(contents[at]),
      ).length;
    }
    return { ...outcome, cuts: relay.tally.cuts };
  } finally {
    for (const server of [relay.server, tus]) server.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

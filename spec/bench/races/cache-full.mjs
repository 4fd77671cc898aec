import { PATHS, startOrigin } from '../harness/caching.mjs';
import { MIB } from '../harness/content.mjs';
import { atMost, figure, median } from '../harness/stats.mjs';

export const title = 'Ten times a `maxSize` of 16 MiB passes through a cache, in bodies of 32 KiB';
export const rounds = 7;

const MAX_MIB = 16;
const BODY_BYTES = 32 * 1024;
const HITS = 10_000;
/** For compiled code and connections, and for the noise in a hit's cost. */
const SPARE_MIB = 4;
const SPARE_RATIO = 1.15;

export async function run(stage) {
  const { http, publish } = await startOrigin(stage, 'max-age=3600');
  const { path } = publish('body', BODY_BYTES);
  const table = [['Cache', 'Growth of memory, MiB', 'On disk, MiB', 'CPU a hit before, µs', 'After, µs']];
  const goals = [];
  for (const [name, folder] of [['In memory'], ['On disk', stage.folder()]]) {
    const { run, stop } = await stage.contender(
      { file: 'caching-client', options: { folder, maxSize: MAX_MIB * MIB } },
      http,
    );
    async function hitMicros() {
      await run('list', PATHS, HITS);
      const costs = [];
      while (costs.length < stage.rounds) costs.push((await run('list', PATHS, HITS)).cpuMicros / HITS);
      return median(costs);
    }
    const before = await hitMicros();
    const { value: empty } = await run('weigh');
    let [heldMib, diskMib] = [0, 0];
    for (let pass = 0; pass < 10; pass++) {
      await run('fill', path, (MAX_MIB * MIB) / BODY_BYTES);
      const { value } = await run('weigh');
      [heldMib, diskMib] = [Math.max(heldMib, value.heldMib - empty.heldMib), Math.max(diskMib, value.diskMib)];
    }
    const after = await hitMicros();
    await stop();
    table.push([name, ...[heldMib, diskMib, before, after].map(figure)]);
    goals.push(
      atMost(`${name}: growth of memory, MiB`, heldMib, (folder ? 0 : MAX_MIB) + SPARE_MIB),
      folder && atMost(`${name}: MiB of files`, diskMib, MAX_MIB),
      atMost(`${name}: a hit's cost, after / before`, after / before, SPARE_RATIO),
    );
  }
  return { table, goals };
}

import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MIB } from '../harness/content.mjs';
import { QUEUE } from '../harness/entrants.mjs';
import { figure, median, runRounds } from '../harness/stats.mjs';

export const title = 'Peak memory of a fresh process for 1 GiB and for 10 GiB, on plain HTTP';
export const rounds = 1;

const SIZES_GIB = [1, 10];

export async function run(stage) {
  const { http: origin, root } = await stage.nginx();
  const bodies = SIZES_GIB.map((gib) => ({ path: `/zeros-${gib}`, size: gib * 1024 * MIB, isZeros: true }));
  for (const { path, size } of bodies) {
    // Sparse, so that it takes no room on the disk.
    writeFileSync(join(root, path), '');
    truncateSync(join(root, path), size);
  }
  const peaks = await runRounds(stage.rounds, bodies, async (body) => {
    const { run, stop } = await stage.contender(QUEUE, origin);
    return (await run('stream', body).finally(stop)).peakMib;
  });
  const rows = SIZES_GIB.map((gib, index) => [`${gib} GiB`, figure(median(peaks[index]))]);
  return { table: [['Body', 'Peak memory, MiB'], ...rows] };
}

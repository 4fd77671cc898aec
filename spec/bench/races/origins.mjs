import { MIB } from '../harness/content.mjs';
import { atMost, figure, median, pairedRatio, runRounds } from '../harness/stats.mjs';

export const title = 'Calls under `perOrigin`, asked for at once, ten to an origin, over plain connections';
export const rounds = 1;
export const isInManual = false;

const LISTS = [
  { name: '100,000 to 10,000 origins', count: 100_000 },
  { name: '25,000 to 2,500', count: 25_000 },
  { name: 'The same, behind 1,000 to an origin that never answers', count: 25_000, stalled: 1000 },
];

export async function run(stage) {
  const { run } = await stage.contender({ file: 'many-origins' }, (await stage.nginx()).http);
  await run('crawl', 10_000);
  const results = await runRounds(stage.rounds, LISTS, async ({ count, stalled = 0 }) => {
    const { ms, cpuMicros, value } = await run('crawl', count, stalled);
    const [waiting, keptMib] = [value.waitingBytes / count, value.keptBytes / MIB];
    return { micros: (1000 * ms) / count, cpu: cpuMicros / count, waiting, keptMib };
  });
  const series = (list, key) => results[list].map((round) => round[key]);
  const ratio = (list, key) => pairedRatio(series(list, key), series(1, key)).ratio;
  const keys = ['micros', 'cpu', 'waiting', 'keptMib'];
  return {
    table: [
      ['Calls', 'Time a call, µs', 'CPU a call, µs', 'Bytes a waiting call', 'MiB kept afterwards'],
      ...LISTS.map(({ name }, list) => [name, ...keys.map((key) => figure(median(series(list, key)), 1))]),
    ],
    goals: [
      atMost('CPU a call, 100,000 / 25,000', ratio(0, 'cpu'), 1.3),
      atMost('bytes a waiting call, 100,000 / 25,000', ratio(0, 'waiting'), 1.1),
      atMost('time a call, with the silent origin / without', ratio(2, 'micros'), 1.3),
    ],
  };
}

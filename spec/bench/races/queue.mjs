import { atMost, figure, median, pairedRatio, runRounds } from '../harness/stats.mjs';

export const title = 'Time for a command in a long queue, answered by a stub dispatcher';
export const rounds = 2;

const COUNTS = [1_000_000, 100_000];

export async function run(stage) {
  const queues = [];
  for (const count of COUNTS) {
    const { run } = await stage.contender({ file: 'stubbed-queue' }, { url: 'http://127.0.0.1' });
    await run('drain', 100_000);
    queues.push({ run, count });
  }
  const micros = await runRounds(
    stage.rounds,
    queues,
    async ({ run, count }) => ((await run('drain', count)).ms * 1000) / count,
  );
  const rows = COUNTS.map((count, index) => [figure(count), figure(median(micros[index]), 1)]);
  return {
    table: [['Commands queued', 'µs a command'], ...rows],
    goals: [atMost('time a command, 1,000,000 / 100,000', pairedRatio(...micros).ratio, 1.2)],
  };
}

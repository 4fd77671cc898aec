import { atMost, figure, median, runRounds } from '../harness/stats.mjs';

export const title = '`sync` of 100,000 unchanged files, from `open` to `destroy`';
export const rounds = 3;

const COUNT = 100_000;
const JOBS = { sync: '`sync`', stat: '`fs.statSync` of each' };

export async function run(stage) {
  const { run, stop } = await stage.contender(
    { file: 'sync', options: { folder: stage.folder(), count: COUNT } },
    { url: 'http://127.0.0.1:1' },
  );
  await run('install');
  const results = await runRounds(stage.rounds, Object.keys(JOBS), (job) => run(job));
  await stop();
  const times = results.map((rounds) => median(rounds.map(({ ms }) => ms)));
  const most = (key) => Math.max(...results[0].map(({ value }) => value[key]));
  return {
    table: [['Job', 'Time, ms'], ...Object.values(JOBS).map((name, at) => [name, figure(times[at])])],
    goals: [
      atMost('`sync` / `stat`', times[0] / times[1], 3),
      atMost('Files fetched', most('fetched'), 0),
      atMost('Files hashed', most('hashed'), 0),
    ],
  };
}

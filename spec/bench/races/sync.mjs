import { atMost, figure, median, runRounds } from '../harness/stats.mjs';

export const title = '`sync` of 100,000 unchanged files, from `open` to `destroy`';
export const rounds = 3;

const COUNT = 100_000;
const JOBS = { sync: '`sync`', statSync: '`fs.statSync`', stat: '`fs.promises.stat`, 16 at once' };

export async function run(stage) {
  const { run, stop } = await stage.contender(
    { file: 'sync', options: { folder: stage.folder(), count: COUNT } },
    { url: 'http://127.0.0.1:1' },
  );
  await run('install');
  const results = await runRounds(stage.rounds, Object.keys(JOBS), (job) => run(job));
  await stop();
  const [ours, ...stats] = results.map((rounds) => median(rounds.map(({ ms }) => ms)));
  const most = (key) => Math.max(...results[0].map(({ value }) => value[key]));
  return {
    table: [['Job', 'Time, ms'], ...Object.values(JOBS).map((name, at) => [name, figure([ours, ...stats][at])])],
    goals: [
      atMost('`sync` / the faster `stat`', ours / Math.min(...stats), 3),
      atMost('Files fetched', most('fetched'), 0),
      atMost('Files hashed', most('hashed'), 0),
    ],
  };
}

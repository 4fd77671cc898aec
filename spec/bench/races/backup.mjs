import { atMost, figure, median, runRounds } from '../harness/stats.mjs';

export const title = "`addFolder` of 4,000 empty files to nginx's WebDAV, and again with nothing changed";
export const rounds = 1;

const COUNT = 4000;
const JOBS = { first: 'The first time', second: 'Again', restarted: 'Again, after a restart' };

export async function run(stage) {
  const { http: origin } = await stage.nginx({ locations: 'location /dav/ { dav_methods PUT MKCOL; }' });
  let round = 0;
  async function measure(count) {
    const { run, stop } = await stage.contender(
      { file: 'backup', options: { folder: stage.folder(), count } },
      { url: `${origin.url}/dav/${++round}/` },
    );
    const results = {};
    for (const job of Object.keys(JOBS)) results[job] = await run(job);
    await stop();
    return results;
  }
  const [results] = await runRounds(stage.rounds, [COUNT], measure);
  const of = (job, key) => median(results.map((result) => result[job][key]));
  const rows = Object.entries(JOBS).map(([job, name]) => [name, figure(of(job, 'value')), figure(of(job, 'ms'))]);
  return {
    table: [['Backup', 'Requests', 'Time, ms'], ...rows],
    goals: ['second', 'restarted'].map((job) => atMost(`${JOBS[job]}: requests`, of(job, 'value'), 0)),
  };
}

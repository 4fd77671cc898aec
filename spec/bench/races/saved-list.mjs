import { atMost, figure, median, runRounds } from '../harness/stats.mjs';

export const title = 'A list of downloads with a `stateFile`, of 10,000 items and of 100,000';
export const rounds = 1;

const COUNTS = [10_000, 100_000];
const MOST_GROWTH = 12;
const JOBS = { add: 'Adding', open: 'Opening', change: 'Changing each once', finish: 'Finishing' };
const MIB = 2 ** 20;

export async function run(stage) {
  async function measure(count) {
    const { run, stop } = await stage.contender(
      { file: 'saved-list', options: { folder: stage.folder(), count } },
      { url: 'http://127.0.0.1:1' },
    );
    const results = {};
    for (const job of Object.keys(JOBS)) results[job] = { ...(await run(job)), ...(await run('weigh')).value };
    await stop();
    return results;
  }
  const results = await runRounds(stage.rounds, COUNTS, measure);
  const table = [['Job', 'Items', 'Time, ms', 'CPU, ms', 'Heap, MiB', 'Peak memory, MiB', 'File, MiB']];
  const goals = [];
  for (const [job, name] of Object.entries(JOBS)) {
    const of = (key) => results.map((rounds) => median(rounds.map((round) => round[job][key])));
    const [ms, cpu, heap, peak, file] = ['ms', 'cpuMicros', 'heapBytes', 'peakMib', 'fileBytes'].map(of);
    for (const [at, count] of COUNTS.entries()) {
      const sizes = [heap[at] / MIB, peak[at], file[at] / MIB].map((mib) => figure(mib, 1));
      table.push([name, figure(count), figure(ms[at]), figure(cpu[at] / 1000), ...sizes]);
    }
    for (const [what, [short, long]] of Object.entries({ time: ms, heap, 'peak memory': peak })) {
      goals.push(atMost(`${name}: ${what}, 100,000 / 10,000`, long / short, MOST_GROWTH));
    }
  }
  return { table, goals };
}

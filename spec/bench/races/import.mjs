import { timeProcess } from '../harness/processes.mjs';
import { atMost, figure, median, runRounds } from '../harness/stats.mjs';

export const title = 'Importing the package, in a fresh process';
export const rounds = 12;

const PACKAGES = ['qhttp-ts', 'undici'];

async function importMs(name) {
  const code = `const start = performance.now(); await import('${name}'); console.log(performance.now() - start)`;
  return Number((await timeProcess(process.execPath, ['--input-type=module', '-e', code])).output);
}

export async function run(stage) {
  const times = await runRounds(stage.rounds, PACKAGES, importMs);
  const extraMs = median(times[0].map((ms, round) => ms - times[1][round]));
  return {
    table: [['Importing', 'ms'], ...PACKAGES.map((name, index) => [name, figure(median(times[index]))])],
    goals: [atMost('ms more than undici', extraMs, 15)],
  };
}

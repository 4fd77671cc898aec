import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { benchPath, timeProcess } from '../harness/processes.mjs';
import { atMost, figure, median, runRounds } from '../harness/stats.mjs';

export const title = 'One 1 KiB GET from a script, whole process against whole process';
export const rounds = 15;

const BODY = 'x'.repeat(1024);
const SCRIPT = 'process.stdout.write(await (await fetch(process.argv[1])).text())';

const CONTENDERS = {
  '`qhttp URL`': [benchPath('../../dist/cli/bin.js')],
  'One line of `fetch`': ['--input-type=module', '-e', SCRIPT],
};

async function wholeMs(args) {
  const { ms, output } = await timeProcess(process.execPath, args);
  if (output !== BODY) throw new Error(`${args[0]} printed another body`);
  return ms;
}

export async function run(stage) {
  const { http, https, root } = await stage.nginx();
  writeFileSync(join(root, 'command.txt'), BODY);
  const table = [['Over', ...Object.keys(CONTENDERS).map((name) => `${name}, ms`)]];
  const goals = [];
  for (const [name, origin] of Object.entries({ HTTP: http, HTTPS: https })) {
    const times = await runRounds(stage.rounds, Object.values(CONTENDERS), (args) =>
      wholeMs([...args, `${origin.url}/command.txt`]),
    );
    table.push([name, ...times.map((all) => figure(median(all)))]);
    goals.push(
      atMost(`× the time of fetch, over ${name}`, median(times[0].map((ms, round) => ms / times[1][round])), 1.2),
    );
  }
  return { table, goals };
}

// Runs the races in races/: `npm run bench -- [NAME…] [--quick] [--rounds N] [--write] [--list]`.
// docs/performance.md has the method, and says how to add a race.
import { readdirSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { formatTable, writeRace, writeSummary } from './harness/pages.mjs';
import { Stage } from './harness/stage.mjs';
import { describeMachine } from './harness/stats.mjs';

const NAMES = readdirSync(new URL('races', import.meta.url))
  .filter((file) => file.endsWith('.mjs'))
  .map((file) => file.slice(0, -'.mjs'.length));

const load = (name) => import(`./races/${name}.mjs`);

function readArguments() {
  const flag = { type: 'boolean', default: false };
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { quick: flag, write: flag, list: flag, rounds: { type: 'string' } },
  });
  const unknown = positionals.find((name) => !NAMES.includes(name));
  if (unknown) throw new Error(`There is no race "${unknown}"; choose from ${NAMES.join(', ')}`);
  if (values.rounds !== undefined && !/^[1-9]\d*$/.test(values.rounds)) {
    throw new Error(`--rounds must be a whole number, 1 or more; got "${values.rounds}"`);
  }
  return { ...values, rounds: values.rounds && Number(values.rounds), names: positionals.length ? positionals : NAMES };
}

async function run(name, options) {
  const race = await load(name);
  console.log(`\n## ${name}: ${race.title}\n`);
  const rounds = options.rounds ?? (options.quick ? Math.min(2, race.rounds) : race.rounds);
  const stage = new Stage({ rounds, isQuick: options.quick });
  const startedAt = performance.now();
  try {
    const { table, goals = [], rates } = await race.run(stage);
    console.log(await formatTable(table));
    for (const { text, isMet } of goals) console.log(`${isMet ? 'met   ' : 'MISSED'}  ${text}`);
    if (goals.some(({ isMet }) => !isMet)) process.exitCode = 1;
    console.log(`(rounds: ${rounds}; ${((performance.now() - startedAt) / 1000).toFixed(0)} s)`);
    return { name, title: race.title, table, rates, rounds, isQuick: options.quick };
  } finally {
    await stage.clear();
  }
}

let options;
try {
  options = readArguments();
} catch (error) {
  console.error(error.message);
  process.exit(2);
}
// By way of `exit`, on which the servers stop and their folders go.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

if (options.list) {
  for (const name of options.names) console.log(name.padEnd(16), (await load(name)).title);
} else {
  console.log(describeMachine());
  const results = [];
  for (const name of options.names) {
    try {
      results.push(await run(name, options));
      if (options.write) await writeRace(results.at(-1));
    } catch (error) {
      console.error(`FAILED  ${name}:`, error);
      process.exitCode = 1;
    }
  }
  if (options.write) await writeSummary(results);
}

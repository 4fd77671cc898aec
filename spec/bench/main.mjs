// Runs the races in races/:
// `npm run bench -- [NAME…] [--quick] [--lean] [--rounds N] [--against COMMIT] [--write] [--list]`.
// docs/performance.md has the method.
//
// `--lean` runs only our clients, the one that they are measured against, and its control.
//
// `--against COMMIT` runs each of our clients from the working tree and from that commit's packed package, in
// alternating rounds, with a goal of 0.95 of the commit's rate. The package is kept in .scratch/packed/, and both sides
// use today's node_modules, so a change of dependency is not measured. A client that the commit cannot run is left out
// with the reason. A race with no peer, such as `queue`, runs whole on each side, and prints two tables with no goal.
//
// With either flag the table also has "Speed by CPU", which is steadier than the rate on a busy machine. `taskset -c 0`
// steadies `sequential` further: a request costs more when the client and nginx are on different cores.
//
// A new race is one file in races/, and a new client one in contenders/; thinking.mjs and got.mjs are short models.
// A race exports `title`, `rounds`, and `run(stage)`, which gives `{ table, goals }`. The stage starts servers and
// contenders, and stops them afterwards. A contender exports `(url, options)`, which gives an object with the jobs that
// a race asks for, such as `list(paths)`. `--write` puts a race's table between two comments that name it in
// docs/performance.md, unless the race exports `isInManual = false`.
import { readdirSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { CannotRun, unpackCommit } from './harness/packed.mjs';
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
    options: {
      quick: flag,
      lean: flag,
      write: flag,
      list: flag,
      rounds: { type: 'string' },
      against: { type: 'string' },
    },
  });
  const unknown = positionals.find((name) => !NAMES.includes(name));
  if (unknown) throw new Error(`There is no race "${unknown}"; choose from ${NAMES.join(', ')}`);
  if (values.rounds !== undefined && !/^[1-9]\d*$/.test(values.rounds)) {
    throw new Error(`--rounds must be a whole number, 1 or more; got "${values.rounds}"`);
  }
  if (values.write && (values.lean || values.against !== undefined)) {
    throw new Error("--write cannot go with --lean or --against: the manual's tables show every client");
  }
  return { ...values, rounds: values.rounds && Number(values.rounds), names: positionals.length ? positionals : NAMES };
}

/** For a race with no contenders to pair, such as one of memory: the table that it gives on the other commit. */
async function tableAt({ pathOf }, name, settings) {
  const loadCopy = (file) => import(pathToFileURL(pathOf(file)));
  const stage = new (await loadCopy('harness/stage.mjs')).Stage(settings);
  try {
    return (await (await loadCopy(`races/${name}.mjs`)).run(stage)).table;
  } catch (cause) {
    throw new CannotRun(cause.message, { cause });
  } finally {
    await stage.clear();
  }
}

async function run(name, options, against) {
  const race = await load(name);
  console.log(`\n## ${name}: ${race.title}\n`);
  const rounds = options.rounds ?? (options.quick ? Math.min(2, race.rounds) : race.rounds);
  const settings = { rounds, isQuick: options.quick, isLean: options.lean };
  const stage = new Stage({ ...settings, against });
  const startedAt = performance.now();
  try {
    const { table, goals: ownGoals = [], rates } = await race.run(stage);
    console.log(await formatTable(table));
    if (against && !stage.standings) {
      await stage.clear();
      console.log(`Then at ${against.name}:\n\n${await formatTable(await tableAt(against, name, settings))}`);
    }
    const goals = (against ? (stage.standings?.goalsAgainstCommit() ?? []) : ownGoals).filter(Boolean);
    for (const { text, isMet } of goals) console.log(`${isMet ? 'met   ' : 'MISSED'}  ${text}`);
    if (goals.some(({ isMet }) => !isMet)) process.exitCode = 1;
    console.log(`(rounds: ${rounds}; ${((performance.now() - startedAt) / 1000).toFixed(0)} s)`);
    return { name, title: race.title, table, rates, rounds, isQuick: options.quick };
  } finally {
    await stage.clear();
  }
}

// By way of `exit`, on which the servers stop and their folders go.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

let options, against;
try {
  options = readArguments();
  if (options.against !== undefined && !options.list) against = unpackCommit(options.against);
} catch (error) {
  console.error(error.message);
  process.exit(2);
}

if (options.list) {
  for (const name of options.names) console.log(name.padEnd(16), (await load(name)).title);
} else {
  console.log(describeMachine());
  const results = [];
  for (const name of options.names) {
    try {
      results.push(await run(name, options, against));
      if (options.write && (await load(name)).isInManual !== false) await writeRace(results.at(-1));
    } catch (error) {
      if (error instanceof CannotRun) console.error(`${against.name} cannot run the race ${name}: ${error.message}`);
      else console.error(`FAILED  ${name}:`, error);
      process.exitCode = 1;
    }
  }
  if (options.write) await writeSummary(results);
}

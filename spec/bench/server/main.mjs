// Compares servers in paired rounds. Run `npm run build` first. Options: --rounds N, --ms N, --only TEXT.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { describeMachine, median, pairedRatio, runRounds, verdict } from '../stats.mjs';
import { openLoad } from './load.mjs';

const CONNECTIONS = 32;
const WARM_UP_ROUNDS = 15;

const COMPARISONS = [
  { title: 'control: node:http / node:http', subject: 'bare', base: 'bare', path: '/hello' },
  { title: 'QHttpServer / node:http', subject: 'qhttp', base: 'bare', path: '/hello', goal: 0.9 },
  { title: 'Fastify / node:http', subject: 'fastify', base: 'bare', path: '/hello' },
  { title: 'Express / node:http', subject: 'express', base: 'bare', path: '/hello' },
  { title: 'last of 1,000 routes / sole route', subject: 'thousand', base: 'sole', path: '/api/item999/42', goal: 0.8 },
];

const { values: options } = parseArgs({
  options: {
    rounds: { type: 'string', default: '45' },
    ms: { type: 'string', default: '150' },
    only: { type: 'string', default: '' },
  },
});

async function start(name, path) {
  const child = fork(new URL('contender.mjs', import.meta.url), [name], {
    env: { ...process.env, NODE_ENV: 'production' },
  });
  const onExit = () => {
    throw new Error(`The server "${name}" ended early`);
  };
  child.on('exit', onExit);
  const [port] = await once(child, 'message');
  const load = await openLoad({ port, path, connections: CONNECTIONS });

  async function cpuMicros() {
    child.send('cpu');
    const [{ user, system }] = await once(child, 'message');
    return user + system;
  }
  async function measure(durationMs) {
    const before = await cpuMicros();
    const { perSecond, replies } = await load.run(durationMs);
    return { perSecond, cpuPerRequest: ((await cpuMicros()) - before) / replies };
  }
  function stop() {
    load.close();
    child.off('exit', onExit).disconnect();
  }
  return { measure, stop };
}

async function compare({ subject, base, path }) {
  const servers = [await start(subject, path), await start(base, path)];
  const measure = (server) => server.measure(Number(options.ms));
  await runRounds(WARM_UP_ROUNDS, servers, measure);
  const sides = await runRounds(Number(options.rounds), servers, measure);
  for (const server of servers) server.stop();
  return sides;
}

function report({ title, goal }, sides) {
  const series = (key) => sides.map((rounds) => rounds.map((round) => round[key]));
  const { ratio, text } = pairedRatio(...series('perSecond'));
  const rates = series('perSecond').map((values) => Math.round(median(values)));
  const costs = series('cpuPerRequest').map((values) => median(values).toFixed(1));
  const outcome = goal ? `  ${verdict(goal, ratio >= goal)}` : '';
  console.log(`${title.padEnd(35)}${text}  ${rates.join(' / ')} req/s  ${costs.join(' / ')} µs CPU${outcome}`);
}

console.log(describeMachine());
console.log(
  `Median ratio of requests a second (quartiles) over ${options.rounds} paired rounds of ${options.ms} ms, ` +
    `on ${CONNECTIONS} keep-alive connections; then each side's rate and CPU time a request.`,
);
for (const comparison of COMPARISONS.filter(({ title }) => title.includes(options.only))) {
  report(comparison, await compare(comparison));
}

// Compares servers in paired rounds. Run `npm run build` first. Options: --rounds N, --ms N, --only TEXT.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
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

function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * share)];
}

async function compare({ subject, base, path }) {
  const servers = [await start(subject, path), await start(base, path)];
  const rounds = [];
  for (let round = -WARM_UP_ROUNDS; round < Number(options.rounds); round++) {
    const pair = [];
    // The order alternates, so that a drift in the machine's speed favours neither.
    for (const side of round % 2 ? [1, 0] : [0, 1]) pair[side] = await servers[side].measure(Number(options.ms));
    if (round >= 0) rounds.push(pair);
  }
  for (const server of servers) server.stop();
  return rounds;
}

function report({ title, goal }, rounds) {
  const ratios = rounds.map(([subject, base]) => subject.perSecond / base.perSecond);
  const [low, ratio, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share));
  const medians = (key) =>
    [0, 1].map((side) =>
      quantile(
        rounds.map((pair) => pair[side][key]),
        0.5,
      ),
    );
  const rates = medians('perSecond').map(Math.round).join(' / ');
  const costs = medians('cpuPerRequest').map((micros) => micros.toFixed(1));
  const verdict = goal ? `  goal ${goal}: ${ratio >= goal ? 'met' : 'MISSED'}` : '';
  const spread = `${ratio.toFixed(2)} (${low.toFixed(2)} to ${high.toFixed(2)})`;
  console.log(`${title.padEnd(35)}${spread}  ${rates} req/s  ${costs.join(' / ')} µs CPU${verdict}`);
  if (ratio < goal) process.exitCode = 1;
}

console.log(`Node ${process.version}, ${availableParallelism()} × ${cpus()[0]?.model}`);
console.log(
  `Median ratio of requests a second (quartiles) over ${options.rounds} paired rounds of ${options.ms} ms, ` +
    `on ${CONNECTIONS} keep-alive connections; then each side's rate and CPU time a request.`,
);
for (const comparison of COMPARISONS.filter(({ title }) => title.includes(options.only))) {
  report(comparison, await compare(comparison));
}

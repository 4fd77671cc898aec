import { openLoad } from '../harness/load.mjs';
import { atLeast, figure, median, pairedRatio, runRounds } from '../harness/stats.mjs';

export const title = 'A routed hello-world, under load from 32 kept-alive connections';
export const rounds = 16;

const CONNECTIONS = 32;
const ROUND_MS = 100;
const SETTLE_MS = 20;
const WARM_UP_MS = 1500;

const BARE = { name: 'Bare `node:http`', kind: 'bare', path: '/hello' };
const SOLE = { name: '`QHttpServer`, a sole route with an `<arg>`', kind: 'sole', path: '/api/item999/42' };
const OURS = { name: '`QHttpServer`', kind: 'qhttp', path: '/hello' };
const THOUSAND = { ...SOLE, name: '`QHttpServer`, the last of 1,000 such routes', kind: 'thousand' };
const SERVERS = [
  OURS,
  BARE,
  { ...BARE, name: 'The same again, as a control' },
  { name: 'Fastify', kind: 'fastify', path: '/hello' },
  { name: 'Express', kind: 'express', path: '/hello' },
  SOLE,
  THOUSAND,
];

/** Gives the function that measures one round. */
async function start(stage, { kind, path }) {
  const { port, ask } = await stage.server('hello', kind);
  const cpuMicros = () => ask('cpu').then(({ user, system }) => user + system);
  // New connections for each round, since a server closes those that rest for 5 s while the others run.
  async function measure(durationMs) {
    const load = await openLoad({ port, path, connections: CONNECTIONS });
    try {
      await load.run(SETTLE_MS);
      const before = await cpuMicros();
      const { perSecond, replies } = await load.run(durationMs);
      return { rate: perSecond, micros: ((await cpuMicros()) - before) / replies };
    } finally {
      load.close();
    }
  }
  await measure(stage.isQuick ? WARM_UP_MS / 3 : WARM_UP_MS);
  return () => measure(ROUND_MS);
}

export async function run(stage) {
  const measures = [];
  for (const server of SERVERS) measures.push(await start(stage, server));
  const results = await runRounds(stage.rounds, measures, (measure) => measure());
  const series = (server, key) => results[SERVERS.indexOf(server)].map((round) => round[key]);
  const ratioOf = (subject, base) => pairedRatio(series(subject, 'rate'), series(base, 'rate'));
  const rows = SERVERS.map((server) => [
    server.name,
    figure(median(series(server, 'rate'))),
    server === BARE ? '1' : ratioOf(server, BARE).text,
    figure(median(series(server, 'micros')), 1),
  ]);
  return {
    table: [['Server', 'Requests a second', 'Against `node:http`', 'CPU a request, µs'], ...rows],
    goals: [
      atLeast('QHttpServer / node:http', ratioOf(OURS, BARE).ratio, 0.9),
      atLeast('the last of 1,000 routes / a sole route', ratioOf(THOUSAND, SOLE).ratio, 0.8),
    ],
  };
}

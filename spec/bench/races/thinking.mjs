// Also where pipelining does not help: nginx works on one connection's requests in turn.
import { compare, smallGets } from '../harness/compare.mjs';
import { CONCURRENT, peers, PIPELINED, QUEUE, REQUESTS } from '../harness/entrants.mjs';
import { thinkingPath } from '../harness/stage.mjs';

export const title = '1 KiB GETs over HTTPS, 16 in flight, from a server that thinks for 20 ms';
export const rounds = 4;

export async function run(stage) {
  const { pool, fetch, axios, got } = peers();
  const oneAtATime = { ...QUEUE, name: '`QHttp`, one at a time' };
  const standings = await compare(stage, {
    origin: (await stage.nginx({ thinks: true })).https,
    contenders: [CONCURRENT, REQUESTS, pool, fetch, axios, got, PIPELINED, oneAtATime],
    base: pool,
    work: smallGets({ paths: [thinkingPath(20)], warmUps: 2000 }),
  });
  return { table: standings.table(), rates: standings.rates(), goals: [standings.goal(CONCURRENT, pool, 0.95)] };
}

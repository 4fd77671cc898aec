import { compare, smallGets } from '../harness/compare.mjs';
import { CONCURRENT, controlOf, peers, PIPELINED, REQUESTS } from '../harness/entrants.mjs';

export const title = '1 KiB GETs over HTTPS, 16 in flight, answered at once';
export const rounds = 12;

export async function run(stage) {
  const { pool, fetch, axios, got } = peers();
  const standings = await compare(stage, {
    origin: (await stage.nginx()).https,
    contenders: [CONCURRENT, REQUESTS, PIPELINED, pool, controlOf(pool), fetch, axios, got],
    base: pool,
    work: smallGets(),
  });
  return {
    table: standings.table(),
    rates: standings.rates(),
    goals: [
      standings.goal(CONCURRENT, pool, 1),
      standings.goal(CONCURRENT, got, 5),
      standings.goal(REQUESTS, pool, 0.8),
    ],
  };
}

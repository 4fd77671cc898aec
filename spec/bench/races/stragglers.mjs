// A client that reports in order must not let one slow answer idle its other connections.
import { compare, smallGets } from '../harness/compare.mjs';
import { CONCURRENT, peers } from '../harness/entrants.mjs';
import { thinkingPath } from '../harness/stage.mjs';

export const title = '800 GETs over HTTPS, 16 in flight, where every 50th takes 500 ms and the others 20 ms';
export const rounds = 3;

export async function run(stage) {
  const { pool, got } = peers();
  const paths = Array.from({ length: 50 }, (_, index) => thinkingPath(index === 0 ? 500 : 20));
  const standings = await compare(stage, {
    origin: (await stage.nginx({ thinks: true })).https,
    contenders: [CONCURRENT, pool, got],
    base: pool,
    work: smallGets({ paths, count: 800, warmUps: 2000 }),
  });
  return { table: standings.table(), goals: [standings.goal(CONCURRENT, pool, 0.9)] };
}

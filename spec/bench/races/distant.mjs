import { compare, smallGets } from '../harness/compare.mjs';
import { CONCURRENT, DISPATCH_PIPELINED, peers, PIPELINED } from '../harness/entrants.mjs';

export const title = '1 KiB GETs over HTTPS, 16 in flight, at a round trip of 20 ms';
export const rounds = 4;

export async function run(stage) {
  const { pool, got } = peers();
  const standings = await compare(stage, {
    origin: await stage.relay((await stage.nginx()).https, 20),
    contenders: [CONCURRENT, PIPELINED, pool, DISPATCH_PIPELINED, got],
    base: pool,
    work: smallGets({ warmUps: 1000 }),
  });
  return { table: standings.table() };
}

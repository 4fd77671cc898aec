import { compare, smallGets } from '../harness/compare.mjs';
import { DISPATCH_PIPELINED, PIPELINED } from '../harness/entrants.mjs';

export const title = '1 KiB GETs on plain HTTP, 16 in flight on one connection';
export const rounds = 12;

export async function run(stage) {
  const standings = await compare(stage, {
    origin: (await stage.nginx()).http,
    contenders: [PIPELINED, DISPATCH_PIPELINED],
    base: DISPATCH_PIPELINED,
    work: smallGets({ warmUps: 30_000 }),
  });
  return { table: standings.table(), goals: [standings.goal(PIPELINED, DISPATCH_PIPELINED, 1.1)] };
}

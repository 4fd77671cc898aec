// By far the noisiest race: much of its time is the system waking one side or the other.
import { compare, smallGets } from '../harness/compare.mjs';
import { controlOf, DISPATCH, NODE_HTTP, peers, QUEUE } from '../harness/entrants.mjs';

export const title = '1 KiB GETs on plain HTTP, one after another';
export const rounds = 12;

export async function run(stage) {
  const { axios, got } = peers(1);
  const standings = await compare(stage, {
    origin: (await stage.nginx()).http,
    contenders: [QUEUE, DISPATCH, controlOf(DISPATCH), NODE_HTTP, axios, got],
    base: DISPATCH,
    work: smallGets(),
  });
  return { table: standings.table(), goals: [standings.goal(QUEUE, DISPATCH, 0.9)] };
}

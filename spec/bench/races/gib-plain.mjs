import { compare, largeBody } from '../harness/compare.mjs';
import { MIB } from '../harness/content.mjs';
import { controlOf, DISPATCH, QUEUE } from '../harness/entrants.mjs';

export const title = '1 GiB on plain HTTP into a stream';
export const rounds = 8;
export const isInManual = false;

export async function run(stage) {
  const { http: origin, publish } = await stage.nginx();
  const standings = await compare(stage, {
    origin,
    contenders: [QUEUE, DISPATCH, controlOf(DISPATCH)],
    base: DISPATCH,
    work: largeBody('stream', publish('large', 1024 * MIB), { warmUp: publish('warm-up', 128 * MIB) }),
  });
  return { table: standings.table(), goals: [standings.goal(QUEUE, DISPATCH, 0.95)] };
}

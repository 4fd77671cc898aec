import { compare, largeBody } from '../harness/compare.mjs';
import { MIB } from '../harness/content.mjs';
import { controlOf, NODE_HTTP, QUEUE } from '../harness/entrants.mjs';

export const title = '1 GiB over HTTPS into a stream';
export const rounds = 6;
export const isInManual = false;

export async function run(stage) {
  const { https: origin, publish } = await stage.nginx();
  const base = { ...NODE_HTTP, name: '`node:https`' };
  const work = largeBody('stream', publish('large', 1024 * MIB), { warmUp: publish('warm-up', 128 * MIB) });
  const standings = await compare(stage, { origin, contenders: [QUEUE, base, controlOf(base)], base, work });
  return { table: standings.table(), goals: [standings.goal(QUEUE, base, 1)] };
}

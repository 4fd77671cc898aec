import { compare, smallGets } from '../harness/compare.mjs';
import { controlOf, ours, peers } from '../harness/entrants.mjs';

export const title = '`fetch` of 1 KiB over HTTPS, 16 in flight, answered at once';
export const rounds = 12;

export async function run(stage) {
  const nodes = { ...peers().fetch, name: "Node's `fetch`" };
  const us = ours('Our `fetch`', 'our-fetch', nodes.options);
  const standings = await compare(stage, {
    origin: (await stage.nginx()).https,
    contenders: [us, nodes, controlOf(nodes)],
    base: nodes,
    work: smallGets(),
  });
  return { table: standings.table(), goals: [standings.goal(us, nodes, 1.3)] };
}

import { compare, largeBody } from '../harness/compare.mjs';
import { MIB } from '../harness/content.mjs';
import { curl } from '../harness/curl.mjs';
import { DISPATCH, NODE_HTTP, peers, QUEUE } from '../harness/entrants.mjs';
import { atMost } from '../harness/stats.mjs';

export const title = '256 MiB over HTTPS into a stream';
export const rounds = 4;

export async function run(stage) {
  const { https: origin, publish } = await stage.nginx();
  const body = publish('large', 256 * MIB);
  const { fetch, axios, got } = peers(1);
  const standings = await compare(stage, {
    origin,
    contenders: [QUEUE, DISPATCH, { ...NODE_HTTP, name: '`node:https`' }, fetch, axios, got, curl(origin, body)],
    base: DISPATCH,
    work: largeBody('stream', body),
  });
  const extraMib = standings.peakMib(QUEUE) - standings.peakMib(DISPATCH);
  return {
    table: standings.table(),
    goals: [standings.goal(QUEUE, DISPATCH, 0.95), atMost('MiB of peak memory over undici', extraMib, 30)],
  };
}

import { compare, largeBody } from '../harness/compare.mjs';
import { MIB } from '../harness/content.mjs';
import { curl } from '../harness/curl.mjs';
import { ours } from '../harness/entrants.mjs';

export const title = '128 MiB over HTTP/2 at a round trip of 100 ms, on a new connection';
export const rounds = 4;

export async function run(stage) {
  const nginx = await stage.nginx();
  const body = nginx.publish('large', 128 * MIB);
  const origin = await stage.relay(nginx.http2, 100);
  const [us, peer] = [ours('`QHttp`, `http2: true`', 'fresh-http2'), curl(origin, body, '2')];
  const work = largeBody('stream', body, { warmUp: null });
  const standings = await compare(stage, { origin, contenders: [us, peer], base: peer, work });
  return { table: standings.table(), goals: [standings.goal(us, peer, 0.8)] };
}

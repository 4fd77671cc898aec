import { createReadStream, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { compare, largeBody } from '../harness/compare.mjs';
import { MIB, Verifier } from '../harness/content.mjs';
import { controlOf, NODE_HTTP, QUEUE } from '../harness/entrants.mjs';

export const title = '256 MiB PUT from a file on plain HTTP, to nginx, which stores it';
export const rounds = 8;
export const isInManual = false;

const STORING = 'location = /stored { dav_methods PUT; client_max_body_size 0; client_body_buffer_size 1m; }';

export async function run(stage) {
  const { http: origin, root, publish } = await stage.nginx({ locations: STORING });
  const body = { ...publish('large', 256 * MIB), file: join(root, 'large'), path: '/stored' };
  async function check() {
    const verifier = new Verifier(body);
    await pipeline(createReadStream(join(root, 'stored'), { highWaterMark: MIB }), verifier);
    verifier.checkWhole();
    // Before the system writes it out, which would slow the next round.
    rmSync(join(root, 'stored'));
  }
  const standings = await compare(stage, {
    origin,
    contenders: [QUEUE, NODE_HTTP, controlOf(NODE_HTTP)],
    base: NODE_HTTP,
    work: largeBody('upload', body, { check }),
  });
  return { table: standings.table(), goals: [standings.goal(QUEUE, NODE_HTTP, 0.9)] };
}

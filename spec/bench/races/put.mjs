import { join } from 'node:path';
import { compare, largeBody } from '../harness/compare.mjs';
import { MIB, writePattern } from '../harness/content.mjs';
import { controlOf, NODE_HTTP, QUEUE } from '../harness/entrants.mjs';

export const title = '256 MiB PUT from a file on plain HTTP, to a Node server that verifies it';
export const rounds = 4;

export async function run(stage) {
  const body = { file: join(stage.folder(), 'large'), size: 256 * MIB };
  writePattern(body.file, body.size);
  const standings = await compare(stage, {
    origin: await stage.server('sink', body.size),
    contenders: [QUEUE, NODE_HTTP, controlOf(NODE_HTTP)],
    base: NODE_HTTP,
    work: largeBody('upload', body),
  });
  return { table: standings.table(), goals: [standings.goal(QUEUE, NODE_HTTP, 0.9)] };
}

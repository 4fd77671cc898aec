import { join } from 'node:path';
import { compare, largeBody } from '../harness/compare.mjs';
import { MIB, writePattern } from '../harness/content.mjs';
import { ours } from '../harness/entrants.mjs';

export const title = '1 GiB from a file over tus on plain HTTP, to @tus/server on a store that verifies it';
export const rounds = 3;

export async function run(stage) {
  const body = { file: join(stage.folder(), 'large'), size: 1024 * MIB };
  writePattern(body.file, body.size);
  const [us, peer] = [ours('`upload()`', 'upload'), { name: 'tus-js-client', file: 'tus-js-client' }];
  const origin = await stage.server('tus', body.size);
  const standings = await compare(stage, {
    origin,
    contenders: [us, peer],
    base: peer,
    work: largeBody('upload', body),
  });
  return { table: standings.table(), goals: [standings.goal(us, peer, 0.95)] };
}

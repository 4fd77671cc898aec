import { raceCaches, startOrigin } from '../harness/caching.mjs';
import { ours } from '../harness/entrants.mjs';

export const title = 'Hits of 1 KiB in a cache on disk, from 16 loops';
export const rounds = 8;

export async function run(stage) {
  if (!process.getBuiltinModule('node:sqlite'))
    return { table: [['Not run'], ["undici's SQLite store needs Node 22.13"]] };
  const { http } = await startOrigin(stage, 'max-age=3600');
  const options = { folder: stage.folder() };
  const undici = { name: "undici's SQLite store", file: 'undici-cache', options };
  return raceCaches(stage, http, ours('`cache: { directory }`', 'caching-client', options), undici, 1, 20_000);
}

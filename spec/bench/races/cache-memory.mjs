import { raceCaches, startOrigin } from '../harness/caching.mjs';
import { ours } from '../harness/entrants.mjs';

export const title = 'Hits of 1 KiB in a cache in memory, from 16 loops';
export const rounds = 8;

export async function run(stage) {
  const { http } = await startOrigin(stage, 'max-age=3600');
  const undici = { name: "undici's cache interceptor", file: 'undici-cache' };
  return raceCaches(stage, http, ours('`cache: true`', 'caching-client'), undici, 3, 20_000);
}

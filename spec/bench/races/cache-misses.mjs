import { raceCaches, startOrigin } from '../harness/caching.mjs';
import { ours } from '../harness/entrants.mjs';

export const title = 'GETs of 1 KiB over HTTPS that may not be stored, 16 in flight';
export const rounds = 8;

export async function run(stage) {
  const { https } = await startOrigin(stage, 'no-store');
  return raceCaches(
    stage,
    https,
    ours('`cache: true`', 'caching-client'),
    ours('No cache', 'client', { inFlight: 16 }),
    0.9,
    12_000,
  );
}

// Polls a job until it is done. The cache keeps the ETag, sends it back, and turns a 304 into the stored answer.
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'qhttp-ts';
import { origin } from './stand-ins/status-api.js';

const api = createClient(`${origin}/v1`, { cache: true, proxy: null });

for (;;) {
  const [job, settings] = await Promise.all([api.get('jobs/7'), api.get('settings')]);
  const { state } = job.json<{ state: string }>();
  console.log(`${state} (job: ${job.cached ?? 'fetched'}; settings: ${settings.cached ?? 'fetched'})`);
  if (state === 'done') break;
  await sleep(settings.json<{ pollMs: number }>().pollMs);
}

// Prints:
// running (job: fetched; settings: fetched)
// running (job: revalidated; settings: hit)
// running (job: revalidated; settings: hit)
// done (job: fetched; settings: hit)

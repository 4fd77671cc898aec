import { compareChecking, MANAGER, PLAIN_LOOP } from '../harness/saving.mjs';
import { atMost } from '../harness/stats.mjs';

export const title = 'A second run over 100,000 files of 1 to 17 KiB that are there';
export const rounds = 3;

export async function run(stage) {
  const standings = await compareChecking(stage, {
    count: 100_000,
    contenders: [MANAGER, PLAIN_LOOP],
    base: PLAIN_LOOP,
  });
  const goals = [standings.goal(MANAGER, PLAIN_LOOP, 0.5)];
  if (standings.peakMib(MANAGER) !== null) goals.push(atMost('MiB of peak memory', standings.peakMib(MANAGER), 300));
  return { table: standings.table(), goals };
}

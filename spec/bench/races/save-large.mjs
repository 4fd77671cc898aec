import { MIB } from '../harness/content.mjs';
import { compareSaving, CURL_SAVING, MANAGER, MIBS, UNDICI_SCRIPT } from '../harness/saving.mjs';
import { atMost } from '../harness/stats.mjs';

export const title = 'One file of 512 MiB over HTTPS to disk';
export const rounds = 3;

const SIZE_MIB = 512;

export async function run(stage) {
  const nginx = await stage.nginx();
  nginx.publish('large', SIZE_MIB * MIB);
  const contenders = [MANAGER, UNDICI_SCRIPT, CURL_SAVING];
  const standings = await compareSaving(stage, {
    nginx,
    names: ['large'],
    contenders,
    base: UNDICI_SCRIPT,
    amount: SIZE_MIB,
    units: MIBS,
  });
  const goals = [standings.goal(MANAGER, UNDICI_SCRIPT, 0.8)];
  if (standings.peakMib(MANAGER) !== null) {
    goals.push(
      atMost('MiB of peak memory over undici', standings.peakMib(MANAGER) - standings.peakMib(UNDICI_SCRIPT), 30),
    );
  }
  return { table: standings.table(), goals };
}

import { ARIA2, compareSaving, CURL_SAVING, FILES, MANAGER, POOL_SCRIPT, writeSmallFiles } from '../harness/saving.mjs';

export const title = '3,000 files of 1 to 17 KiB with size and SHA-256, over HTTPS to disk, 16 at once';
export const rounds = 3;

export async function run(stage) {
  const nginx = await stage.nginx();
  const names = writeSmallFiles(nginx.root, 3000);
  const standings = await compareSaving(stage, {
    nginx,
    names,
    contenders: [MANAGER, POOL_SCRIPT, ARIA2, CURL_SAVING],
    base: POOL_SCRIPT,
    atOnce: 16,
    isChecked: true,
    amount: names.length,
    units: FILES,
  });
  return {
    table: standings.table(),
    goals: [standings.goal(MANAGER, POOL_SCRIPT, 1, { inEveryRound: true }), standings.goal(MANAGER, POOL_SCRIPT, 1.5)],
  };
}

import { ARIA2, compareSaving, CURL_SAVING, FILES, MANAGER, POOL_SCRIPT, writeSmallFiles } from '../harness/saving.mjs';

export const title =
  '1,500 files of 1 to 17 KiB with size and SHA-256, over HTTPS to disk, 16 at once, at a round trip of 40 ms';
export const rounds = 3;

export async function run(stage) {
  const nginx = await stage.nginx();
  const names = writeSmallFiles(nginx.root, 1500);
  const standings = await compareSaving(stage, {
    nginx,
    origin: await stage.relay(nginx.https, 40),
    names,
    contenders: [MANAGER, POOL_SCRIPT, ARIA2, CURL_SAVING],
    base: CURL_SAVING,
    atOnce: 16,
    isChecked: true,
    amount: names.length,
    units: FILES,
  });
  return { table: standings.table(), goals: [standings.goal(MANAGER, CURL_SAVING, 0.95)] };
}

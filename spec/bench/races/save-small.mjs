import { compareSaving, CURL_SAVING, MANAGER, UNDICI_SCRIPT } from '../harness/saving.mjs';

export const title = '1,000 files of 1 to 17 KiB over HTTPS to disk, 4 at once';
export const rounds = 3;

export async function run(stage) {
  const nginx = await stage.nginx();
  const names = Array.from({ length: 1000 }, (_, index) => `file-${index}`);
  names.forEach((name, index) => nginx.publish(name, 1024 + 16 * index));
  const contenders = [MANAGER, UNDICI_SCRIPT, CURL_SAVING];
  const standings = await compareSaving(stage, {
    nginx,
    names,
    contenders,
    amount: names.length,
    unit: 'Files a second',
  });
  return { table: standings.table(UNDICI_SCRIPT) };
}

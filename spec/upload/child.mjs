// An app that uploads `items` with a saved list, and adds them all again at each start. It prints how they came out.
import { UploadManager } from 'qhttp-ts';
import { peakMibOf } from '../bench/harness/processes.mjs';
import { s3Target } from './s3.mjs';

const { settings, items } = JSON.parse(process.argv[2]);
const uploads = await UploadManager.open({ proxy: null, retry: { limit: 20, maxDelay: 50 }, ...settings });
const ids = items.map(({ file, target, s3, ...options }) =>
  uploads.add(file, s3 ? s3Target(...s3) : target, { key: file, ...options }),
);
const urls = await Promise.all(ids.map(async (id) => (await uploads.wait(id)).url));
await uploads.destroy();
console.log(JSON.stringify({ urls, peakMib: peakMibOf('self') }));

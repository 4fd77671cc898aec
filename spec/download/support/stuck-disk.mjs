// Downloads a long list of small files to a disk whose syncs never end, and says when the first has begun.
import fs from 'node:fs';
import { DownloadManager } from 'qhttp-ts';

const [url, directory] = process.argv.slice(2);
fs.fsync = () => process.send('syncing');
process.on('disconnect', () => process.exit());

const downloads = new DownloadManager({ directory });
for (let index = 0; index < 16; index++) downloads.add(url, { to: String(index) });

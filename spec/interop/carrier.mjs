// A user's program: fetches every file that the server has, or sends every file of a folder, with a saved list.
// Its session is the text of a file. It exits with 3 if the server wants a new login.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DownloadManager, UploadManager } from 'qhttp-ts';

const [direction, url, count] = process.argv.slice(2);
const options = { stateFile: `${direction}.json`, headers: { cookie: readFileSync('session', 'utf8') }, proxy: null };
const manager = await (direction === 'down'
  ? DownloadManager.open({ ...options, directory: 'files' })
  : UploadManager.open(options));
for (let index = 0; index < Number(count); index++) {
  const key = `${index}.zip`;
  if (direction === 'down') manager.add(`${url}/${key}`, { key });
  else manager.add(join('files', key), `${url}/${key}`, { key });
}
manager.on('progress', ({ offline }) => offline && console.log('offline'));
try {
  await manager.wait();
} catch (error) {
  if (!error.errors.every(({ code }) => code === 'UnexpectedContent')) throw error;
  process.exitCode = 3;
} finally {
  await manager.destroy();
}

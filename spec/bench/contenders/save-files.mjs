// Downloads the URLs listed in a file into a folder: `node save-files.mjs qhttp|undici LIST FOLDER AT_ONCE`.
import { createWriteStream, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';

const [name, list, directory, atOnce] = process.argv.slice(2);
const urls = readFileSync(list, 'utf8').split('\n');

const contenders = {
  async qhttp() {
    const { DownloadManager } = await import('qhttp-ts');
    const downloads = new DownloadManager({ directory, concurrency: Number(atOnce) });
    downloads.on('progress', () => {});
    for (const url of urls) downloads.add(url, { to: basename(url) });
    await downloads.wait();
  },

  async undici() {
    const { stream } = await import('undici');
    // `flush` syncs before closing. The default buffer of 16 KiB would pause the connection at every chunk.
    const open = (url) => createWriteStream(join(directory, basename(url)), { flush: true, highWaterMark: 2 ** 20 });
    const queue = urls.values();
    async function work() {
      for (const url of queue) {
        let file;
        await stream(url, { method: 'GET' }, () => (file = open(url)));
        if (!file.closed) await new Promise((resolve) => file.on('close', resolve));
      }
    }
    await Promise.all(Array.from({ length: Number(atOnce) }, work));
  },
};

await contenders[name]();

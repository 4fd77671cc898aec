// Saves the files of a manifest into a folder: `node save-files.mjs qhttp|undici|pool|loop MANIFEST FOLDER AT_ONCE`.
// It prints its CPU time in µs.
import { hash } from 'node:crypto';
import { createWriteStream, readFileSync } from 'node:fs';
import { open, rename } from 'node:fs/promises';
import { join } from 'node:path';

const [contender, manifest, directory, atOnce] = process.argv.slice(2);
const { origin, files } = JSON.parse(readFileSync(manifest, 'utf8'));

async function forEachFile(save) {
  const queue = files.values();
  const work = async () => {
    for (const file of queue) await save(file);
  };
  await Promise.all(Array.from({ length: Number(atOnce) }, work));
}

function check(bytes, { name, size, sha256 }) {
  if (bytes.length !== size || hash('sha256', bytes) !== sha256) throw new Error(`${name} is wrong`);
}

const contenders = {
  async qhttp() {
    const { DownloadManager } = await import('qhttp-ts');
    const downloads = new DownloadManager({ directory, concurrency: Number(atOnce) });
    downloads.on('progress', () => {});
    for (const { name, size, sha256 } of files) {
      downloads.add(`${origin}/${name}`, { to: name, size, checksum: sha256 && `sha256:${sha256}` });
    }
    await downloads.wait();
  },

  /** For large files. */
  async undici() {
    const { stream } = await import('undici');
    await forEachFile(async ({ name }) => {
      // `flush` syncs before closing. The default buffer of 16 KiB would pause the connection at every chunk.
      const file = createWriteStream(join(directory, name), { flush: true, highWaterMark: 2 ** 20 });
      await stream(`${origin}/${name}`, { method: 'GET' }, () => file);
      if (!file.closed) await new Promise((resolve) => file.on('close', resolve));
    });
  },

  /** For small files: the least that keeps the same promise. */
  async pool() {
    const { Pool } = await import('undici');
    const pool = new Pool(origin, { connections: Number(atOnce) });
    await forEachFile(async (file) => {
      const { body } = await pool.request({ method: 'GET', path: `/${file.name}` });
      const bytes = Buffer.from(await body.arrayBuffer());
      check(bytes, file);
      const path = join(directory, file.name);
      const handle = await open(`${path}.part`, 'w');
      await handle.writeFile(bytes);
      await handle.sync();
      await handle.close();
      await rename(`${path}.part`, path);
    });
    await pool.close();
  },

  /** For files that are there. */
  loop() {
    for (const file of files) check(readFileSync(join(directory, file.name)), file);
  },
};

await contenders[contender]();
const { user, system } = process.cpuUsage();
console.log(String(user + system));

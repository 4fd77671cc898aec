import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { assert } from 'chai';
import { DownloadManager } from '../../lib/transfers/download/index.js';
import { bytes, file, MiB, sha256, startServer } from '../download/support/server.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { run } from '../support/programs.js';

// exFAT, as on memory cards, ignores case and has neither links nor modes. Needs exfat-fuse, exfatprogs and root.
describe('downloads to a small exFAT volume', () => {
  let directory;
  const echo = (request, response) => file(request.url)(request, response);
  const list = () => fs.readdirSync(directory).sort();

  function manager(options = {}) {
    const downloads = new DownloadManager({ directory, proxy: null, retry: 0, ...options });
    afterTest(() => downloads.destroy());
    return downloads;
  }

  beforeEach(async function () {
    if (process.getuid?.() !== 0 || !fs.existsSync('/dev/fuse') || !fs.existsSync('/dev/loop-control')) this.skip();
    const folder = fs.mkdtempSync(join(tmpdir(), 'qhttp-exfat-'));
    afterTest(() => fs.rmSync(folder, { recursive: true }));
    fs.writeFileSync(join(folder, 'image'), Buffer.alloc(8 * MiB));
    fs.mkdirSync((directory = join(folder, 'volume')));
    await run(folder, 'mkfs.exfat', 'image');
    const device = (await run(folder, 'losetup', '--find', '--show', 'image')).trim();
    afterTest(() => run(folder, 'losetup', '--detach', device));
    await run(folder, 'mount.exfat-fuse', device, directory);
    afterTest(() => run(folder, 'umount', directory));
  });

  for (const others of [0, 40]) {
    it(`never succeed twice with one file, among ${others} others`, async () => {
      const server = await startServer(echo);
      const downloads = manager();
      const names = ['Data.bin', 'data.bin', ...Array.from({ length: others }, (_, index) => `other-${index}`)];
      for (const to of names) downloads.add(server.url(`/${to}`), { to, checksum: sha256(`/${to}`), mode: 0o755 });
      const { errors } = await failureOf(downloads.wait());
      assert.deepEqual(
        errors.map(({ id, code }) => [id, code]),
        [[2, 'DeviceError']],
      );
      assert.deepEqual(list(), names.filter((name) => name !== 'data.bin').sort());
      for (const name of list()) assert.equal(fs.readFileSync(join(directory, name), 'utf8'), `/${name}`);
    });

    it(`number the names that the server chose, among ${others} others`, async () => {
      const server = await startServer(echo);
      const downloads = manager();
      const paths = [
        '/Data.bin',
        '/data.bin',
        '/DATA.bin',
        ...Array.from({ length: others }, (_, index) => `/${index}`),
      ];
      const results = await Promise.all(paths.map((path) => downloads.wait(downloads.add(server.url(path)))));
      assert.deepEqual(
        results.map((result) => fs.readFileSync(result.file, 'utf8')),
        paths,
      );
      assert.lengthOf(list(), paths.length);
    });
  }

  it('free it again when the item that filled it is cancelled', async () => {
    const downloads = manager();
    const id = downloads.add((await startServer(file(bytes(10 * MiB)))).url(), { to: 'a' });
    assert.match((await failureOf(downloads.wait(id))).message, /ENOSPC/);
    assert.throws(() => {
      for (;;) fs.appendFileSync(join(directory, 'filler'), Buffer.alloc(4096));
    }, /ENOSPC/);
    downloads.cancel(id);
    await downloads.destroy();
    assert.deepEqual(list(), ['filler']);
  });
});

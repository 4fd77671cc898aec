import { assert } from 'chai';
import { execFile } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { cachingClient, filesBelow, folder, FRESH, origin, recordsIn } from '../cache/support.js';
import { afterTest } from '../support/cleanup.js';
import { ROOT, run } from '../support/programs.js';

const sum = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Every answer is new, and its header says what it is for and what its body must be. `/SIZE/NAME` has SIZE bytes. */
const startServer = () =>
  origin(({ url }) => {
    const body = randomBytes(Number(url.split('/')[1]));
    return { headers: { ...FRESH, 'X-Path': url, 'X-Sum': sum(body) }, body };
  });

/** Runs cache-user.mjs, and gives its lines, or `null` if it was killed. */
function use({ url, directory, maxSize = 2 ** 30, fatalStep = 0, shell = ':' }, paths) {
  const args = [process.execPath, 'spec/interop/cache-user.mjs', url, directory, maxSize, fatalStep, ...paths].map(
    String,
  );
  return new Promise((resolve, reject) => {
    execFile('sh', ['-c', `${shell}; exec "$@"`, 'sh', ...args], { cwd: ROOT }, (error, stdout) => {
      if (error && error.signal !== 'SIGKILL') reject(error);
      else resolve(error ? null : stdout.trim().split('\n'));
    });
  });
}

const bytesIn = (directory) => filesBelow(directory).reduce((total, path) => total + statSync(path).size, 0);

describe('a cache on disk', function () {
  this.timeout(180_000);

  it('gives only right answers, and works on, after a kill at any step', async () => {
    const { url } = await startServer();
    const maxSize = 20 * 4096;
    // It stores, replaces, deletes and makes room.
    const work = ['/9000/a', 'reload:/9000/a', 'PUT:/9000/a', ...[...'bcdefgh'].map((name) => `/9000/${name}`)];
    let fatalStep = 0;
    for (let outcome = null; !outcome;) {
      const directory = folder();
      outcome = await use({ url, directory, maxSize, fatalStep: ++fatalStep }, work);
      const api = cachingClient(url, { cache: { directory } });
      for (const path of [...'abcdefgh'].map((name) => `/9000/${name}`)) {
        const [first, second] = [await api.get(path), await api.get(path)];
        assert.deepEqual([first.headers.get('x-path'), first.headers.get('x-sum')], [path, sum(first.body)]);
        assert.deepEqual([second.cached, sum(second.body)], ['hit', sum(first.body)]);
      }
    }
    assert.isAbove(fatalStep, 36);
  });

  it('is shared by four processes, within maxSize', async () => {
    const { url } = await startServer();
    const setting = { url, directory: folder(), maxSize: 2_000_000 };
    const MODES = ['', '', '', '', '', 'reload:', 'PUT:'];
    const work = (seed) =>
      Array.from({ length: 400 }, (_, step) => {
        const [mode, item] = createHash('sha256').update(`${seed} ${step}`).digest();
        return `${MODES[mode % MODES.length]}/${item % 8 === 0 ? 200_000 : 20_000}/${item % 96}`;
      });
    const lines = (await Promise.all([1, 2, 3, 4].map((seed) => use(setting, work(seed))))).flat();
    assert.lengthOf(lines, 1600);
    assert.sameMembers([...new Set(lines)], ['null', 'hit']);
    // Each process may have been writing one answer that the last trim did not see.
    assert.isAtMost(bytesIn(setting.directory), setting.maxSize + 4 * 201_000);
    await use(setting, ['/100/last']);
    assert.deepEqual(await use(setting, ['/100/last']), ['hit']);
  });

  it('misses, and leaves no part of a file, when a write fails half way', async () => {
    const { url } = await startServer();
    const setting = { url, directory: folder() };
    await use(setting, ['/200000/old']);
    const paths = ['/200000/a', '/200000/a', 'reload:/200000/old', '/200000/old', '/100/b', '/100/b'];
    assert.deepEqual(await use({ ...setting, shell: 'ulimit -f 100' }, paths), [...Array(5).fill('null'), 'hit']);
    const records = recordsIn(setting.directory);
    const others = filesBelow(setting.directory).filter((path) => !records.includes(path));
    assert.deepEqual([records.length, others.map((path) => basename(path)).sort()], [1, ['changes', 'written']]);
  });

  it('misses when its volume is full', async function () {
    if (process.getuid?.() !== 0 || !existsSync('/dev/fuse') || !existsSync('/dev/loop-control')) this.skip();
    const [{ url }, base] = [await startServer(), folder()];
    const directory = join(base, 'volume');
    mkdirSync(directory);
    writeFileSync(join(base, 'image'), Buffer.alloc(8 * 2 ** 20));
    await run(base, 'mkfs.exfat', 'image');
    const device = (await run(base, 'losetup', '--find', '--show', 'image')).trim();
    afterTest(() => run(base, 'losetup', '--detach', device));
    await run(base, 'mount.exfat-fuse', device, directory);
    afterTest(() => run(base, 'umount', directory));
    const paths = ['/4000000/a', '/4000000/b', '/4000000/b', '/4000000/a'];
    assert.deepEqual(await use({ url, directory }, paths), ['null', 'null', 'null', 'hit']);
  });
});

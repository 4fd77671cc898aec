import fs from 'node:fs';
import { assert } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { deferred, fileHandlePrototype, systemError, until, untilDone, useFixture } from './support/fixture.js';
import { MiB, bytes, file, sha256 } from './support/server.js';

describe('a download on a disk with faults', () => {
  const fixture = useFixture();
  const content = bytes(4 * MiB);
  const failing = (code, syscall) => () => Promise.reject(systemError(code, syscall));

  for (const segments of [1, 4]) {
    it(`spares the old file when space runs out, and goes on when there is more, with segments: ${segments}`, async function () {
      // Windows has no limit on the size of a file to stand in for a full disk.
      if (process.platform === 'win32') this.skip();
      const server = await fixture.serve(file(content));
      fixture.write('a', 'old');
      const full = await fixture.spawn(server.url(), { to: 'a', segments }, { shell: 'ulimit -f 3001' }).outcome;
      assert.equal(full.code, 'DeviceError');
      assert.include(full.message, `Cannot save ${fixture.path('a')}: file too large (EFBIG`);
      assert.equal(fixture.text('a'), 'old');
      assert.isAtMost(server.requests.length, segments);

      await fixture.download(server.url(), { to: 'a' });
      if (segments === 1) assert.match(server.ranges()[1], /^bytes=[1-9]/);
      fixture.assertHolds({ a: content });
    });
  }

  it('leaves nothing behind when not one byte fits', async function () {
    // Windows has no limit on the size of a file to stand in for a full disk.
    if (process.platform === 'win32') this.skip();
    const server = await fixture.serve(file(content));
    const { code } = await fixture.spawn(server.url(), {}, { shell: 'ulimit -f 0' }).outcome;
    assert.equal(code, 'DeviceError');
    fixture.assertHolds({});
  });

  it('says that a folder is read-only, and still finds a right file in it', async function () {
    // Windows has no read-only mode for folders.
    if (process.platform === 'win32') this.skip();
    const server = await fixture.serve(file('new'));
    fixture.write('a', 'old');
    fs.chmodSync(fixture.path('a'), 0o666);
    fs.chmodSync(fixture.directory, 0o555);
    afterTest(() => fs.chmodSync(fixture.directory, 0o700));
    const run = (options) => fixture.spawn(server.url(), { to: 'a', ...options }, { asNobody: true }).outcome;
    assert.deepEqual(await run({}), {
      code: 'DeviceError',
      message: `Cannot save ${fixture.path('a')}: permission denied (EACCES in open)`,
    });
    assert.include(await run({ checksum: sha256('old') }), { size: 3 });
    fixture.assertHolds({ a: 'old' });
  });

  for (const link of ['symlinkSync', 'linkSync']) {
    for (const name of ['file.bin.part', 'file.bin.part.json']) {
      it(`never writes through ${name} made by ${link}`, async function () {
        // Symbolic links are a privilege on Windows, and Wine has none.
        if (process.platform === 'win32' && link === 'symlinkSync') this.skip();
        const server = await fixture.leavePartial('abcdef', 3);
        fs.renameSync(fixture.path(name), fixture.path('victim'));
        const before = fixture.read('victim');
        fs[link](fixture.path('victim'), fixture.path(name));
        await fixture.download(server.url());
        fixture.assertHolds({ 'file.bin': 'abcdef', victim: before });
      });
    }

    it(`refuses a lock made by ${link}`, async function () {
      // Symbolic links are a privilege on Windows, and Wine has none.
      if (process.platform === 'win32' && link === 'symlinkSync') this.skip();
      fixture.write('victim', 'mine');
      fs[link](fixture.path('victim'), fixture.path('a.part.lock'));
      const error = await failureOf(fixture.download(() => assert.fail(), { to: 'a' }));
      assert.match(error.message, /a\.part\.lock is not a plain file; remove it/);
      assert.equal(fixture.text('victim'), 'mine');
    });
  }

  it('replaces a symlink under the final name, and not its target', async function () {
    // Symbolic links are a privilege on Windows, and Wine has none.
    if (process.platform === 'win32') this.skip();
    fixture.write('victim', 'mine');
    fs.symlinkSync(fixture.path('victim'), fixture.path('a'));
    await fixture.download((await fixture.serve(file('new'))).url(), { to: 'a' });
    fixture.assertHolds({ a: 'new', victim: 'mine' });
  });

  it('completes writes that the disk takes only in part', async () => {
    fixture.intercept(await fileHandlePrototype(), 'writev', (writev, [first], at) =>
      writev([first.subarray(0, 50_000)], at),
    );
    await fixture.download((await fixture.serve(file(content))).url());
    fixture.assertHolds({ 'file.bin': content });
  });

  it('syncs before it records a range, and before the file takes its name', async () => {
    const steps = [];
    const prototype = await fileHandlePrototype();
    for (const name of ['datasync', 'sync']) {
      fixture.intercept(prototype, name, (sync) => sync().then(() => steps.push(`${name}: ${fixture.list()}`)));
    }
    const server = await fixture.serve(async (_request, response) => {
      response.write('abc');
      await until(() => fixture.list().includes('a.part.json'));
      response.end();
    });
    await fixture.download(server.url(), { to: 'a' });
    assert.deepEqual(steps, ['datasync: a.part,a.part.lock', 'sync: a.part,a.part.json,a.part.lock']);
  });

  it('never trusts bytes whose sync has failed, although the next sync would pass', async () => {
    const failed = deferred();
    fixture.intercept(await fileHandlePrototype(), 'datasync', () => (failed.resolve(), failing('EIO', 'fdatasync')()));
    const server = await fixture.serve((_request, response) => {
      response.write('abc');
      failed.promise.then(() => response.end());
    });
    assert.match((await failureOf(fixture.download(server.url(), { to: 'a' }))).message, /EIO in fdatasync/);
    assert.deepEqual(fixture.list(), ['a.part']);
  });

  it('repeats a rename that finds the file busy', async () => {
    let calls = 0;
    fixture.intercept(fs.promises, 'rename', (rename, ...args) =>
      (calls++ ? rename : failing('EBUSY', 'rename'))(...args),
    );
    await fixture.download((await fixture.serve(file('new'))).url(), { to: 'a' });
    assert.equal(calls, 2);
    fixture.assertHolds({ a: 'new' });
  });

  it('gives up on a file that stays busy, and later needs only the last byte', async () => {
    let isBusy = true;
    fixture.intercept(fs.promises, 'rename', (rename, ...args) =>
      (isBusy ? failing('EBUSY', 'rename') : rename)(...args),
    );
    const server = await fixture.serve(file('abcdef'));
    fixture.write('a', 'old');
    assert.match((await failureOf(fixture.download(server.url(), { to: 'a' }))).message, /EBUSY in rename/);
    assert.equal(fixture.text('a'), 'old');
    isBusy = false;
    await fixture.download(server.url(), { to: 'a', checksum: sha256('abcdef') });
    assert.deepEqual(server.ranges(), [null, 'bytes=5-']);
    fixture.assertHolds({ a: 'abcdef' });
  });

  for (const moment of ['before', 'after']) {
    it(`leaves no sidecar at a cancel, if another program deleted the part ${moment} a pause`, async () => {
      const manager = fixture.manager();
      const id = manager.add((await fixture.serve(file('abcdef', { stallAfter: 3 }))).url(), { to: 'a' });
      await until(() => fixture.list().includes('a.part.json'));
      if (moment === 'before') fs.rmSync(fixture.path('a.part'));
      manager.pause(id);
      await until(() => !fixture.list().includes('a.part.lock'));
      if (moment === 'after') fs.rmSync(fixture.path('a.part'));
      else fixture.assertHolds({});
      manager.cancel(id);
      await failureOf(manager.wait(id));
      await manager.destroy();
      fixture.assertHolds({});
    });
  }

  for (const [meddling, meddle] of Object.entries({
    'deletes the part': () => fs.rmSync(fixture.path('a.part')),
    'replaces the part': () => (fs.rmSync(fixture.path('a.part')), fixture.write('a.part', 'ABCDEF')),
    'adds to the part': () => fs.appendFileSync(fixture.path('a.part'), 'theirs'),
    'deletes the lock': () => fs.rmSync(fixture.path('a.part.lock')),
  })) {
    it(`fails if another program ${meddling} meanwhile`, async function () {
      // Where a file that is deleted keeps its name until it is closed, as under Wine, the lock still holds.
      if (process.platform === 'win32' && meddling === 'deletes the lock') this.skip();
      const meddled = deferred();
      const server = await fixture.serve((_request, response) => {
        response.write('abc');
        meddled.promise.then(() => response.end('def'));
      });
      const manager = fixture.manager();
      const id = manager.add(server.url(), { to: 'a' });
      await untilDone(manager, id, 3);
      meddle();
      meddled.resolve();
      assert.match((await failureOf(manager.wait(id))).message, /another program/);
      assert.notInclude(fixture.list(), 'a');
    });
  }
});

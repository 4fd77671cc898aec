import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { fileHandlePrototype, systemError, untilDone, useFixture } from './support/fixture.js';
import { bytes, file, sha256 } from './support/server.js';

describe('items that want one name', () => {
  const fixture = useFixture();
  const content = bytes(1000);
  const echo = (request, response) => file(request.url)(request, response);

  describe('and have one URL', () => {
    async function pauseFirst(options = {}) {
      const server = await fixture.serve(file(content, { stallAfter: 400 }), file(content));
      const manager = fixture.manager();
      const first = manager.add(server.url(), options);
      await untilDone(manager, first, 400);
      manager.pause(first);
      // Its run has ended once a later one has.
      await manager.wait(manager.add(server.url(), { to: 'other' }));
      const finish = () => (manager.resume(first), manager.wait(first));
      return { server, manager, finish };
    }

    it('each keep their own bytes', async () => {
      const { server, manager, finish } = await pauseFirst();
      await manager.wait(manager.add(server.url()));
      await finish();
      assert.deepEqual(server.ranges().slice(2), [null, 'bytes=400-']);
      fixture.assertHolds({ 'file.bin': content, 'file (1).bin': content, other: content });
    });

    for (const to of [undefined, 'file.bin']) {
      it(`lose nothing when another is cancelled while it waits, ${to ? 'with' : 'without'} to`, async () => {
        const { server, manager, finish } = await pauseFirst({ to });
        const second = manager.add(server.url(), { to });
        manager.cancel(second);
        await failureOf(manager.wait(second));
        await finish();
        assert.deepEqual(server.ranges().slice(2), ['bytes=400-']);
      });
    }
  });

  for (const hasChecksum of [false, true]) {
    it(`cost a fixed number of looks each, ${hasChecksum ? 'with' : 'without'} checksums`, async () => {
      let looks = 0;
      const count = (original, ...args) => (looks++, original(...args));
      for (const name of ['lstat', 'open']) fixture.intercept(fs.promises, name, count);
      for (const name of ['lstat', 'open']) fixture.intercept(fs, name, count);
      const server = await fixture.serve(echo);
      const paths = Array.from({ length: 200 }, (_, id) => `/${id}/thumb.jpg`);
      const run = () => {
        const manager = fixture.manager();
        const add = (path) => manager.add(server.url(path), { checksum: hasChecksum ? sha256(path) : undefined });
        return Promise.all(paths.map((path) => manager.wait(add(path))));
      };
      const results = await run();
      assert.isBelow(looks, 35 * paths.length);
      assert.deepEqual(
        results.map(({ file }) => fs.readFileSync(file, 'utf8')),
        paths,
      );
      assert.includeMembers(fixture.list(), ['thumb.jpg', 'thumb (199).jpg']);
      if (hasChecksum)
        assert.deepEqual(
          (await run()).map(({ file }) => file),
          results.map(({ file }) => file),
        );
      assert.lengthOf(fixture.list(), 200);
    });
  }

  it('do not take each other for partial files', async () => {
    const server = await fixture.serve(echo);
    const manager = fixture.manager({ concurrency: 1 });
    for (const to of ['a.part', 'a', 'b', 'b.part']) manager.add(server.url(`/${to}`), { to });
    const { errors } = await failureOf(manager.wait());
    assert.deepEqual(
      errors.map(({ id }) => id),
      [2],
    );
    fixture.assertHolds({ 'a.part': '/a.part', b: '/b', 'b.part': '/b.part' });
  });

  describe('in two spellings', () => {
    function ignoreSpelling() {
      const fold = (name) =>
        typeof name === 'string' && name.startsWith(fixture.directory)
          ? fixture.directory + name.slice(fixture.directory.length).normalize().toLowerCase()
          : name;
      for (const name of ['lstat', 'open', 'readdir', 'mkdir', 'rename', 'link', 'unlink', 'writeFile']) {
        fixture.intercept(fs.promises, name, (original, ...args) => original(...args.map(fold)));
      }
      fixture.intercept(fs, 'lstat', (lstat, ...args) => lstat(...args.map(fold)));
    }

    async function addBoth(names, options, concurrency) {
      const server = await fixture.serve(echo);
      const manager = fixture.manager({ concurrency });
      return Promise.allSettled(
        names.map((to, id) => manager.wait(manager.add(server.url(`/${id}`), { to, ...options }))),
      );
    }

    for (const names of [
      ['Data.bin', 'data.bin'],
      ['Maps/a', 'maps/a'],
      ['caf\u00e9', 'cafe\u0301'],
    ]) {
      for (const concurrency of [1, 2]) {
        it(`do not both succeed where ${names.join(' is ')}, ${concurrency} at once`, async () => {
          ignoreSpelling();
          const [first, second] = await addBoth(names, {}, concurrency);
          assert.equal(first.status, 'fulfilled');
          assert.equal(second.reason.code, 'DeviceError');
          assert.include(second.reason.message, `this folder takes it for ${fixture.path(names[0])}`);
          assert.equal(fixture.text(names[0].toLowerCase()), '/0');
          assert.lengthOf(fixture.list(), 1);
        });
      }
    }

    it('get a number each under rename', async () => {
      ignoreSpelling();
      await addBoth(['Data.bin', 'data.bin'], { ifExists: 'rename' }, 1);
      fixture.assertHolds({ 'data.bin': '/0', 'data (1).bin': '/1' });
    });

    it('are both saved where the folder tells them apart', async function () {
      if (fs.existsSync(fixture.directory.toUpperCase())) this.skip();
      await addBoth(['Data.bin', 'data.bin'], {}, 2);
      fixture.assertHolds({ 'Data.bin': '/0', 'data.bin': '/1' });
    });
  });
});

describe('partial files', () => {
  const fixture = useFixture();

  it('are removed by cancel when the disk has no room for a lock', async () => {
    const server = await fixture.leavePartial('abcdef', 3, { to: 'a' });
    fixture.intercept(await fileHandlePrototype(), 'appendFile', () => Promise.reject(systemError('ENOSPC', 'write')));
    const manager = fixture.manager();
    const id = manager.add(server.url(), { to: 'a' });
    assert.match((await failureOf(manager.wait(id))).message, /ENOSPC/);
    manager.cancel(id);
    await manager.destroy();
    fixture.assertHolds({});
  });

  describe('that replace a read-only file', () => {
    const isReadOnly = (file) => fs.existsSync(file) && (fs.statSync(file).mode & 0o200) === 0;
    beforeEach(() => {
      fs.writeFileSync(fixture.path('a'), 'old', { mode: 0o444 });
      // Root may write to anything, so the refusal is ours.
      fixture.intercept(fs.promises, 'open', (open, name, flags, mode) =>
        flags & fs.constants.O_RDWR && isReadOnly(name)
          ? Promise.reject(systemError('EACCES', 'open'))
          : open(name, flags, mode),
      );
    });

    it('go on after a rename has failed', async () => {
      let renames = 0;
      fixture.intercept(fs.promises, 'rename', (rename, ...args) =>
        renames++ ? rename(...args) : Promise.reject(systemError('EIO', 'rename')),
      );
      const server = await fixture.serve(file('abcdef'));
      await failureOf(fixture.download(server.url(), { to: 'a' }));
      await fixture.download(server.url(), { to: 'a' });
      assert.deepEqual(server.ranges(), [null, 'bytes=5-']);
      fixture.assertHolds({ a: 'abcdef' });
    });

    it('do so also where no rename goes over one, as on Windows', async () => {
      fixture.intercept(fs.promises, 'rename', (rename, from, to) =>
        isReadOnly(to) ? Promise.reject(systemError('EPERM', 'rename')) : rename(from, to),
      );
      await fixture.download((await fixture.serve(file('new'))).url(), { to: 'a' });
      fixture.assertHolds({ a: 'new' });
      assert(isReadOnly(path.join(fixture.directory, 'a')));
    });
  });
});

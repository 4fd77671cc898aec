import { fork } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { assert } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { deferred, systemError, until, untilDone, useFixture } from './support/fixture.js';
import { KiB, bytes, file, sha256 } from './support/server.js';

describe('the small files of a long list', () => {
  const fixture = useFixture();
  const namesUpTo = (count) => Array.from({ length: count }, (_, index) => String(index));
  const contentOf = (name, size = 1000) => bytes(size, Number(name) + 1);
  const all = (count, size?) => Object.fromEntries(namesUpTo(count).map((name) => [name, contentOf(name, size)]));
  const temporaries = () => fixture.list().filter((name) => name.endsWith('.tmp'));
  const countsOf = (manager) => manager.snapshot().counts;

  /** `first` is how the file named 0 is served the first time. */
  async function start(count, { size = 1000, first = null, options = {}, ...managerOptions } = {}) {
    const server = await fixture.serve((request, response) => {
      const name = request.url.slice(1);
      const serving = name === '0' && first ? first : { headers: { 'last-modified': new Date(1e12).toUTCString() } };
      if (name === '0') first = null;
      file(contentOf(name, size), serving)(request, response);
    });
    const manager = fixture.manager(managerOptions);
    for (const to of namesUpTo(count)) {
      manager.add(server.url(`/${to}`), { to, size, checksum: sha256(contentOf(to, size)), ...options });
    }
    return { server, manager };
  }

  function holdSyncs() {
    const held = deferred();
    fixture.intercept(fs, 'fsync', (fsync, ...args) => void held.promise.then(() => fsync(...args)));
    return held.resolve;
  }

  for (const [count, size, isShort] of [
    [15, 1000, false],
    [16, 0, true],
    [16, 256 * KiB, true],
    [16, 256 * KiB + 1, false],
  ]) {
    it(`${isShort ? 'take' : 'do not take'} the short way as ${count} of ${size} bytes`, async () => {
      let syncs = 0;
      fixture.intercept(fs, 'fsync', (fsync, ...args) => (syncs++, fsync(...args)));
      await (await start(count, { size })).manager.wait();
      assert.equal(syncs > 0, isShort);
      fixture.assertHolds(all(count, size));
    });
  }

  it('are each synced before they take their name', async () => {
    const [synced, early] = [new Set(), []];
    fixture.intercept(fs, 'fsync', (fsync, descriptor, done) =>
      fsync(descriptor, (error) => (synced.add(fs.fstatSync(descriptor, { bigint: true }).ino), done(error))),
    );
    const watch = (rename, from, to) => {
      if (from.endsWith('.tmp') && !synced.has(fs.statSync(from, { bigint: true }).ino)) early.push(to);
      return rename(from, to);
    };
    fixture.intercept(fs.promises, 'rename', watch);
    await (await start(100)).manager.wait();
    assert.isAbove(synced.size, 50);
    assert.isEmpty(early);
    fixture.assertHolds(all(100));
  });

  for (const [size, room] of [
    [1000, 256],
    [256 * KiB, 64],
  ]) {
    it(`give up their place while the disk is slow, but only ${room} of ${size} bytes`, async () => {
      const release = holdSyncs();
      const { server, manager } = await start(room + 10, { size, concurrency: 2 });
      afterTest(release);
      const waiting = () => countsOf(manager).verifying;
      await until(() => waiting() === room + 2 || countsOf(manager).queued === 0);
      assert.equal(waiting(), room + 2);
      assert.equal(countsOf(manager).running, 0);
      assert.lengthOf(server.requests, room + 2 + countsOf(manager).finished);
      release();
      await manager.wait();
      fixture.assertHolds(all(room + 10, size));
    });
  }

  it('leave nothing when they are cancelled while they wait for the disk', async () => {
    const release = holdSyncs();
    const { manager } = await start(20);
    afterTest(release);
    await until(() => countsOf(manager).verifying === 20);
    manager.cancelAll();
    release();
    await manager.wait();
    fixture.assertHolds({});
  });

  it('spill to a partial file when their body is cut, and resume', async () => {
    const { server, manager } = await start(20, { first: { cutAfter: 400 } });
    await manager.wait();
    assert.deepEqual(server.ranges().filter(Boolean), ['bytes=400-']);
    fixture.assertHolds(all(20));
  });

  it('spill when their body stalls, and resume in a later run', async () => {
    const { manager } = await start(20, { first: { stallAfter: 400 } });
    await untilDone(manager, 1, 400);
    await manager.destroy();
    const { server, manager: later } = await start(20);
    await later.wait();
    assert.deepEqual(server.ranges().filter(Boolean), ['bytes=400-']);
    fixture.assertHolds(all(20));
  });

  it('fail one by one: on a wrong checksum, a wrong length or a failed sync', async () => {
    let syncs = 0;
    fixture.intercept(fs, 'fsync', (fsync, descriptor, done) =>
      syncs++ === 10 ? done(systemError('EIO', 'fsync')) : fsync(descriptor, done),
    );
    const { server, manager } = await start(20);
    manager.add(server.url('/1'), { to: 'a', checksum: sha256('other') });
    manager.add((await fixture.serve(file('abc', { chunked: true }))).url(), { to: 'b', size: 4 });
    const { errors } = await failureOf(manager.wait());
    assert.sameMembers(
      errors.map(({ code }) => code),
      ['ChecksumMismatch', 'WrongContentLength', 'DeviceError'],
    );
    assert.lengthOf(fixture.list(), 19);
    for (const name of fixture.list()) assert(fixture.read(name).equals(contentOf(name)));
  });

  it('wait for one another’s descriptors when there are few', async () => {
    const open = new Set();
    let [taken, denials] = [0, 0];
    fixture.intercept(fs, 'open', (original, name, ...args) => {
      if (!name.endsWith?.('.tmp')) return original(name, ...args);
      const done = args.pop();
      if (taken >= 3) return (denials++, done(systemError('EMFILE', 'open')));
      taken++;
      original(name, ...args, (error, descriptor) => (open.add(descriptor), done(error, descriptor)));
    });
    fixture.intercept(fs, 'close', (close, descriptor, done) => {
      if (open.delete(descriptor)) taken--;
      close(descriptor, done);
    });
    await (await start(100, { concurrency: 16 })).manager.wait();
    assert.isAbove(denials, 0);
    fixture.assertHolds(all(100));
  });

  it('may be listed twice, and are then fetched once', async () => {
    const server = await fixture.serve((request, response) => file(contentOf(request.url.slice(1)))(request, response));
    const manager = fixture.manager({ concurrency: 1 });
    for (const to of namesUpTo(10).flatMap((name) => [name, name])) {
      manager.add(server.url(`/${to}`), { to, checksum: sha256(contentOf(to)) });
    }
    await manager.wait();
    assert.lengthOf(server.requests, 10);
    fixture.assertHolds(all(10));
  });

  it('get their folders, mode and date', async () => {
    const { server, manager } = await start(40, { options: { mode: 0o555, keepDate: true } });
    manager.add(server.url('/1'), { to: 'a/b/c' });
    await manager.wait();
    for (const name of namesUpTo(40)) {
      const { mode, mtimeMs } = fs.statSync(fixture.path(name));
      assert.deepEqual([mode & 0o666, mtimeMs], [0o444, 1e12]);
    }
    assert(fixture.read('a/b/c').equals(contentOf('1')));
  });

  it('are fetched in a second run only if they are missing or wrong', async () => {
    for (const [name, content] of Object.entries(all(60))) fixture.write(name, content);
    fs.rmSync(fixture.path('40'));
    fixture.write('45', contentOf('46'));
    fs.appendFileSync(fixture.path('50'), 'more');
    const { server, manager } = await start(60);
    await manager.wait();
    assert.sameMembers(
      server.requests.map(({ url }) => url),
      ['/40', '/45', '/50'],
    );
    assert.deepEqual([(await manager.wait(60)).fetched, (await manager.wait(41)).fetched], [false, true]);
    fixture.assertHolds(all(60));
  });

  it('never block the main thread on the disk', async () => {
    const blocking = [];
    for (const name of ['lstatSync', 'openSync', 'renameSync']) {
      fixture.intercept(fs, name, (original, file, ...args) => {
        if (String(file).startsWith(fixture.directory)) blocking.push(name);
        return original(file, ...args);
      });
    }
    await (await start(100)).manager.wait();
    await (await start(100)).manager.wait();
    assert.isEmpty(blocking);
    fixture.assertHolds(all(100));
  });

  it('honour the lock of a live process, and clear that of a dead one', async () => {
    const holder = await fixture.serve(file('theirs', { gate: () => new Promise(() => {}) }));
    const child = fixture.spawn(holder.url(), { to: '0' });
    await until(() => fixture.list().includes('0.part'));
    fs.rmSync(fixture.path('0.part'));
    const { manager } = await start(20);
    const { errors } = await failureOf(manager.wait());
    assert.lengthOf(errors, 1);
    assert.include(errors[0].message, `process ${child.pid} is writing it`);
    assert.notInclude(fixture.list(), '0');
    await child.kill();
    manager.resume(1);
    await manager.wait();
    fixture.assertHolds(all(20));
  });

  describe('of another process', () => {
    async function startStuckProcess() {
      const server = await fixture.serve(file('theirs'));
      const child = fork(new URL('support/stuck-disk.mjs', import.meta.url), [server.url(), fixture.directory], {
        execArgv: [],
      });
      const exited = once(child, 'exit');
      const kill = () => (child.kill('SIGKILL'), exited);
      afterTest(kill);
      await once(child, 'message');
      return kill;
    }

    it('are spared while it lives, and swept once it is killed, also by a run that has nothing to fetch', async () => {
      const kill = await startStuckProcess();
      const theirs = temporaries();
      assert.isNotEmpty(theirs);
      await (await start(20)).manager.wait();
      assert.includeMembers(temporaries(), theirs);
      await kill();
      await (await start(1)).manager.wait();
      fixture.assertHolds(all(20));
    });

    it('on another machine are swept after ten minutes, and no sooner', async () => {
      const name = '.qhttp-00000000-7--0badcafe-1.tmp';
      fixture.write(name, '');
      let ageMs = 0;
      fixture.intercept(fs.promises, 'lstat', async (lstat, file, ...args) =>
        file.endsWith(name) ? { ctimeMs: Date.now() - ageMs } : lstat(file, ...args),
      );
      for (const [age, left] of [
        [599_000, [name]],
        [601_000, []],
      ]) {
        ageMs = age;
        await (await start(1)).manager.wait();
        assert.deepEqual(temporaries(), left);
      }
    });
  });
});

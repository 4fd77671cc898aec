import fs from 'node:fs';
import { assert } from 'chai';
import { systemError } from '../download/support/fixture.js';
import { bytes, reply, sha256 } from '../download/support/server.js';
import { failureOf } from '../support/client.js';
import { statesOf, useSavedList } from './support.js';

describe('staged downloads', () => {
  const fixture = useSavedList();
  const OLD = { a: 'old', b: 'old', same: '/same' };
  const NEW = { a: '/a', b: '/b', same: '/same' };

  async function stage() {
    for (const [name, text] of Object.entries(OLD)) fixture.write(name, text);
    const server = await fixture.serveNames();
    const manager = await fixture.open({ staged: true });
    for (const [to, text] of Object.entries(NEW))
      manager.add(server.url(text), { to, key: to, checksum: sha256(text) });
    await manager.wait();
    return { server, manager };
  }

  it('leave the old files until commit, through clearFinished and a restart', async () => {
    const { server, manager: first } = await stage();
    fixture.assertHolds({ ...OLD, 'a.part.staged': '/a', 'b.part.staged': '/b' });
    first.clearFinished();
    await first.destroy();

    const manager = await fixture.open({ staged: true });
    assert.deepEqual(statesOf(manager), ['1 finished', '2 finished']);
    await manager.wait(manager.add(server.url('/a'), { to: 'a', key: 'a', checksum: sha256('/a') }));
    const commits = [manager.commit(), manager.commit()];
    assert.throws(() => manager.add(server.url()), TypeError, /A commit has begun/);
    await Promise.all([...commits, manager.destroy()]);
    fixture.assertHolds(NEW);
    assert.lengthOf(server.requests, 2);
    assert.isEmpty([...statesOf(manager), ...statesOf(await fixture.open())]);
  });

  it('refuse a commit while an item is unfinished, failed, or cancelled and not cleared', async () => {
    const { server, manager } = await stage();
    server.answer(reply(404));
    const refused = async (state) => assert.include((await failureOf(manager.commit())).message, `item 4 is ${state}`);
    const id = manager.add(server.url('/c'), { paused: true });
    await refused('paused');
    manager.resume(id);
    await failureOf(manager.wait(id));
    await refused('failed');
    manager.cancel(id);
    await refused('cancelled');
    manager.clearFinished();
    await manager.commit();
    fixture.assertHolds(NEW);
    assert.match((await failureOf(fixture.manager().commit())).message, /staged: true/);
  });

  it('are discarded by cancelAll', async () => {
    const { manager } = await stage();
    manager.cancelAll();
    assert.deepEqual(statesOf(manager), ['1 cancelled', '2 cancelled', '3 finished']);
    await manager.destroy();
    fixture.assertHolds(OLD);
  });

  it('give way to a newer version under the same key', async () => {
    const { server, manager } = await stage();
    manager.add(server.url('/a2'), { to: 'a', key: 'a', checksum: sha256('/a2') });
    manager.add(server.url('/b'), { to: 'b', key: 'b', checksum: sha256('old') });
    await manager.wait();
    await manager.commit();
    fixture.assertHolds({ ...OLD, a: '/a2' });
  });

  const MISHAPS = {
    'is gone': (file) => fs.rmSync(file),
    'has been changed': (file) => (fs.writeFileSync(file, 'xx'), fs.utimesSync(file, 1, 1)),
  };
  for (const [problem, cause] of Object.entries(MISHAPS)) {
    it(`commit nothing if a staged file ${problem}, and fail its item`, async () => {
      const { manager } = await stage();
      cause(fixture.path('b.part.staged'));
      assert.include((await failureOf(manager.commit())).message, `its staged file ${problem}`);
      assert.equal(fixture.text('a'), 'old');
      assert.deepEqual(statesOf(manager), ['1 finished', '2 failed', '3 finished']);
      manager.retryFailed();
      await manager.wait();
      await manager.commit();
      fixture.assertHolds(NEW);
    });
  }

  it('go on with a commit that a rename stopped, and take no other change meanwhile', async () => {
    const { manager } = await stage();
    let isHeld = true;
    fixture.intercept(fs.promises, 'rename', (rename, from, to) =>
      isHeld && to === fixture.path('b') ? Promise.reject(systemError('EIO', 'rename')) : rename(from, to),
    );
    assert.include(await failureOf(manager.commit()), { code: 'DeviceError' });
    assert.isFalse(manager.cancel(2));
    isHeld = false;
    await manager.commit();
    fixture.assertHolds(NEW);
  });
});

describe('check()', () => {
  const fixture = useSavedList();

  it('names what is missing or wrong, less the bytes that are there, with no request and no change', async () => {
    const content = bytes(1000);
    const checksum = sha256(content);
    const server = await fixture.leavePartial(content, 400, { to: 'partial', checksum });
    fixture.write('right', content);
    fixture.write('wrong', bytes(1000, 2));
    fixture.write('skipped', 'x');
    const manager = fixture.manager();
    for (const to of ['right', 'wrong', 'new/missing', 'partial']) {
      manager.add(server.url(), { to, checksum, size: 1000, paused: true });
    }
    manager.add(server.url(), { to: 'skipped', ifExists: 'skip', paused: true });
    const before = fixture.list();

    const { bytesFree, ...found } = await manager.check();
    assert.deepEqual(found, { needed: [2, 3, 4], bytesNeeded: 2600 });
    assert.isAbove(bytesFree, 0);
    manager.add(server.url('/unsized'), { paused: true });
    assert.deepInclude(await manager.check(), { needed: [2, 3, 4, 6], bytesNeeded: null });
    assert.deepEqual(fixture.list(), before);
    assert.isEmpty(server.requests);
  });

  it('knows the free space of a directory that is not made yet', async () => {
    assert.isAbove((await fixture.manager({ directory: fixture.path('a/b') }).check()).bytesFree, 0);
    fixture.assertHolds({});
  });
});

import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { systemError } from '../../download/support/fixture.js';
import { sha256 } from '../../download/support/server.js';
import { failureOf } from '../../support/client.js';
import { folder } from '../../upload/fixture.js';
import { treeOf, useSync, warningsOf } from './support.js';

describe("a commit that would not leave the manifest's folder", () => {
  const fixture = useSync();
  const commit = () => fixture.manager.commit();

  it('is refused if a file that was right has changed since sync(), but not if it was only touched', async () => {
    await fixture.update({ app: '1', edited: 'e', deleted: 'd', touched: 't' });
    const V2 = { app: '2', edited: 'e', deleted: 'd', touched: 't' };
    const CHANGES = { edited: (file) => fs.writeFileSync(file, 'mine'), deleted: fs.rmSync };
    for (const [name, change] of Object.entries(CHANGES)) {
      await fixture.stage(V2);
      change(fixture.path(name));
      const error = await fixture.refuses(commit, new RegExp(`^Cannot sync "${name}".*Call sync\\(\\) again`));
      assert.include(error, { code: 'DeviceError' });
    }
    await fixture.stage(V2);
    fs.utimesSync(fixture.path('touched'), 1000, 1000);
    await commit();
    fixture.assertHolds(V2);
  });

  it('is refused if add() has other content for a listed path', async () => {
    await fixture.update({ same: 'same' });
    const add = (to, content, options) =>
      fixture.manager.add(fixture.server.url(`/${fixture.publish({ content })[0].url}`), { to, key: '+', ...options });
    for (const to of ['same', 'new']) {
      add(to, 'other');
      await fixture.stage({ same: 'same', new: 'new' });
      await fixture.refuses(commit, new RegExp(`add\\(\\) has other content for "${to}"`));
    }
    add('new', 'new', { checksum: sha256('new') });
    await fixture.manager.wait();
    await commit();
    fixture.assertHolds({ same: 'same', new: 'new' });
  });

  it('is refused if the manifest gives one checksum two sizes', async () => {
    await fixture.sync({ a: 'twice', b: 'twice' }, { extras: { b: { size: 2 } } });
    await failureOf(fixture.manager.wait());
    fixture.manager.cancel(fixture.manager.snapshot().items[1].id);
    fixture.manager.clearFinished();
    await fixture.refuses(commit, /"b" .*has not been fetched/);
  });

  it('is refused before it begins if a path is too long for this folder', async function () {
    if (process.platform !== 'linux') this.skip();
    const deep = (count) => Array(count).fill('x'.repeat(200)).join('/');
    await fixture.restart({ directory: fixture.path(deep(17)) });
    await fixture.update({ old: 'old' });
    await fixture.stage({ [deep(5)]: 'new' });
    await fixture.refuses(commit, /ENAMETOOLONG/);
  });

  for (const next of ['commit', 'open']) {
    it(`is told of at the next ${next}() if staged files go while it is cut short, and sync() mends it`, async () => {
      await fixture.update({ a: 'a1', b: 'b1', old: 'old' });
      const V2 = { a: 'a2', b: 'b2' };
      await fixture.stage(V2);
      let isBroken = true;
      fixture.intercept(fs.promises, 'rename', (rename, from, to) =>
        isBroken && to === fixture.path('b') ? Promise.reject(systemError('EIO', 'rename')) : rename(from, to),
      );
      await failureOf(commit());
      isBroken = false;
      fs.rmSync(fixture.path(fixture.list()[0]), { recursive: true });
      if (next === 'commit') await fixture.refuses(commit, /^Cannot sync "b".*Call sync\(\) again/);
      else assert.deepEqual(await warningsOf(fixture, () => fixture.restart()), ['QHTTP_SYNC_INCOMPLETE']);
      await fixture.refuses(commit, /"b" .*has not been fetched/);
      assert.deepEqual((await fixture.update(V2)).fetch, ['b']);
      fixture.assertHolds(V2);
      await fixture.update({});
      assert.isEmpty(fixture.list());
    });
  }
});

describe("sync()'s commit", () => {
  const fixture = useSync();

  it('goes through if the folder was moved while the update waited, and leaves nothing of its own', async () => {
    await fixture.update({ app: '1', same: 'same', old: 'old' });
    await fixture.stage({ app: '2', twin: '2', same: 'same' });
    await fixture.manager.destroy();
    const directory = path.join(folder(), 'moved');
    fs.cpSync(fixture.directory, directory, { recursive: true });
    await (await fixture.restart({ directory })).commit();
    assert.deepEqual(treeOf(directory), { app: '2', twin: '2', same: 'same' });
    assert.sameMembers(fs.readdirSync(directory), ['app', 'twin', 'same']);
  });

  it('takes files that a manager without staged has fetched', async () => {
    await fixture.sync({ a: 'a' }, { paused: true });
    (await fixture.restart({ staged: false })).resumeAll();
    await fixture.manager.wait();
    await fixture.restart();
    await fixture.update({ a: 'a' });
    fixture.assertHolds({ a: 'a' });
    assert.deepEqual(fixture.fetched(), ['a']);
  });

  it('sets aside an empty folder that it cannot remove', async () => {
    fs.mkdirSync(fixture.path('data/locked'), { recursive: true });
    fixture.intercept(fs.promises, 'rmdir', (rmdir, name) =>
      name.endsWith('locked') ? Promise.reject(systemError('EROFS', 'rmdir')) : rmdir(name),
    );
    const V1 = { data: 'file', 'data (1)': 'listed too' };
    assert.deepEqual(await warningsOf(fixture, () => fixture.update(V1)), ['QHTTP_SYNC_SET_ASIDE']);
    assert.deepEqual(fixture.tree(), { ...V1, 'data (2)/locked/': '' });
  });

  it("changes neither the content nor the mode of a file's other hard link", async function () {
    if (process.platform === 'win32') this.skip();
    await fixture.update({ a: 'a', b: 'b' }, { extras: { a: { mode: 0o600 } } });
    for (const name of ['a', 'b']) fs.linkSync(fixture.path(name), fixture.path(`${name}.bak`));
    await fixture.update({ a: 'a', b: 'b2' }, { extras: { a: { mode: 0o755 } } });
    fixture.assertHolds({ a: 'a', b: 'b2', 'a.bak': 'a', 'b.bak': 'b' });
    const modes = ['a', 'a.bak'].map((name) => fs.statSync(fixture.path(name)).mode & 0o777);
    assert.deepEqual(modes, [0o755, 0o600]);
  });
});

describe('a staged add() that would turn a file into a folder, or the reverse', () => {
  const fixture = useSync();

  it('fails with a message that names sync(), and changes nothing', async () => {
    fixture.put('data', 'file');
    fixture.put('pack/a', 'a');
    for (const [to, obstacle] of Object.entries({ 'data/deep/x': 'data', pack: 'pack' })) {
      const id = fixture.manager.add(fixture.server.url('/missing'), { to });
      const error = await fixture.refuses(() => fixture.manager.wait(id), /sync\(\)/);
      assert.include(error, { code: 'DeviceError' });
      assert.include(error.message, `${fixture.path(obstacle)} is in its way`);
    }
  });
});

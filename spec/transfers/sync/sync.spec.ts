import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { assert } from 'chai';
import { systemError, until } from '../../download/support/fixture.js';
import { bytes, file, KiB, sha256 } from '../../download/support/server.js';
import { failureOf } from '../../support/client.js';
import { listsOf, manifestOf, useSync } from './support.js';

const NOTHING = { fetch: [], reuse: [], remove: [] };

describe('sync()', () => {
  const fixture = useSync();
  const labels = () => fixture.manager.snapshot().items.map(({ label }) => label);

  it('plans an update, leaves the old version whole until the commit, and then the new', async () => {
    const V1 = { app: 'app 1', same: 'same', 'maps/old/town': 'town', 'maps/cave': 'cave' };
    const V2 = { app: 'app two', same: 'same', 'levels/cave': 'cave', 'x/one': 'twice', 'x/two': 'twice' };
    await fixture.update(V1, { group: 'base' });
    const manager = await fixture.restart();
    fixture.fetched();

    const { bytesFree, ...plan } = await fixture.sync(V2, { group: 'base', paused: true });
    assert.deepEqual(plan, {
      fetch: ['app', 'x/one'],
      reuse: ['levels/cave', 'x/two'],
      remove: ['maps/old/town', 'maps/cave'],
      bytesNeeded: 21,
    });
    assert.isAbove(bytesFree, 0);
    const [app, ...others] = manager.snapshot().items;
    assert.include(app, { state: 'paused', group: 'base', label: 'app', file: fixture.path('app') });
    assert.lengthOf(others, 2);

    manager.resumeAll('base');
    await manager.wait('base');
    assert.include(await manager.wait(app.id), { file: fixture.path('app'), fetched: true });
    assert.deepEqual(fixture.tree(), V1);
    await (await fixture.restart()).commit();
    assert.deepEqual(fixture.tree(), V2);
    assert.deepEqual(fixture.list(), ['app', 'levels', 'same', 'x']);
    assert.sameMembers(fixture.fetched(), ['app two', 'twice']);
  });

  it('reads no file that is as it was left, unless told to verify', async () => {
    const V1 = { a: 'aaa', 'b/c': 'ccc' };
    await fixture.update(V1);
    fs.utimesSync(fixture.path('a'), 1000, 1000);
    const reads = fixture.watchReads();
    assert.deepEqual(await fixture.stage(V1), NOTHING);
    assert.deepEqual(reads.splice(0), ['a']);

    fixture.write('a', 'bad');
    fs.utimesSync(fixture.path('a'), 1000, 1000);
    const manager = await fixture.restart();
    assert.deepEqual(listsOf(await fixture.sync(V1, { group: 'idle', paused: true })), NOTHING);
    manager.resumeAll('idle');
    await manager.wait('idle');
    assert.isEmpty([...reads, ...labels()]);
    assert.deepEqual(await fixture.update(V1, { verify: true }), { ...NOTHING, fetch: ['a'] });
    assert.deepEqual(fixture.tree(), V1);
  });

  it('repairs what is missing or changed, and takes another algorithm for no change', async () => {
    const V1 = { a: 'a', b: 'b', c: 'c' };
    await fixture.update(V1);
    fs.rmSync(fixture.path('a'));
    fixture.write('b', 'edited');
    const extras = { c: { checksum: `sha512-${createHash('sha512').update('c').digest('base64')}` } };
    assert.deepEqual(await fixture.update(V1, { extras }), { ...NOTHING, fetch: ['a', 'b'] });
    assert.deepEqual(fixture.tree(), V1);
    await fixture.update({});
    assert.isEmpty(fixture.list());
  });

  it('fetches what it meant to copy, if that has changed meanwhile', async () => {
    await fixture.update({ old: 'content' });
    await fixture.sync({ new: 'content' }, { paused: true });
    fixture.write('old', 'CONTENT');
    fixture.manager.resumeAll();
    await fixture.manager.wait();
    await fixture.manager.commit();
    assert.deepEqual(fixture.tree(), { old: 'CONTENT', new: 'content' });
  });

  it('swaps two files with no request', async () => {
    await fixture.update({ a: '1', b: '2' });
    fixture.fetched();
    await fixture.update({ a: '2', b: '1' });
    assert.deepEqual(fixture.tree(), { a: '2', b: '1' });
    assert.isEmpty(fixture.fetched());
  });

  it('turns a file into a folder and back, and changes only the case of a name', async () => {
    const V1 = { data: 'file', 'pack/a/b': 'deep', Readme: 'read', 'Docs/x': 'x' };
    const V2 = { 'data/inner': 'inner', pack: 'packed', README: 'read', 'docs/x': 'x' };
    await fixture.update(V1);
    for (const [from, to] of [
      [V1, V2],
      [V2, V1],
    ]) {
      await fixture.stage(to);
      assert.deepEqual(fixture.tree(), from);
      await fixture.manager.commit();
      assert.deepEqual(fixture.tree(), to);
    }
  });

  it('sets modes at the commit, keeps one that is not given, and copies none', async function () {
    if (process.platform === 'win32') this.skip();
    const modes = () => Object.keys(fixture.tree()).map((name) => fs.statSync(fixture.path(name)).mode & 0o7777);
    await fixture.update({ a: 'a', b: 'b' }, { extras: { a: { mode: 0o600 }, b: { mode: 0o711 } } });
    fixture.fetched();
    const V2 = { a: 'a', b: 'b2', c: 'b', d: 'b2' };
    const extras = { a: { mode: 0o755 }, d: { mode: 0o400 } };
    assert.sameMembers((await fixture.stage(V2, { extras })).reuse, ['a', 'c', 'd']);
    assert.deepEqual(modes(), [0o600, 0o711]);
    await fixture.manager.commit();
    assert.deepEqual(modes(), [0o755, 0o711, 0o666 & ~process.umask(), 0o400]);
    assert.deepEqual(fixture.fetched(), ['b2']);
    await fixture.refuses(() => fixture.sync(V2, { extras: { a: { mode: 0o4755 } } }), /"a": mode must be/);
  });

  it('installs into a folder that is on another disk', async () => {
    fixture.intercept(fs.promises, 'rename', (rename, from, to) =>
      from.includes('.qhttp-sync-') && !to.includes('.qhttp-sync-')
        ? Promise.reject(systemError('EXDEV', 'rename'))
        : rename(from, to),
    );
    await fixture.update({ 'mount/a': 'a' });
    assert.deepEqual(fixture.tree(), { 'mount/a': 'a' });
  });

  describe('after an update that was not finished', () => {
    it('installs a later version with fewer files, and keeps what is still of use', async () => {
      await fixture.update({ app: 'app 1' });
      const extras = { gone: { url: 'missing' } };
      await fixture.sync({ app: 'app 2', 'new/plugin': 'plugin', kept: 'kept', gone: 'gone' }, { extras });
      await failureOf(fixture.manager.wait());
      await fixture.restart();
      fixture.fetched();
      assert.include(await fixture.sync({ app: 'app 3', kept: 'kept' }), { bytesNeeded: 5 });
      assert.deepEqual(labels(), ['app', 'kept']);
      await fixture.manager.wait();
      await fixture.manager.commit();
      fixture.assertHolds({ app: 'app 3', kept: 'kept' });
      assert.deepEqual(fixture.fetched(), ['app 3']);
    });

    it('drops what an earlier start has added, and keeps what this one has', async () => {
      fixture.manager.add(fixture.server.url('/missing'), { to: 'plugin', key: 'plugin', paused: true });
      const manager = await fixture.restart();
      const [{ url }] = fixture.publish({ news: 'news' });
      manager.add(fixture.server.url(`/${url}`), { to: 'news' });
      await fixture.update({ app: 'app' });
      fixture.assertHolds({ app: 'app', news: 'news' });
    });

    it('resumes a file, and counts only what it lacks', async () => {
      const big = bytes(100 * KiB);
      const manifest = manifestOf({ big });
      const options = { baseUrl: fixture.server.origin };
      fixture.server.answer(file(big, { cutAfter: 40 * KiB }), file(big));
      await (await fixture.restart({ retry: 0 })).sync(manifest, options);
      await failureOf(fixture.manager.wait());
      const manager = await fixture.restart();
      assert.include(await manager.sync(manifest, options), { bytesNeeded: 60 * KiB });
      await manager.wait();
      await manager.commit();
      fixture.assertHolds({ big });
      assert.deepEqual(fixture.server.ranges(), [null, `bytes=${40 * KiB}-`]);
    });

    it('lets the last of several calls win, whatever the first has begun', async () => {
      const slow = await fixture.serve(file('slow', { stallAfter: 1 }));
      await fixture.sync({ slow: 'slow', a: 'a1' }, { extras: { slow: { url: slow.url() } } });
      await until(() => slow.requests.length === 1);
      const calls = [fixture.sync({ a: 'a2', b: 'b' }), fixture.sync({ a: 'a3' })];
      assert.match(
        (await failureOf(fixture.manager.commit())).message,
        /commit\(\) is refused: a sync\(\) is under way/,
      );
      await Promise.all(calls);
      await fixture.manager.wait();
      await fixture.manager.commit();
      fixture.assertHolds({ a: 'a3' });
    });

    it('commits no part of a version, and nothing of one that was given up', async () => {
      const V1 = { a: 'a1', old: 'old' };
      await fixture.update(V1);
      await fixture.stage({ a: 'a2', b: 'b' });
      const { manager } = fixture;
      manager.cancel(manager.snapshot().items[1].id);
      manager.clearFinished();
      await fixture.refuses(() => manager.commit(), /"b" .*has not been fetched. Call sync\(\) again/);
      manager.cancelAll();
      manager.clearFinished();
      await manager.commit();
      fixture.assertHolds(V1);

      await fixture.sync({ a: 'a1' });
      manager.cancelAll();
      await (await fixture.restart()).commit();
      await fixture.stage({ a: 'a2' });
      fixture.manager.cancelAll();
      await fixture.manager.destroy();
      fixture.assertHolds(V1);
    });
  });

  it('obeys a pauseAll() or a cancelAll() that comes while it is under way', async () => {
    const { manager } = fixture;
    const states = () => manager.snapshot().items.map(({ label, state }) => `${label} ${state}`);
    const [a, b, c] = ['a', 'b', 'c'].map((group) => fixture.sync({ [group]: group }, { group }));
    manager.pauseAll();
    manager.resumeAll('b');
    manager.cancelAll('c');
    assert.include(await failureOf(c), { code: 'Aborted' });
    await Promise.all([a, b]);
    await manager.wait('b');
    assert.deepEqual(states(), ['a paused', 'b finished']);
  });

  describe('of two groups', () => {
    const [base, extra] = [{ group: 'base' }, { group: 'extra' }];

    it('knows each by name after a restart, though it has no items', async () => {
      await fixture.update({ app: 'app' }, base);
      await fixture.update({ map: 'map' }, extra);
      await fixture.sync({}, extra);
      const manager = await fixture.restart();
      for (const group of ['base', 'extra']) {
        manager.resumeAll(group);
        await manager.wait(group);
      }
      manager.cancelAll('extra');
      await manager.commit();
      fixture.assertHolds({ app: 'app', map: 'map' });
    });

    it('keeps a file until neither lists it', async () => {
      await fixture.stage({ app: 'app', shared: 'shared' }, base);
      assert.deepEqual(await fixture.update({ shared: 'shared' }, extra), { ...NOTHING, reuse: ['shared'] });
      assert.deepEqual(await fixture.update({ app: 'app' }, base), NOTHING);
      fixture.assertHolds({ app: 'app', shared: 'shared' });
      assert.deepEqual(await fixture.update({}, extra), { ...NOTHING, remove: ['shared'] });
      fixture.assertHolds({ app: 'app' });
      assert.sameMembers(fixture.fetched(), ['app', 'shared']);
    });

    const CLASHES = {
      'other content': [{ x: 'new' }, /group "base" and group "extra" have other content for "x"/],
      'another case': [{ X: 'old' }, /"X" of group "extra" cannot be beside/],
      'a folder': [{ 'x/y': 'new' }, /"x\/y" of group "extra" cannot be beside/],
    };
    for (const [what, [version, message]] of Object.entries(CLASHES)) {
      it(`commits only once they agree, where one has ${what} for a file of the other`, async () => {
        await fixture.update({ x: 'old' }, base);
        await fixture.stage(version, extra);
        await fixture.refuses(() => fixture.manager.commit(), message);
        await fixture.update({}, base);
        assert.deepEqual(fixture.tree(), version);
      });
    }
  });

  it('refuses misuse', async () => {
    const MISUSES = [
      [() => fixture.open({ stateFile: undefined }).then((plain) => plain.sync([])), /staged: true/],
      [() => fixture.manager.sync([], { base: 'x' }), /base/],
      [() => fixture.manager.sync('manifest.json'), /The manifest must be a URL/],
      [() => fixture.manager.sync(manifestOf({ a: 'a' })), /"a": its url must be a whole URL, unless .* baseUrl/],
      [() => fixture.sync({ a: 'a' }, { extras: { a: { url: 'file:///a' } } }), /"a": its url must be a URL/],
      [() => fixture.sync({ a: 'a' }, { extras: { a: { blockmap: 'file:///a' } } }), /"a": its blockmap must be/],
      [() => Promise.all([fixture.manager.commit(), fixture.sync({})]), /A commit has begun/],
      [() => fixture.manager.destroy().then(() => fixture.sync({})), /destroyed/],
    ];
    for (const [misuse, message] of MISUSES) assert.instanceOf(await fixture.refuses(misuse, message), TypeError);
  });
});

describe('check(), and then a run', () => {
  const fixture = useSync();

  for (const count of [2, 20]) {
    it(`hash each of ${count} files once, unless it has changed between`, async () => {
      const names = Array.from({ length: count }, (_, index) => `file ${index}`);
      const manager = await fixture.open({ stateFile: undefined, concurrency: 1 });
      for (const to of names) {
        const [{ url }] = fixture.publish({ to });
        fixture.write(to, to);
        manager.add(fixture.server.url(`/${url}`), { to, size: to.length, checksum: sha256(to), paused: true });
      }
      const reads = fixture.watchReads();
      assert.isEmpty((await manager.check()).needed);
      fixture.write('file 1', 'FILE 1');
      manager.resumeAll();
      await manager.wait();
      assert.sameMembers(
        reads.filter((name) => names.includes(name)),
        [...names, 'file 1'],
      );
      assert.deepEqual(fixture.fetched(), ['file 1']);
    });
  }
});

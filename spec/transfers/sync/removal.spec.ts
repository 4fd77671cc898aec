import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { systemError } from '../../download/support/fixture.js';
import { failureOf } from '../../support/client.js';
import { folder } from '../../upload/fixture.js';
import { treeOf, useSync, warningsOf } from './support.js';

/** Wine makes no links. */
function link(context, target, name) {
  try {
    fs.symlinkSync(target, name, 'junction');
  } catch (error) {
    if (process.platform !== 'win32') throw error;
  }
  if (!fs.lstatSync(name, { throwIfNoEntry: false })?.isSymbolicLink()) context.skip();
}

describe('what sync() may not remove or touch', () => {
  const fixture = useSync();

  /** Leaves a commit that has begun and has changed nothing yet, as a kill would. */
  async function interruptCommit() {
    let isBroken = true;
    fixture.intercept(fs.promises, 'unlink', (unlink, name) =>
      isBroken && name.startsWith(fixture.directory) ? Promise.reject(systemError('EIO', 'unlink')) : unlink(name),
    );
    assert.include(await failureOf(fixture.manager.commit()), { code: 'DeviceError' });
    await fixture.manager.destroy();
    isBroken = false;
  }

  it("is the user's: a file that they made, changed, or had before", async () => {
    fixture.put('had', 'had');
    await fixture.update({ had: 'had', edited: '1', late: '2', disguised: '3', touched: '4', 'saves/readme': '5' });
    fs.utimesSync(fixture.path('disguised'), 1000, 1000);
    await fixture.update({ had: 'had', edited: '1', late: '2', disguised: '3', touched: '4', 'saves/readme': '5' });
    fixture.put('saves/game', 'saved');
    fixture.write('edited', 'mine');
    fs.utimesSync(fixture.path('touched'), 1000, 1000);

    assert.deepEqual((await fixture.stage({})).remove, ['late', 'disguised', 'touched', 'saves/readme']);
    fixture.write('late', 'x');
    fixture.write('disguised', 'y');
    fs.utimesSync(fixture.path('disguised'), 1000, 1000);
    await fixture.manager.commit();
    assert.deepEqual(fixture.tree(), { had: 'had', edited: 'mine', late: 'x', disguised: 'y', 'saves/game': 'saved' });
  });

  for (const moment of ['before sync()', 'before commit()', 'while the commit is cut short']) {
    it(`is the user's file at a path that is new to the manifest, if it comes ${moment}`, async () => {
      const V2 = { app: '2', 'mods/a.cfg': 'theirs' };
      const at = (now) => now === moment && fixture.put('mods/a.cfg', 'mine');
      await fixture.update({ app: '1', gone: 'gone' });
      at('before sync()');
      await fixture.stage(V2);
      at('before commit()');
      const isCut = moment.startsWith('while');
      if (isCut) await interruptCommit();
      at('while the commit is cut short');
      const finish = () => (isCut ? fixture.restart() : fixture.manager.commit());
      assert.deepEqual(await warningsOf(fixture, finish), ['QHTTP_SYNC_SET_ASIDE']);
      assert.deepEqual(fixture.tree(), { ...V2, 'mods/a (1).cfg': 'mine' });
      await fixture.update({});
      assert.deepEqual(fixture.tree(), { 'mods/a (1).cfg': 'mine' });
    });
  }

  it('does not hand its mode to the file that takes its name', async () => {
    await fixture.update({ app: '1' });
    fs.writeFileSync(fixture.path('a'), 'mine', { mode: 0o400 });
    await warningsOf(fixture, () => fixture.update({ app: '1', a: 'theirs' }));
    assert.equal(fs.statSync(fixture.path('a')).mode, fs.statSync(fixture.path('app')).mode);
  });

  it("is the user's file at a path of a group that joins the folder", async () => {
    await fixture.update({ app: '1' });
    fixture.put('map', 'mine');
    const warnings = await warningsOf(fixture, () => fixture.update({ map: 'theirs' }, { group: 'maps' }));
    assert.deepEqual(warnings, ['QHTTP_SYNC_SET_ASIDE']);
    fixture.assertHolds({ app: '1', map: 'theirs', 'map (1)': 'mine' });
  });

  it('is set aside under a name that no file, group or add() has', async () => {
    await fixture.update({ app: '1' });
    await fixture.update({ 'a (2)': 'listed' }, { group: 'maps' });
    fs.rmSync(fixture.path('a (2)'));
    fixture.put('a', 'mine');
    fixture.put('a (1)', 'mine too');
    await fixture.stage({ app: '1', a: 'theirs' });
    const [{ url }] = fixture.publish({ added: 'added' });
    await fixture.manager.wait(fixture.manager.add(fixture.server.url(`/${url}`), { to: 'a (3)' }));
    await warningsOf(fixture, () => fixture.manager.commit());
    fixture.assertHolds({ app: '1', a: 'theirs', 'a (1)': 'mine too', 'a (3)': 'added', 'a (4)': 'mine' });
  });

  it('is not an older installation, a listed file that was changed, or a file with the new content', async () => {
    const V2 = { app: '2', found: 'found 2', moved: 'moved 2', late: 'late' };
    const warnings = await warningsOf(fixture, async () => {
      fixture.put('app', '0');
      fixture.put('found', 'found');
      await fixture.update({ app: '1', found: 'found' });
      await fixture.update({ moved: 'moved' }, { group: 'maps' });
      fixture.put('app', 'damaged');
      await fixture.stage({}, { group: 'maps' });
      await fixture.stage(V2);
      fixture.put('late', 'late');
      await fixture.manager.commit();
    });
    assert.isEmpty(warnings);
    fixture.assertHolds(V2);
  });

  it('is a file that add() asks for', async () => {
    await fixture.update({ a: 'a' });
    const [{ url, checksum }] = fixture.publish({ a: 'a' });
    fixture.manager.add(fixture.server.url(`/${url}`), { to: 'a', checksum });
    await fixture.update({});
    fixture.assertHolds({ a: 'a' });

    fixture.manager.add(fixture.server.url(`/${url}`), { to: 'b' });
    await fixture.stage({ 'b/c': 'c' });
    await fixture.refuses(() => fixture.manager.commit(), /"b\/c" needs a folder where add\(\) puts a file/);
  });

  const OBSTACLES = {
    'a changed file where a folder must be': [{ data: 'old' }, { 'data/x': 'new' }, 'data'],
    "the user's file where a folder must be": [{}, { 'data/x/y': 'new' }, 'data'],
    "the user's file in a folder where a file must be": [{ 'data/x': 'old' }, { data: 'new' }, 'data/saves/1'],
  };
  for (const [what, [V1, V2, name]] of Object.entries(OBSTACLES)) {
    it(`is ${what}, whenever that comes`, async () => {
      await fixture.update({ ...V1, gone: 'gone' });
      await fixture.stage(V2);
      fixture.put(name, 'mine');
      await fixture.refuses(() => fixture.manager.commit(), /^Cannot sync "data.*is in its way/);
      const error = await fixture.refuses(() => fixture.sync(V2), /^Cannot sync "data.*is in its way/);
      assert.include(error.message, fixture.path(name));
      assert.include(error, { code: 'DeviceError' });

      fs.rmSync(fixture.path(name));
      await fixture.stage(V2);
      await interruptCommit();
      fixture.put(name, 'mine');
      assert.deepEqual(await warningsOf(fixture, () => fixture.restart()), ['QHTTP_SYNC_SET_ASIDE']);
      assert.deepEqual(fixture.tree(), { ...V2, [name.replace('data', 'data (1)')]: 'mine' });
    });
  }

  it('is what a symlink leads to, even one that appears after sync()', async function () {
    const outside = folder();
    await fixture.update({ 'old/a': 'a', gone: 'gone' });
    await fixture.sync({ 'new/b': 'b', c: 'c' }, { paused: true });
    link(this, outside, fixture.path('new'));
    fixture.manager.resumeAll();
    await fixture.manager.wait();
    await fixture.refuses(() => fixture.manager.commit(), /^Cannot sync "new\/b": .*new is a symlink/);
    await fixture.refuses(
      () => fixture.sync({ c: 'c', 'new/x/b': 'b' }),
      /^Cannot sync "new\/x\/b": .*new is a symlink/,
    );
    await fixture.refuses(() => fixture.sync({ new: 'b' }), /^Cannot sync "new": .*is a symlink/);
    assert.isEmpty(treeOf(outside));

    fs.rmSync(fixture.path('new'));
    fs.renameSync(fixture.path('old'), path.join(outside, 'old'));
    link(this, path.join(outside, 'old'), fixture.path('old'));
    await interruptCommit();
    link(this, outside, fixture.path('new'));
    assert.match((await failureOf(fixture.restart())).message, /new is a symlink/);
    fs.rmSync(fixture.path('new'));
    await fixture.restart();
    assert.deepEqual(fixture.tree(), { old: 'a link', 'new/b': 'b', c: 'c' });
    assert.deepEqual(treeOf(outside), { 'old/a': 'a' });
  });

  it('is the old version, if the new one could not take its place', async function () {
    await fixture.update({ 'bin/app': 'old', gone: 'gone' });
    await fixture.stage({ 'bin/app': 'new' });
    let isLocked = true;
    fixture.intercept(fs.promises, 'access', (access, name, mode) =>
      isLocked && name === fixture.path('bin') ? Promise.reject(systemError('EACCES', 'access')) : access(name, mode),
    );
    await fixture.refuses(() => fixture.manager.commit(), /^Cannot sync "bin\/app": EACCES/);
    isLocked = false;

    const [staging, moved] = [fixture.path(fixture.list()[0]), path.join(folder(), 'moved')];
    fs.renameSync(staging, moved);
    link(this, moved, staging);
    await fixture.refuses(() => fixture.manager.commit(), /\.qhttp-sync-\w+ is a symlink/);
  });

  it('is anything at all, for a manifest with one bad path', async () => {
    await fixture.restart({ stateFile: fixture.path('state/List.json') });
    await fixture.update({ old: 'old', 'state/List.json.txt': 'no part of it' });
    const OWN = ['', '.part', '.part.lock', '.damaged', '.installed', '.installed.part', '.installed.maps/x'];
    const BAD = ['../up', '/root', 'C:/root', 'a\\..\\..\\up', 'GOOD', 'good/x', 'aux.c', 'a.', '.qhttp-sync-0/x'];
    for (const name of [...BAD, ...OWN.map((ending) => `state/list.json${ending}`)]) {
      const error = await fixture.refuses(() => fixture.sync({ good: 'good', [name]: 'bad' }), /is refused for/);
      assert.include(error.message, JSON.stringify(name));
    }
    await fixture.refuses(() => fixture.sync({ state: 'bad' }), /is in its way/);
    assert.isEmpty(fixture.manager.snapshot().items);
  });

  it('is a file or a folder under its short name on Windows', async () => {
    fixture.put('saved games/level one', 'mine');
    // As on Windows, or a Samba share, these names lead somewhere and are in no listing.
    fixture.intercept(fs, 'lstatSync', (lstat, name, options) =>
      lstat(name.replace('SAVEDG~1', 'saved games').replace('LGT6PX~H', 'level one'), options),
    );
    for (const name of ['SAVEDG~1/new', 'saved games/LGT6PX~H']) {
      await fixture.refuses(() => fixture.sync({ [name]: 'bad' }), /short name/);
    }
    await fixture.update({ 'OTHER~1': '1' });
    await fixture.update({ 'OTHER~1': '2' });
    assert.deepEqual(fixture.tree(), { 'saved games/level one': 'mine', 'OTHER~1': '2' });
  });
});

describe('what sync() remembers', () => {
  const fixture = useSync();
  const inventory = () => `${fixture.stateFile}.installed`;
  const V1 = { a: 'a', old: 'old' };

  it('opens in version 1', async () => {
    fs.copyFileSync(new URL('../../compat/installed-v1.json', import.meta.url), inventory());
    for (const [name, content] of Object.entries({ 'bin/app': 'app', found: 'found', old: 'old', map: 'map' })) {
      fixture.put(name, content);
      fs.utimesSync(fixture.path(name), 1000, 1000);
    }
    await fixture.restart();
    const reads = fixture.watchReads();
    await fixture.sync({ map: 'map' }, { group: 'maps' });
    assert.isEmpty(reads);
    await fixture.manager.commit();
    assert.deepEqual(fixture.tree(), { 'bin/app': 'app', found: 'found', map: 'map' });
  });

  it('outlives a damaged list', async () => {
    await fixture.update(V1);
    await fixture.stage({ a: 'a2' });
    await fixture.manager.destroy();
    fs.writeFileSync(fixture.stateFile, 'damage');
    await failureOf(fixture.restart());
    await fixture.restart();
    await fixture.refuses(() => fixture.manager.commit(), /Call sync\(\) again/);
    await fixture.update({ a: 'a2' });
    fixture.assertHolds({ a: 'a2' });
  });

  const DAMAGES = {
    lost: [() => fs.rmSync(inventory()), []],
    cut: [() => fs.truncateSync(inventory(), 70), ['QHTTP_SYNC_FORGOT']],
    'edited to leave the folder': [
      () => fs.writeFileSync(inventory(), fs.readFileSync(inventory(), 'utf8').replace('"old"', '"../old"')),
      ['QHTTP_SYNC_FORGOT'],
    ],
  };
  for (const [what, [damage, warnings]] of Object.entries(DAMAGES)) {
    it(`costs no download and removes nothing when it is ${what}`, async () => {
      await fixture.update(V1);
      await fixture.stage({ a: 'a', b: 'b' });
      await fixture.manager.destroy();
      damage();
      fixture.fetched();
      assert.deepEqual(await warningsOf(fixture, () => fixture.restart()), warnings);
      await fixture.refuses(() => fixture.manager.commit(), /"b"\) is of an earlier sync/);
      await fixture.update({ a: 'a', b: 'b' });
      fixture.assertHolds({ ...V1, b: 'b' });
      assert.isEmpty(fixture.fetched());
    });
  }

  it('is left alone in a later version', async () => {
    const text = '{"format":"qhttp-ts installed","version":2}';
    fs.writeFileSync(inventory(), text);
    await fixture.restart();
    await fixture.refuses(() => fixture.sync(V1), /it has version 2.*update qhttp-ts/);
    assert.equal(fs.readFileSync(inventory(), 'utf8'), text);
  });
});

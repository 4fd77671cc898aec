import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { assert } from 'chai';
import { afterTest } from '../../support/cleanup.js';
import { useSync } from './support.js';

const UPDATER = fileURLToPath(new URL('dying-updater.mjs', import.meta.url));
const V1 = { same: 'same', app: 'app 1', data: 'moved', 'pack/a': 'a', 'saves/x': 'x', edited: '1', Name: 'name' };
const V2 = { same: 'same', app: 'app 2', 'data/inner': 'moved', pack: 'app 2', NAME: 'name', notes: 'moved' };
const USERS = { 'saves/game': 'saved', edited: 'mine' };
/** The user's file at a path that only V2 lists, by where each version has it. */
const NOTES = { old: { notes: 'my notes' }, new: { 'notes (1)': 'my notes' } };
const EXTRAS = { same: { mode: 0o444 } };

describe('an updater that is killed at each step of sync() and of its commit', function () {
  this.timeout(300_000);
  const fixture = useSync();

  /** Starts an updater, which waits for the function that this gives to be called. */
  function prepare(task) {
    let child;
    const outcome = new Promise((resolve) => {
      child = execFile(process.execPath, [UPDATER, JSON.stringify(task)], (error, output) =>
        resolve({ error, output }),
      );
    });
    afterTest(() => (child.kill('SIGKILL'), outcome));
    return async () => {
      child.stdin.end();
      const { error, output } = await outcome;
      if (error && error.signal !== 'SIGKILL' && process.platform !== 'win32') throw error;
      return output;
    };
  }

  function version() {
    const isReadOnly = (fs.statSync(fixture.path('same')).mode & 0o200) === 0;
    const [name, files] = isReadOnly ? ['new', V2] : ['old', V1];
    return isDeepStrictEqual(fixture.tree(), { ...files, ...USERS, ...NOTES[name] }) ? name : 'mixed';
  }

  it("has wholly the old version or wholly the new after the next open, and all of the user's files", async () => {
    const { directory, stateFile, server } = fixture;
    const task = {
      options: { directory, stateFile, staged: true },
      baseUrl: server.origin,
      copied: ['moved', 'app 2'],
    };
    const manifest = fixture.publish(V2, EXTRAS);
    const seen = new Set();
    fixture.intercept(process, 'emitWarning', () => {});
    let next = prepare({ ...task, manifest, dieAt: 1 });

    for (let dieAt = 1, output = ''; output !== 'survived'; dieAt++) {
      for (const name of ['edited', 'notes (1)']) fs.rmSync(fixture.path(name), { force: true });
      // Going back also shows that the inventory has come through the last kill.
      await fixture.update(V1, { extras: { same: { mode: 0o644 } } });
      for (const [name, content] of Object.entries({ ...USERS, ...NOTES.old })) fixture.put(name, content);
      assert.equal(version(), 'old', `before step ${dieAt}`);
      await fixture.manager.destroy();

      const launch = next;
      next = prepare({ ...task, manifest, dieAt: dieAt + 1 });
      output = await launch();
      const left = version();
      const manager = await fixture.restart();
      seen.add(`${left}, then ${version()}`);
      assert.notEqual(version(), 'mixed', `at step ${dieAt}`);

      // With no sync(), a commit installs all or nothing.
      await manager.wait();
      await manager.commit().catch((error) => assert.match(error.message, /Call sync\(\) again/));
      assert.notEqual(version(), 'mixed', `after step ${dieAt}`);
      await fixture.update(V2, { extras: EXTRAS });
      assert.equal(version(), 'new', `after step ${dieAt}`);
      assert.deepEqual(fixture.list(), [
        'NAME',
        'app',
        'data',
        'edited',
        'notes',
        'notes (1)',
        'pack',
        'same',
        'saves',
      ]);
    }
    assert.sameMembers([...seen], ['old, then old', 'old, then new', 'mixed, then new', 'new, then new']);
  });
});

import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { assert } from 'chai';
import { sha256 } from '../download/support/server.js';
import { useSavedList } from './support.js';

const LAUNCHER = fileURLToPath(new URL('dying-launcher.mjs', import.meta.url));
const NAMES = ['a', 'b', 'c'];

describe('a launcher that is killed at each step of saving its list and of a commit', function () {
  this.timeout(300_000);
  const fixture = useSavedList();

  const launch = (task) =>
    new Promise((resolve, reject) => {
      execFile(process.execPath, [LAUNCHER, JSON.stringify(task)], (error, output) =>
        error && error.signal !== 'SIGKILL' && process.platform !== 'win32' ? reject(error) : resolve(output),
      );
    });

  it('loses and doubles no item, and has all the old files or all the new after the next open', async () => {
    const server = await fixture.serveNames();
    const files = NAMES.map((to) => ({ url: server.url(`/${to}`), to, key: to, checksum: sha256(`/${to}`) }));
    const { directory, stateFile } = fixture;
    const version = () => NAMES.map((name) => (fixture.text(name) === 'old' ? 'old' : 'new')).join();
    const seen = new Set();

    for (let dieAt = 1, output = ''; !output.includes('survived'); dieAt++) {
      for (const name of NAMES) fixture.write(name, 'old');
      fs.rmSync(stateFile, { force: true });
      output = await launch({ options: { directory, stateFile, staged: true }, files, dieAt });
      const left = version();

      const manager = await fixture.open({ staged: true });
      const keys = manager.snapshot().items.map(({ key }) => key);
      if (version() === 'new,new,new') assert.isEmpty(keys, `at step ${dieAt}`);
      else {
        assert.equal(version(), 'old,old,old', `at step ${dieAt}`);
        assert.deepEqual(keys, NAMES.slice(0, output.match(/added/g)?.length ?? 0), `at step ${dieAt}`);
      }
      seen.add(`${left === version() ? 'found' : 'made'} ${version()}`);

      for (const { url, ...item } of files) manager.add(url, item);
      await manager.wait();
      await manager.commit();
      await manager.destroy();
      fixture.assertHolds({ a: '/a', b: '/b', c: '/c' });
      assert.deepEqual(fs.readdirSync(path.dirname(stateFile)), ['list.json']);
    }
    assert.sameMembers([...seen], ['found old,old,old', 'made new,new,new', 'found new,new,new']);
  });
});

import fs from 'node:fs';
import { assert } from 'chai';
import { CookieJar } from 'tough-cookie';
import { saveCookies } from '../../lib/index.js';
import { file, sha256 } from '../download/support/server.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { useSavedList } from '../transfers/support.js';
import { onlyOnWindows } from './support.js';

describe('on Windows, a file that is to be replaced', () => {
  onlyOnWindows();
  const fixture = useSavedList();

  /** Writes `old` to a file and holds it open. Gives the function that lets go. */
  function hold(name) {
    fixture.write(name, 'old');
    let descriptor = fs.openSync(fixture.path(name), 'r');
    const letGo = () => {
      if (descriptor !== null) fs.closeSync(descriptor);
      descriptor = null;
    };
    afterTest(letGo);
    return letGo;
  }

  /** Holds the file until Windows has refused a rename, and gives the codes of the refusals. */
  function holdUntilRefused(name) {
    const letGo = hold(name);
    const codes = [];
    fixture.intercept(fs.promises, 'rename', (rename, ...args) =>
      rename(...args).catch((error) => (codes.push(error.code), letGo(), Promise.reject(error))),
    );
    return codes;
  }

  it('is waited for while another program has it open for a moment', async () => {
    const refusals = holdUntilRefused('a');
    await fixture.download((await fixture.serve(file('new'))).url(), { to: 'a' });
    assert.deepEqual(refusals, ['EPERM']);
    fixture.assertHolds({ a: 'new' });
  });

  it('is spared while it stays open, and the download is not lost', async () => {
    const server = await fixture.serve(file('abcdef'));
    const letGo = hold('a');
    const error = await failureOf(fixture.download(server.url(), { to: 'a' }));
    assert.equal(error.code, 'DeviceError');
    assert.include(error.message, 'EPERM in rename');
    assert.equal(fixture.text('a'), 'old');

    letGo();
    await fixture.download(server.url(), { to: 'a', checksum: sha256('abcdef') });
    assert.deepEqual(server.ranges(), [null, 'bytes=5-']);
    fixture.assertHolds({ a: 'abcdef' });
  });

  it('is replaced although it is read-only, and the new one is read-only too', async () => {
    fixture.write('a', 'old');
    fs.chmodSync(fixture.path('a'), 0o444);
    await fixture.download((await fixture.serve(file('new'))).url(), { to: 'a' });
    fixture.assertHolds({ a: 'new' });
    assert.equal(fs.statSync(fixture.path('a')).mode & 0o222, 0);
  });

  it('stays read-only if it is open as well, and so cannot be replaced', async () => {
    hold('a');
    fs.chmodSync(fixture.path('a'), 0o444);
    const error = await failureOf(fixture.download((await fixture.serve(file('new'))).url(), { to: 'a' }));
    assert.equal(error.code, 'DeviceError');
    assert.deepEqual([fixture.text('a'), fs.statSync(fixture.path('a')).mode & 0o222], ['old', 0]);
  });

  it('holds up a commit while it is open, which the next call completes', async () => {
    const server = await fixture.serveNames();
    const manager = await fixture.open({ staged: true });
    const letGo = hold('a');
    for (const name of ['a', 'b']) manager.add(server.url(`/${name}`), { to: name });
    await manager.wait();
    assert.include((await failureOf(manager.commit())).message, 'EPERM in rename');
    assert.equal(fixture.text('a'), 'old');

    letGo();
    await manager.commit();
    fixture.assertHolds({ a: '/a', b: '/b' });
  });

  it('is waited for by saveCookies too', async () => {
    const refusals = holdUntilRefused('c.txt');
    await saveCookies(new CookieJar(), fixture.path('c.txt'));
    assert.deepEqual([refusals, fixture.list()], [['EPERM'], ['c.txt']]);
    assert.match(fixture.text('c.txt'), /^# Netscape/);
  });
});

import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { download } from '../../lib/index.js';
import { file } from '../download/support/server.js';
import { failureOf } from '../support/client.js';
import { useSavedList } from '../transfers/support.js';
import { onlyOnWindows } from './support.js';

const NEVER_ASKED = () => assert.fail('the source was asked for');

describe('on Windows, the name of a download', () => {
  onlyOnWindows();
  const fixture = useSavedList();
  const refuses = (to, message, manager = fixture.manager()) =>
    assert.throws(() => manager.add(NEVER_ASKED, { to }), TypeError, message);

  it('is refused if it is a device, or one that other programs could not open', () => {
    for (const to of ['NUL', 'con', 'sub/Com1', 'aux\\a', 'CONOUT$']) refuses(to, /is a device/);
    for (const to of ['a.', 'a ', 'sub.\\a']) refuses(to, /ends in a dot or a space/);
    for (const to of ['a.txt:stream', 'a?', 'a*', '<a>', 'a|b', '"a"', 'a\tb']) refuses(to, /but it holds "/);
    fixture.assertHolds({});
  });

  it('may be like that of a device', async () => {
    const server = await fixture.serve(file('new'));
    for (const to of ['console', 'com10', '.nul']) await fixture.download(server.url(), { to });
    fixture.assertHolds({ console: 'new', com10: 'new', '.nul': 'new' });
  });

  it('is made valid if the server chose it', async () => {
    for (const name of ['NUL', 'con.txt', 'a.txt:stream', 'b. ', '..\\\\..\\\\c', 'C:d']) {
      const headers = { 'content-disposition': `attachment; filename="${name}"` };
      await fixture.download((await fixture.serve(file('new', { headers }))).url());
    }
    assert.sameMembers(fixture.list(), ['_NUL', '_con.txt', 'a.txt_stream', 'b', 'c', 'C_d']);
  });

  it('is taken by a file in another letter case', async () => {
    const server = await fixture.serve(file('new'));
    fixture.write('DATA.BIN', 'old');
    await fixture.download(server.url(), { to: 'data.bin', ifExists: 'skip' });
    await fixture.download(server.url('/data.bin'));
    fixture.assertHolds({ 'DATA.BIN': 'old', 'data (1).bin': 'new' });
  });

  it('is taken by a running download in another letter case', async () => {
    const server = await fixture.serveNames();
    const manager = fixture.manager({ concurrency: 2 });
    const ids = ['/Data.bin', '/data.bin'].map((name) => manager.add(server.url(name)));
    const results = await Promise.all(ids.map((id) => manager.wait(id)));
    assert.deepEqual(
      results.map((result) => fs.readFileSync(result.file, 'utf8')),
      ['/Data.bin', '/data.bin'],
    );
    assert.lengthOf(fixture.list(), 2);
  });

  it('is not that of the stateFile, in any letter case', async () => {
    refuses('LIST.json', /must not be the stateFile/, await fixture.open({ stateFile: fixture.path('list.json') }));
  });

  it('may make a path of more than 260 characters, and is resumed there', async () => {
    const to = path.join('d'.repeat(150), 'e'.repeat(150), 'f'.repeat(100));
    const server = await fixture.leavePartial('abcdef', 3, { to });
    await fixture.download(server.url('/file.bin'), { to });
    assert.deepEqual([fixture.text(to), server.ranges()], ['abcdef', ['bytes=3-']]);
    assert.lengthOf(fs.readdirSync(path.dirname(fixture.path(to))), 1);
  });

  it('may have either slash, and a drive letter in either case', async () => {
    const server = await fixture.serve(file('new'));
    const names = ['a\\1', 'a/2', fixture.path('a\\3').toLowerCase(), fixture.path('a\\4').replaceAll('\\', '/')];
    for (const to of names) await fixture.download(server.url(), { to });
    await download(server.url(), { to: path.toNamespacedPath(fixture.path('a\\5')) });
    assert.deepEqual(fs.readdirSync(fixture.path('a')).sort(), ['1', '2', '3', '4', '5']);
  });

  it('cannot leave the directory by a backslash or a drive', () => {
    const drive = /^q/i.test(fixture.directory) ? 'R' : 'Q';
    for (const to of ['..\\a', 'a\\..\\..\\b', '\\a', `${drive}:\\a`, `${drive}:a`]) {
      refuses(to, /must stay inside the directory/);
    }
    refuses('a\\', /must name a file/);
  });

  it('fails with DeviceError on a drive that is not there', async () => {
    const root = [...'QRSTUVW'].map((letter) => `${letter}:\\`).find((drive) => !fs.existsSync(drive));
    const error = await failureOf(fixture.download(NEVER_ASKED, { directory: `${root}out`, to: 'a' }));
    assert.equal(error.code, 'DeviceError');
    assert.include(error.message, `Cannot save ${root}out\\a`);
  });
});

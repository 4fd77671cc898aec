import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { assert } from 'chai';
import { filesIn, inEmptyFolder, qhttp, reply, useServer } from '../cli/support.js';
import { onlyOnWindows } from './support.js';

describe('on Windows, the command', () => {
  onlyOnWindows();
  inEmptyFolder();
  const site = useServer();

  function downloadList(lines, ...args) {
    writeFileSync('list.txt', lines.map((line) => `${site.url}${line}\r\n`).join(''));
    return qhttp(['download', '--list', 'list.txt', '--dir', 'out', ...args]);
  }

  for (const args of [
    ['-o', 'NUL'],
    ['-o', 'nul:', '--output-dir', 'out'],
    ['-o', 'NUL', '-D', 'NUL'],
    ['-o', 'NUL', '-c', 'NUL'],
    ['-o', 'NUL', '-b', 'NUL'],
    ['-o', 'NUL', '-R', '--create-dirs'],
  ]) {
    it(`leaves no file with ${args.join(' ')}`, async () => {
      site.routes['/'] = reply(200, { 'Set-Cookie': 'a=1', 'Last-Modified': new Date(1e12).toUTCString() }, 'body');
      const run = await qhttp([...args, '-w', '%{size_download}', site.url]);
      assert.include(run, { stderr: '', stdout: '4', code: 0 });
      assert.isEmpty(filesIn());
    });
  }

  it('makes the name of -O valid', async () => {
    await qhttp(['--remote-name-all', `${site.url}/nul`, `${site.url}/a:b`]);
    assert.deepEqual(filesIn(), { _nul: '[/nul]', a_b: '[/a:b]' });
  });

  it('takes a drive letter in -o, -T and -F for part of the path', async () => {
    const path = resolve('a.txt');
    await qhttp(['-o', path, `${site.url}/a`]);
    await qhttp(['-T', path, `${site.url}/in/`]);
    await qhttp(['-F', `f=@${path}`, site.url]);
    assert.include(site.requests[1], { url: '/in/a.txt', body: '[/a]' });
    assert.match(site.requests[2].body, /filename="a\.txt".*\[\/a\]/s);
  });

  it('reads backslashes in a list, and in its sums, as folders', async () => {
    const sumOf = (text) => createHash('sha256').update(text).digest('hex');
    writeFileSync('sums', `${sumOf('[/a]')} *new/table.bin\r\n${sumOf('[/b]')} *my files\\b\r\n`);
    const run = await downloadList(['/a new\\table.bin', '/b "my files\\b"'], '--sums', 'sums');
    assert.include(run, { stderr: '', code: 0 });
    assert.deepEqual(filesIn('out'), { 'new/table.bin': '[/a]', 'my files/b': '[/b]' });
  });

  it('refuses a list with two spellings of one name, before it fetches anything', async () => {
    const { code, stderr } = await downloadList(['/a sub\\Data.bin', '/b SUB/data.bin']);
    assert.match(stderr, /line 2: .* is also the name for/);
    assert.deepEqual([code, site.requests, Object.keys(filesIn())], [2, [], ['list.txt']]);
  });

  for (const [fault, lines, message] of [
    ['a name that leaves the folder', ['/a a', '/b ..\\b'], /line 2: .*inside/],
    ['a name on a drive', ['/a a', `/b "${join(tmpdir(), 'b')}"`], /line 2: .*inside/],
    ['the name of a device', ['/a a', '/b prn'], /line 2: .*prn is a device/],
  ]) {
    it(`refuses a list's line with ${fault}, and fetches only the good one`, async () => {
      const { code, stderr } = await downloadList(lines);
      assert.match(stderr, message);
      const asked = site.requests.map(({ url }) => url);
      assert.deepEqual([code, asked, Object.keys(filesIn())], [2, ['/a'], ['list.txt', 'out/a']]);
    });
  }
});

import { createHash } from 'node:crypto';
import { statSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { filesIn, inEmptyFolder, qhttp, reply, useServer } from './support.js';

const sha256 = (text) => createHash('sha256').update(text).digest('hex');
const DATE = 'Wed, 01 Jan 2020 00:00:00 GMT';

describe('qhttp download', () => {
  inEmptyFolder();
  const site = useServer();
  const download = (...args) => qhttp(['download', ...args]);
  const list = (lines, ...args) =>
    qhttp(['download', '--list', '-', ...args], { stdin: lines.join('\n').replaceAll('~', site.url) });

  it("gives a file the server's date with --keep-date", async () => {
    site.routes['/a'] = reply(200, { 'Last-Modified': DATE }, 'a');
    await download('--keep-date', `${site.url}/a`);
    assert.equal(statSync('a').mtime.toUTCString(), DATE);
  });

  it('tells what became of each mirror, without the options of the library', async () => {
    site.routes['/loop'] = reply(302, { Location: '/loop' });
    site.routes['/gone'] = reply(404);
    const { stderr } = await list(['~/loop\t~/gone\ta.txt'], '--max-redirs', '1');
    assert.match(stderr, /All 2 mirrors failed.*stopped after 1 redirects\. .*gone.*404/);
  });

  it('fetches only what is newer with --update', async () => {
    const newer = reply(200, { 'Last-Modified': DATE.replace('Wed, 01', 'Thu, 02') }, 'new');
    for (const [route, text] of [
      [reply(200, { 'Last-Modified': DATE }, 'old'), 'old'],
      [reply(304), 'old'],
      [newer, 'new'],
    ]) {
      site.routes['/a.txt'] = route;
      assert.equal((await list(['~/a.txt'], '--update')).code, 0);
      assert.deepEqual(filesIn(), { 'a.txt': text });
    }
    assert.equal(site.requests[1].headers['if-modified-since'], DATE);
    assert.include((await list([], '--update', '--if-exists', 'skip')).stderr, 'cannot be used together');
  });

  it('decodes a body with --compressed', async () => {
    site.routes['/a'] = reply(200, { 'Content-Encoding': 'gzip' }, gzipSync('plain'));
    assert.equal((await download('--compressed', '--checksum', sha256('plain'), `${site.url}/a`)).code, 0);
    assert.deepEqual(filesIn(), { a: 'plain' });
  });

  it('refuses a web page in place of the file, except with --allow-html', async () => {
    site.routes['/x.zip'] = reply(200, { 'Content-Type': 'text/html' }, '<html>');
    const run = await download(`${site.url}/x.zip`);
    assert.equal(run.code, 8);
    assert.match(run.stderr, /a web page and not x\.zip\n.*--allow-html/);
    assert.deepEqual(filesIn(), {});
    assert.equal((await download('--allow-html', `${site.url}/x.zip`)).code, 0);
    assert.deepEqual(filesIn(), { 'x.zip': '<html>' });
  });

  it('says what is missing or wrong with --check, with no request and no change', async () => {
    const files = { 'right.txt': 'right', 'wrong.txt': 'other', 'any.txt': '' };
    for (const [name, text] of Object.entries(files)) writeFileSync(name, text);
    const lines = [`~/right.txt ${sha256('right')}`, '~/any.txt', '~/gone.txt', `~/wrong.txt ${sha256('right')}`];
    const check = (count) => list(lines.slice(0, count), '--check', '-c', 'jar');
    assert.include(await check(2), { code: 0, stdout: '', stderr: '' });
    assert.include(await check(3), { code: 26, stdout: 'gone.txt: missing\n' });
    const run = await check(4);
    assert.include(run, { code: 120, stdout: 'gone.txt: missing\nwrong.txt: wrong (its checksum does not match)\n' });
    assert.include(run.stderr, '1 missing and 1 wrong, of 4 files');
    assert.equal((await list(lines, '--check', '--dir', 'no/such')).code, 26);
    assert.deepEqual(filesIn(), files);
    assert.isEmpty(site.requests);
  });

  it('names the flag that replaces a wrong file', async () => {
    writeFileSync('a.txt', 'old');
    assert.match((await list([`~/a.txt ${sha256('new')}`])).stderr, /is not sha256:\w+\n.*--if-exists overwrite/);
  });

  it('takes a lone digest for one URL, and not for two', async () => {
    writeFileSync('sum', `${sha256('[/a]')}\n`);
    assert.equal((await download('--sums', 'sum', `${site.url}/a`)).code, 0);
    assert.equal((await download('--sums', 'sum', `${site.url}/b`)).code, 120);
    assert.include((await list(['~/a', '~/b'], '--sums', 'sum')).stderr, 'only a single URL');
  });

  it("follows aria2's list to a mirror", async () => {
    site.routes['/a'] = reply(404);
    assert.equal((await list(['~/a\t~/b', ' dir=d', ' out=c', ` checksum=sha-256=${sha256('[/b]')}`])).code, 0);
    assert.deepEqual(filesIn(), { 'd/c': '[/b]' });
  });

  for (const [line, path, cause] of [
    ['~/Road Trip 01.bin', '/Road', /read as a name.*double quotes.*%20/],
    ['~/a.bin,mine.bin', '/a.bin,mine.bin', /part of the URL.*header row/],
    ['~/a.bin;my file', '/a.bin;my', /part of the URL.*header row/],
  ]) {
    it(`names the likely cause when ${line} is not found`, async () => {
      site.routes[path] = reply(404);
      assert.match((await list([line])).stderr, cause);
    });
  }

  describe('with more files than the manager is given at once', () => {
    const lines = Array.from({ length: 2100 }, (_, index) => `~/${index}.txt`);

    it('gets to all of them, and counts them all from the start', async () => {
      for (let index = 1; index < lines.length - 1; index++) writeFileSync(`${index}.txt`, '');
      const { code, stdout } = await list(lines, '--events');
      const counts = stdout.split('\n').flatMap((line) => (line ? JSON.parse(line).counts : []));
      assert.equal(code, 0);
      for (const each of counts) assert.equal(each.queued + each.running + each.verifying + each.finished, 2100);
      assert.equal(counts.at(-1).finished, 2100);
      assert.sameMembers(
        site.requests.map(({ url }) => url),
        ['/0.txt', '/2099.txt'],
      );
    });

    it('still refuses a clash in the last line before anything is fetched', async () => {
      assert.include((await list([...lines, '~/x 0.txt'])).stderr, 'line 2101: 0.txt is also the name');
      assert.isEmpty(site.requests);
    });
  });
});

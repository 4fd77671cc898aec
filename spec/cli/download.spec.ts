import { createHash } from 'node:crypto';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import { cutShort, filesIn, inEmptyFolder, qhttp, reply, savedForms, silence, useServer } from './support.js';

const sha256 = (text) => createHash('sha256').update(text).digest('hex');
const attachment = (name, body) => reply(200, { 'Content-Disposition': `attachment; filename="${name}"` }, body);

describe('qhttp download', () => {
  inEmptyFolder();
  const site = useServer();
  const download = (...args) => qhttp(['download', ...args]);
  const list = (lines, ...args) =>
    qhttp(['download', '--list', '-', ...args], {
      stdin: lines.map((line) => line.replace(/^\//, `${site.url}/`)).join('\n'),
    });

  it('saves under the name that the server or -o gives, and prints the paths', async () => {
    site.routes['/latest'] = reply(302, { Location: '/get' });
    site.routes['/get'] = attachment('../app.zip', 'app');
    const run = await download('--dir', 'out', '--jobs', '1', '-o', 'sub/mine', `${site.url}/a`, `${site.url}/latest`);
    assert.include(run, { code: 0, stdout: `${join('out/sub/mine')}\n${join('out/app.zip')}\n`, stderr: '' });
    assert.deepEqual(filesIn('out'), { 'sub/mine': '[/a]', 'app.zip': 'app' });
  });

  it('sends the connection flags to every URL, and saves cookies', async () => {
    site.routes['/a'] = reply(200, { 'Set-Cookie': 'id=1' });
    await download(
      '-fsSL',
      '--jobs',
      '1',
      '-u',
      'u:p',
      '-H',
      'X: 1',
      '-A',
      'me',
      '-c',
      'c.txt',
      `${site.url}/a`,
      `${site.url}/b`,
    );
    assert.include(site.requests[1].headers, {
      authorization: 'Basic dTpw',
      x: '1',
      'user-agent': 'me',
      cookie: 'id=1',
    });
    assert.include(filesIn()['c.txt'], '\tid\t1\n');
  });

  for (const [choice, files] of [
    ['overwrite', { a: '[/a]' }],
    ['skip', { a: 'old' }],
    ['rename', { a: 'old', 'a (1)': '[/a]' }],
  ]) {
    it(`obeys --if-exists ${choice}`, async () => {
      writeFileSync('a', 'old');
      assert.equal((await download('--if-exists', choice, `${site.url}/a`)).code, 0);
      assert.deepEqual(filesIn(), files);
    });
  }

  it('checks --checksum, and leaves no file that fails it', async () => {
    assert.equal((await download('--checksum', `sha256:${sha256('other')}`, `${site.url}/a`)).code, 120);
    assert.deepEqual(filesIn(), {});
    assert.equal((await download('--checksum', sha256('[/a]'), `${site.url}/a`)).code, 0);
    assert.deepEqual(filesIn(), { a: '[/a]' });
  });

  it('checks each file against --sums', async () => {
    writeFileSync('sums', `${sha256('[/a]')}  a\n${sha256('[/b%20c]')} *b c\n${sha256('other')}  d\n`);
    const run = await list(['/a mine', '/b%20c', '/d'], '--sums', 'sums', '--dir', 'out');
    assert.equal(run.code, 120);
    assert.match(run.stderr, /^qhttp: \(120\) stdin, line 3: .*\n.*1 of 3 files failed\n$/);
    assert.deepEqual(filesIn('out'), { mine: '[/a]', 'b c': '[/b%20c]' });
  });

  it('runs --jobs files at once', async () => {
    const waiting = [];
    const meet = (response) => waiting.push(response) === 6 && waiting.forEach((each) => each.end('x'));
    const paths = ['/1', '/2', '/3', '/4', '/5', '/6'];
    for (const path of paths) site.routes[path] = meet;
    assert.equal((await list(paths, '--jobs', '6')).code, 0);
  });

  it('fetches a large file in --segments', async () => {
    const body = 'abcdefg'.repeat(2 ** 17);
    site.routes['/a'] = (response, { headers }) => {
      const [, from = 0, to] = /(\d+)-(\d*)/.exec(headers.range ?? '') ?? [];
      const last = Number(to || body.length - 1);
      const range = headers.range && { 'Content-Range': `bytes ${from}-${last}/${body.length}` };
      reply(
        range ? 206 : 200,
        { ETag: '"1"', 'Accept-Ranges': 'bytes', ...range },
        body.slice(Number(from), last + 1),
      )(response);
    };
    assert.equal((await download('--segments', '2', `${site.url}/a`)).code, 0);
    assert.isAtLeast(site.requests.length, 2);
    assert.equal(sha256(filesIn().a), sha256(body));
  });

  it('holds to --limit-rate', async () => {
    site.routes['/a'] = 'x'.repeat(2 ** 20);
    assert.equal((await download('--limit-rate', '1k', '-m', '0.5', `${site.url}/a`)).code, 28);
    assert.equal((await download('--limit-rate', '1G', `${site.url}/a`)).code, 0);
  });

  for (const [code, route, ...args] of [
    [18, cutShort, '--retry', '0'],
    [22, reply(404)],
    [23, 'body', '--dir', 'file/below'],
    [28, silence, '-m', '0.1'],
    [47, reply(302, { Location: '/a' })],
  ]) {
    it(`exits with ${code}, and with no file`, async () => {
      writeFileSync('file', '');
      site.routes['/a'] = route;
      assert.include(await download(...args, `${site.url}/a`), { code, stdout: '' });
      assert.notProperty(filesIn(), 'a');
    });
  }

  it('prints snapshots, and nothing else, with --events', async () => {
    const { stdout } = await download('--events', `${site.url}/a?SECRET`, `${site.url}/b`);
    const snapshots = stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    assert.nestedInclude(snapshots.at(-1), { event: 'progress', done: 15, total: 15, 'counts.finished': 2 });
    assert.notInclude(stdout, 'SECRET');
  });

  describe('--list', () => {
    it('fetches only what is missing the second time', async () => {
      const text = `# Files\n${site.url}/a.txt\n${site.url}/b grün.txt\n${site.url}/c c.txt ${sha256('[/c]')}\n${site.url}/a.txt\n`;
      writeFileSync('list', savedForms['UTF-16 from PowerShell'](text));
      const files = { 'a.txt': '[/a.txt]', 'grün.txt': '[/b]', 'c.txt': '[/c]' };
      assert.equal((await download('--list', 'list', '--dir', 'out')).code, 0);
      rmSync('out/grün.txt');
      assert.equal((await download('--list', 'list', '--dir', 'out')).code, 0);
      assert.deepEqual(filesIn('out'), files);
      assert.sameMembers(
        site.requests.map(({ url }) => url),
        ['/a.txt', '/b', '/c', '/b'],
      );
    });

    it('lets the server name what the URL does not, and still skips it the second time', async () => {
      Object.assign(site.routes, { '/get.php?1': attachment('one', '1'), '/get.php?2': attachment('two', '2') });
      for (let run = 0; run < 2; run++) assert.equal((await list(['/get.php?1', '/get.php?2'])).code, 0);
      assert.deepEqual(filesIn(), { one: '1', two: '2' });
    });

    it('fails, on every run, where the server gives two lines one name', async () => {
      Object.assign(site.routes, { '/1': attachment('same', '1'), '/2': attachment('same', '2') });
      for (const jobs of ['4', '1']) {
        const run = await list(['/1', '/2'], '--jobs', jobs);
        assert.equal(run.code, 23);
        assert.match(run.stderr, /line \d: .*same/);
      }
    });

    it('does not pass over a file that fails its checksum', async () => {
      writeFileSync('a.txt', 'old');
      const run = await list([`/a.txt ${sha256('[/a.txt]')}`]);
      assert.equal(run.code, 120);
      assert.deepEqual(filesIn(), { 'a.txt': 'old' });
    });

    for (const [line, message, ...args] of [
      ['/b ../b', 'the name must stay inside'],
      ['/b ..\\b.txt', 'the name must stay inside'],
      ['/b sha256:abc', 'checksum'],
      ['/b b\0', 'the name holds a control character'],
      [Buffer.from('http://a', 'utf16le').toString(), 'it does not start with http'],
      ['example.org/b\n out=b', 'it does not start with http'],
      ['/b', 'no one line of sums is for b', '--sums', 'sums'],
    ]) {
      it(`fetches the other lines, and fails, for ${JSON.stringify(line)}`, async () => {
        writeFileSync('sums', `${sha256('[/a.txt]')}  a.txt\n`);
        const run = await list(['/a.txt', line], '--dir', 'out', ...args);
        assert.equal(run.code, 2);
        assert.match(run.stderr, new RegExp(`stdin, line 2: .*${message}[^]*1 bad line was left out\n$`));
        assert.deepEqual(filesIn('out'), { 'a.txt': '[/a.txt]' });
        assert.lengthOf(site.requests, 1);
        assert.equal((await list(['/a.txt', line], '--dir', 'out', '--check', ...args)).code, 2);
      });
    }

    it('leaves out a URL whose option is bad', async () => {
      assert.equal((await list(['/a.txt', ' chcksum=md5=0', '/b.txt'])).code, 2);
      assert.deepEqual(filesIn(), { 'b.txt': '[/b.txt]' });
    });

    it("lets no stray quote in a table take other rows' URLs", async () => {
      const run = await list(['url,note', '/a.txt,"open', '/b.txt,', '/c.txt,"x', 'y"', 'none,', '/d.txt,']);
      assert.deepEqual(run.stderr.match(/\(2\) stdin, line \d/g), ['(2) stdin, line 2', '(2) stdin, line 6']);
      assert.hasAllKeys(filesIn(), ['b.txt', 'c.txt', 'd.txt']);
    });

    it('asks for --encoding, and guesses no name, where the list is not UTF-8', async () => {
      writeFileSync('list', Buffer.from(`${site.url}/a \xce\xf2\xf7\xb8\xf2.pdf`, 'latin1'));
      const refused = await download('--list', 'list');
      assert.equal(refused.code, 2);
      assert.match(refused.stderr, /list: this is not UTF-8.*--encoding/);
      assert.include((await download('--list', 'list', '--encoding', 'russian')).stderr, 'must be an encoding');
      assert.isEmpty(site.requests);
      assert.equal((await download('--list', 'list', '--dir', 'out', '--encoding', 'cp1251')).code, 0);
      assert.deepEqual(filesIn('out'), { 'Отчёт.pdf': '[/a]' });
    });

    it('takes a backslash for a slash', async () => {
      assert.equal((await list(['/a maps\\a.txt'])).code, 0);
      assert.deepEqual(readdirSync('maps'), ['a.txt']);
    });

    it('says so when it is empty', async () =>
      assert.include(await list(['# Nothing']), { code: 0, stderr: 'Nothing to do: the list holds no URL.\n' }));

    for (const [line, message] of [
      ['/v2/a.txt', 'a.txt is also the name for stdin, line 1'],
      ['/b ./a.txt', './a.txt is also the name for stdin, line 1'],
    ]) {
      it(`names line 2 before anything is fetched: ${message}`, async () => {
        const run = await list(['/a.txt', line]);
        assert.equal(run.code, 2);
        assert.include(run.stderr, 'stdin, line 2: ');
        assert.include(run.stderr, message);
        assert.isEmpty(site.requests);
      });
    }
  });

  for (const [args, message] of [
    [['-d', 'x'], '-d is not a flag of qhttp download'],
    [['-o', '-'], 'saved to a file'],
    [['--jobs', '0'], '--jobs must be a whole number, 1 or more'],
    [['--segments', '65'], '64 at most'],
    [['--limit-rate', '2X'], '--limit-rate must be a number of bytes'],
    [['--if-exists', 'keep'], 'one of overwrite, rename, skip'],
    [['--checksum', sha256(''), 'http://127.0.0.1/b'], 'one --checksum for each URL'],
  ]) {
    it(`refuses ${args[0]}: ${message}`, async () => {
      const run = await download(`${site.url}/a`, ...args);
      assert.equal(run.code, 2);
      assert.include(run.stderr, message);
    });
  }
});

import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { assert } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { cutShort, filesIn, inEmptyFolder, inTurn, qhttp, reply, savedForms, silence, useServer } from './support.js';

describe('qhttp in a script', () => {
  inEmptyFolder();
  const site = useServer();
  const paths = () => site.requests.map(({ url }) => url);

  describe('-K', () => {
    it('reads a file however it was saved', async () => {
      const text = `# Mine\nurl = "${site.url}/a"\ndata: "é \\"1\\"\\t" # a note\n-sS\n`;
      for (const [form, save] of Object.entries(savedForms).filter(([name]) => !name.includes('no BOM'))) {
        writeFileSync('c', save(text));
        assert.include(await qhttp(['-K', 'c']), { code: 0, stdout: '[/a]' }, form);
        assert.equal(Buffer.from(site.requests.pop().body, 'latin1').toString(), 'é "1"\t', form);
      }
    });

    it('reads stdin, and another encoding', async () => {
      const stdin = Buffer.from('data = \xce\xf2', 'latin1');
      assert.include((await qhttp(['-K', '-', site.url], { stdin })).stderr, '--encoding');
      await qhttp(['-K', '-', '--encoding', 'cp1251', site.url], { stdin });
      assert.equal(Buffer.from(site.requests[0].body, 'latin1').toString(), 'От');
    });

    it('names the file and line of a fault, quotes no secret, and sends nothing', async () => {
      writeFileSync('back', 'config = c');
      for (const [line, code, message] of [
        ['hunter2', 2, 'c, line 2: unknown flag\n'],
        ['ntlm', 2, 'c, line 2: --ntlm is a flag of curl that qhttp lacks'],
        ['https://ann:hunter2@site.test/', 2, 'c, line 2: a URL is written url ='],
        ['user = "ann:hunter2', 2, 'c, line 2: the double quotes are not closed'],
        ['header = Authorization: hunter2', 2, 'c, line 2: put a value with spaces in double quotes'],
        ['--user = ann:hunter2', 2, 'c, line 2: only a name without dashes takes ='],
        ['header = hunter2', 2, 'c, line 2: a header is written'],
        ['retry = hunter2', 2, 'c, line 2: --retry must be a whole number'],
        ['silent = hunter2', 2, 'c, line 2: --silent takes no value'],
        ['-XPUT hunter2', 2, 'c, line 2: a flag takes one value at most'],
        ['= hunter2', 2, 'c, line 2: a line starts with the name of a flag'],
        ['user', 2, 'c, line 2: --user needs a value'],
        ['connect-to = ::127.0.0.1:1', 49, 'c, line 2: --connect-to is written'],
        ['url = "http://ann:hunter2@["', 3, 'c, line 2: not a valid URL'],
        ['resolve = hunter2', 49, 'c, line 2: --resolve is written'],
        ['form = hunter2', 2, 'c, line 2: --form is written'],
        ['proxy = ftp://ann:hunter2@127.0.0.1', 2, "c, line 2: A proxy's URL must"],
        ['request = "GET hunter2"', 2, 'c, line 2: --request must be'],
        ['oauth2-bearer = "hunter2\\n"', 2, 'c, line 2: Header Authorization holds a line break'],
        ['header = "A: hunter2\\nB"', 2, 'c, line 2: Header A holds a line break'],
        ['write-out = %{none}', 2, 'c, line 2: --write-out: qhttp has no variable'],
        ['config = none', 26, 'c, line 2: cannot read none'],
        ['config = back', 2, 'back, line 1: --config leads back to c'],
      ]) {
        writeFileSync('c', `silent\n${line}\n`);
        const run = await qhttp([site.url, '-K', 'c']);
        assert.equal(run.code, code, line);
        assert.include(run.stderr, message);
        assert.notInclude(run.stderr, 'hunter2');
      }
      assert.isEmpty(site.requests);
    });
  });

  describe('--next', () => {
    it('stops at the first failure, unless any part says to go on', async () => {
      site.routes['/a'] = reply(404);
      const args = ['-f', `${site.url}/a`, '--next', `${site.url}/b`];
      assert.include(await qhttp(args), { code: 22, stdout: '' });
      assert.include(await qhttp([...args, '--continue-on-error', '-s']), { code: 22, stdout: '[/b]', stderr: '' });
    });

    it("gives a part none of another's logins and cookies, even if it has a jar", async () => {
      site.routes['/a'] = reply(200, { 'Set-Cookie': 'id=1' });
      site.routes['/b'] = reply(401, { 'WWW-Authenticate': 'Basic realm="r"' });
      await qhttp(['-u', 'ann:p', '-c', 'ann', `${site.url}/a`, '--next', '-c', 'bob', `${site.url}/b`]);
      assert.deepEqual(paths(), ['/a', '/b']);
      assert.doesNotHaveAnyKeys(site.requests[1].headers, ['authorization', 'cookie']);
      assert.notInclude(filesIn().bob, '\tid\t');
    });

    it('sends nothing if a part has no URL, or a wrong URL or value', async () => {
      assert.include((await qhttp(['-u', 'a:b', '--next', site.url])).stderr, 'no URL was given before --next');
      assert.include((await qhttp([site.url, '--next'])).stderr, 'no URL was given after --next');
      assert.equal((await qhttp([site.url, '--next', 'http://['])).code, 3);
      for (const flag of ['-H', '-F', '-X', '-w', '--resolve', '--connect-to']) {
        assert.notEqual((await qhttp([site.url, '--next', flag, '%{no good}', site.url])).code, 0, flag);
      }
      assert.isEmpty(site.requests);
    });

    it('keeps the headers of all parts that share a -D under -Z', async () => {
      site.routes['/b'] = reply(201);
      writeFileSync('h', 'old');
      await qhttp(['-Z', '-D', 'h', site.url, '--next', '-D', 'h', `${site.url}/b`]);
      assert.match(filesIn().h, /^HTTP\/1.1 200 [^]*\r\n\r\nHTTP\/1.1 201 /);
    });

    it('runs parts at once with -Z, and prints in order', async () => {
      let first;
      const both = Promise.all(
        ['/a', '/b'].map((path) => new Promise((resolve) => (site.routes[path] = resolve))),
      ).then(([a, b]) => ((first = paths().sort()), b.end('B', () => a.end('A'))));
      const args = ['a', 'b', 'c'].flatMap((name) => ['--next', `${site.url}/${name}`]);
      assert.include(await qhttp([...args, '-Z', '--parallel-max', '2']), { code: 0, stdout: 'AB[/c]' });
      await both;
      assert.deepEqual(first, ['/a', '/b']);
    });
  });

  describe('a saved ETag', () => {
    const poll = (...args) => qhttp(['--etag-save', 'tag', '--etag-compare', 'tag', '-o', 'f', ...args, site.url]);
    const half = (response) => cutShort(response.setHeader('ETag', '"2"'));

    for (const [what, handler, args, files] of [
      ['a 304 that does not repeat it', (response) => response.writeHead(304).end(), [], { tag: '"1"\n', f: 'one' }],
      ['a refusal under -f', reply(404, { ETag: '"2"' }), ['-f'], { tag: '"1"\n', f: 'one' }],
      [
        'an answer that -z turns down',
        reply(200, { ETag: '"2"', 'Last-Modified': '1 Jan 2000' }),
        ['-z', '20200101'],
        { tag: '"1"\n', f: 'one' },
      ],
      ['an error page', reply(404, { ETag: '"2"' }, 'gone'), [], { tag: '', f: 'gone' }],
      ['half a body', half, [], { tag: '', f: 'half' }],
      ['half a body that is removed', half, ['--remove-on-error'], { tag: '' }],
      ['a new version', reply(200, { ETag: 'W/"2"' }, 'two'), [], { tag: 'W/"2"\n', f: 'two' }],
    ]) {
      it(`is that of the file after ${what}`, async () => {
        site.routes['/'] = inTurn(reply(200, { ETag: '"1"' }, 'one'), handler);
        await poll();
        await poll(...args);
        assert.equal(site.requests[1].headers['if-none-match'], '"1"');
        assert.deepEqual(filesIn(), files);
      });
    }

    it('needs one URL and a file that can be written, before anything is sent', async () => {
      assert.equal((await poll(site.url)).code, 2);
      assert.equal((await qhttp(['--etag-save', 'none/tag', site.url])).code, 23);
      assert.isEmpty(site.requests);
    });
  });

  it('keeps one numbered name through the retries of --no-clobber, and stops at 100', async () => {
    site.routes['/'] = inTurn(cutShort, reply(200, {}, 'whole'));
    writeFileSync('f', 'old');
    const args = ['--no-clobber', '-o', 'f', site.url];
    await qhttp([...args, '--retry', '1', '--retry-all-errors', '--retry-delay', '0.001']);
    assert.deepEqual(filesIn(), { f: 'old', 'f.1': 'whole' });
    for (let number = 2; number <= 100; number++) writeFileSync(`f.${number}`, '');
    assert.equal((await qhttp(args)).code, 23);
    assert.isFalse(existsSync('f.101'));
  });

  it('removes no link with --remove-on-error', async function () {
    // Making a link needs a privilege there.
    if (process.platform === 'win32') this.skip();
    site.routes['/'] = cutShort;
    symlinkSync('target', 'link');
    assert.equal((await qhttp(['--remove-on-error', '-o', 'link', site.url])).code, 18);
    assert.equal(readFileSync('link', 'utf8'), 'half');
  });

  it('keeps the path of --path-as-is where -G or -T adds to the URL', async () => {
    writeFileSync('f', 'a');
    await qhttp(['--path-as-is', '-Gd', 'q=1', `${site.url}/..`, '-:', '--path-as-is', '-T', 'f', `${site.url}/a/../`]);
    assert.deepEqual(paths(), ['/..?q=1', '/a/../f']);
  });

  it('takes a slow answer for a timeout, in a request and in a download, and retries it', async () => {
    const trickle = (response) => {
      const timer = setInterval(() => response.write('x'), 5);
      response.on('close', () => clearInterval(timer));
    };
    const limit = ['-Y', '1M', '-y', '0.05'];
    for (const handler of [silence, trickle]) {
      site.routes['/f'] = handler;
      const request = await qhttp([...limit, '--retry', '1', '--retry-delay', '0.001', '-o', 'f', `${site.url}/f`]);
      assert.equal(request.code, 28);
      assert.match(request.stderr, /^Retry 1 .*\nqhttp: \(28\) .* 1048576 B\/s of --speed-limit for 0.05 s\n$/);
      const download = await qhttp(['download', ...limit, '--retry', '0', `${site.url}/f`]);
      assert.equal(download.code, 28);
      assert.include(download.stderr, '--speed-limit');
    }
  });

  describe('a retry after part of a body', () => {
    const stall = (status, headers, part) => (response) => response.writeHead(status, headers).write(part);
    const ranged = (response, { headers }) => {
      const start = Number(/\d+/.exec(headers.range ?? '0'));
      reply(start ? 206 : 200, { 'Content-Range': `bytes ${start}-5/6` }, '012345'.slice(start))(response);
    };
    const resumed = stall(206, { 'Content-Range': 'bytes 2-5/6' }, '23');

    for (const [what, offset, old, first, range, second = ranged] of [
      ['goes back to the byte that -C gives', '2', '01', resumed, 'bytes=2-'],
      ['goes on under -C -', '-', '01', resumed, 'bytes=4-'],
      ['starts anew if the server has no ranges', '-', '', stall(200, {}, '01'), 'bytes=2-', reply(200, {}, '012345')],
      ['does not add to an error page', '-', '', stall(404, {}, 'no'), undefined],
    ]) {
      it(what, async () => {
        writeFileSync('f', old);
        site.routes['/'] = inTurn(first, second);
        const retrying = ['-Y', '1M', '-y', '0.2', '--retry', '1', '--retry-delay', '0.001'];
        assert.equal((await qhttp([...retrying, '-C', offset, '-o', 'f', site.url])).code, 0);
        assert.equal(site.requests[1].headers.range, range);
        assert.deepEqual(filesIn(), { f: '012345' });
      });
    }
  });

  it('shows the headers of both sides with -v in a download too', async () => {
    assert.match((await qhttp(['download', '-v', `${site.url}/a`])).stderr, /^> GET \/a [^]*\n< HTTP\/1.1 200 OK\n/);
  });

  it('says why it retries and how long it waits, unless -s is given', async () => {
    const run = (...args) => {
      site.routes['/f'] = inTurn(reply(503), reply(200, {}, 'ok'));
      return qhttp([...args, `${site.url}/f`]);
    };
    const retrying = ['--retry', '1', '--retry-delay', '0.001'];
    assert.equal(
      (await run(...retrying)).stderr,
      `Retry 1 in 0.0 s, after GET ${site.url}/f: the server answered 503\n`,
    );
    assert.include(await run(...retrying, '-sS'), { code: 0, stderr: '' });
    assert.match((await run('download')).stderr, /^Retry 1 in \d\.\d s, after .*\/f: .*503.*\n$/);
  });

  it('downloads with -K and --connect-to, and from --unix-socket', async () => {
    writeFileSync('c', `url = http://site.test/a\nconnect-to = site.test:80:${site.host}\n`);
    assert.include(await qhttp(['download', '-K', 'c']), { code: 0, stdout: 'a\n' });
    assert.equal(site.requests[0].headers.host, 'site.test');

    const path = process.platform === 'win32' ? `\\\\.\\pipe\\qhttp-${process.pid}` : 'socket';
    const server = createServer(({ headers }, response) => response.end(headers.host));
    await new Promise((resolve) => server.listen(path, resolve));
    afterTest(() => server.close());
    await qhttp(['download', '--unix-socket', path, `${site.url}/b`]);
    assert.equal(readFileSync('b', 'utf8'), site.host);
  });

  it('says what is wrong with a command line, also under -s, and makes no file', async () => {
    for (const [args, message] of [
      [['-qO-'], '-O takes no value'],
      [['-qO', '-'], '-O takes no value'],
      [['-s-f'], 'a dash stands among short flags'],
      [['-s', '-d', 'a', '-I'], '--data and --head cannot be used together'],
      [['-s', '-H', 'no colon'], 'a header is written'],
      [['-s', '-d', '@none'], '(26) cannot read none'],
      [['download', '-s', '--list', 'none'], '(26) cannot read none'],
      [['-s', '--connect-to', 'site.test'], '--connect-to is written'],
      [['download', '-s', '-o', 'a', '-o', 'b'], 'each --output belongs to one URL'],
      [['--no-globoff'], '--globoff has no form --no-globoff'],
      [['--no-retry-connrefused'], 'has no form'],
      [['--cache', 'c', '--connect-to', ':::1'], 'cannot be used together'],
      [['-C', '-', '--remove-on-error'], 'cannot be used together'],
      [['--insec'], 'did you mean --insecure?'],
    ]) {
      assert.include((await qhttp([...args, `${site.url}/a`])).stderr, message);
    }
    assert.isEmpty(site.requests);
    assert.isEmpty(filesIn());
  });
});

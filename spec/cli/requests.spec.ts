import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { PassThrough, Readable, Writable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { ca } from '../support/certificates.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { refusedPort, serveRaw, UNKNOWN_HOST } from '../support/servers.js';
import {
  closedPort,
  cutShort,
  filesIn,
  inEmptyFolder,
  inTurn,
  qhttp,
  reply,
  savedForms,
  screen,
  silence,
  useServer,
} from './support.js';

const basic = (login) => `Basic ${Buffer.from(login).toString('base64')}`;
const md5 = (text) => createHash('md5').update(text).digest('hex');

describe('qhttp URL…', () => {
  inEmptyFolder();
  beforeEach(() => setProxyEnvironment());
  const site = useServer();
  const other = useServer();
  const secure = useServer({ tls: true });
  const paths = () => site.requests.map(({ url }) => url);

  /** What the server saw of one request. */
  async function sent(args, options) {
    assert.include(await qhttp([...args, `${site.url}/`], options), { code: 0, stderr: '' });
    return site.requests.at(-1);
  }

  it('writes the bodies in order, byte for byte, and nothing else', async () => {
    const bytes = Buffer.from([0, 0x1b, 0xff, 0x0d]);
    site.routes['/bin'] = reply(404, {}, bytes);
    const run = await qhttp([`${site.url}/a`, `${other.host}/b`, `${site.url}/bin`]);
    assert.deepEqual(run.bytes, Buffer.concat([Buffer.from('[/a][/b]'), bytes]));
    assert.include(run, { code: 0, stderr: '' });
  });

  it('stops at the first failure, or goes on and still gives its code', async () => {
    site.routes['/bad'] = reply(500, {}, 'oops');
    const args = ['-f', `${site.url}/bad`, await closedPort(), `${site.url}/b`];
    assert.include(await qhttp(args), { code: 22, stdout: '' });
    const run = await qhttp([...args, '--continue-on-error']);
    assert.include(run, { code: 22, stdout: '[/b]' });
    assert.match(run.stderr, /^qhttp: \(22\) .*500.*\nqhttp: \(7\) .*\n$/);
    assert.deepEqual(paths(), ['/bad', '/bad', '/b']);
  });

  describe('sends', () => {
    beforeEach(() => writeFileSync('f.txt', 'a\r\nb\n'));

    it('-d joined by &, without the line breaks of a file', async () => {
      const { method, headers, body } = await sent(
        ['-d', '@f.txt', '-d', '-1', '--data-raw', '@x', '--data-binary', '@-'],
        { stdin: 'c\n' },
      );
      assert.deepEqual(
        [method, headers['content-type'], body],
        ['POST', 'application/x-www-form-urlencoded', 'ab&-1&@x&c\n'],
      );
    });

    it('--json with its headers, unless -H gives others', async () => {
      const { method, headers, body } = await sent(['-XPATCH', '--json', '{"a":', '--json', '1}', '-H', 'accept: a/b']);
      assert.deepEqual([method, body], ['PATCH', '{"a":1}']);
      assert.include(headers, { 'content-type': 'application/json', accept: 'a/b' });
    });

    it('-F as a multipart body of known length, again after a 307', async () => {
      site.routes['/'] = reply(307, { Location: '/next' });
      const fields = ['a=@f.txt', 'b=<f.txt', 'c="x;y"', 'd=@-;filename=n"e.bin;type=a/b'];
      const { url, headers, body } = await sent(['-L', ...fields.flatMap((field) => ['-F', field])], {
        stdin: 'piped',
      });
      assert.deepEqual([url, headers['content-length']], ['/next', String(body.length)]);
      const form = await new Response(body, { headers: { 'content-type': headers['content-type'] } }).formData();
      const describe = async (value) =>
        typeof value === 'string' ? value : [value.name, value.type, await value.text()];
      assert.deepEqual(await Promise.all([...form.values()].map(describe)), [
        ['f.txt', 'text/plain', 'a\r\nb\n'],
        'a\r\nb\n',
        'x;y',
        ['n"e.bin', 'a/b', 'piped'],
      ]);
    });

    it('-T as a PUT below a folder, and stdin in chunks', async () => {
      assert.deepNestedInclude(await sent(['-T', 'f.txt']), {
        method: 'PUT',
        url: '/f.txt',
        body: 'a\r\nb\n',
        'headers.content-length': '5',
      });
      assert.deepNestedInclude(await sent(['-T', '-'], { stdin: 'piped' }), {
        url: '/',
        body: 'piped',
        'headers.transfer-encoding': 'chunked',
      });
    });

    it('headers that are repeated, empty, removed, from a file or not ASCII', async () => {
      writeFileSync('h.txt', '\ufeffX-File: 1\r\n\r\n');
      const { headers } = await sent([
        '-H',
        'A: 1',
        '-H',
        'a:2',
        '-H',
        'B;',
        '-H',
        'Accept:',
        '-H',
        '@h.txt',
        '-H',
        'C: 東',
        '-A',
        'me',
      ]);
      assert.include(headers, { a: '1, 2', b: '', 'x-file': '1', c: '\xe6\x9d\xb1', 'user-agent': 'me' });
      assert.notProperty(headers, 'accept');
      assert.notProperty((await sent(['-A', ''])).headers, 'user-agent');
    });
  });

  describe('logins', () => {
    it("sends -u and a URL's login unasked, but not along a redirect to another origin", async () => {
      site.routes['/'] = reply(302, { Location: other.url });
      await qhttp(['-L', '-u', 'ann:p:w', site.url]);
      await qhttp(['-L', `http://bob:p%40w@${site.host}/`]);
      assert.deepEqual(
        site.requests.map(({ headers }) => headers.authorization),
        [basic('ann:p:w'), basic('bob:p@w')],
      );
      assert.deepEqual(
        other.requests.map(({ headers }) => headers.authorization),
        [undefined, undefined],
      );
    });

    it('answers Digest, and never sends Basic, with --digest', async () => {
      site.routes['/'] = inTurn(
        reply(401, { 'WWW-Authenticate': 'Digest realm="r", nonce="n"' }),
        reply(200, {}, 'in'),
      );
      site.routes['/basic'] = reply(401, { 'WWW-Authenticate': 'Basic realm="r"' });
      assert.include(await qhttp(['--digest', '-u', 'u:p', site.url]), { code: 0, stdout: 'in' });
      await qhttp(['--digest', '-u', 'u:p', `${site.url}/basic`]);
      const [first, second, ...rest] = site.requests.map(({ headers }) => headers.authorization);
      assert.include(second, `response="${md5(`${md5('u:r:p')}:n:${md5('GET:/')}`)}"`);
      assert.deepEqual([first, ...rest], [undefined, undefined]);
    });

    it('prints a 401 like any answer, unless -f is given', async () => {
      site.routes['/'] = reply(401, { 'WWW-Authenticate': 'Basic realm="r"' }, 'no');
      assert.include(await qhttp([site.url, `${site.url}/b`]), { code: 0, stdout: 'no[/b]' });
      assert.match((await qhttp(['-i', site.url])).stdout, /^HTTP\/1.1 401 [^/]*\r\n\r\nno$/);
      assert.include(await qhttp(['-f', site.url]), { code: 22, stdout: '' });
    });

    it('prints the whole of a long 401', async () => {
      site.routes['/'] = reply(401, { 'WWW-Authenticate': 'Basic realm="r"' }, 'x'.repeat(2 ** 20 + 1));
      const { code, bytes } = await qhttp([site.url]);
      assert.deepEqual([code, bytes.length], [0, 2 ** 20 + 1]);
    });

    it('asks for a password on a terminal, and does not show it', async () => {
      const [stdin, stderr] = [Object.assign(new PassThrough(), { isTTY: true }), screen()];
      const running = qhttp(['-u', 'ann', site.url], { stdin, stderr });
      await stderr.shows(/Password for ann: /);
      stdin.write('secret\r');
      assert.include(await running, { code: 0, stderr: 'Password for ann: \n' });
      assert.equal(site.requests[0].headers.authorization, basic('ann:secret'));
    });
  });

  it('keeps cookies from run to run, also from one that fails', async () => {
    site.routes['/in'] = reply(403, { 'Set-Cookie': Buffer.from('id=grün; HttpOnly').toString('latin1') });
    assert.equal((await qhttp(['-f', '-b', 'c.txt', '-c', 'c.txt', `${site.url}/in`])).code, 22);
    assert.include(readFileSync('c.txt', 'utf8'), '#HttpOnly_127.0.0.1\tFALSE\t/\tFALSE\t0\tid\tgrün\n');
    const { headers } = await sent(['-b', 'c.txt', '-b', 'a=1']);
    assert.sameMembers(Buffer.from(headers.cookie, 'latin1').toString().split('; '), ['id=grün', 'a=1']);
    assert.include((await qhttp(['-c', '-', `${site.url}/in`])).stdout, '\tid\tgrün\n');
  });

  it('passes -x by for a host in no_proxy', async () => {
    setProxyEnvironment({ no_proxy: '127.0.0.0/8' });
    assert.include(await qhttp(['-x', `127.0.0.1:${await refusedPort()}`, `${site.url}/a`]), {
      code: 0,
      stdout: '[/a]',
    });
    assert.equal((await qhttp(['-x', 'ftp://proxy.test', site.url])).code, 2);
  });

  it("goes through -x, and gives the proxy's login to the proxy", async () => {
    other.routes[`${site.url}/a`] = (response, request) =>
      request.headers['proxy-authorization'] === basic('u:p')
        ? response.end('proxied')
        : reply(407, { 'Proxy-Authenticate': 'Basic realm="p"' })(response);
    assert.include(await qhttp(['-x', `u:p@${other.host}`, `${site.url}/a`]), { code: 0, stdout: 'proxied' });
    assert.include(await qhttp(['-x', '', `${site.url}/a`]), { code: 0, stdout: '[/a]' });
  });

  it('follows redirects only with -L, and prints every header with -i', async () => {
    site.routes['/'] = reply(302, { Location: '/b' }, 'moved');
    assert.equal((await qhttp([site.url])).stdout, 'moved');
    assert.match(
      (await qhttp(['-iL', site.url])).stdout,
      /^HTTP\/1.1 302 Found\r\n[^]*Location: \/b\r\n[^]*\r\n\r\nHTTP\/1.1 200 OK\r\n[^]*\r\n\r\n\[\/b\]$/,
    );
    assert.match((await qhttp(['-I', site.url])).stdout, /^HTTP\/1.1 302 Found\r\n[^]*\r\n\r\n$/);
    assert.equal(site.requests.at(-1).method, 'HEAD');
  });

  it('follows 50 redirects and no more, unless --max-redirs allows', async () => {
    for (let hop = 1; hop <= 51; hop++) site.routes[`/${hop}`] = reply(302, { Location: `/${hop - 1}` });
    assert.include(await qhttp(['-L', `${site.url}/50`]), { code: 0, stdout: '[/0]' });
    const past = await qhttp(['-L', `${site.url}/51`]);
    assert.equal(past.code, 47);
    assert.match(past.stderr, /50[^]*--max-redirs/);
    for (const [limit, code] of [
      ['51', 0],
      ['-1', 0],
      ['0', 47],
    ]) {
      assert.equal((await qhttp(['-L', '--max-redirs', limit, `${site.url}/51`])).code, code, limit);
    }
  });

  it('decodes only with --compressed', async () => {
    site.routes['/'] = reply(200, { 'Content-Encoding': 'gzip' }, gzipSync('plain'));
    assert.deepEqual((await qhttp([site.url])).bytes, gzipSync('plain'));
    assert.equal((await qhttp(['--compressed', site.url])).stdout, 'plain');
  });

  it('pairs each -o with a URL, makes an empty file, and leaves an old one alone when it fails', async () => {
    Object.assign(site.routes, { '/empty': reply(204), '/bad': reply(404) });
    writeFileSync('old', 'kept');
    const run = await qhttp([
      '-f',
      '--continue-on-error',
      '-o',
      'a',
      '-o',
      'e',
      '-o',
      'old',
      ...['a', 'empty', 'bad', 'b'].map((path) => `${site.url}/${path}`),
    ]);
    assert.equal(run.stdout, '[/b]');
    assert.deepEqual(filesIn(), { a: '[/a]', e: '', old: 'kept' });
  });

  it('retries a 503, a POST too, and gives each attempt the whole of -m', async () => {
    site.routes['/'] = inTurn(reply(503, {}, 'busy'), reply(200, {}, 'ok'));
    assert.include(await qhttp(['--retry', '1', '-d', 'x', site.url]), { code: 0, stdout: 'ok' });
    assert.deepEqual(
      site.requests.map(({ body }) => body),
      ['x', 'x'],
    );
    site.routes['/'] = inTurn(silence, reply(200, {}, 'ok'));
    assert.include(await qhttp(['--retry', '3', '-m', '0.5', site.url]), { code: 0, stdout: 'ok' });
  });

  describe('exit codes', () => {
    for (const [code, route, ...args] of [
      [8, (response) => response.socket.end('HTTP/1.1 200 OK\r\nbad header\r\n\r\n')],
      [18, cutShort],
      [18, (response) => response.write('chunk', () => response.socket.end())],
      [23, 'body', '-o', 'none/file'],
      [23, 'body', '-c', 'none/file'],
      [28, silence, '-m', '0.05'],
      [52, (response) => response.socket.end()],
      [61, reply(200, { 'Content-Encoding': 'gzip' }, 'not gzip'), '--compressed'],
    ]) {
      it(`${code} ${args.join(' ')}`, async () => {
        site.routes['/'] = route;
        const run = await qhttp([...args, site.url]);
        assert.equal(run.code, code);
        assert.match(run.stderr, new RegExp(`^qhttp: \\(${code}\\) .+\n$`));
      });
    }

    it('come with no message under -s, unless -S is given', async () => {
      const url = await closedPort();
      assert.include(await qhttp(['-s', url]), { code: 7, stderr: '' });
      assert.include((await qhttp(['-sS', url])).stderr, 'qhttp: (7)');
    });

    it('26 for an upload that cannot be read to its end', async () => {
      const stdin = new Readable({ read: () => stdin.destroy(new Error('EIO')) });
      assert.equal((await qhttp(['-T', '-', site.url], { stdin })).code, 26);
    });

    it('28 for a handshake that outlasts --connect-timeout', async () => {
      const { port } = await serveRaw(silence);
      const { code, stderr } = await qhttp(['--connect-timeout', '0.05', `https://127.0.0.1:${port}/`]);
      assert.equal(code, 28);
      assert.include(stderr, '50 ms');
    });

    it('35 where the server speaks no TLS, and 56 where the proxy gives no tunnel', async () => {
      assert.equal((await qhttp([`https://${site.host}/`])).code, 35);
      assert.equal((await qhttp(['-x', site.url, secure.url])).code, 56);
    });

    it('60 for a certificate, until --cacert or -k accepts it', async () => {
      const refused = await qhttp([secure.url]);
      assert.equal(refused.code, 60);
      assert.include(refused.stderr, '--cacert FILE');
      assert.isEmpty(secure.requests);
      writeFileSync('ca.pem', savedForms['UTF-16 from PowerShell'](ca));
      for (const args of [['--cacert', 'ca.pem'], ['-k'], ['download', '--cacert', 'ca.pem']]) {
        assert.include(await qhttp([...args, secure.url]), { code: 0, stderr: '' });
      }
    });

    it('6 for a host that is not found, and 5 for such a proxy', async () => {
      assert.equal((await qhttp([UNKNOWN_HOST])).code, 6);
      assert.equal((await qhttp(['-x', UNKNOWN_HOST, site.url])).code, 5);
    });

    it('23 for a full stdout', async () => {
      const stdout = Object.assign(new Writable({ write: (_chunk, _encoding, done) => done(new Error('ENOSPC')) }), {
        bytes: () => '',
      });
      assert.include(await qhttp([site.url], { stdout }), {
        code: 23,
        stderr: 'qhttp: (23) cannot write stdout: ENOSPC\n',
      });
    });

    for (const [args, code, message] of [
      [['--nope'], 2, 'unknown flag --nope'],
      [['--jobs', '2'], 2, '--jobs is only a flag of qhttp download'],
      [['--silent=no'], 2, '--silent takes no value'],
      [['-o'], 2, '-o needs a value'],
      [['-o', 'a', '-o', 'b'], 2, 'each --output belongs to one URL'],
      [['--retry', '-1'], 2, '--retry must be a whole number'],
      [['-m', '2147484'], 2, '--max-time must be seconds'],
      [['-H', 'Bearer SECRET'], 2, "a header is written 'Name: value'"],
      [['-H', 'A: 1\r\nB: SECRET'], 2, 'line break'],
      [['-X', 'GET /'], 2, 'method'],
      [['-d', 'a', '-F', 'b=c'], 2, '--data and --form cannot be used together'],
      [['-d', '@-', '-d', '@-'], 2, 'stdin can be read only once'],
      [['-F', 'a=b;c'], 2, 'in double quotes'],
      [['-u', 'ann'], 2, 'no terminal to ask'],
      [['http://u:SECRET/@[::1'], 3, 'not a valid URL'],
      [['ftp://127.0.0.1/'], 1, 'only http and https'],
      [['-d', '@none'], 26, 'cannot read none'],
      [['-T', '.'], 26, 'it is a folder'],
      [['-F', 'a=@none'], 26, 'cannot read none'],
      [['--cacert', 'none'], 77, 'cannot read none'],
    ]) {
      it(`${code}, before any request: ${message}`, async () => {
        const run = await qhttp([site.url, ...args]);
        assert.equal(run.code, code);
        assert.include(run.stderr, message);
        assert.notInclude(run.stderr, 'SECRET');
        assert.isEmpty(site.requests);
        assert.isFalse(existsSync('a'));
      });
    }
  });

  it('shows both headers on stderr with -v', async () => {
    const { stdout, stderr } = await qhttp(['-v', '-H', 'A: 1', `${site.url}/a?b`]);
    assert.equal(stdout, '[/a?b]');
    assert.includeMembers(stderr.split('\n'), [
      '> GET /a?b HTTP/1.1',
      `> Host: ${site.host}`,
      '> A: 1',
      '< HTTP/1.1 200 OK',
    ]);
  });

  it('prints only JSON lines, without secrets, with --events', async () => {
    Object.assign(site.routes, {
      '/': reply(302, { Location: '/b?SECRET', 'Set-Cookie': 'a=SECRET' }),
      '/cut': cutShort,
    });
    const { stderr } = await qhttp(['--events', '-L', site.url, `${site.url}/cut`]);
    assert.notInclude(stderr, 'SECRET');
    const events = stderr
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    assert.deepInclude(events, { event: 'dataReadProgress', id: 2, done: 4, total: 10 });
    assert.deepEqual(
      events.filter(({ event }) => !/Progress|stateChanged/.test(event)).map(({ message, ...rest }) => rest),
      [
        { event: 'requestStarted', id: 1 },
        { event: 'redirected', id: 1, status: 302, url: `${site.url}/b` },
        { event: 'responseHeaderReceived', id: 1, status: 200 },
        { event: 'requestFinished', id: 1, failed: false },
        { event: 'requestStarted', id: 2 },
        { event: 'responseHeaderReceived', id: 2, status: 200 },
        { event: 'requestFinished', id: 2, failed: true, exitCode: 18 },
        { event: 'done', failed: true },
      ],
    );
  });
});

import { createPrivateKey } from 'node:crypto';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { assert } from 'chai';
import { commands } from '../../lib/cli/commands.js';
import { devicePath } from '../../lib/cli/requests/destination.js';
import { readArguments } from '../../lib/cli/flags/arguments.js';
import { curlRetryPolicy } from '../../lib/cli/requests/verdict.js';
import { retryDelay } from '../../lib/engine/judge.js';
import { QHttpResponseHeader } from '../../lib/index.js';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { serveSocks, setProxyEnvironment } from '../support/proxies.js';
import { serve } from '../support/servers.js';
import { filesIn, inEmptyFolder, inTurn, qhttp, reply, screen, silence, useServer } from './support.js';

// What curl does alike is compared with curl itself, in spec/interop/. This is the rest.
describe("qhttp with curl's flags", () => {
  inEmptyFolder();
  beforeEach(() => setProxyEnvironment());
  const site = useServer();
  const at = (...paths) => paths.map((path) => site.url + path);
  const paths = () => site.requests.map(({ url }) => url);
  const naming = (name) =>
    reply(200, { 'Content-Disposition': `attachment; filename*=UTF-8''${encodeURIComponent(name)}` }, 'new');
  const delaysIn = (stderr) => [...stderr.matchAll(/"delayMs":(\d+)/g)].map(([, ms]) => Number(ms));

  for (const [args, message] of [
    [['--ntlm'], '--ntlm is a flag of curl that qhttp lacks'],
    [['--no-keepalive'], '--no-keepalive is a flag of curl that qhttp lacks'],
    [['-sP', 'file'], '-P is a flag of curl that qhttp lacks'],
    [['--constructor'], 'unknown flag --constructor'],
    [['--no-http2'], '--http2 has no form --no-http2'],
    [['download', '-O'], '-O is not a flag of qhttp download'],
    [['-O', '-O'], 'each --remote-name belongs to one URL'],
    [['-w', '%{remote_ip}'], 'qhttp has no variable %{remote_ip}'],
    [['-r', 'x'], '--range must be ranges of bytes'],
    [['-C', '1', '-r', '1-2'], '--continue-at and --range cannot be used together'],
    [['-C', '1', '-d', 'ab'], '--continue-at and --data cannot be used together'],
    [['--proto', 'https://'], '--proto must be a list'],
  ]) {
    it(`refuses ${args.join(' ')}`, async () => {
      const { code, stderr } = await qhttp([...args, site.url]);
      assert.equal(code, 2);
      assert.include(stderr, message);
      assert.isEmpty(site.requests);
    });
  }

  it('does not take the value of a flag for a subcommand', async () => {
    await qhttp(['-o', 'download', ...at('/a')]);
    assert.deepEqual(filesIn(), { download: '[/a]' });
  });

  it('lets --proto and -v act on qhttp download', async () => {
    assert.equal((await qhttp(['download', '--proto', '=https', ...at('/a')])).code, 1);
    assert.isEmpty(site.requests);
    assert.include((await qhttp(['download', '-v', ...at('/a')])).stderr, '> GET /a HTTP/1.1');
  });

  describe('saving', () => {
    it('keeps a name that the server chose inside the folder, and unhidden', async () => {
      const names = ['../a', `${process.cwd()}/b`, '..\\..\\c', '.bashrc', 'C:d'];
      for (const [index, name] of names.entries()) site.routes[`/${index}`] = naming(name);
      await qhttp([
        '--remote-name-all',
        '-J',
        '--output-dir',
        'in',
        '--create-dirs',
        ...at(...Object.keys(site.routes)),
      ]);
      assert.hasAllKeys(filesIn(), ['in/a', 'in/b', 'in/c', 'in/bashrc', 'in/C_d']);
    });

    it('does not follow a link that has the name that the server chose', async function () {
      // Symbolic links are a privilege on Windows, and Wine has none.
      if (process.platform === 'win32') this.skip();
      mkdirSync('in');
      symlinkSync('../outside', 'in/link');
      site.routes['/a'] = naming('link');
      assert.equal((await qhttp(['-OJ', '--output-dir', 'in', ...at('/a')])).code, 23);
      writeFileSync('outside', 'first', { flag: 'wx' });
    });

    it("replaces its own file under the server's name when it retries", async () => {
      const header = { 'Content-Disposition': 'attachment; filename=b', 'Content-Length': 9 };
      site.routes['/a'] = inTurn(
        (response) => response.writeHead(200, header).write('half', () => response.socket.end()),
        naming('b'),
      );
      assert.equal(
        (await qhttp(['-OJ', '--retry', '1', '--retry-all-errors', '--retry-delay', '.001', ...at('/a')])).code,
        0,
      );
      assert.deepEqual(filesIn(), { b: 'new' });
    });

    it('goes on from what a failed attempt added, with -C -', async () => {
      site.routes['/a'] = inTurn(
        (response) => response.writeHead(200, { 'Content-Length': 8 }).write('half', () => response.socket.end()),
        reply(206, { 'Content-Range': 'bytes 4-7/8' }, 'rest'),
      );
      await qhttp(['-OC', '-', '--retry', '1', '--retry-all-errors', '--retry-delay', '.001', ...at('/a')]);
      assert.deepEqual(filesIn(), { a: 'halfrest' });
    });

    for (const [code, what, route] of [
      [0, 'it is whole', reply(416, { 'Content-Range': 'bytes */4' }, 'page')],
      [22, "it is longer than the server's", reply(416, { 'Content-Range': 'bytes */3' }, 'page')],
      [33, 'the range starts elsewhere', reply(206, { 'Content-Range': 'bytes 3-6/7' }, 'frst')],
      [22, 'the answer is an error page', reply(500, {}, 'error')],
    ]) {
      it(`adds nothing to a file with -C - if ${what}`, async () => {
        writeFileSync('a', 'half');
        site.routes['/a'] = route;
        assert.equal((await qhttp(['--fail-with-body', '-OC', '-', ...at('/a')])).code, code);
        assert.deepEqual(filesIn(), { a: 'half' });
      });
    }

    it('stops a body of unknown length at --max-filesize', async () => {
      site.routes['/'] = (response) => response.write('x'.repeat(1025));
      assert.equal((await qhttp(['--max-filesize', '1K', site.url])).code, 63);
    });

    it('holds to --limit-rate in both directions', async () => {
      site.routes['/big'] = 'x'.repeat(100_000);
      for (const args of [at('/big'), ['-d', 'x'.repeat(100_000), site.url]]) {
        assert.equal((await qhttp(['--limit-rate', '1K', '-m', '0.2', ...args])).code, 28);
      }
    });

    it('moves whole bodies under --limit-rate, an empty one too', async () => {
      const text = 'x'.repeat(30_000);
      site.routes['/'] = text;
      for (const data of [text, '']) {
        assert.include(await qhttp(['--limit-rate', '1M', '-d', data, site.url]), { code: 0, stdout: text });
        assert.equal(site.requests.at(-1).body, data);
      }
    });

    it('takes NUL for the null device on Windows alone', () => {
      const { platform } = process;
      afterTest(() => Object.defineProperty(process, 'platform', { value: platform }));
      const on = (value) =>
        Object.defineProperty(process, 'platform', { value }) && ['NUL', 'nul', 'null'].map(devicePath);
      assert.deepEqual(on('win32'), ['\\\\.\\nul', '\\\\.\\nul', 'null']);
      assert.deepEqual(on('linux'), ['NUL', 'nul', 'null']);
    });
  });

  it("gives -w's times in curl's order and form, and all variables as JSON", async () => {
    const secure = await serve((_request, response) => response.end('body'), { tls: true });
    const { stdout } = await qhttp(['-k', '-o', 'a', '-w', '%{time_total} %{json}', secure.url]);
    assert.match(stdout, /^\d+\.\d{6} \{/);
    const report = JSON.parse(stdout.slice(stdout.indexOf(' ')));
    const times = ['namelookup', 'connect', 'appconnect', 'starttransfer', 'total'].map(
      (step) => report[`time_${step}`],
    );
    assert.deepEqual(
      times,
      [...new Set(times)].sort((a, b) => a - b),
    );
    assert.include(report, {
      http_code: 200,
      size_download: 4,
      filename_effective: 'a',
      errormsg: null,
      time_redirect: 0,
    });
  });

  it("spells out a server's control codes in -w and -D on a terminal", async () => {
    site.routes['/'] = reply(200, { X: Buffer.from('\u009b2J').toString('latin1') });
    const { stdout } = await qhttp(['-D', '-', '-w', '%header{x}', site.url], { stdout: screen({ isTTY: true }) });
    assert.lengthOf(stdout.match(/\\x9b2J/g), 2);
  });

  describe('retrying', () => {
    it('waits --retry-delay, or a longer Retry-After, outside the time of -m', async () => {
      site.routes['/'] = inTurn(reply(503), reply(429, { 'Retry-After': '0.03' }), reply(200, {}, 'ok'));
      const { stdout, stderr } = await qhttp(['--events', '--retry', '2', '--retry-delay', '0.02', site.url]);
      assert.deepEqual([stdout, delaysIn(stderr)], ['ok', [20, 30]]);
      assert.lengthOf(stderr.match(/requestStarted|responseHeaderReceived|requestFinished/g), 3);
    });

    it('ends at --retry-max-time', async () => {
      site.routes['/'] = reply(503, {}, 'busy');
      const run = await qhttp(['--retry', '9', '--retry-delay', '0.06', '--retry-max-time', '0.05', site.url]);
      assert.include(run, { code: 0, stdout: 'busy' });
      assert.isAtMost(site.requests.length, 2);
    });

    it('waits for a Retry-After of a minute, and for a longer one only within --retry-max-time', async () => {
      const delayFor = async (seconds, ...args) => {
        const header = new QHttpResponseHeader(`HTTP/1.1 503 Busy\r\nRetry-After: ${seconds}\r\n\r\n`);
        const [flags] = await readArguments(['--retry', '1', ...args], commands, {});
        return retryDelay(header, 0, curlRetryPolicy(flags, 0));
      };
      assert.deepEqual(await Promise.all([delayFor(60), delayFor(61), delayFor(61, '--retry-max-time', '99')]), [
        60_000,
        null,
        61_000,
      ]);
    });

    it('does not multiply retries and silent repeats', async () => {
      site.routes['/'] = (response) => response.socket.end();
      assert.equal((await qhttp(['--retry', '2', '--retry-delay', '.001', site.url])).code, 52);
      assert.lengthOf(site.requests, 5);
    });
  });

  describe('-Z', () => {
    /** Answers none of the paths until all have come, and then the last first. */
    function together(...names) {
      const waiting = [];
      for (const name of names) {
        site.routes[name] = (response) => {
          if (waiting.unshift(() => response.end(name)) === names.length) for (const answer of waiting) answer();
        };
      }
      return at(...names);
    }

    it('runs requests at once, and keeps bodies and -w in order', async () => {
      assert.equal((await qhttp(['-Z', '-w', ':%{urlnum} ', ...together('/a', '/b', '/c')])).stdout, '/a:0 /b:1 /c:2 ');
    });

    it('keeps the order through a retry', async () => {
      site.routes['/a'] = inTurn(reply(503), reply(200, {}, 'late'));
      const { stdout } = await qhttp([
        '-Z',
        '--retry',
        '1',
        '--retry-delay',
        '.05',
        '-w',
        '|',
        ...at('/a', '/b', '/c'),
      ]);
      assert.equal(stdout, 'late|[/b]|[/c]|');
    });

    it("does not count the wait for an earlier request's retry against -m", async () => {
      site.routes['/a'] = inTurn(reply(503), reply(200, {}, 'late'));
      site.routes['/b'] = inTurn(reply(200, {}, 'held'), reply(503), reply(200, {}, 'b'));
      const run = await qhttp(['-Z', '--retry', '1', '--retry-delay', '1.1', '-m', '1', ...at('/a', '/b')]);
      assert.include(run, { code: 0, stdout: 'lateb' });
    });

    it('writes nothing for the URLs after a failure', async () => {
      site.routes['/b'] = reply(404);
      assert.equal((await qhttp(['-fZ', '--remote-name-all', ...at('/a', '/b', '/c')])).code, 22);
      assert.hasAllKeys(filesIn(), ['a']);
    });

    it('sends no POST after one that failed', async () => {
      site.routes['/a'] = reply(404);
      await qhttp(['-fZ', '-d', 'x', ...at('/a', '/b')]);
      assert.deepEqual(paths(), ['/a']);
    });

    for (const [most, ...args] of [[50], [2, '--parallel-max', '2'], [300, '--parallel-max', '301']]) {
      it(`has ${most} requests in flight, and no more, with ${['-Z', ...args].join(' ')}`, async () => {
        const waiting = [];
        const server = await serve((_request, response) => {
          if (waiting.push(response) >= most) for (const one of waiting) if (!one.writableEnded) one.end('x');
        });
        const { stdout } = await qhttp(['-Z', ...args, ...Array(most + 1).fill(server.url)]);
        assert.deepEqual([stdout.length, server.sockets.length], [most + 1, most]);
      });
    }
  });

  it('shows a client certificate whose key has a password', async () => {
    const { url } = await serve((_request, response) => response.end('in'), { tls: { requestCert: true, ca } });
    const key = createPrivateKey(certificates.client.key).export({
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-128-cbc',
      passphrase: 'a:b',
    });
    writeFileSync('me.pem', certificates.client.cert + key);
    assert.include(await qhttp(['-k', '-E', 'me.pem:a:b', url]), { code: 0, stdout: 'in' });
    const refused = await qhttp(['-k', '-E', 'me.pem:SECRET', url]);
    assert.equal(refused.code, 58);
    assert.notInclude(refused.stderr, 'SECRET');
  });

  describe("gives curl's code, and speaks of flags and not of the library's options, for", () => {
    const raw = (text) => (response) => response.socket.end(text);
    for (const [what, code, pattern, route, ...args] of [
      ['a timeout', 28, /50 ms; see --max-time\n$/, silence, '-m', '0.05'],
      ['stdin that is needed twice', 65, /twice\nGive -T a file/, reply(307, { Location: '/b' }), '-L', '-T', '-'],
      ['a loop', 47, /redirects\nTo follow more redirects, give --max-redirs/, reply(302, { Location: '/' }), '-L'],
      ['CONNECT', 2, /cannot be sent as a request\n$/, 'body', '-X', 'CONNECT'],
      ['a bad header', 2, /Header A holds a line break\n$/, 'body', '-H', 'A: b\nc'],
      ['a scheme', 1, /--proto does not allow http/, 'body', '--proto', '=https'],
      ['no HTTP', 1, /HTTP/, raw('SSH-2.0\r\n\r\n')],
      ['a bad chunk', 56, /chunk/, raw('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n')],
      ['an unknown coding', 61, /coding/i, raw('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked, x\r\n\r\n0\r\n\r\n')],
    ]) {
      it(what, async () => {
        site.routes['/'] = route;
        const run = await qhttp([...args, site.url], { stdin: 'piped' });
        assert.equal(run.code, code);
        assert.match(run.stderr, pattern);
      });
    }

    it('a certificate', async () => {
      for (const tls of [certificates.server, certificates.selfSigned, certificates.expired]) {
        const { code, stderr } = await qhttp([(await serve(silence, { tls })).url]);
        assert.equal(code, 60);
        assert.notMatch(stderr, /tls\.|extraCa/);
      }
    });

    it('a SOCKS proxy that refuses', async () => {
      assert.equal((await qhttp(['-x', (await serveSocks({ login: 'u:p' })).url, site.url])).code, 97);
    });
  });
});

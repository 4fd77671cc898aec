import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import {
  BIN,
  closedPort,
  cutShort,
  filesIn,
  inEmptyFolder,
  inTurn,
  reply,
  silence,
  start,
  useServer,
} from '../cli/support.js';
import { ca } from '../support/certificates.js';
import { UNKNOWN_HOST } from '../support/servers.js';
import { curl, needProgram } from './cli-curl.js';

/** How a message is carried, which is each program's own affair. */
const OWN_HEADERS = ['connection', 'proxy-connection', 'expect', 'accept-encoding'];

/** A request, less what differs by chance or by the program's name. */
function comparable({ method, url, headers, body }) {
  const fields = Object.fromEntries(Object.entries(headers).filter(([name]) => !OWN_HEADERS.includes(name)));
  if (fields['user-agent']) fields['user-agent'] = fields['user-agent'].replace(/^(curl|qhttp).*/, 'default');
  if (fields.cookie) fields.cookie = fields.cookie.split(/; ?/).sort().join('; ');
  if (fields.authorization?.startsWith('Digest')) fields.authorization = /response="\w+"/.exec(fields.authorization)[0];
  if (fields['content-length'] === '0') delete fields['content-length'];
  const boundary = /boundary=(.*)/.exec(fields['content-type'])?.[1];
  if (!boundary) return { method, url, fields, body };
  fields['content-length'] = Number(fields['content-length']) === body.length;
  fields['content-type'] = fields['content-type'].replace(boundary, '');
  return { method, url, fields, body: body.replaceAll(boundary, '') };
}

describe('qhttp beside curl', () => {
  needProgram('curl');
  inEmptyFolder();
  const site = useServer();
  const other = useServer();
  const secure = useServer({ tls: true });

  const routes = () => ({
    ...Object.fromEntries(
      [301, 302, 303, 307].map((status) => [`/${status}`, reply(status, { Location: '/end' }, 'moved')]),
    ),
    '/away': reply(302, { Location: `${other.url}/end` }),
    '/loop': reply(302, { Location: '/loop' }),
    '/404': reply(404, {}, 'gone'),
    '/401': reply(401, { 'WWW-Authenticate': 'Basic realm="r"' }, 'who?'),
    '/digest': inTurn(reply(401, { 'WWW-Authenticate': 'Digest realm="r", nonce="n"' }), reply(200, {}, 'in')),
    '/busy': inTurn(reply(503), reply(200, {}, 'ok')),
    '/slow': inTurn(silence, reply(200, {}, 'ok')),
    '/login': reply(302, { Location: '/end', 'Set-Cookie': ['id=1; HttpOnly', 'empty='] }),
    '/gzip': reply(200, { 'Content-Encoding': 'gzip' }, gzipSync('plain')),
    '/bad-gzip': reply(200, { 'Content-Encoding': 'gzip' }, 'not gzip at all'),
    '/empty': reply(204),
    '/cut': cutShort,
    '/cut-chunks': (response) => response.write('chunk', () => response.socket.end()),
    '/hang-up': (response) => response.socket.end(),
  });

  /** All that one run does: what the servers see, what it prints and writes, and how it exits. */
  async function observe(run, args) {
    for (const server of [site, other, secure]) Object.assign(server, { routes: routes(), requests: [] });
    rmSync('out', { recursive: true, force: true });
    mkdirSync('out');
    const { code, bytes } = await run(args, { stdin: 'from\nstdin\n' });
    const files = Object.entries(filesIn('out')).map(([name, text]) => [
      name,
      text
        .split('\n')
        .filter((line) => !/^(# |$)/.test(line))
        .sort(),
    ]);
    const requests = [site, other, secure].map((server) => server.requests.map(comparable));
    return { code, stdout: bytes.toString('latin1'), files, requests };
  }

  // The exit code, then the arguments. A leading slash stands for the server.
  for (const [code, ...line] of [
    [0, '/a', '/b?c=d%20e#f', '/x/../y', 'HOST/bare'],
    [0, '-X', 'DELETE', '/'],
    [0, '--request', 'GET', '-d', 'a', '/'],
    [
      0,
      '-H',
      'A: 1',
      '--header',
      'a: 2',
      '-H',
      'B;',
      '-H',
      'Accept:',
      '-H',
      'C: grün',
      '-H',
      'Host: x.example',
      '-H',
      '@headers',
      '/',
    ],
    [0, '-A', 'me', '/'],
    [0, '--user-agent', '', '/'],
    [0, '-d', '@f.txt', '--data', 'é=-1', '--data-raw', '@x', '/a', '/b'],
    [0, '-d', '@-', '/'],
    [0, '-d', '', '/'],
    [0, '--data-binary', '@-', '-H', 'Content-Type: text/csv', '/'],
    [0, '--data-binary', '@f.txt', '-H', 'Content-Type:', '/'],
    [0, '--json', '@f.txt', '--json', '2', '/'],
    [
      0,
      '-F',
      'a=@f.txt',
      '--form',
      'b=<f.txt',
      '-F',
      'c=x;type=a/b; charset=c',
      '-F',
      'd=@g h.bin',
      '-F',
      'e= é ',
      '-F',
      'f=',
      '/',
    ],
    [
      0,
      '-F',
      'a=@f.txt;filename=z.png',
      '-F',
      'b="x;\\"y"',
      '-F',
      'c=@-',
      '-F',
      'd=@f.txt;type=a/b;filename="q;r"',
      '/',
    ],
    [0, '-T', 'g h.bin', '/folder/', '--upload-file', 'f.txt', '/named', '/third'],
    [0, '-T', '-', '/'],
    [0, '-LT', 'f.txt', '/307'],
    [0, '-u', 'ann:p:ö', '/401'],
    [0, 'http://ann:p%40w@HOST/'],
    [0, '--user', 'ann:p', 'http://bob:q@HOST/'],
    [0, '--digest', '-u', 'ann:p', '/digest'],
    [0, '-L', '-u', 'ann:p', '/away'],
    [0, '-x', 'OTHER', '/a'],
    [0, '--proxy', '', '/a'],
    [0, '-b', 'a=1; b=2', '--cookie', 'c=3', '/'],
    [0, '-L', '-b', 'none', '-c', 'out/jar', '/login', '/again'],
    [0, '-b', 'jar', '--cookie-jar', 'out/jar', '/'],
    [0, '/302', '/404', '/401'],
    [0, '--location', '-d', 'a=1', '/301', '/302', '/303', '/307'],
    [0, '-iL', '/302'],
    [0, '--include', '/401'],
    [0, '-IL', '/302'],
    [0, '--head', '-o', 'out/a', '/404'],
    [0, '/gzip'],
    [0, '--compressed', '/gzip'],
    [0, '-o', 'out/a', '--output', 'out/empty', '-o', '-', '/a', '/empty', '/c', '/d'],
    [0, '--retry', '1', '-d', 'a', '/busy'],
    [0, '--retry', '1', '--max-time', '1', '/slow'],
    [0, '-k', 'SECURE/'],
    [0, '--cacert', 'ca.pem', 'SECURE/'],
    [0, '--silent', '--verbose', '--connect-timeout', '9.5', '/'],
    [1, 'nope://HOST/'],
    [2, '--nope', '/'],
    [2, '-I', '-d', 'a', '/'],
    [2, '-m', 'soon', '/'],
    [3, 'http://127.0.0.1:99999/'],
    [5, '-x', UNKNOWN_HOST, '/'],
    [6, UNKNOWN_HOST],
    [7, 'CLOSED'],
    [7, '-x', 'CLOSED', '/'],
    [7, '-x', 'CLOSED', 'SECURE/'],
    [18, '/cut'],
    [18, '-o', 'out/a', '/cut-chunks'],
    [22, '-f', '-o', 'out/a', '/404'],
    [22, '--fail', '/401'],
    [23, '-o', 'none/a', '/'],
    [26, '-T', 'none', '/'],
    [28, '-m', '1', '/slow'],
    [35, 'https://HOST/'],
    [47, '-L', '/loop'],
    [47, '-L', '--max-redirs', '0', '/302'],
    [52, '-d', 'a', '/hang-up'],
    [56, '-x', 'OTHER', 'SECURE/'],
    [60, 'SECURE/'],
    [61, '--compressed', '/bad-gzip'],
    [77, '--cacert', 'f.txt', 'SECURE/'],
  ]) {
    it(`${line.join(' ')} → ${code}`, async () => {
      const jar = '127.0.0.1\tFALSE\t/\tFALSE\t0\told\t1\n';
      const inputs = { 'f.txt': 'a\r\nb\n', 'g h.bin': '\0\xff', headers: 'D: 1\nE: 2\n', jar, 'ca.pem': ca };
      for (const [name, content] of Object.entries(inputs)) writeFileSync(name, content);
      const places = { HOST: site.host, OTHER: other.host, SECURE: secure.url, CLOSED: await closedPort() };
      const args = line.map((word) =>
        word.replace(/^\//, 'http://HOST/').replace(/HOST|OTHER|SECURE|CLOSED/, (name) => places[name]),
      );

      const expected = await observe(curl, args);
      assert.equal(expected.code, code, "curl's exit code");
      assert.deepEqual(
        await observe((words, options) => start(process.execPath, [BIN, ...words], options).ended, args),
        expected,
      );
    });
  }
});

import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import {
  closedPort,
  cutShort,
  filesIn,
  inEmptyFolder,
  inTurn,
  qhttp,
  reply,
  silence,
  useServer,
} from '../cli/support.js';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { serveProxy, serveSocks, setProxyEnvironment } from '../support/proxies.js';
import { serve } from '../support/servers.js';
import { curl, needProgram } from './cli-curl.js';

/** How a message is carried, which is each program's own affair. */
const OWN_HEADERS = ['connection', 'proxy-connection', 'accept-encoding'];
const DATE = 'Sun, 06 Nov 1994 08:49:37 GMT';
const DIGITS = '0123456789';

const INPUTS = {
  'f.txt': 'a\r\nb\n',
  'g h.bin': '\0\xff',
  empty: '',
  headers: 'D: 1\nE: 2\n',
  jar: '127.0.0.1\tFALSE\t/\tFALSE\t0\told\t1\n',
  format: 'code:\n %{http_code}\\n\n',
  '.netrc': '# mine\nmachine 127.0.0.1 login ann password "p w"\nmachine 127.0.0.1\n  login bob\n  password q\n',
  'with-default': 'machine other.test login no password no\ndefault login any password one\n',
  tag: '"1"\r\n',
  'syntax.conf': [
    ...['# A note', '  # another', '', 'header = "A: \\"1\\" \\\\ \\q"', 'header:B:2', '--header "C: 3" # a note'],
    ...[
      '-H D:4',
      "\tuser-agent\t=\t'one'",
      '-sS',
      '-XPUT',
      'data-raw "a\\tb\\r\\n\\v"',
      'data-raw=c#d',
      'data -1',
      'referer ""',
    ],
  ].join('\n'),
  'crlf.conf': 'include\r\nuser = "ann:p w"\r\nreferer = here\r\n',
  'outer.conf': 'referer = outer\nconfig = crlf.conf\nconfig = crlf.conf\nuser-agent = outer\nno-include\n',
  'urls.conf': 'url = "site.test/a"\noutput = out/a\nurl: site.test/b\n-o out/b\n',
  'parts.conf': 'user = a:b\nurl = site.test/a\nnext\nurl = site.test/b\n',
  'ca.pem': ca,
  'client.crt': certificates.client.cert,
  'client.key': certificates.client.key,
  'client.pem': certificates.client.cert + certificates.client.key,
};

/** Some versions of curl write a query's escapes in lower case. */
const withUpperEscapes = (text) => text.replace(/%[\da-f]{2}/g, (escape) => escape.toUpperCase());

/** A request, less what differs by chance or by the program's name. */
function comparable({ method, url: target, headers, body }, args) {
  const url = withUpperEscapes(target);
  const fields = Object.fromEntries(Object.entries(headers).filter(([name]) => !OWN_HEADERS.includes(name)));
  if (!args.includes('Expect: 100-continue')) delete fields.expect;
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

function ranges(response, { headers }) {
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(headers.range) ?? [];
  if (first === undefined) return reply(200, {}, DIGITS)(response);
  if (first >= DIGITS.length) return reply(416, {}, 'too far')(response);
  const end = Number(last || 9);
  reply(206, { 'Content-Range': `bytes ${first}-${end}/10` }, DIGITS.slice(first, end + 1))(response);
}

const raw = (text) => (response) => response.socket.end(text);
const named = (name) => reply(200, { 'Content-Disposition': `attachment; filename="${name}"` }, 'named');
const thenOk = (...handlers) => inTurn(...handlers, reply(200, {}, 'ok'));

const routesFor = (other) => ({
  ...Object.fromEntries(
    [301, 302, 303, 307].map((status) => [`/${status}`, reply(status, { Location: '/end' }, 'moved')]),
  ),
  '/away': reply(302, { Location: `${other.url}/end` }),
  '/loop': reply(302, { Location: '/loop' }),
  '/to-named': reply(302, { Location: '/named' }),
  '/to-digits': reply(302, { Location: '/digits' }),
  '/to-unknown': reply(302, { Location: 'nope://127.0.0.1/' }),
  '/to-nowhere': reply(302, { Location: 'http://[' }),
  '/304': (response) => response.writeHead(304).end(),
  '/404': reply(404, {}, 'gone'),
  '/401': reply(401, { 'WWW-Authenticate': 'Basic realm="r"' }, 'who?'),
  '/basic': thenOk(reply(401, { 'WWW-Authenticate': 'Basic realm="r"' })),
  '/digest': thenOk(reply(401, { 'WWW-Authenticate': ['Basic realm="r"', 'Digest realm="r", nonce="n"'] })),
  '/busy': thenOk(reply(503)),
  '/busy-for-long': thenOk(reply(503, { 'Retry-After': 30 })),
  '/not-yet': thenOk(reply(404)),
  '/cut-once': thenOk(cutShort),
  '/slow': thenOk(silence),
  '/stalled-404': (response) => response.writeHead(404, { 'Content-Length': 9 }).flushHeaders(),
  '/login': reply(302, { Location: '/end', 'Set-Cookie': ['id=1; HttpOnly', 'empty='] }),
  '/gzip': reply(200, { 'Content-Encoding': 'gzip' }, gzipSync('plain')),
  '/bad-gzip': reply(200, { 'Content-Encoding': 'gzip' }, 'not gzip at all'),
  '/empty': reply(204),
  '/digits': ranges,
  '/dated': reply(200, { 'Last-Modified': DATE, 'Content-Type': 'a/b; c=d', 'X-Twice': ['1', '"2"'] }, 'dated'),
  '/a/../digest': thenOk(reply(401, { 'WWW-Authenticate': 'Digest realm="r", nonce="n"' })),
  '/tagged': (response, { headers }) =>
    headers['if-none-match'] === '"1"'
      ? response.writeHead(304, { ETag: '"1"' }).end()
      : reply(200, { ETag: '"1"' }, 'tagged')(response),
  '/trickle': (response) => response.write('x'),
  '/trickle-once': thenOk((response) => response.write('x')),
  '/digits-late': inTurn((response) => response.writeHead(206, { 'Content-Range': 'bytes 4-9/10' }).write('4'), ranges),
  '/named': named('given.txt'),
  '/named-up': named('../../up.txt'),
  '/named-half': named('half'),
  '/cut': cutShort,
  '/cut-chunks': (response) => response.write('chunk', () => response.socket.end()),
  '/hang-up': (response) => response.socket.end(),
  '/reset': (response) => response.socket.resetAndDestroy(),
  '/not-http': raw('SSH-2.0-OpenSSH\r\n\r\n'),
  '/bad-length': raw('HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n'),
  '/bad-chunk': raw('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n'),
});

/**
 * Runs each line with curl and with qhttp, and compares all that they do. A line is the exit code, then the arguments.
 * A leading slash stands for the server, `NAME=VALUE` in capitals sets the environment, and out/half holds `0123`.
 */
export function besideCurl(title, lines) {
  describe(`qhttp beside curl: ${title}`, () => {
    needProgram('curl');
    inEmptyFolder();
    const site = useServer();
    const other = useServer();
    const secure = useServer({ tls: true });

    const tell = (request, response) =>
      response.end(
        `${request.httpVersion} ${request.socket.getProtocol()} ${request.socket.getPeerCertificate().subject?.CN}`,
      );
    /** Each is made only for a line that names it. */
    const places = {
      HOST: () => site.host,
      PORT: () => new URL(site.url).port,
      OTHER: () => other.host,
      SECURE: () => secure.url,
      CLOSED: closedPort,
      SOCKS: async () => (await serveSocks({ login: 'u:p' })).url,
      TUNNEL: async () => (await serveProxy({ forwards: false })).url,
      async RENAMED() {
        const names = ({ headers, socket }, response) => response.end(`${headers.host} ${socket.servername}`);
        return new URL((await serve(names, { tls: certificates.otherName })).url).host;
      },
      MODERN: async () => (await serve(tell, { h2: true })).url,
      OLDER: async () => (await serve(tell, { tls: { maxVersion: 'TLSv1.2' } })).url,
      PICKY: async () => (await serve(tell, { tls: { requestCert: true, ca } })).url,
      async SOCKET() {
        const server = createServer(({ url, headers }, response) =>
          url === '/away'
            ? reply(302, { Location: 'http://other.test/' })(response)
            : response.end(`${headers.host} ${url}`),
        );
        await new Promise((resolve) => server.listen('socket', resolve));
        afterTest(() => server.close());
        return 'socket';
      },
    };

    /** All that one run does: what the servers see, what it prints and writes, and how it exits. */
    async function observe(run, args) {
      for (const server of [site, other, secure]) Object.assign(server, { routes: routesFor(other), requests: [] });
      rmSync('out', { recursive: true, force: true });
      mkdirSync('out');
      writeFileSync('out/half', '0123');
      const { code, bytes } = await run(args, { stdin: 'from\nstdin\n' });
      const files = Object.entries(filesIn('out')).map(([name, text]) => [
        name,
        name === 'jar'
          ? text
              .split('\n')
              .filter((line) => !/^(# |$)/.test(line))
              .sort()
          : text,
        statSync(`out/${name}`).mtime.toUTCString() === DATE,
      ]);
      const requests = [site, other, secure].map((server) => server.requests.map((one) => comparable(one, args)));
      if (args.includes('-Z')) for (const list of requests) list.sort((a, b) => a.url.localeCompare(b.url));
      return { code, stdout: withUpperEscapes(bytes.toString('latin1')), files, beside: readdirSync('.'), requests };
    }

    for (const [code, ...line] of lines) {
      it(`${line.join(' ')} → ${code}`, async () => {
        setProxyEnvironment();
        for (const [name, content] of Object.entries(INPUTS)) writeFileSync(name, content);
        let words = line.map((word) => word.replace(/^\/(?!dev\/)/, 'http://HOST/'));
        for (const [name, make] of Object.entries(places)) {
          const place = words.some((word) => word.includes(name)) && (await make());
          words = words.map((word) => word.replaceAll(name, place));
        }
        while (/^([A-Z_]+|\w+_proxy)=/.test(words[0])) setVariable(...words.shift().split('='));

        const expected = await observe(curl, words);
        assert.equal(expected.code, code, "curl's exit code");
        assert.deepEqual(await observe(qhttp, words), expected);
      });
    }
  });
}

function setVariable(name, value) {
  const earlier = process.env[name];
  process.env[name] = value;
  afterTest(() => (earlier === undefined ? delete process.env[name] : (process.env[name] = earlier)));
}

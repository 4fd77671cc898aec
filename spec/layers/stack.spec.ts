import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { CookieJar } from 'tough-cookie';
import { ca, certificates } from '../support/certificates.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { basic, basicGate, digestGate, guarded, sent } from '../support/logins.js';
import { serveProxy, serveSocks } from '../support/proxies.js';
import { answer, refusedPort, serve, serveRaw } from '../support/servers.js';

const PROXIES = {
  'an HTTP proxy': () => serveProxy({ gate: digestGate({ user: 'pat', password: 'gate' }) }),
  'an https proxy': () => serveProxy({ gate: basicGate('pat', 'gate'), tls: true }),
  SOCKS5: () => serveSocks({ login: 'pat:gate' }),
};

describe('all layers together', () => {
  for (const [proxyKind, startProxy] of Object.entries(PROXIES)) {
    for (const [originKind, options] of Object.entries({ http: {}, https: { tls: true }, 'HTTP/2': { h2: true } })) {
      it(`a Digest login through ${proxyKind} to ${originKind} is redirected, given a cookie, retried and decoded`, async () => {
        const replies = [
          [307, { location: '/new', 'set-cookie': 's=1' }],
          [503, { 'retry-after': 0 }],
          [307, { location: '/new' }],
          [200, { 'content-encoding': 'gzip' }],
        ];
        const reply = (request, response) => response.writeHead(...replies.shift()).end(gzipSync(request.body));
        const [server, proxy] = await Promise.all([serve(guarded(digestGate(), reply), options), startProxy()]);
        const http = client(server.url, {
          ...{
            followRedirects: true,
            cookieJar: true,
            decompress: true,
            retry: 1,
            http2: true,
            pipelining: 4,
            tls: { ca },
          },
          auth: { user: 'ann', password: 'secret' },
          proxy: proxy.url.replace('//', '//pat:gate@'),
          beforeSend: (header) => header.setValue('X-Trace', header.path()),
        });
        const trace = recordSignals(http);
        await http.wait(http.put('/old', new Blob(['data'])));
        assert.deepEqual(trace.lines, [
          ...['requestStarted 1', 'redirected 307 /new', 'retrying 1 HttpStatus', 'redirected 307 /new'],
          ...['responseHeaderReceived 200', 'readyRead data', 'requestFinished 1 ok', 'done ok'],
        ]);
        assert.deepEqual(sent(server, 'x-trace'), ['/old', '/old', '/new', '/old', '/new']);
        assert.deepEqual(sent(server, 'cookie'), [undefined, undefined, 's=1', 's=1', 's=1']);
        assert.deepEqual(sent(server, 'proxy-authorization'), Array(5).fill(undefined));
        assert.lengthOf(
          proxy.sockets.filter((socket) => !socket.destroyed && !socket.writableEnded),
          1,
        );
      });
    }
  }
});

describe('secrets', () => {
  const SECRET = 'hunter2';
  const spellings = new RegExp([SECRET, basic('u', SECRET).slice(6, -2)].join('|'));

  it('stay away from an origin that is reached by redirect or URL, whatever it asks for', async () => {
    const asking = { requestCert: true, rejectUnauthorized: false, ca };
    const demand = { 'www-authenticate': 'Basic realm="x"', 'proxy-authenticate': 'Basic realm="x"' };
    const other = await serve(({ url }, response) => response.writeHead(Number(url.slice(1)), demand).end(), {
      tls: asking,
    });
    const shown = [];
    other.server.on('secureConnection', (socket) => shown.push(socket.getPeerCertificate().subject));
    const otherUrl = `https://localhost:${other.port}`;
    const home = await serve(
      ({ url }, response) => response.writeHead(302, { location: otherUrl + url, 'set-cookie': `s=${SECRET}` }).end(),
      { tls: true },
    );
    const proxy = await serveProxy({ gate: basicGate('u', SECRET) });
    for (const auth of [
      { user: 'u', password: SECRET, preemptive: true },
      { bearer: SECRET },
      { bearer: () => SECRET },
    ]) {
      const http = client(home.url, {
        ...{ auth, followRedirects: true, cookieJar: true, tls: { ca, ...certificates.client } },
        headers: { 'X-Api-Key': SECRET, Cookie: `own=${SECRET}` },
        proxy: proxy.url.replace('//', `//u:${SECRET}@`),
        beforeSend: (header) => header.setValue('X-Signature', SECRET),
      });
      for (const path of ['/401', '/407']) {
        await failureOf(http.wait(http.get(path, { headers: { 'X-Once': SECRET } })));
        await failureOf(http.wait(http.get(new URL(otherUrl + path))));
      }
    }
    assert.lengthOf(other.requests, 12);
    assert.notMatch(other.requests.flatMap(({ rawHeaders }) => rawHeaders).join(), spellings);
    assert.deepEqual(shown.filter(Boolean), []);
  });

  it('appear in no error', async () => {
    const cookie = { 'Set-Cookie': `s=${SECRET}` };
    const replies = {
      '/loop': answer('', { status: 302, headers: { ...cookie, Location: `/loop?key=${SECRET}` } }),
      '/scheme': answer('', { status: 302, headers: { Location: `ftp://u:${SECRET}@host/?key=${SECRET}` } }),
      '/invalid': answer('', { status: 302, headers: { Location: `http://u:${SECRET}@[?key=${SECRET}` } }),
      '/401': answer(SECRET, { status: 401, headers: cookie }),
      '/503': answer(SECRET, { status: 503, headers: cookie }),
      '/gzip': answer(SECRET, { headers: { ...cookie, 'Content-Encoding': 'gzip' } }),
      '/garbled': `HTTP/1.1 200 OK\r\nSet-Cookie: s=\0${SECRET}\r\n\r\n`,
    };
    const server = await serveRaw(({ path, socket }) => socket.write(replies[path.split('?')[0]]));
    const withLogin = (url) => url.replace('//', `//u:${SECRET}@`);
    const proxies = [await serveProxy({ gate: basicGate() }), await serveSocks({ login: 'a:b' })].map(({ url }) => url);
    proxies.push(`http://127.0.0.1:${await refusedPort()}`, 'ftp://proxy.test');
    const cookieJar = new CookieJar();
    const errors = [];
    const fail = async (url, options) => {
      const http = client({
        cookieJar,
        followRedirects: 2,
        decompress: true,
        failOnStatus: true,
        retry: { limit: 1, maxDelay: 1 },
        auth: { bearer: SECRET },
        ...options,
      });
      http.on('retrying', (_attempt, _delayMs, error) => errors.push(error));
      errors.push(await failureOf(http.wait(http.get(`${withLogin(url)}?key=${SECRET}`))));
    };
    for (const path of Object.keys(replies)) await fail(server.url + path);
    for (const proxy of proxies)
      for (const url of ['http://a.test/', 'https://a.test/']) await fail(url, { proxy: () => withLogin(proxy) });
    assert.sameMembers(
      [...new Set(errors.map(({ code }) => code))],
      [
        ...['TooManyRedirects', 'InvalidResponseHeader', 'AuthenticationRequiredError', 'HttpStatus', 'DecodingError'],
        ...['ProxyAuthenticationRequiredError', 'ProxyError', 'ConnectionRefused'],
      ],
    );
    assert.notMatch(inspect(errors, { depth: null, showHidden: true }) + JSON.stringify(errors), spellings);
  });
});

import { Readable } from 'node:stream';
import { assert } from 'chai';
import { QHttp, QNetworkProxy } from '../../lib/index.js';
import { ca } from '../support/certificates.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { basic, basicGate, digestGate, guarded, sent } from '../support/logins.js';
import { serveProxy, serveSocks, setProxyEnvironment } from '../support/proxies.js';
import { refusedPort, serve, UNKNOWN_HOST } from '../support/servers.js';

const hello = (_request, response) => response.end('hello');
const withLogin = (url, login = 'ann:secret') => url.replace('//', `//${login}@`);
const get = (http, target = '/', options = {}) => http.wait(http.get(target, options));

describe('an HTTP proxy', () => {
  it('gets the full URL of an http request, and no CONNECT', async () => {
    const [server, proxy] = await Promise.all([serve(hello), serveProxy({ tunnels: false })]);
    const url = `http://only-the-proxy-knows.test:${server.port}`;
    assert.equal((await get(client(url, { proxy: proxy.url }), '/a?b')).text(), 'hello');
    assert.deepEqual(proxy.lines(), [`GET ${url}/a?b`]);
    assert.deepEqual(sent(server, 'host'), [new URL(url).host]);
  });

  it('can be named in every way, and switched off again', async () => {
    const [server, proxy] = await Promise.all([serve(hello), serveProxy()]);
    const http = client(server.url);
    setProxyEnvironment({ http_proxy: proxy.url });
    const on = [
      ...[proxy.url, `127.0.0.1:${proxy.port}`, new URL(proxy.url), 'env', () => proxy.url, () => 'env'].map((form) => [
        form,
      ]),
      ['127.0.0.1', proxy.port],
      [new QNetworkProxy(QNetworkProxy.HttpProxy, '127.0.0.1', proxy.port)],
      [new QNetworkProxy(QNetworkProxy.HttpCachingProxy, '127.0.0.1', proxy.port)],
      [new QNetworkProxy()],
    ];
    const off = [[null], [''], ['', 0], [new QNetworkProxy(QNetworkProxy.NoProxy)], [() => null]];
    for (const args of [...on, ...off]) {
      http.setProxy(...args);
      await get(http);
    }
    assert.deepEqual([proxy.requests.length, server.requests.length], [on.length, on.length + off.length]);
  });

  it('refuses a URL that it cannot use, without quoting the login', () => {
    for (const proxy of [
      'ftp://u:hunter2@host',
      'socks4://host',
      'http://',
      'http://u:hunter2#@host',
      'http://u:123/hunter2@host',
      'host:99999',
      7,
    ]) {
      assert.throws(() => new QHttp({ proxy }), TypeError, /^(?!.*hunter2).*proxy/);
    }
  });

  for (const tls of [false, true]) {
    describe(`its login, on the way to ${tls ? 'https' : 'http'}`, () => {
      const setUp = async (gate, login, handler = hello) => {
        const [server, proxy] = await Promise.all([serve(handler, { tls }), serveProxy({ gate })]);
        const http = client(server.url, { tls: { ca }, proxy: login ? withLogin(proxy.url, login) : proxy.url });
        return { server, proxy, http };
      };

      it('is Basic from the URL, after one 407, and never reaches the origin', async () => {
        const { server, proxy, http } = await setUp(basicGate('u', 'p@ss'), 'u:p%40ss');
        await get(http);
        http.close();
        await get(http);
        assert.deepEqual(sent(proxy, 'proxy-authorization'), [undefined, basic('u', 'p@ss'), basic('u', 'p@ss')]);
        assert.notMatch(server.requests.flatMap(({ rawHeaders }) => rawHeaders).join(), /authorization/i);
      });

      it('is Digest, for a POST too', async () => {
        const { server, proxy, http } = await setUp(digestGate({ algorithm: 'SHA-256' }), 'ann:secret');
        await http.wait(http.post('/a?b', 'data'));
        http.close();
        await get(http);
        assert.deepEqual([proxy.requests.length, `${server.requests[0].body}`], [3, 'data']);
      });

      it('is asked of a listener, and fails if it is not given', async () => {
        const { proxy, http } = await setUp(basicGate(), 'ann:wrong');
        const error = await failureOf(get(http));
        assert.deepEqual([error.code, error.status], ['ProxyAuthenticationRequiredError', 407]);
        assert.include(error.message, `the proxy 127.0.0.1:${proxy.port}`);
        let question;
        http.on('proxyAuthenticationRequired', (asker, authenticator) => {
          question = [asker.type(), asker.port(), authenticator.realm(), authenticator.user()];
          authenticator.setPassword('secret');
        });
        await get(http);
        assert.deepEqual(question, [QNetworkProxy.HttpProxy, proxy.port, 'files', 'ann']);
      });

      it("may be a header of the user's, which goes to the proxy alone", async () => {
        const { server, http } = await setUp(basicGate());
        await get(http, '/', { headers: { 'Proxy-Authorization': basic('ann', 'secret') } });
        assert.deepEqual(sent(server, 'proxy-authorization'), [undefined]);
      });

      it("is not offered for the origin's 401", async () => {
        const { server, http } = await setUp(basicGate(), 'ann:secret', guarded(basicGate()));
        assert.equal((await failureOf(get(http))).code, 'AuthenticationRequiredError');
        assert.deepEqual(sent(server, 'authorization'), [undefined]);
      });

      it(tls ? 'costs a stream nothing' : 'cannot send a stream twice', async () => {
        const { http } = await setUp(basicGate(), 'ann:secret');
        const outcome = await http.wait(http.post('/', Readable.from(['once']))).catch((error) => error);
        assert.equal(outcome.code ?? outcome.status, tls ? 200 : 'DeviceError');
      });
    });
  }

  it('gets a new connection after its 407 to a body of 64 KiB, which it may not have read', async () => {
    for (const [size, connections] of [
      [65_535, 1],
      [65_536, 2],
    ]) {
      const proxy = await serve(({ headers }, response) =>
        response.writeHead(headers['proxy-authorization'] ? 200 : 407, { 'proxy-authenticate': 'Basic' }).end(),
      );
      const http = client('http://origin.test', { proxy: withLogin(proxy.url) });
      await http.wait(http.post('/', Buffer.alloc(size)));
      assert.lengthOf(proxy.sockets, connections);
    }
  });

  it('is named when it is the one that cannot be reached', async () => {
    const port = await refusedPort();
    for (const [proxy, code] of [
      [`http://127.0.0.1:${port}`, 'ConnectionRefused'],
      [`socks5://127.0.0.1:${port}`, 'ConnectionRefused'],
      [`http://${UNKNOWN_HOST}:${port}`, 'HostNotFound'],
    ]) {
      const error = await failureOf(get(client('https://origin.test', { proxy })));
      assert.equal(error.code, code);
      assert.include(error.message, `the proxy ${new URL(proxy).host}`);
    }
  });

  it("does not let its 407 set the origin's cookies", async () => {
    const proxy = await serve((_request, response) =>
      response.writeHead(proxy.requests.length === 1 ? 407 : 200, { 'set-cookie': 'a=1' }).end(),
    );
    const http = client('http://origin.test', { proxy: proxy.url, cookieJar: true });
    await failureOf(get(http));
    await get(http);
    assert.deepEqual(sent(proxy, 'cookie'), [undefined, undefined]);
  });
});

describe('a proxy function', () => {
  it('is asked again for each hop, which resolves against the origin', async () => {
    const b = await serve(hello);
    const a = await serve((request, response) =>
      response.writeHead(302, { location: request.url === '/' ? '/next' : b.url }).end(),
    );
    const proxy = await serveProxy();
    const asked = [];
    const choose = async (url) => (asked.push(url), url.startsWith(`${a.url}/`) ? proxy.url : null);
    assert.equal((await get(client(a.url, { proxy: choose, followRedirects: true }))).text(), 'hello');
    assert.deepEqual(asked, [`${a.url}/`, `${a.url}/next`, `${b.url}/`]);
    assert.deepEqual(proxy.lines(), [`GET ${a.url}/`, `GET ${a.url}/next`]);
  });

  it('may give a PAC answer, whose first usable entry counts', async () => {
    const [server, proxy, secure, socks] = await Promise.all([
      serve(hello),
      serveProxy(),
      serveProxy({ tls: true }),
      serveSocks(),
    ]);
    const at = ({ port }) => `127.0.0.1:${port}`;
    for (const answer of [
      'DIRECT',
      `direct; PROXY ${at(proxy)}`,
      `PROXY ${at(proxy)};DIRECT`,
      ` ; QUIC ${at(secure)} ;SOCKS ${at(socks)};\tproxy  ${at(proxy)} `,
      `HTTPS ${at(secure)}`,
      `SOCKS5 ${at(socks)}; DIRECT`,
    ]) {
      await get(client(server.url, { proxy: () => answer, tls: { ca } }));
    }
    assert.deepEqual(
      [server.requests, proxy.requests, secure.requests, socks.targets].map(({ length }) => length),
      [6, 2, 1, 1],
    );
  });

  it('never goes direct when it throws or has no usable answer', async () => {
    const server = await serve(hello);
    for (const proxy of [() => Promise.reject(new Error('no script')), () => 'SOCKS 127.0.0.1:1', () => 7]) {
      const error = await failureOf(get(client(server.url, { proxy })));
      assert.equal(error.code, 'ProxyError');
      assert.include(error.message, 'cannot choose a proxy');
    }
    assert.isEmpty(server.sockets);
  });
});

describe("proxy: 'env'", () => {
  it('reads the variables in their order', async () => {
    const [plain, secure, first, second] = await Promise.all([
      serve(hello),
      serve(hello, { tls: true }),
      serveProxy(),
      serveProxy(),
    ]);
    for (const [server, variables, expected] of [
      [plain, { http_proxy: first.url, HTTP_PROXY: second.url, all_proxy: second.url }, 'first'],
      [plain, { http_proxy: '', HTTP_PROXY: ` ${first.url}/ ` }, 'first'],
      [plain, { HTTP_PROXY: first.url, REQUEST_METHOD: 'GET' }, 'direct'],
      [plain, { https_proxy: first.url }, 'direct'],
      [plain, { ALL_PROXY: first.url }, 'first'],
      [secure, { http_proxy: first.url }, 'direct'],
      [secure, { HTTPS_PROXY: first.url, all_proxy: second.url }, 'first'],
      [secure, { https_proxy: first.url, NO_PROXY: 'a.test, 127.0.0.0/8' }, 'direct'],
      [plain, { http_proxy: first.url, no_proxy: `127.0.0.1:${plain.port}` }, 'direct'],
      [plain, { http_proxy: first.url, no_proxy: `127.0.0.1:${secure.port}` }, 'first'],
      [secure, { https_proxy: first.url, no_proxy: 'a.test', NO_PROXY: '*' }, 'first'],
    ]) {
      setProxyEnvironment(variables);
      await get(client(server.url, { proxy: 'env', tls: { ca } }));
      assert.equal(first.requests.splice(0).length ? 'first' : 'direct', expected, JSON.stringify(variables));
    }
    assert.isEmpty(second.requests);
  });

  it("takes GNOME's socks:// for SOCKS5", async () => {
    const [server, socks] = await Promise.all([serve(hello), serveSocks()]);
    setProxyEnvironment({ all_proxy: `socks://127.0.0.1:${socks.port}/` });
    await get(client(server.url, { proxy: 'env' }));
    assert.deepEqual(socks.targets, [`127.0.0.1:${server.port}`]);
  });

  it('is not the default of a QHttp', async () => {
    const [server, proxy] = await Promise.all([serve(hello), serveProxy()]);
    setProxyEnvironment({ http_proxy: proxy.url });
    await get(client(server.url));
    assert.isEmpty(proxy.requests);
  });

  it('fails only the command whose variable is wrong, and names it', async () => {
    const server = await serve(hello);
    setProxyEnvironment({ https_proxy: 'ftp://proxy.test' });
    const http = client({ proxy: 'env', pipelining: 2 });
    const trace = recordSignals(http);
    http.get(server.url);
    assert.include((await failureOf(get(http, server.url.replace('http', 'https')))).message, 'https_proxy: ');
    assert.includeMembers(trace.lines, ['requestFinished 1 ok', 'requestFinished 2 ProxyError']);
  });
});

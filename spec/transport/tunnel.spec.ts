import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import net from 'node:net';
import { promisify } from 'node:util';
import { assert } from 'chai';
import { QNetworkProxy } from '../../lib/index.js';
import { ca, certificates } from '../support/certificates.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { basicGate, sent } from '../support/logins.js';
import { serveProxy, serveSocks } from '../support/proxies.js';
import { listen, refusedPort, serve, serveRaw } from '../support/servers.js';

const echo = (request, response) => response.end(request.body.length ? request.body : 'hello');
const get = (http, options = {}) => http.wait(http.get('/', options));
const via = (proxy, url, options) => client(url, { proxy, tls: { ca }, ...options });

const PROXIES = { http: () => serveProxy(), https: () => serveProxy({ tls: true }), socks5: () => serveSocks() };
const ORIGINS = { http: {}, https: { tls: true }, 'HTTP/2': { h2: true } };

describe('every route', () => {
  for (const [proxyKind, startProxy] of Object.entries(PROXIES)) {
    for (const [originKind, options] of Object.entries(ORIGINS)) {
      it(`carries ${originKind} through a ${proxyKind} proxy, on one connection`, async () => {
        const [server, proxy] = await Promise.all([serve(echo, options), startProxy()]);
        const http = via(proxy.url, server.url, { http2: true });
        const trace = recordSignals(http, { states: true });
        const data = randomBytes(1_000_000);
        const [first, second] = await Promise.all([get(http), http.wait(http.post('/', data))]);
        assert.deepEqual([first.text(), first.header.majorVersion()], ['hello', options.h2 ? 2 : 1]);
        assert.isTrue(second.body.equals(data));
        assert.lengthOf(proxy.sockets, 1);
        assert.deepEqual(
          trace.lines.slice(1, 4),
          ['Connecting', 'Sending', 'Reading'].map((state) => `stateChanged ${state}`),
        );
      });
    }
  }

  it('lets a script finish its requests, and then exit by itself', async () => {
    const slowly = (_request, response) => setTimeout(() => response.end('ok'), 20);
    const servers = await Promise.all(Object.values(ORIGINS).map((options) => serve(slowly, options)));
    const proxies = await Promise.all(Object.values(PROXIES).map((start) => start()));
    const script = `
      import { QHttp } from ${JSON.stringify(new URL('../../lib/index.ts', import.meta.url))};
      const { ca, urls, proxies } = JSON.parse(process.argv[1]);
      for (const proxy of [null, ...proxies]) for (const url of urls) {
        // With no timeouts, only the socket keeps the process alive.
        const http = new QHttp(url, { proxy, tls: { ca }, http2: true, idleTimeout: 0, connectTimeout: 0 });
        for (const round of [1, 2]) process.stdout.write((await http.wait(http.get('/'))).text());
      }
      setTimeout(() => console.log(' but something is still open'), 1000).unref();`;
    const input = JSON.stringify({ ca, urls: servers.map(({ url }) => url), proxies: proxies.map(({ url }) => url) });
    const { stdout } = await promisify(execFile)(process.execPath, [
      '--import',
      'tsx',
      '--input-type=module',
      '-e',
      script,
      input,
    ]);
    assert.equal(stdout, 'ok'.repeat(24));
  }).timeout(60_000);
});

describe('a CONNECT tunnel', () => {
  it('shows the proxy only the host and the User-Agent', async () => {
    const [server, proxy] = await Promise.all([serve(echo, { tls: true }), serveProxy({ forwards: false })]);
    await get(via(proxy.url, server.url, { auth: { bearer: 't' }, headers: { 'X-Key': 'k' } }));
    assert.deepEqual(proxy.lines(), [`CONNECT 127.0.0.1:${server.port}`]);
    assert.includeMembers(['host', 'connection', 'user-agent'], Object.keys(proxy.requests[0].headers));
  });

  it("checks the origin's certificate by the origin's name, and the proxy's by its own", async () => {
    const [server, proxy, badProxy] = await Promise.all([
      serve(echo, { tls: certificates.otherName }),
      serveProxy({ tls: true }),
      serveProxy({ tls: certificates.selfSigned }),
    ]);
    await get(via(proxy.url, `https://other.test:${server.port}`));
    const wrongName = await failureOf(get(via(proxy.url, server.url)));
    const untrusted = await failureOf(get(via(badProxy.url, server.url)));
    assert.deepEqual([wrongName.code, untrusted.code], ['SslError', 'SslError']);
    assert.notInclude(wrongName.message, 'proxy');
    assert.include(untrusted.message, `the proxy 127.0.0.1:${badProxy.port}`);
    assert.deepEqual([server.requests.length, badProxy.requests.length], [1, 0]);
  });

  it('shows a client certificate to the origin and not to the proxy', async () => {
    const asking = { requestCert: true, rejectUnauthorized: false, ca };
    const [server, proxy] = await Promise.all([serve(echo, { tls: asking }), serveProxy({ tls: asking })]);
    const atProxy = next(proxy.server, 'secureConnection');
    await get(via(proxy.url, server.url, { tls: { ca, ...certificates.client } }));
    assert.deepEqual([server.requests[0].socket.authorized, (await atProxy)[0].authorized], [true, false]);
  });

  it("fails with ProxyError and the proxy's status, which is never the origin's answer", async () => {
    const [open, closed] = await Promise.all([serveProxy(), serveProxy({ tunnels: false })]);
    const url = `https://127.0.0.1:${await refusedPort()}`;
    for (const [proxy, status] of [
      [closed, 403],
      [open, 502],
    ]) {
      const http = via(proxy.url, url);
      const trace = recordSignals(http);
      const error = await failureOf(get(http));
      assert.equal(error.status, status);
      assert.include(error.message, `the proxy 127.0.0.1:${proxy.port} gave no tunnel`);
      assert.deepEqual(trace.lines, ['requestStarted 1', 'requestFinished 1 ProxyError', 'done ProxyError']);
    }
  });

  it('does not answer a 407 from inside the tunnel', async () => {
    const server = await serve(
      (_request, response) => response.writeHead(407, { 'proxy-authenticate': 'Basic realm="x"' }).end(),
      { tls: true },
    );
    const proxy = await serveProxy({ gate: basicGate() });
    const http = via(proxy.url.replace('//', '//ann:secret@'), server.url);
    let questions = 0;
    http.on('proxyAuthenticationRequired', () => questions++);
    await failureOf(get(http));
    assert.deepEqual([questions, sent(server, 'proxy-authorization')], [0, [undefined]]);
  });

  it('takes the HTTP/1.0 answer of a small proxy', async () => {
    const server = await serve(echo, { tls: true });
    const proxy = await listen(
      net.createServer((socket) =>
        socket.once('data', () => {
          socket.write('HTTP/1.0 200 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n');
          socket.pipe(net.connect(server.port, '127.0.0.1').on('error', () => {})).pipe(socket);
        }),
      ),
    );
    assert.equal((await get(via(proxy.url, server.url))).text(), 'hello');
  });

  it('is tried again after a 503 or a hang-up, and not after a 403', async () => {
    const replies = ['HTTP/1.1 503 Busy\r\n\r\n', '', 'HTTP/1.1 403 No\r\n\r\n'];
    const proxy = await serveRaw(({ socket }, index) => socket.end(replies[index]));
    const error = await failureOf(get(via(proxy.url, 'https://origin.test', { retry: { limit: 5, maxDelay: 1 } })));
    assert.deepEqual([error.status, proxy.requests.length], [403, 3]);
  });
});

describe('SOCKS5', () => {
  it('leaves the lookup to the proxy, and logs in', async () => {
    const [server, socks] = await Promise.all([serve(echo), serveSocks({ login: 'ü:p@ss' })]);
    const url = `http://only-the-proxy-knows.test:${server.port}`;
    await get(via(socks.url.replace('//', '//%C3%BC:p%40ss@'), url));
    await get(via(new QNetworkProxy(QNetworkProxy.Socks5Proxy, '127.0.0.1', socks.port, 'ü', 'p@ss'), url));
    assert.deepEqual(socks.targets, Array(2).fill(new URL(url).host));
    assert.deepEqual(server.paths(), ['/', '/']);
  });

  it('says whose fault it is', async () => {
    const socks = await serveSocks({ login: 'ann:secret' });
    const url = `http://127.0.0.1:${await refusedPort()}`;
    for (const [login, expected, retries] of [
      ['', 'it wants a login', 0],
      ['ann:wrong@', 'it refused the login', 0],
      ['ann:secret@', 'that host refused the connection', 1],
    ]) {
      const http = via(`socks5h://${login}127.0.0.1:${socks.port}`, url, { retry: { limit: 1, maxDelay: 1 } });
      const trace = recordSignals(http);
      const error = await failureOf(get(http));
      assert.equal(error.code, 'ProxyError');
      assert.include(error.message, expected);
      assert.lengthOf(
        trace.lines.filter((line) => line.startsWith('retrying')),
        retries,
      );
    }
  });

  for (const [what, replies, expected, retries] of [
    ['another protocol', [[72, 84, 84, 80]], 'it does not speak SOCKS5', 0],
    ['a method that was not offered', [[5, 1]], 'not offered (1)', 0],
    [
      'a rule',
      [
        [5, 0],
        [5, 2, 0, 1, 0, 0, 0, 0, 0, 0],
      ],
      'its rules forbid it',
      0,
    ],
    [
      'a host out of reach',
      [
        [5, 2],
        [1, 0],
        [5, 4, 0, 1, 0, 0, 0, 0, 0, 0],
      ],
      'cannot find or reach that host',
      1,
    ],
    [
      'a failure with no words of its own',
      [
        [5, 0],
        [5, 7, 0, 1, 0, 0, 0, 0, 0, 0],
      ],
      'SOCKS5 failure 7',
      0,
    ],
    [
      'a hang-up after the login',
      [
        [5, 2],
        [1, 0],
      ],
      'it closed the connection',
      1,
    ],
  ]) {
    it(`tells ${what} from the proxy's replies`, async () => {
      const script = (socket) => {
        const left = [...replies];
        socket.on('data', () => (left.length > 0 ? socket.write(Buffer.from(left.shift())) : socket.end()));
      };
      const proxy = await listen(net.createServer(script), 'socks5');
      const http = via(proxy.url.replace('//', '//u:p@'), 'http://origin.test', { retry: { limit: 1, maxDelay: 1 } });
      const trace = recordSignals(http);
      assert.include((await failureOf(get(http))).message, expected);
      assert.lengthOf(
        trace.lines.filter((line) => line.startsWith('retrying')),
        retries,
      );
    });
  }

  it('takes a password of 255 bytes and refuses one of 256', async () => {
    const password = 'p'.repeat(255);
    const [server, socks] = await Promise.all([serve(echo), serveSocks({ login: `u:${password}` })]);
    await get(via(`socks5://u:${password}@127.0.0.1:${socks.port}`, server.url));
    const error = await failureOf(get(via(`socks5://u:${password}p@127.0.0.1:${socks.port}`, server.url)));
    assert.include(error.message, 'fixed limit of 255 bytes');
  });
});

for (const scheme of ['http', 'socks5']) {
  describe(`a faulty ${scheme} proxy`, () => {
    const start = async (onData) => {
      const proxy = await listen(
        net.createServer((socket) => socket.on('data', () => onData(socket))),
        scheme,
      );
      return { proxy, connect: (options) => via(proxy.url, 'https://origin.test', options) };
    };

    it('gives ProxyError when it hangs up, resets or talks nonsense', async () => {
      for (const fault of [
        (socket) => socket.end(),
        (socket) => socket.resetAndDestroy(),
        (socket) => socket.write('220 mail ready\r\n\r\n'),
      ]) {
        assert.equal((await failureOf(get((await start(fault)).connect()))).code, 'ProxyError');
      }
    });

    it('gives Timeout, with its name, when it is silent', async () => {
      const { connect, proxy } = await start(() => {});
      const error = await failureOf(get(connect({ connectTimeout: 100 })));
      assert.equal(error.code, 'Timeout');
      assert.include(error.message, `the proxy 127.0.0.1:${proxy.port}`);
    });

    it('loses its connection at an abort', async () => {
      const { connect, proxy } = await start(() => http.abort());
      const http = connect();
      const closed = next(proxy.server, 'connection').then(([socket]) => next(socket, 'close'));
      assert.equal((await failureOf(get(http))).code, 'Aborted');
      await closed;
    });
  });
}

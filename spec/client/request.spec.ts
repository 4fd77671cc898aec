import { PassThrough, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { CookieJar } from 'tough-cookie';
import { request } from '../../lib/index.js';
import { ca, certificates } from '../support/certificates.js';
import { failureOf } from '../support/client.js';
import { basicGate, guarded, sent } from '../support/logins.js';
import { serveProxy, setProxyEnvironment } from '../support/proxies.js';
import { serve } from '../support/servers.js';

const hello = (_request, response) => response.end('hello');
const notFound = (_request, response) => response.writeHead(404).end('{"why":"gone"}');

describe('request()', () => {
  beforeEach(() => setProxyEnvironment());

  it('retries, follows, decodes and uses the proxy of the environment', async () => {
    const replies = [
      [503, { 'retry-after': 0 }],
      [429, { 'retry-after': 0 }],
      [302, { location: '/new' }],
      [200, { 'content-encoding': 'gzip' }],
    ];
    const server = await serve((_request, response) => response.writeHead(...replies.shift()).end(gzipSync('{"a":1}')));
    const proxy = await serveProxy();
    setProxyEnvironment({ http_proxy: proxy.url });
    const result = await request(`${server.url}/old`, { query: { q: 'a&b' } });
    assert.deepEqual([result.status, result.url, result.json()], [200, `${server.url}/new`, { a: 1 }]);
    assert.deepEqual(server.paths(), [...Array(3).fill('/old?q=a%26b'), '/new']);
    assert.lengthOf(proxy.requests, 4);
  });

  it('lets each of those be switched off', async () => {
    const server = await serve(({ url }, response) =>
      response.writeHead(Number(url.slice(1)), { location: '/200' }).end(),
    );
    const proxy = await serveProxy();
    setProxyEnvironment({ http_proxy: proxy.url });
    const plain = { retry: 0, followRedirects: false, failOnStatus: false, decompress: false, proxy: null };
    for (const status of [302, 503]) assert.equal((await request(`${server.url}/${status}`, plain)).status, status);
    assert.deepEqual([sent(server, 'accept-encoding'), proxy.requests], [[undefined, undefined], []]);
  });

  it('rejects a 404 with its answer, and keeps the connection', async () => {
    const server = await serve(notFound);
    for (const url of [server.url, new URL(server.url)]) {
      const error = await failureOf(request(url));
      assert.deepEqual([error.code, error.status, error.response.json()], ['HttpStatus', 404, { why: 'gone' }]);
    }
    assert.lengthOf(server.sockets, 1);
  });

  it('is a POST when it has a body, unless told otherwise', async () => {
    const server = await serve(hello);
    for (const options of [{}, { data: null }, { data: '' }, { json: null }, { method: 'put', json: 1 }])
      await request(server.url, options);
    assert.deepEqual(
      server.requests.map(({ method, body }) => `${method} ${body}`),
      ['GET ', 'GET ', 'POST ', 'POST null', 'PUT 1'],
    );
  });

  it('runs calls side by side, and one failure leaves the others alone', async () => {
    const waiting = [];
    const server = await serve((incoming, response) => {
      if (waiting.push(() => (incoming.url === '/bad' ? notFound : hello)(incoming, response)) === 3)
        waiting.forEach((go) => go());
    });
    const outcomes = await Promise.allSettled(['/bad', '/a', '/b'].map((path) => request(server.url + path)));
    assert.deepEqual(
      outcomes.map(({ status }) => status),
      ['rejected', 'fulfilled', 'fulfilled'],
    );
  });

  it('shares idle connections, and no login or cookie', async () => {
    const server = await serve(
      guarded(basicGate(), (_request, response) => response.setHeader('set-cookie', 'a=1').end()),
    );
    const cookieJar = new CookieJar();
    await request(server.url.replace('//', '//ann:secret@'), { cookieJar });
    assert.equal((await failureOf(request(server.url, { cookieJar: true }))).code, 'AuthenticationRequiredError');
    assert.doesNotHaveAnyKeys(server.requests[2].headers, ['authorization', 'cookie']);
    assert.deepEqual([server.sockets.length, await cookieJar.getCookieString(server.url)], [1, 'a=1']);
  });

  for (const count of [64, 65]) {
    it(`keeps 64 idle connections of ${count}`, async () => {
      const held = [];
      const server = await serve((_request, response) => {
        if (held.push(response) === count) for (const each of held.splice(0)) each.end();
      });
      const allAtOnce = () => Promise.all(Array.from({ length: count }, () => request(server.url)));
      await allAtOnce();
      await allAtOnce();
      assert.lengthOf(server.sockets, 2 * count - 64);
    });
  }

  it('never lends a connection to a call that trusts less, or that has no client certificate', async () => {
    const tls = { requestCert: true, rejectUnauthorized: false, ca };
    const server = await serve(({ socket }, response) => response.end(`${socket.authorized}`), { tls });
    assert.equal((await request(server.url, { tls: { ca, ...certificates.client } })).text(), 'true');
    assert.equal((await request(server.url, { tls: { ca } })).text(), 'false');
    await request(server.url, { tls: { rejectUnauthorized: false } });
    assert.equal((await failureOf(request(server.url))).code, 'SslError');
  });

  it('ends `to` after a success and destroys it after a failure', async () => {
    const [good, bad] = await Promise.all([serve(hello), serve(notFound)]);
    const [filled, unfilled] = [new PassThrough(), new PassThrough()];
    assert.isEmpty((await request(good.url, { to: filled })).body);
    assert.equal(await text(filled), 'hello');
    const error = await failureOf(request(bad.url, { to: unfilled }));
    assert.strictEqual(unfilled.errored, error);
  });

  it('fails when `to` cannot be finished', async () => {
    const to = new Writable({
      write: (_chunk, _encoding, done) => done(),
      final: (done) => done(new Error('disk full')),
    });
    const error = await failureOf(request((await serve(hello)).url, { to }));
    assert.equal(error.code, 'DeviceError');
    assert.include(error.message, 'disk full');
  });

  it('stops at its signal, before or after the start, and at its timeout', async () => {
    const controller = new AbortController();
    const server = await serve(() => controller.abort());
    for (let round = 0; round < 2; round++) {
      assert.equal((await failureOf(request(server.url, { signal: controller.signal }))).code, 'Aborted');
    }
    assert.lengthOf(server.requests, 1);
    assert.equal((await failureOf(request(server.url, { timeout: 30 }))).code, 'Timeout');
  });

  it('reports both directions to their end before it resolves, also past a redirect', async () => {
    const server = await serve(({ method }, response) => {
      if (method === 'POST') return response.writeHead(303, { location: '/done' }).end();
      response.write('abc');
      response.end('de');
    });
    const [up, down] = [[], []];
    await request(server.url, {
      data: Buffer.alloc(500_000),
      onSendProgress: (p) => up.push(p),
      onProgress: (p) => down.push(p),
    });
    assert.include(up.at(-1), { done: 500_000, total: 500_000, etaSeconds: 0 });
    assert.include(down.at(-1), { done: 5, total: 5, etaSeconds: 0 });
    assert.hasAllKeys(down[0], ['done', 'total', 'bytesPerSecond', 'etaSeconds']);
  });

  it('rejects misuse with a TypeError, and sends nothing', async () => {
    const server = await serve(hello);
    for (const [url, options, expected] of [
      ['example.test/a', {}, 'a whole URL'],
      [new URL('ftp://example.test'), {}, 'Only http: and https:'],
      [server.url, { body: 'a' }, 'Unknown key "body"'],
      [server.url, { data: { a: 1 } }, '{ json }'],
      [server.url, { method: 'GET /' }, 'The method'],
      [server.url, { onProgress: true }, 'onProgress must be a function'],
    ]) {
      const error = await failureOf(request(url, options));
      assert.instanceOf(error, TypeError);
      assert.include(error.message, expected);
    }
    assert.isEmpty(server.sockets);
  });
});

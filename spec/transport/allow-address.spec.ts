import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { assert } from 'chai';
import { createClient, download, DownloadManager, QHttp, request, upload } from '../../lib/index.js';
import { apiOn } from '../client/support.js';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf } from '../support/client.js';
import { serveProxy, setProxyEnvironment } from '../support/proxies.js';
import { refusedPort, serve } from '../support/servers.js';

const hello = (_request, response) => response.end('hello');
const giving =
  (...addresses) =>
  (_name, _options, done) =>
    done(null, addresses);
const lookup = giving('127.0.0.1');
const codeOf = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.code,
  );

function temporaryFolder() {
  const folder = mkdtempSync(path.join(tmpdir(), 'qhttp-'));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Listens at `port` of a second loopback address. Gives the list of its connections. */
async function serveTwin(port) {
  const sockets = [];
  const server = http.createServer(hello).on('connection', (socket) => sockets.push(socket));
  await once(server.listen(port, '127.0.0.2'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  return sockets;
}

const FRONTS = {
  'request()': (url, options) => request(url, options),
  'a client': (url, options) => apiOn(url, options).get(''),
  'an extended client': (url, options) => apiOn(url, options).extend({ timeout: 9000 }).get(''),
  'a queue': (url, options) => {
    const queue = client(url, options);
    return queue.wait(queue.get('/'));
  },
  'download()': (url, options) => download(url, { ...options, to: path.join(temporaryFolder(), 'file') }),
  'upload()': (url, options) => {
    const file = path.join(temporaryFolder(), 'file');
    writeFileSync(file, 'content');
    return upload(file, url, options);
  },
};

describe('allowAddress', () => {
  beforeEach(() => setProxyEnvironment());

  for (const [front, call] of Object.entries(FRONTS)) {
    it(`refuses before any connection, once, and past the environment's proxy, in ${front}`, async () => {
      const [server, proxy] = [await serve(hello), await serveProxy()];
      setProxyEnvironment({ http_proxy: proxy.url });
      let lookups = 0;
      const counting = (...args) => (lookups++, lookup(...args));
      const url = `http://a.test:${server.port}/`;
      const error = await failureOf(call(url, { allowAddress: 'public', lookup: counting }));
      assert.deepEqual([error.code, lookups, server.sockets.length], ['AddressNotAllowed', 1, 0]);
      assert.include(error.message, 'the address 127.0.0.1 is not allowed');

      await call(url, { allowAddress: () => true, lookup });
      assert.isNotEmpty(server.requests);
      assert.isEmpty(proxy.sockets);
    });
  }

  it('sees one spelling of an address, however it is written', async () => {
    const server = await serve(hello);
    const seen = new Set();
    const options = { allowAddress: (address) => !seen.add(address), lookup: giving('::FFFF:7f00:1') };
    for (const host of [
      '127.1',
      '2130706433',
      '0x7f.0.0.1',
      '0177.0.0.1',
      '127.0.0.1.',
      '[::ffff:127.0.0.1]',
      'a.test',
    ]) {
      for (const scheme of ['http', 'https']) {
        assert.equal(await codeOf(request(`${scheme}://${host}:${server.port}/`, options)), 'AddressNotAllowed', host);
      }
    }
    assert.deepEqual([...seen], ['127.0.0.1']);
    assert.isEmpty(server.sockets);
  });

  it('judges each hop of a redirect', async () => {
    const inner = await serve(hello);
    const outer = await serve((_request, response) => response.writeHead(302, { location: `${inner.url}/a?b` }).end());
    const urls = [];
    const allowAddress = (_address, url) => (urls.push(url.href), url.origin === outer.url);
    assert.equal(await codeOf(request(outer.url, { allowAddress, lookup })), 'AddressNotAllowed');
    assert.deepEqual(urls, [`${outer.url}/`, `${inner.url}/a?b`]);
    assert.isEmpty(inner.sockets);
  });

  it('dials the address that it judged, and judges again when the name has changed', async () => {
    const server = await serve((_request, response) => response.setHeader('connection', 'close').end());
    const twin = await serveTwin(server.port);
    const answers = ['127.0.0.1', '127.0.0.2'];
    const api = apiOn(`http://a.test:${server.port}`, {
      lookup: (_name, _options, done) => done(null, answers.shift()),
      allowAddress: (address) => address === '127.0.0.1',
    });
    assert.deepEqual([await codeOf(api.get('')), await codeOf(api.get(''))], ['ok', 'AddressNotAllowed']);
    assert.isEmpty(twin);
  });

  it("dials only the allowed ones of a name's addresses, even when those fail", async () => {
    const [{ port }, closedPort] = [await serve(hello), await refusedPort()];
    const twins = [await serveTwin(port), await serveTwin(closedPort)];
    for (const addresses of [
      ['127.0.0.1', '127.0.0.2'],
      ['127.0.0.2', '127.0.0.1'],
    ]) {
      const options = { lookup: giving(...addresses), allowAddress: (address) => address === '127.0.0.1', retry: 0 };
      assert.equal(await codeOf(request(`http://a.test:${port}`, options)), 'ok');
      assert.equal(await codeOf(request(`http://a.test:${closedPort}`, options)), 'ConnectionRefused');
    }
    assert.isEmpty(twins.flat());
  });

  const notSecret = (_address, url) => url.pathname !== '/secret';

  for (const h2 of [false, true]) {
    it(`judges each request on ${h2 ? 'an HTTP/2 session' : 'a kept connection'}`, async () => {
      const server = await serve(hello, { h2 });
      const api = apiOn(server.url, { allowAddress: notSecret, lookup, http2: h2, tls: { ca } });
      const codes = await Promise.all(['a', 'secret'].map((target) => codeOf(api.get(target))));
      for (const target of ['secret', 'b']) codes.push(await codeOf(api.get(target)));
      assert.deepEqual(codes, ['ok', 'AddressNotAllowed', 'AddressNotAllowed', 'ok']);
      assert.deepEqual([server.paths(), server.sockets.length], [['/a', '/b'], 1]);
    });
  }

  it('judges a pipelined request before it is sent', async () => {
    const server = await serve(hello);
    const queue = client(server.url, { allowAddress: notSecret, lookup, pipelining: 4, continueOnError: true });
    const codes = await Promise.all(
      ['/a', '/b', '/secret', '/c'].map((target) => codeOf(queue.wait(queue.get(target)))),
    );
    assert.deepEqual(codes, ['ok', 'ok', 'AddressNotAllowed', 'ok']);
    assert.deepEqual(server.paths(), ['/a', '/b', '/c']);
  });

  it('takes no connection that request() has kept under other options', async () => {
    const server = await serve(hello);
    const codes = [];
    for (const allowAddress of [undefined, () => true, 'public', () => false]) {
      codes.push(await codeOf(request(server.url, { allowAddress, lookup })));
    }
    assert.deepEqual(codes, ['ok', 'ok', 'AddressNotAllowed', 'AddressNotAllowed']);
  });

  it('refuses when the function throws, or gives no boolean', async () => {
    const server = await serve(hello);
    const thrown = new RangeError('no list');
    const throwing = () => {
      throw thrown;
    };
    const errors = [];
    for (const allowAddress of [throwing, async () => throwing(), async () => true, () => 1, () => {}]) {
      errors.push(await failureOf(request(`http://a.test:${server.port}`, { allowAddress, lookup })));
    }
    assert.deepEqual([...new Set(errors.map(({ code }) => code))], ['AddressNotAllowed']);
    assert.strictEqual(errors[0].cause, thrown);
    assert.include(errors[2].message, 'cannot be async');
    assert.isEmpty(server.sockets);
  });

  it('is a TypeError with whatever would get round it', () => {
    const allowAddress = 'public';
    const ways = [{ proxy: 'env' }, { proxy: () => null }, { socketPath: 'a.sock' }, { dispatcher: { dispatch() {} } }];
    for (const make of [(all) => new QHttp(all), createClient, (all) => new DownloadManager(all)]) {
      for (const way of ways) assert.throws(() => make({ allowAddress, ...way }), TypeError, 'allowAddress');
    }
    for (const wrong of ['private', true, false, null, '']) {
      assert.throws(() => createClient({ allowAddress: wrong }), TypeError, "allowAddress must be 'public' or");
    }
    const [api, queue] = [createClient({ allowAddress, proxy: null }), client({ allowAddress })];
    assert.throws(() => api.extend({ proxy: 'env' }), TypeError, 'allowAddress');
    assert.throws(() => api.extend({ allowAddress: () => true }), TypeError, 'cannot change allowAddress');
    assert.throws(() => api.extend({ socketPath: 'a.sock' }), TypeError, 'cannot change socketPath');
    assert.throws(() => queue.setProxy('127.0.0.1', 1), TypeError, 'allowAddress');
    assert.throws(() => queue.setSocket(() => assert.fail()), TypeError, 'allowAddress');
  });
});

describe('socketPath', () => {
  beforeEach(() => setProxyEnvironment());
  const noLookup = (_name, _options, done) => done(new Error('no name may be looked up'));

  async function serveSocket(handler, { tls = false } = {}) {
    const folder = temporaryFolder();
    const socketPath = process.platform === 'win32' ? path.join('\\\\.\\pipe', folder) : path.join(folder, 's');
    const seen = [];
    const server = tls ? https.createServer(certificates.server) : http.createServer();
    server.on('request', (request, response) => {
      seen.push(`${request.headers.host}${request.url}`);
      request.resume().on('end', () => handler(request, response));
    });
    await once(server.listen(socketPath), 'listening');
    afterTest(() => server.close().closeAllConnections());
    return { seen, options: { socketPath, lookup: noLookup } };
  }

  for (const [front, call] of Object.entries(FRONTS)) {
    it(`takes the place of TCP and of the environment's proxy in ${front}`, async () => {
      const [{ seen, options }, proxy] = [await serveSocket(hello), await serveProxy()];
      setProxyEnvironment({ http_proxy: proxy.url });
      await call('http://daemon.test/', options);
      assert.deepEqual([seen, proxy.sockets], [['daemon.test/'], []]);
    });
  }

  it('keeps the connections to two sockets apart', async () => {
    const servers = [await serveSocket(hello), await serveSocket(hello)];
    for (const { options } of servers) await request('http://daemon.test/', options);
    for (const { seen } of servers) assert.lengthOf(seen, 1);
  });

  it("checks an https server's certificate against the URL's host", async () => {
    const options = { ...(await serveSocket(hello, { tls: true })).options, tls: { ca } };
    assert.equal(await codeOf(request('https://localhost/', options)), 'ok');
    assert.equal(await codeOf(request('https://daemon.test/', options)), 'SslError');
  });

  it('follows a redirect within the origin, and none to another', async () => {
    const other = await serve(hello);
    const { seen, options } = await serveSocket(({ url }, response) =>
      response.writeHead(302, { location: url === '/' ? '/next' : other.url }).end(),
    );
    const error = await failureOf(request('http://daemon.test/', options));
    assert.deepEqual([error.code, error.response.header.value('location')], ['AddressNotAllowed', other.url]);
    assert.deepEqual([seen, other.sockets], [['daemon.test/', 'daemon.test/next'], []]);
    assert.equal((await request('http://daemon.test/next', { ...options, followRedirects: false })).status, 302);
  });

  it('is named when nothing listens there', async () => {
    const socketPath = path.join(temporaryFolder(), 'none');
    const error = await failureOf(request('http://daemon.test/', { socketPath, lookup: noLookup, retry: 0 }));
    assert.equal(error.code, 'ConnectionRefused');
    assert.include(error.message, `the socket ${socketPath}`);
  });

  it('is checked at the call', () => {
    const socketPath = 'a.sock';
    for (const wrong of [{ socketPath: '' }, { socketPath: 80 }, { proxy: 'env' }, { dispatcher: { dispatch() {} } }]) {
      assert.throws(() => createClient({ socketPath, ...wrong }), TypeError, 'socketPath');
    }
    assert.throws(() => client({ socketPath }).setSocket(null), TypeError, 'socketPath');
    assert.throws(() => client({ socketPath }).setProxy(null), TypeError, 'socketPath');
  });
});

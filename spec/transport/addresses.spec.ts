import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { networkInterfaces } from 'node:os';
import { assert } from 'chai';
import { QHttp, request } from '../../lib/index.js';
import { ca } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { useNock } from '../support/nock.js';
import { serveProxy, setProxyEnvironment } from '../support/proxies.js';
import { serve } from '../support/servers.js';

const hello = (_request, response) => response.end('hello');
const get = (http, target = '/') => http.wait(http.get(target));
const giving =
  (...addresses) =>
  (_name, _options, done) =>
    done(
      null,
      addresses.map((address) => ({ address, family: net.isIP(address) })),
    );

/**
 * Stands between the client and the network, so that addresses can be slow, dead or refusing on any machine. Each address
 * in `fates` maps to a function that is given `connect()`, which goes on to 127.0.0.1, and `fail(code)`.
 */
function scriptAddresses(fates) {
  const tried = [];
  const { connect } = net.Socket.prototype;
  afterTest(() => (net.Socket.prototype.connect = connect));
  net.Socket.prototype.connect = function (...args) {
    const [options, callback] = args.flat();
    const play = (address, _name, { all }, done) => {
      tried.push({ address, socket: this });
      fates[address]({
        connect: () => (all ? done(null, [{ address: '127.0.0.1', family: 4 }]) : done(null, '127.0.0.1', 4)),
        fail: (code) =>
          process.nextTick(() => this.destroy(Object.assign(new Error(code), { code, syscall: 'connect' }))),
      });
    };
    const lookup = (name, how, done) =>
      net.isIP(options.host)
        ? play(options.host, name, how, done)
        : options.lookup(name, how, (_error, [{ address }]) => play(address, name, how, done));
    return connect.call(this, { ...options, host: 'scripted.test', lookup }, callback);
  };
  return { tried, addresses: () => tried.map(({ address }) => address) };
}

const [A4, B4, A6, B6] = ['127.0.0.2', '127.0.0.3', '::ffff:7f00:2', '::ffff:7f00:3'];
const hangs = () => {};
const refuses = ({ fail }) => fail('ECONNREFUSED');
const connects = ({ connect }) => connect();

describe("a name's addresses", () => {
  beforeEach(() => setProxyEnvironment());

  for (const tls of [false, true]) {
    it(`race${tls ? ' under TLS' : ''}: a slow one still wins after the next has refused`, async () => {
      const server = await serve(hello, { tls });
      let slow;
      const script = scriptAddresses({
        [A4]: (fate) => (slow = fate),
        [A6]: (fate) => (refuses(fate), setImmediate(slow.connect)),
      });
      const http = client('localhost', tls ? 'https' : 'http', server.port, { lookup: giving(A4, A6), tls: { ca } });
      const trace = recordSignals(http, { states: true });

      assert.equal((await get(http)).text(), 'hello');
      assert.deepEqual(script.addresses(), [A4, A6]);
      assert.deepEqual(trace.lines.flatMap((line) => /^stateChanged (.*)/.exec(line)?.[1] ?? []).slice(0, 3), [
        'HostLookup',
        'Connecting',
        'Sending',
      ]);
    });
  }

  it('race: the next wins past one that hangs, which is closed', async () => {
    const server = await serve(hello);
    const script = scriptAddresses({ [A6]: hangs, [A4]: connects });
    assert.equal((await request(`http://a.test:${server.port}`, { lookup: giving(A6, A4) })).text(), 'hello');
    assert.isTrue(script.tried[0].socket.destroyed);
  });

  it('take turns by family, and the error is not that of a family with no route', async () => {
    const unroutable = ({ fail }) => fail('ENETUNREACH');
    const script = scriptAddresses({ [A6]: unroutable, [B6]: unroutable, [A4]: refuses, [B4]: refuses });
    const error = await failureOf(get(client('a.test', { lookup: giving(A6, B6, A4, B4, A4) })));
    assert.deepEqual(script.addresses(), [A6, A4, B6, B4]);
    assert.deepEqual([error.code, error.cause.code], ['ConnectionRefused', 'ECONNREFUSED']);
  });

  it('are all closed at connectTimeout', async () => {
    const script = scriptAddresses({ [A4]: hangs, [A6]: hangs });
    const error = await failureOf(get(client('a.test', { lookup: giving(A4, A6), connectTimeout: 300 })));
    assert.equal(error.code, 'Timeout');
    assert.isNotEmpty(script.tried);
    assert.isTrue(script.tried.every(({ socket }) => socket.destroyed));
  });

  it('keep their turn when there is no descriptor for a second attempt', async () => {
    const server = await serve(hello);
    let first;
    const turns = [(fate) => (fate.fail('EMFILE'), setImmediate(refuses, first)), connects];
    scriptAddresses({ [A6]: (fate) => (first = fate), [A4]: (fate) => turns.shift()(fate) });
    assert.equal((await get(client('a.test', server.port, { lookup: giving(A6, A4) }))).text(), 'hello');
  });

  it('are all tried for a request that nock passes on', async () => {
    const server = await serve(hello);
    (await useNock()).enableNetConnect('a.test');
    assert.equal((await get(client('a.test', server.port, { lookup: giving('::1', '127.0.0.1') }))).text(), 'hello');
  });

  it('get keep-alive only once connected, as Wine needs', async () => {
    const server = await serve(hello);
    const { setKeepAlive } = net.Socket.prototype;
    afterTest(() => (net.Socket.prototype.setKeepAlive = setKeepAlive));
    const wereConnecting = [];
    net.Socket.prototype.setKeepAlive = function (...args) {
      wereConnecting.push(this.connecting);
      return setKeepAlive.apply(this, args);
    };
    await get(client(server.url));
    assert.deepEqual(wereConnecting, [false]);
  });
});

describe('lookup and family', () => {
  beforeEach(() => setProxyEnvironment());

  it("replace the lookup, in the caller's context, and leave Host and the certificate's name alone", async () => {
    const server = await serve(hello, { tls: true });
    const store = new AsyncLocalStorage();
    const asked = [];
    const lookup = (name, _options, done) => (asked.push([name, store.getStore()]), done(null, '127.0.0.1', 4));
    await store.run('ann', () => request(`https://localhost:${server.port}`, { lookup, tls: { ca } }));
    const error = await failureOf(request(`https://a.test:${server.port}`, { lookup, tls: { ca } }));
    await request(server.url, { lookup, tls: { ca } });

    assert.deepEqual(asked, [
      ['localhost', 'ann'],
      ['a.test', undefined],
    ]);
    assert.equal(server.requests[0].headers.host, `localhost:${server.port}`);
    assert.equal(error.cause.code, 'ERR_TLS_CERT_ALTNAME_INVALID');
  });

  it("look up only the proxy's name when there is one", async () => {
    const [server, proxy] = [await serve(hello), await serveProxy()];
    const asked = [];
    const lookup = (name, _options, done) => (asked.push(name), done(null, '127.0.0.1', 4));
    await request(`http://a.test:${server.port}`, { lookup, proxy: `http://proxy.test:${proxy.port}` });
    assert.deepEqual(asked, ['proxy.test']);
  });

  const failing = {
    'gives an error': [(_name, _options, done) => done(new Error('not on the list')), 'not on the list'],
    throws: [() => assert.fail('broken'), 'broken'],
    rejects: [async () => assert.fail('broken'), 'broken'],
    'gives nothing': [giving(), 'it has no address'],
    'gives a name': [giving('b.test'), 'no IP address'],
  };
  for (const [what, [lookup, words]] of Object.entries(failing)) {
    it(`fail with HostNotFound if lookup ${what}`, async () => {
      const error = await failureOf(get(client('a.test', { lookup })));
      assert.equal(error.code, 'HostNotFound');
      assert.include(error.message, words);
    });
  }

  it('keep to one family', async () => {
    const server = await serve(hello);
    const script = scriptAddresses({ [A4]: connects, [A6]: connects });
    for (const family of [4, 6]) await request(`http://a.test:${server.port}`, { lookup: giving(A6, A4), family });
    assert.deepEqual(script.addresses(), [A4, A6]);
  });

  it('say so if the host has no address of that family', async () => {
    const server = await serve(hello);
    const named = await failureOf(get(client('a.test', server.port, { lookup: giving('127.0.0.1'), family: 6 })));
    const literal = await failureOf(request(server.url, { family: 6 }));
    assert.include(named.message, 'it has no IPv6 address');
    assert.include(literal.message, 'over IPv6: it is an IPv4 address');
    assert.isEmpty(server.sockets);
  });

  it('decide which connections are shared', async () => {
    const server = await serve(hello);
    const [one, other] = [giving('127.0.0.1'), giving('127.0.0.1')];
    const counts = [];
    for (const options of [{ lookup: one }, { lookup: one }, { lookup: other }, { lookup: one, family: 4 }]) {
      await request(`http://a.test:${server.port}`, options);
      counts.push(server.sockets.length);
    }
    assert.deepEqual(counts, [1, 1, 2, 3]);
  });

  it('are checked at the call', () => {
    assert.throws(() => new QHttp({ family: 5 }), TypeError, 'family must be 4 or 6');
    assert.throws(() => new QHttp({ lookup: 'dns' }), TypeError, 'lookup must be a function');
    assert.throws(() => new QHttp({ family: 4, dispatcher: { dispatch() {} } }), TypeError, 'with a dispatcher');
  });
});

describe('an IPv6 zone', () => {
  const [zone] = Object.entries(networkInterfaces()).find(([, list]) => list.some((is) => is.address === '::1')) ?? [];

  it('connects, follows redirects and keeps cookies, and is not in Host', async function () {
    if (!/^\w+$/.test(zone ?? '')) this.skip();
    setProxyEnvironment();
    const server = http.createServer(({ url, headers }, response) => {
      if (url === '/') response.writeHead(302, { location: '/next', 'set-cookie': 'a=1' });
      response.end(`${headers.host} ${headers.cookie}`);
    });
    await once(server.listen(0, '::1'), 'listening');
    afterTest(() => server.close().closeAllConnections());
    const { port } = server.address();

    for (const spelling of [`%25${zone}`, `%${zone}`]) {
      const result = await request(`http://[::1${spelling}]:${port}/`, { cookieJar: true });
      assert.deepEqual([result.text(), result.url], [`[::1]:${port} a=1`, `http://[::1%25${zone}]:${port}/next`]);
    }
    assert.equal((await get(client(`::1%${zone}`, port), '/next')).text(), `[::1]:${port} undefined`);
  });
});

import { once } from 'node:events';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { assert } from 'chai';
import { createClient } from '../../lib/index.js';
import { deferred, until, useFixture } from '../download/support/fixture.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { listen, serve } from '../support/servers.js';

/**
 * Keeps timers of exactly `ms` from running out until `expire()`. `started` resolves at the first, so a wait of any
 * other length fails the test. The rest stay real, since undici keeps one timer for the whole process.
 */
function holdTimers(ms) {
  const realSetTimeout = setTimeout;
  const held = [];
  const { promise: started, resolve } = deferred();
  globalThis.setTimeout = (action, delay, ...args) => {
    if (delay !== ms) return realSetTimeout(action, delay, ...args);
    const timer = realSetTimeout(() => {}, 2 ** 31 - 1).unref();
    held.push({ timer, run: () => action(...args) });
    resolve();
    return timer;
  };
  const restore = () => (globalThis.setTimeout = realSetTimeout);
  afterTest(restore);
  const expire = () => {
    restore();
    for (const { timer, run } of held) {
      clearTimeout(timer);
      run();
    }
  };
  return { started, expire };
}

/** With no time limits, whose timer could be taken for the one that is tested. */
function untimedClient(url, options = {}) {
  const api = createClient(url, { connectTimeout: 0, idleTimeout: 0, retry: 0, ...options });
  afterTest(() => api.destroy());
  return api;
}

/** Takes several turns of the event loop and the network, in which whatever is not held back would happen. */
async function roundTrip() {
  const { port } = await listen(net.createServer((socket) => socket.end()));
  await once(net.connect(port, '127.0.0.1').resume(), 'close');
}

/** Sends half of the body of `/slow`, and the rest at `finish()`. */
async function serveHalf(status, headers = {}) {
  let slow;
  const server = await serve(({ url }, response) => {
    if (url !== '/slow') return response.end('other');
    slow = response.writeHead(status, { 'Content-Length': 8, ETag: '"e"', ...headers });
    slow.write('half');
  });
  return { ...server, finish: () => slow.end('rest') };
}

describe('fixed waits', () => {
  const fixture = useFixture();

  it('gives an address 250 ms to itself, and then tries the next', async () => {
    const server = await serve((_request, response) => response.end('second'));
    const hosts = [];
    // No loopback address is slow, so the first socket is never told its address.
    fixture.intercept(net.Socket.prototype, 'connect', (connect, ...args) => {
      const [options] = args.flat();
      const { host, port, lookup } = options;
      if (Number(port) === server.port && hosts.push(host) === 1) {
        options.lookup = (name, settings) => lookup(name, settings, () => {});
      }
      return connect(...args);
    });
    const addresses = ['127.0.0.2', '127.0.0.1'].map((address) => ({ address, family: 4 }));
    const lookup = (_name, _options, callback) => callback(null, addresses);
    const wait = holdTimers(250);
    const call = untimedClient(`http://two.test:${server.port}`, { lookup }).get('a');
    await wait.started;
    await roundTrip();
    assert.deepEqual(hosts, ['two.test']);
    wait.expire();
    assert.equal((await call).text(), 'second');
    assert.deepEqual(hosts, ['two.test', '127.0.0.1']);
  });

  for (const isLate of [false, true]) {
    const when = isLate ? 'takes longer than' : 'comes within';

    it(`${isLate ? 'cuts' : 'keeps'} an error’s body that ${when} 1 s`, async () => {
      const server = await serveHalf(404);
      const wait = holdTimers(1000);
      const failure = failureOf(untimedClient(server.url).get('slow'));
      await wait.started;
      await roundTrip();
      if (isLate) wait.expire();
      else server.finish();
      assert.equal((await failure).response.text(), isLate ? 'half' : 'halfrest');
    });

    it(`${isLate ? 'drops' : 'keeps'} the connection of a redirect whose body ${when} 1 s`, async () => {
      const server = await serveHalf(302, { Location: '/next' });
      server.server.keepAliveTimeout = 600_000;
      const wait = holdTimers(1000);
      const call = untimedClient(server.url).get('slow');
      await wait.started;
      await roundTrip();
      assert.deepEqual(server.paths(), ['/slow']);
      if (isLate) wait.expire();
      else server.finish();
      assert.equal((await call).text(), 'other');
      assert.lengthOf(server.sockets, isLate ? 2 : 1);
    });

    it(`holds a body back until ${isLate ? '1 s has passed with no' : 'the server says'} 100 Continue`, async () => {
      const { server, url } = await serve(() => {});
      const asked = once(server, 'checkContinue');
      const wait = holdTimers(1000);
      const call = untimedClient(url).put('a', 'data', { expectContinue: true });
      const [[request, response]] = await Promise.all([asked, wait.started]);
      await roundTrip();
      assert.equal(request.readableLength, 0);
      if (isLate) wait.expire();
      else response.writeContinue();
      response.end(await text(request));
      assert.equal((await call).text(), 'data');
    });

    it(`has a small body that ${when} 200 ms ${isLate ? 'go to NAME.part' : 'stay in memory'}`, async () => {
      const server = await serveHalf(200);
      const wait = holdTimers(200);
      const manager = fixture.manager({ concurrency: 1 });
      const names = ['slow', ...Array.from({ length: 15 }, (_, index) => `f${index}`)];
      const [id] = names.map((to) => manager.add(`${server.url}/${to}`, { to }));
      await wait.started;
      await roundTrip();
      assert.notInclude(fixture.list(), 'slow.part');
      if (isLate) {
        wait.expire();
        await until(() => fixture.list().includes('slow.part'));
      }
      server.finish();
      await manager.wait(id);
      assert.equal(fixture.text('slow'), 'halfrest');
    });
  }
});

import { once } from 'node:events';
import { createServer } from 'node:http';
import { assert } from 'chai';
import { WebSocket } from 'ws';
import { acceptWebSocket, HttpUpgradeRouter } from '../../../lib/server/index.js';
import { afterTest } from '../../support/cleanup.js';
import { dial, gate, head, rejection, serve, signal } from '../support.js';

const upgrade = (path) => head(`GET ${path}`, 'Connection: Upgrade', 'Upgrade: test');

describe('upgrades', () => {
  let site, router;
  async function start(limits) {
    site = await serve(limits);
    site.server.setUpgradeHandler((router = new HttpUpgradeRouter()));
  }
  beforeEach(() => start());

  describe('HttpUpgradeRouter', () => {
    it('matches, nests and declines like routes, and hands over the first bytes', async () => {
      const inner = new HttpUpgradeRouter();
      inner.route(/(r)(o)/, async () => false);
      inner.route(/(\d)$/, (request, first) => request.socket().end(`${request.captures()} ${first}`));
      router.route('/room', () => assert.fail('a string matches the whole path'));
      router.route(/^\/(room)/, inner);
      assert.equal(await site.dial(`${upgrade('/room/7')}hello`).closed, 'room,7 hello');
    });

    it('answers 404 and closes once its rules are removed', async () => {
      router.removeRule(router.route('/a', () => {}));
      assert.match(await site.dial(upgrade('/a')).closed, /^HTTP\/1.1 404 /);
      router.route('/a', () => {});
      router.clear();
      assert.match(await site.dial(upgrade('/a')).closed, /^HTTP\/1.1 404 /);
    });

    it('answers 400 to a broken path, 500 to a throw and 503 to silence', async () => {
      await start({ idleTimeout: 50 });
      router.route('/throw', () => assert.fail('secret'));
      router.route('/silent', () => new Promise(() => {}));
      assert.match(await site.dial(upgrade('/%')).closed, /^HTTP\/1.1 400 /);
      assert.match(await site.dial(upgrade('/throw')).closed, /^HTTP\/1.1 500 [^]*\r\n\r\n$/);
      assert.match(await site.dial(upgrade('/silent')).closed, /^HTTP\/1.1 503 /);
      assert.lengthOf(site.errors, 2);
    });

    it('outlives a reset while a handler is deciding', async () => {
      const seen = gate();
      router.route('/', (request) => seen.open(request));
      const client = site.dial(upgrade('/'));
      const gone = signal(await seen, 'disconnected');
      client.socket.resetAndDestroy();
      await gone;
      assert.equal(await site.status('/'), 404);
    });

    it('leaves Upgrade headers unheeded once it is unset', async () => {
      site.server.setUpgradeHandler(null);
      site.server.route('/', () => 'ordinary');
      assert.include(await site.dial(upgrade('/')).until('ordinary'), '200 OK');
    });
  });

  describe('an offer of h2c', () => {
    const OFFER = ['Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AAMAAABk'];
    beforeEach(() => {
      site.server.route('/', (request) => `${request.method()} [${request.body()}]`);
      router.route('/', (request) => request.socket().end('upgraded'));
    });

    it('is ignored, with or without a body, on a connection that can still upgrade', async () => {
      const client = site.dial(head('GET /', ...OFFER));
      assert.match(await client.until(']'), /^HTTP\/1.1 200 [^]*GET \[\]$/);
      client.socket.write(`${head('POST /', ...OFFER, 'Content-Length: 5')}hello`);
      await client.until('POST [hello]');
      client.socket.write(head('PUT /', ...OFFER, 'Transfer-Encoding: chunked', 'Expect: 100-continue'));
      await client.until('100 Continue');
      client.socket.write('2\r\nhi\r\n0\r\n\r\n');
      await client.until('PUT [hi]');
      client.socket.write(head('GET /', 'Connection: Upgrade', 'Upgrade: h2c, test'));
      assert.match(await client.closed, /upgraded$/);
    });

    it('is ignored by a bound server too, until that is given back', async () => {
      const node = createServer();
      await once(node.listen(0, '127.0.0.1'), 'listening');
      site.server.bind(node);
      const offer = () => dial(node.address().port, head('GET /', ...OFFER));
      assert.include(await offer().until('\r\n\r\n'), '200 OK');
      site.server.setUpgradeHandler(null);
      node.on('upgrade', (_request, socket) => socket.end('its own'));
      assert.equal(await offer().closed, 'its own');
    });
  });

  describe('acceptWebSocket', () => {
    let accepted;
    function echo(options) {
      accepted = [];
      router.route('/', async (request, first) => {
        const socket = await acceptWebSocket(request, first, options);
        accepted.push(socket);
        socket?.on('message', (data) => socket.send(data));
      });
    }
    async function connect(protocols, options) {
      const client = new WebSocket(`ws://127.0.0.1:${site.port}/`, protocols, options);
      afterTest(() => client.terminate());
      await once(client, 'open');
      return client;
    }

    it('talks to the ws client, in the first protocol both speak', async () => {
      echo({ protocols: ['v1', 'v2'] });
      const client = await connect(['v3', 'v2', 'v1']);
      client.send('héllo');
      assert.deepEqual([`${await signal(client, 'message')}`, client.protocol], ['héllo', 'v2']);
    });

    for (const [options, limit] of [
      [undefined, 1024 * 1024],
      [{ maxPayload: 10 }, 10],
    ]) {
      it(`takes a message of ${limit} bytes, and closes with 1009 past that`, async () => {
        echo(options);
        const client = await connect();
        client.send(Buffer.alloc(limit));
        assert.lengthOf(await signal(client, 'message'), limit);
        client.send(Buffer.alloc(limit + 1));
        assert.equal(await signal(client, 'close'), 1009);
      });
    }

    it('admits its own and the listed origins, and answers others with 403', async () => {
      echo({ origins: ['https://App.example:443/'] });
      for (const origin of [`http://127.0.0.1:${site.port}`, 'https://app.example']) await connect([], { origin });
      for (const origin of ['http://127.0.0.1', 'http://app.example', 'https://app.example.test', 'null']) {
        assert.include((await rejection(connect([], { origin }))).message, '403');
        assert.isNull(accepted.at(-1));
      }
    });

    it('answers a bad handshake with 400', async () => {
      echo();
      for (const request of [upgrade('/'), upgrade('/').replace('GET', 'POST')]) {
        assert.match(await site.dial(request).closed, /^HTTP\/1.1 400 /);
      }
      assert.deepEqual(accepted, [null, null]);
    });

    it('says what is wrong with a handshake, and which version it speaks', async () => {
      echo();
      const reply = await site.dial(head('GET /', 'Connection: Upgrade', 'Upgrade: websocket')).closed;
      assert.match(reply, /Sec-WebSocket-Version: 13\r\n[^]*invalid Sec-WebSocket-Key/);
    });

    it('gives a socket with every member that its type declares', async () => {
      echo();
      const client = await connect();
      const [socket] = accepted;
      assert.include(socket, { protocol: '', readyState: 1, OPEN: 1, bufferedAmount: 0 });
      socket.pause();
      client.send('held');
      socket.ping();
      await signal(client, 'ping');
      socket.pong();
      await signal(client, 'pong');
      socket.resume();
      assert.equal(await signal(client, 'message'), 'held');
      socket.close(4000);
      assert.equal(await signal(client, 'close'), 4000);
      socket.terminate();
    });

    it('is spared by idleTimeout, and cut by close', async () => {
      await start({ idleTimeout: 300 });
      echo();
      site.server.route('/silent', () => {});
      const client = await connect();
      assert.equal(await site.status('/silent'), 503);
      client.send('still here');
      await signal(client, 'message');
      const [code] = await Promise.all([signal(client, 'close'), site.server.close(10)]);
      assert.equal(code, 1006);
    });
  });
});

import { once } from 'node:events';
import { createServer } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { assert } from 'chai';
import { QHttpServer } from '../../lib/server/index.js';
import { ca, certificates } from '../support/certificates.js';
import { ask, gate, head, rejection, serve, signal } from './support.js';

describe('QHttpServer', () => {
  let site, server;
  beforeEach(async () => {
    ({ server } = site = await serve());
    server.route('/', (request) => `${request.socket().localAddress} ${Boolean(request.socket().encrypted)}`);
  });

  it('listens on loopback, on as many ports as asked, and again after close', async () => {
    const second = await server.listen();
    assert.deepEqual(server.serverPorts(), [site.port, second]);
    assert.equal((await ask(second, '/')).text, '127.0.0.1 false');

    await server.close();
    assert.isEmpty(server.serverPorts());
    assert.equal((await ask(await server.listen(), '/')).status, 200);
  });

  it('rejects a port that is taken, and arguments in the wrong order', async () => {
    assert.equal((await rejection(server.listen('127.0.0.1', site.port))).code, 'EADDRINUSE');
    assert.include((await rejection(server.listen(8080))).message, 'listen(host, port)');
    assert.deepEqual(server.serverPorts(), [site.port]);
  });

  it('speaks TLS, and outlives a client that does not', async () => {
    const port = await server.listen('127.0.0.1', 0, certificates.server);
    await rejection(ask(port, '/'));
    assert.equal((await ask(port, '/', { send: httpsRequest, ca })).text, '127.0.0.1 true');
  });

  it('adopts a Node server with its own limits, and stops it', async () => {
    const own = createServer({ maxHeaderSize: 100_000 });
    server.bind(own);
    server.bind(own);
    await once(own.listen(0, '127.0.0.1'), 'listening');
    const { port } = own.address();

    assert.deepEqual(server.serverPorts(), [site.port, port]);
    assert.equal((await ask(port, '/', { headers: { big: 'x'.repeat(50_000) } })).status, 200);
    await server.close();
    assert.isFalse(own.listening);
    assert.equal(own.listenerCount('request'), 0);
  });

  describe('close', () => {
    it('does not wait for connections that are idle or have sent nothing', async () => {
      const clients = [site.dial(), site.dial(head('GET /'))];
      await clients[1].until('200 OK');
      await server.close(Infinity);
      assert.equal(await clients[0].closed, '');
      await clients[1].closed;
    });

    it('lets a reply under way finish, and tells the client not to come back', async () => {
      const reply = gate();
      server.route('/slow', () => reply);
      const client = site.dial(head('GET /slow'));
      await signal(server, 'headersParsed');
      const closed = server.close(Infinity);
      reply.open('done');
      await Promise.all([closed, server.close()]);
      assert.match(await client.closed, /Connection: close[^]*done$/);
    });

    it('lets a large reply that has been returned reach a slow reader', async () => {
      const size = 24 * 1024 * 1024;
      server.route('/big', () => Buffer.alloc(size));
      const client = site.dial(head('GET /big'));
      client.socket.pause();
      await signal(server, 'headersParsed');
      const closed = server.close(Infinity);
      client.socket.resume();
      await closed;
      assert.isAbove((await client.closed).length, size);
    });

    it('cuts what is still open after the grace', async () => {
      server.route('/endless', (_request, responder) => void responder.write('start'));
      const client = site.dial(head('GET /endless'));
      await client.until('start');
      await server.close(20);
      assert.match(await client.closed, /start\r\n$/);
    });

    it('can be hurried by a second call', async () => {
      server.route('/silent', () => {});
      site.dial(head('GET /silent'));
      await signal(server, 'headersParsed');
      await Promise.all([server.close(Infinity), server.close(0)]);
      assert.isEmpty(site.errors);
    });

    it('also stops a port that was still being opened', async () => {
      const other = new QHttpServer();
      const opening = other.listen();
      await other.close();
      await opening;
      assert.isEmpty(other.serverPorts());
    });
  });
});

import { connect } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { assert } from 'chai';
import { QHttpServer } from '../../lib/server/index.js';
import { resolveLimits } from '../../lib/server/limits.js';
import { head, rejection, serve, signal } from './support.js';

const MIB = 1024 * 1024;

describe('server limits', () => {
  async function serveSizes(limits) {
    const site = await serve(limits);
    site.server.route('/', (request) => `size ${request.body().length}`);
    return site;
  }

  function assertRefusal(text, status, limit) {
    assert.match(text, new RegExp(`^HTTP/1.1 ${status} [^]*connection: close`, 'i'));
    assert.include(text, `raise it with new QHttpServer({ ${limit} })`);
  }

  it('has the documented defaults, and refuses nonsense', () => {
    assert.deepEqual(resolveLimits({ maxBodySize: undefined }), {
      maxBodySize: MIB,
      maxHeaderSize: 16_384,
      headersTimeout: 60_000,
      requestTimeout: 300_000,
      idleTimeout: 120_000,
    });
    assert.throws(() => new QHttpServer({ maxBodySize: '1mb' }), TypeError, 'maxBodySize must be a whole number');
    assert.throws(() => new QHttpServer({ idleTimeout: 2 ** 31 }), TypeError, 'idleTimeout must be');
    assert.throws(() => new QHttpServer({ timeout: 1 }), TypeError, "has no 'timeout'");
  });

  describe('maxBodySize', () => {
    for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
      it(`takes 1 MiB and no more, ${headers['transfer-encoding'] ?? 'with a length'}`, async () => {
        const site = await serveSizes();
        const put = (size) => site.ask('/', { method: 'PUT', headers, body: Buffer.alloc(size) });
        assert.equal((await put(MIB)).text, `size ${MIB}`);
        assert.equal((await put(MIB + 1)).status, 413);
        assert.isEmpty(site.errors);
      });
    }

    it('refuses at the head, with no 100 Continue, and closes', async () => {
      const site = await serveSizes({ maxBodySize: 10 });
      assertRefusal(
        await site.dial(head('PUT /', 'Content-Length: 11', 'Expect: 100-continue')).closed,
        413,
        'maxBodySize',
      );
    });

    it('gets its answer to a client that sends everything before it reads', async () => {
      const site = await serveSizes();
      const client = site.dial(head('PUT /', `Content-Length: ${16 * MIB}`));
      client.socket.pause().write(Buffer.alloc(16 * MIB), () => client.socket.resume());
      assertRefusal(await client.closed, 413, 'maxBodySize');
    });

    it('cuts a refused client that never stops sending', async () => {
      const { port } = await serveSizes();
      const socket = connect({ port, host: '127.0.0.1', allowHalfOpen: true }).on('error', () => {});
      let text = '';
      socket.on('data', (chunk) => (text += chunk)).write(head('PUT /', `Content-Length: ${2 ** 40}`));
      const sending = setInterval(() => socket.write('x'), 20);
      await signal(socket, 'close');
      clearInterval(sending);
      assertRefusal(text, 413, 'maxBodySize');
    });

    it('joins a body that comes byte by byte', async () => {
      const site = await serve({ maxBodySize: 1000 });
      site.server.route('/', (request) => request.body());
      const body = '0123456789'.repeat(99);
      const upload = head('PUT /', 'Transfer-Encoding: chunked', 'Connection: close');
      const reply = await site.dial(`${upload}${body.replace(/./g, '1\r\n$&\r\n')}0\r\n\r\n`).closed;
      assert.equal(reply.split('\r\n\r\n')[1], body);
    });

    it('can be lifted', async () => {
      const site = await serveSizes({ maxBodySize: Infinity });
      assert.equal(await site.text('/', { method: 'PUT', body: Buffer.alloc(2 * MIB) }), `size ${2 * MIB}`);
    });
  });

  for (const [limits, size] of [
    [{}, 16_384],
    [{ maxHeaderSize: 40_000 }, 40_000],
  ]) {
    it(`takes a head of up to ${size} bytes`, async () => {
      const site = await serveSizes(limits);
      const send = (length) => site.dial(head('GET /', 'Connection: close', `X: ${'x'.repeat(length)}`)).closed;
      assert.include(await send(size - 60), 'size 0');
      assertRefusal(await send(size), 431, 'maxHeaderSize');
    });
  }

  it('drops none of thousands of small header fields', async () => {
    const site = await serveSizes();
    const fields = [...Array(2500).fill('a: b'), 'Connection: close', 'Content-Length: 2'];
    assert.include(await site.dial(`${head('PUT /', ...fields)}hi`).closed, 'size 2');
  });

  for (const [limit, start, rest] of [
    ['headersTimeout', 'GET / HTTP/1.1\r\nHost: a\r\n', 'Connection: close\r\n\r\n'],
    ['requestTimeout', head('PUT /', 'Content-Length: 1', 'Connection: close'), 'x'],
  ]) {
    it(`answers 408 past ${limit}, and waits until then`, async () => {
      assertRefusal(await (await serveSizes({ [limit]: 200 })).dial(start).closed, 408, limit);

      const patient = (await serveSizes({ [limit]: 20_000, idleTimeout: 50 })).dial(start);
      await delay(250);
      patient.socket.write(rest);
      assert.include(await patient.closed, '200 OK');
    });
  }

  describe('idleTimeout', () => {
    it('answers 503 for a silent handler, whose late reply is dropped', async () => {
      const site = await serve({ idleTimeout: 50 });
      let late;
      site.server.route('/', (_request, responder) => void (late = responder));
      for (const options of [{}, { method: 'PUT', body: 'x' }]) {
        const { status, text } = await site.ask('/', options);
        assert.equal(status, 503);
        assert.include(text, 'idleTimeout (50 ms); raise it');
        assert.isFalse(await late.write('late'));
      }
      assert.lengthOf(site.errors, 2);
    });

    it('cuts a started reply that falls silent', async () => {
      const site = await serve({ idleTimeout: 50 });
      site.server.route('/', (_request, responder) => void responder.write('start'));
      assert.equal((await rejection(site.ask('/'))).code, 'ECONNRESET');
      assert.include(site.errors[0].message, 'idleTimeout');
    });

    it('drops a client that never reads a large reply, and blames no handler', async () => {
      const site = await serve({ idleTimeout: 50 });
      site.server.route('/', () => Buffer.alloc(64 * MIB));
      site.dial(head('GET /')).socket.pause();
      await signal(await signal(site.server, 'headersParsed'), 'disconnected');
      assert.isEmpty(site.errors);
    });

    for (const version of ['1.1', '1.0']) {
      it(`counts from the last write, on HTTP/${version}`, async () => {
        const site = await serve({ idleTimeout: 400 });
        site.server.route('/', async (_request, responder) => {
          for (const until = Date.now() + 600; Date.now() < until; await delay(10)) await responder.write('.');
          responder.end('end');
        });
        assert.include(await site.dial(head(`GET / HTTP/${version}`, 'Connection: close')).closed, 'end');
      });
    }
  });
});

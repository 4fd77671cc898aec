import http2 from 'node:http2';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import tls from 'node:tls';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { ca, certificatePath, certificates } from '../support/certificates.js';
import { failureOf, next } from '../support/client.js';
import { node, ROOT } from '../support/programs.js';
import { listen, serve } from '../support/servers.js';
import { echo, frame, serveStreams } from './http2-servers.js';

const { NGHTTP2_CANCEL, NGHTTP2_HTTP_1_1_REQUIRED, NGHTTP2_NO_ERROR, NGHTTP2_REFUSED_STREAM } = http2.constants;

const call = (url, options) => request(url, { http2: true, tls: { ca }, retry: 0, ...options });
const post = (url, data) => call(url, { method: 'POST', data });
const numbers = (count) => Array.from({ length: count }, (_, index) => `${index}`);

/** Answers nothing until `count` streams are open at once. */
async function serveTogether(count, options = {}) {
  const held = [];
  return serveStreams((stream, headers) => {
    if (held.push(() => echo(stream, headers)) === count) held.forEach((answer) => answer());
  }, options);
}

/** Meets the first request of every connection with a GOAWAY. */
function serveGoaway(code, lastStreamId) {
  const payload = Buffer.from([0, 0, 0, lastStreamId, 0, 0, 0, code]);
  const server = tls.createServer({ ...certificates.server, ALPNProtocols: ['h2'] }, (socket) => {
    socket.on('error', () => {});
    socket.once('data', () => socket.write(Buffer.concat([frame(4, 0, 0), frame(7, 0, 0, payload)])));
  });
  return listen(server, 'https');
}

describe('an HTTP/2 session', () => {
  it('carries 100 calls that start together', async () => {
    const server = await serveTogether(100);
    const results = await Promise.all(numbers(100).map((body) => post(server.url, body)));
    assert.deepEqual(
      results.map((result) => result.json().body),
      numbers(100),
    );
    assert.lengthOf(server.sockets, 1);
  });

  for (const [calls, sessions] of [
    [10, 1],
    [11, 2],
    [40, 4],
  ]) {
    it(`is shared up to the server's limit: ${calls} calls at 10 streams each open ${sessions}`, async () => {
      const server = await serveTogether(calls, { settings: { maxConcurrentStreams: 10 } });
      await Promise.all(numbers(calls).map((body) => post(server.url, body)));
      assert.lengthOf(server.sockets, sessions);
    });
  }

  it('stays open when a stream is cancelled', async () => {
    const controller = new AbortController();
    let cancelled;
    const server = await serveStreams(async (stream, headers) => {
      if (headers[':path'] === '/stall') {
        cancelled = next(stream, 'close').then(() => stream.rstCode);
        stream.respond({ ':status': 200 });
        return stream.write('a');
      }
      controller.abort();
      await cancelled;
      await echo(stream, headers);
    });
    const stalled = failureOf(call(`${server.url}/stall`, { signal: controller.signal }));
    await next(server.server, 'stream');
    assert.equal((await post(server.url, 'beside')).json().body, 'beside');
    assert.equal((await stalled).code, 'Aborted');
    assert.equal(await cancelled, NGHTTP2_CANCEL);
    assert.equal((await post(server.url, 'after')).json().body, 'after');
    assert.lengthOf(server.sockets, 1);
  });

  it('lets the process exit when idle, and not before', async () => {
    const server = await serveStreams((stream, headers) => setTimeout(echo, 20, stream, headers));
    const program = `
      import { readFileSync } from 'node:fs';
      import tls from 'node:tls';
      import { request } from './lib/index.ts';
      const [url, ca] = process.argv.slice(1);
      let socket;
      const { emit } = tls.TLSSocket.prototype;
      tls.TLSSocket.prototype.emit = function (...args) { return emit.apply((socket = this), args); };
      const get = () => request(url, { http2: true, tls: { ca: readFileSync(ca) } });
      await get();
      const { header } = await get();
      process.once('exit', () => console.log(header.majorVersion(), socket.destroyed ? 'closed' : 'open'));`;
    const args = ['--import', 'tsx', '--input-type=module', '-e', program, server.url, certificatePath('ca.crt')];
    assert.equal(await node(ROOT, ...args), '2 open\n');
  });

  it('takes answers while 60 large uploads wait for the server', async () => {
    const SIZE = 8 * 1024 * 1024;
    const held = [];
    const server = await serveStreams((stream) => {
      if (held.push(stream.pause()) < 60) return;
      for (const each of held) each.respond({ ':status': 413 }, { endStream: true });
    });
    const data = Buffer.alloc(SIZE);
    const results = await Promise.all(
      numbers(60).map(() => call(server.url, { method: 'POST', data, failOnStatus: false })),
    );
    assert.deepEqual([...new Set(results.map(({ status }) => status))], [413]);
  });

  describe('that is retired', () => {
    it('loses none of 100 POSTs, and sends none twice, when each session takes 10', async () => {
      const acted = [];
      const server = await serveStreams(async (stream) => {
        if (stream.id > 19) return;
        if (stream.id === 19) stream.session.goaway(NGHTTP2_NO_ERROR, 19);
        const body = String(await buffer(stream));
        acted.push(body);
        stream.respond({ ':status': 200 });
        stream.end(body);
      });
      const results = await Promise.all(numbers(100).map((body) => post(server.url, body)));
      assert.deepEqual(
        results.map((result) => result.text()),
        numbers(100),
      );
      assert.sameMembers(acted, numbers(100));
      assert.lengthOf(server.sockets, 10);
    });

    it('gives up on a server that takes no request at all', async () => {
      const server = await serveGoaway(NGHTTP2_NO_ERROR, 0);
      const error = await failureOf(post(server.url, 'a'));
      assert.equal(error.code, 'UnexpectedClose');
      assert.include(error.message, 'without taking the request');
      assert.lengthOf(server.sockets, 3);
    });

    it('does not repeat a POST that the server had taken, whatever the error', async () => {
      const server = await serveGoaway(NGHTTP2_REFUSED_STREAM, 1);
      assert.equal((await failureOf(post(server.url, 'a'))).code, 'UnexpectedClose');
      assert.lengthOf(server.sockets, 1);
    });
  });

  describe('that refuses a stream', () => {
    const refuse = (times) =>
      serveStreams((stream, headers, index) =>
        index < times ? stream.close(NGHTTP2_REFUSED_STREAM) : echo(stream, headers),
      );

    for (const size of [1, 300_000]) {
      it(`gets a POST of ${size} bytes again, twice`, async () => {
        const server = await refuse(2);
        assert.lengthOf((await post(server.url, 'x'.repeat(size))).json().body, size);
        assert.lengthOf(server.sockets, 1);
      });
    }

    it('is named as the cause the third time', async () => {
      const server = await refuse(3);
      assert.include((await failureOf(post(server.url, 'a'))).message, 'REFUSED_STREAM');
      assert.lengthOf(server.requests, 3);
    });

    it('does not get the rest of a body that can be read only once', async () => {
      const server = await refuse(1);
      assert.include((await failureOf(post(server.url, Readable.from(['a', 'b'])))).message, 'REFUSED_STREAM');
      assert.lengthOf(server.requests, 1);
    });
  });

  describe('that requires HTTP/1.1', () => {
    it('is left for it, also by later calls', async () => {
      const server = await serve(
        ({ stream, body }, response) => (stream ? stream.close(NGHTTP2_HTTP_1_1_REQUIRED) : response.end(body)),
        { h2: true },
      );
      for (const body of ['first', 'later']) {
        const result = await post(server.url, body);
        assert.deepEqual([result.header.majorVersion(), result.text()], [1, body]);
      }
      assert.lengthOf(server.requests, 3);
    });

    it('is left for it when it says so in a GOAWAY', async () => {
      const server = await serve(
        ({ stream }, response) => (stream ? stream.session.goaway(NGHTTP2_HTTP_1_1_REQUIRED) : response.end()),
        { h2: true },
      );
      assert.equal((await call(server.url)).header.majorVersion(), 1);
    });
  });
});

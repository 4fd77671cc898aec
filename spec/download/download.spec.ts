import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { download } from '../../lib/transfers/download/index.js';
import { ca } from '../support/certificates.js';
import { failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';
import { deferred, until, useFixture } from './support/fixture.js';
import { KiB, MiB, bytes, file, raw, reply, sha256 } from './support/server.js';

describe('download()', () => {
  const fixture = useFixture();
  const content = bytes(1000);

  it('saves a file, makes its folders, and leaves nothing else', async () => {
    const big = bytes(5 * MiB + 3);
    const server = await fixture.serve(reply(302, { location: '/real?v=2' }), file(big));
    const result = await fixture.download(server.url(), { to: 'a/b/c.bin' });
    assert.deepEqual(result, {
      file: fixture.path('a/b/c.bin'),
      url: server.url('/real?v=2'),
      size: big.length,
      fetched: true,
    });
    assert.deepEqual(readdirSync(fixture.path('a/b')), ['c.bin']);
    assert(fixture.read('a/b/c.bin').equals(big));
    assert.deepEqual(server.ranges(), [null, null]);
  });

  it('asks for no encoding, and undoes one that comes all the same', async () => {
    const packed = gzipSync(content);
    const server = await fixture.serve(file(packed, { headers: { 'content-encoding': 'gzip' } }));
    await fixture.download(server.url(), { headers: { 'Accept-Encoding': 'gzip', Range: 'bytes=5-' } });
    assert.include(server.requests[0].headers, { 'accept-encoding': 'identity' });
    assert.deepEqual(server.ranges(), [null]);
    fixture.assertHolds({ 'file.bin': content });
  });

  it('shares connections between calls, but no headers or logins', async () => {
    const server = await fixture.serve(file(content));
    await fixture.download(server.url(), { headers: { 'X-Key': 'k' } });
    for (let count = 0; count < 5; count++) await fixture.download(server.url());
    assert.lengthOf(server.sockets, 1);
    await fixture.download(server.url(), { auth: { bearer: 'token' } });
    await fixture.download(server.url());
    const secrets = server.requests.map(({ headers }) => headers['x-key'] ?? headers.authorization ?? '');
    assert.deepEqual(secrets, ['k', '', '', '', '', '', 'Bearer token', '']);
  });

  it('fails on an error status, with the answer and without a file', async () => {
    const server = await fixture.serve(reply(404, {}, 'no such key'));
    const error = await failureOf(fixture.download(server.url('/a?token=secret'), { to: 'a' }));
    assert.include(error, { code: 'HttpStatus', status: 404, id: 1, url: server.url('/a') });
    assert.equal(error.response.text(), 'no such key');
    assert.notInclude(inspect(error, { depth: null }), 'secret');
    assert.lengthOf(server.requests, 1);
    fixture.assertHolds({});
  });

  for (const status of [202, 204, 300, 304]) {
    it(`does not take a ${status} for the file`, async () => {
      const server = await fixture.serve(reply(status));
      assert.include(await failureOf(fixture.download(server.url())), { code: 'HttpStatus', status });
      fixture.assertHolds({});
    });
  }

  describe('progress', () => {
    it('reaches its end for an empty file', async () => {
      const server = await fixture.serve(file(''));
      const seen = [];
      await fixture.download(server.url(), { onProgress: (progress) => seen.push(progress) });
      assert.deepEqual(seen.at(-1), { done: 0, total: 0, bytesPerSecond: null, etaSeconds: 0 });
      fixture.assertHolds({ 'file.bin': '' });
    });

    it('rises with an unknown total for a chunked body', async () => {
      const seen = [];
      const server = await fixture.serve(async (_request, response) => {
        for (let sent = 1; sent <= 10; sent++) {
          response.write(Buffer.alloc(10 * KiB));
          await until(() => seen.at(-1)?.done === sent * 10 * KiB);
        }
        response.end();
      });
      await fixture.download(server.url(), { onProgress: (progress) => seen.push(progress) });
      const running = seen.filter(({ total }) => total === null);
      assert.deepEqual([...new Set(running.map(({ done }) => done / KiB))], [10, 20, 30, 40, 50, 60, 70, 80, 90, 100]);
      assert(running.every(({ etaSeconds }) => etaSeconds === null));
      assert.include(seen.at(-1), { done: 100 * KiB, total: 100 * KiB });
    });
  });

  describe('a body that stops', () => {
    it('ends in a timeout when the server goes silent, and resumes if it may', async () => {
      const server = await fixture.serve(file(content, { stallAfter: 400 }));
      const error = await failureOf(fixture.download(server.url(), { idleTimeout: 500, retry: 0 }));
      assert.equal(error.code, 'Timeout');
      assert.deepEqual(fixture.list(), ['file.bin.part', 'file.bin.part.json']);
      await fixture.download(server.url(), { idleTimeout: 500 });
      assert.deepEqual([...new Set(server.ranges())], [null, 'bytes=400-', 'bytes=800-']);
      fixture.assertHolds({ 'file.bin': content });
    });

    for (const [chunked, code] of [
      [false, 'WrongContentLength'],
      [true, 'UnexpectedClose'],
    ]) {
      it(`never gets the final name when ${chunked ? 'its last chunk is missing' : 'it is short'}`, async () => {
        const server = await fixture.serve(file(content, { cutAfter: 400, chunked }));
        assert.equal((await failureOf(fixture.download(server.url(), { retry: 0 }))).code, code);
        assert.deepEqual(fixture.list(), ['file.bin.part', 'file.bin.part.json']);
      });
    }

    it('is an error on HTTP/2 too', async () => {
      const versions = [];
      const short = (request, response) => {
        versions.push(request.httpVersion);
        response.writeHead(200, { 'content-length': 1000 }).end(content.subarray(0, 400));
      };
      const { url } = await serve(short, { h2: true });
      const error = await failureOf(fixture.download(`${url}/file.bin`, { http2: true, tls: { ca }, retry: 0 }));
      assert.equal(versions[0], '2.0');
      assert.oneOf(error.code, ['WrongContentLength', 'UnexpectedClose']);
      assert.notInclude(fixture.list(), 'file.bin');
    });

    it('is caught by size or checksum where only the connection marks its end', async () => {
      const server = await fixture.serve(raw('HTTP/1.0 200 OK\r\n\r\nabc'));
      const attempt = (options) => failureOf(fixture.download(server.url(), { retry: 0, ...options }));
      assert.equal((await attempt({ size: 6 })).code, 'UnexpectedClose');
      assert.equal((await attempt({ checksum: sha256('abcdef') })).code, 'ChecksumMismatch');
      fixture.assertHolds({});
      await fixture.download(server.url());
      fixture.assertHolds({ 'file.bin': 'abc' });
    });

    it('is asked for again when a kept connection closes without an answer', async () => {
      const server = await fixture.serve(file('a'), (request) => request.socket.destroy(), file('b'));
      const manager = fixture.manager({ concurrency: 1, retry: 0 });
      for (const name of ['/a', '/b']) manager.add(server.url(name));
      await manager.wait();
      fixture.assertHolds({ a: 'a', b: 'b' });
    });
  });

  describe('size', () => {
    for (const chunked of [false, true]) {
      for (const size of [999, 1001]) {
        it(`of ${size} refuses 1000 bytes ${chunked ? 'in chunks' : 'with a length'}, at the first try`, async () => {
          const server = await fixture.serve(file(content, { chunked }));
          const error = await failureOf(fixture.download(server.url(), { size }));
          assert.equal(error.code, 'WrongContentLength');
          assert.include(error.message, `expected ${size} bytes`);
          assert.lengthOf(server.requests, 1);
          fixture.assertHolds({});
          await fixture.download(server.url(), { size: 1000 });
          fixture.assertHolds({ 'file.bin': content });
        });
      }
    }

    it('stops a body that would never end', async () => {
      const server = await fixture.serve((_request, response) => {
        const pour = () => response.write(Buffer.alloc(64 * KiB), (error) => error || setImmediate(pour));
        pour();
      });
      assert.equal((await failureOf(fixture.download(server.url(), { size: MiB }))).code, 'WrongContentLength');
      fixture.assertHolds({});
    });
  });

  describe('checksum', () => {
    for (const algorithm of ['md5', 'sha1', 'sha256', 'sha384', 'sha512']) {
      it(`passes with ${algorithm}, as hex and as SRI`, async () => {
        const server = await fixture.serve(file(content));
        const digest = createHash(algorithm).update(content).digest();
        const hex = `${algorithm}:${digest.toString('hex')}`.toUpperCase();
        await fixture.download(server.url(), { to: 'hex', checksum: hex });
        await fixture.download(server.url(), { to: 'sri', checksum: `${algorithm}-${digest.toString('base64')}` });
        fixture.assertHolds({ hex: content, sri: content });
      });
    }

    it('that is wrong names both digests, deletes the bytes and spares the old file', async () => {
      const server = await fixture.serve(file(content));
      fixture.write('a', 'old');
      const error = await failureOf(fixture.download(server.url(), { to: 'a', checksum: sha256('other') }));
      assert.equal(error.code, 'ChecksumMismatch');
      assert.include(error.message, `expected ${sha256('other')}, but the file is ${sha256(content)}`);
      assert.lengthOf(server.requests, 1);
      fixture.assertHolds({ a: 'old' });
    });
  });

  describe('signal', () => {
    it('stops the download and keeps its bytes for the same call', async () => {
      const server = await fixture.serve(file(content, { stallAfter: 400 }), file(content));
      const controller = new AbortController();
      const onProgress = () => controller.abort(new Error('quitting'));
      const error = await failureOf(fixture.download(server.url(), { signal: controller.signal, onProgress }));
      assert.equal(error.code, 'Aborted');
      assert.equal(error.cause.message, 'quitting');
      await fixture.download(server.url());
      assert.deepEqual(server.ranges(), [null, 'bytes=400-']);
      fixture.assertHolds({ 'file.bin': content });
    });

    it('sends nothing if it is aborted already', async () => {
      const server = await fixture.serve(file(content));
      assert.equal((await failureOf(fixture.download(server.url(), { signal: AbortSignal.abort() }))).code, 'Aborted');
      assert.equal(server.sockets.length, 0);
    });
  });

  it('gives up at the timeout, whatever it is waiting for', async () => {
    const error = await failureOf(fixture.download(() => deferred().promise, { timeout: 20 }));
    assert.equal(error.code, 'Timeout');
    assert.include(error.message, 'not done in 20 ms; raise timeout');
  });

  describe('misuse', () => {
    const url = 'http://127.0.0.1:1/a';
    for (const [source, options, message] of [
      ['example.org/a', {}, /source must be a URL that starts with http/],
      ['file:///a', {}, /source must be a URL/],
      [[], {}, /at least one mirror/],
      [[url, 5], {}, /source\[1\] must be a URL/],
      [url, null, /must be an object/],
      [url, { output: 'a' }, /Unknown key "output"/],
      [url, { decompress: 'yes' }, /decompress must be/],
      [url, { to: '' }, /to must be a path/],
      [url, { to: 'a\0b' }, /to must be a path/],
      [url, { to: 'a/' }, /to must name a file/],
      [url, { to: '.' }, /to must name a file/],
      [url, { to: 'a/../../b' }, /to must stay inside/],
      [url, { to: '/elsewhere/b' }, /to must stay inside/],
      [url, { size: -1 }, /size must be a whole number/],
      [url, { checksum: 'sha256:abc' }, /64 hex digits/],
      [url, { ifExists: 'replace' }, /ifExists must be/],
      [url, { headers: { a: 'b\r\nc: d' } }, /line break/],
      [url, { segments: 0 }, /segments must be a whole number, 1 or more/],
      [url, { segments: 65 }, /segments must be 64 at most/],
      [url, { concurrency: 1.5 }, /concurrency must be/],
      [url, { rateLimit: '2M' }, /rateLimit must be a number of bytes per second/],
      [url, { retry: -1 }, /retry must be/],
      [url, { retry: { tries: 1 } }, /Unknown key "tries"/],
      [url, { idleTimeout: -1 }, /idleTimeout must be/],
      [url, { onProgress: true }, /onProgress must be a function/],
      [url, { signal: {} }, /signal must be an AbortSignal/],
    ]) {
      it(`is a TypeError: ${inspect(source)}, ${inspect(options)}`, async () => {
        const error = await failureOf(download(source, options && { directory: fixture.directory, ...options }));
        assert.instanceOf(error, TypeError);
        assert.match(error.message, message);
        fixture.assertHolds({});
      });
    }
  });
});

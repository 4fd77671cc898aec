import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { assert } from 'chai';
import { QHttp } from '../../lib/index.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { refusedPort, serve } from '../support/servers.js';
import { closed, collector, KiB, MiB, nextRequest, record, scratchFile, serveEcho } from './helpers.js';

describe('request bodies', () => {
  let server;
  let http;
  beforeEach(async () => {
    server = await serveEcho();
    http = client(server.url);
  });

  async function put(data, options = {}) {
    await http.wait(http.put('/', data, options));
    return server.requests.at(-1);
  }
  const failedPut = (data, options = {}) => failureOf(put(data, options));

  it('sends a string as UTF-8, with no Content-Type', async () => {
    const { body, headers } = await put('grün');

    assert.deepEqual([String(body), headers['content-length'], headers['content-type']], ['grün', '5', undefined]);
  });

  for (const size of [0, 1, 64 * KiB, 64 * KiB + 1, 8 * MiB + 1]) {
    it(`sends ${size} bytes from a Buffer and from a file, and reports them all before Reading`, async () => {
      const bytes = randomBytes(size);
      for (const data of [bytes, createReadStream(await scratchFile(bytes))]) {
        const { lines } = recordSignals(http, { states: true, progress: true });

        const { body, headers } = await put(data);

        assert.isTrue(body.equals(bytes));
        assert.equal(headers['content-length'], String(size));
        assert.equal(lines[lines.indexOf('stateChanged Reading') - 1], `dataSendProgress ${size} ${size}`);
      }
    });
  }

  it('serialises json at the call', async () => {
    const json = { name: 'Ada' };
    const request = put(null, { json });
    json.name = 'changed';

    const { body, headers } = await request;

    assert.deepEqual([String(body), headers['content-type']], ['{"name":"Ada"}', 'application/json']);
  });

  it('sends any JSON value, under a Content-Type of your choice', async () => {
    for (const json of [null, false, 0, '']) {
      const { body, headers } = await put(undefined, { json, headers: { 'Content-Type': 'application/ld+json' } });

      assert.deepEqual([String(body), headers['content-type']], [JSON.stringify(json), 'application/ld+json']);
    }
  });

  describe('from a stream', () => {
    it('goes chunked, with a total of 0', async () => {
      const progress = record(http, 'dataSendProgress');

      const { body, headers } = await put(Readable.from(['ab', '', Buffer.from('cde')]));

      assert.deepEqual([String(body), headers['transfer-encoding']], ['abcde', 'chunked']);
      assert.deepEqual(progress, [
        [2, 0],
        [5, 0],
      ]);
    });

    it('goes with the Content-Length that is given', async () => {
      const progress = record(http, 'dataSendProgress');

      const { headers } = await put(Readable.from(['ab', 'cde']), { headers: { 'Content-Length': 5 } });

      assert.deepEqual(
        [headers['content-length'], progress],
        [
          '5',
          [
            [2, 5],
            [5, 5],
          ],
        ],
      );
    });

    for (const [length, message] of [
      [6, /ended after 5 of 6/],
      [4, /longer than/],
      [2, /longer than/],
      [0, /longer than/],
    ]) {
      it(`fails when 5 bytes are announced as ${length}, and the server gets no whole request`, async () => {
        const error = await failedPut(Readable.from(['ab', 'cde']), { headers: { 'Content-Length': length } });
        await put('next');

        assert.equal(error.code, 'DeviceError');
        assert.match(error.message, message);
        assert.deepEqual(
          server.requests.flatMap(({ body }) => (body ? String(body) : [])),
          ['next'],
        );
      });
    }

    it('fails with what the stream fails with, and does not end the request', async () => {
      const source = new PassThrough();
      source.write('start');
      const failure = failedPut(source);
      const [request] = await nextRequest(server);

      source.destroy(new Error('the tape snapped'));

      const error = await failure;
      assert.deepEqual([error.code, error.cause.message], ['DeviceError', 'the tape snapped']);
      await closed(request.socket);
      assert.isFalse(request.complete);
    });

    it('fails when the stream gives objects, or was read before', async () => {
      const spent = Readable.from(['a']);
      await put(spent);

      assert.match((await failedPut(spent)).message, /cannot be sent twice/);
      assert.match((await failedPut(Readable.from([{}]))).message, /each chunk must be a string or bytes/);
    });

    it('never sends a spent generator as an empty body', async () => {
      const generator = (async function* () {
        yield 'a';
      })();
      await put(generator);

      assert.match((await failedPut(generator)).message, /cannot be sent twice/);
      assert.lengthOf(server.requests, 1);
    });

    it('fails for a web stream that has been read to its end, and cancels one that stalls', async () => {
      const spent = new Blob(['abc']).stream();
      await buffer(spent);
      assert.match((await failedPut(spent)).message, /cannot be sent twice/);

      const cancelled = new Promise((cancel) => {
        http.put('/', new ReadableStream({ start: (controller) => controller.enqueue('start'), cancel }));
      });
      await nextRequest(server);
      http.abort();

      await cancelled;
    });

    it('loses nothing of a stream that a listener or a pipe also reads', async () => {
      const [file, piped] = [createReadStream(await scratchFile('abc')), new PassThrough().end('def')];
      const copy = collector();
      file.on('data', (chunk) => copy.write(chunk));
      piped.pipe(copy);
      http.get('/');

      await Promise.all([put(file), put(piped)]);

      assert.deepEqual(
        [...server.requests.map(({ body }) => String(body)), String(copy.bytes())],
        ['', 'abc', 'def', 'abcdef'],
      );
    });

    it('destroys a stream that it has begun to read when the command is aborted', async () => {
      const source = new PassThrough();
      source.write('start');
      http.put('/', source);
      await nextRequest(server);

      http.abort();

      assert.isTrue(source.destroyed);
    });

    it('leaves a stream that it never read whole, to be queued again', async () => {
      const source = Readable.from(['kept']);
      await failureOf(http.wait(http.put(new URL(`http://127.0.0.1:${await refusedPort()}`), source)));

      assert.equal(String((await put(source)).body), 'kept');
    });
  });

  describe('from a file', () => {
    it('sizes a range of it', async () => {
      const path = await scratchFile('0123456789');

      for (const [range, text] of [
        [{ start: 2, end: 4 }, '234'],
        [{ start: 8, end: 99 }, '89'],
        [{ start: 99 }, ''],
      ]) {
        const { body, headers } = await put(createReadStream(path, range));
        assert.deepEqual([String(body), headers['content-length']], [text, String(text.length)]);
      }
    });

    it('sends the stream of a FileHandle', async () => {
      const file = await open(await scratchFile('abc'));

      assert.equal(String((await put(file.createReadStream())).body), 'abc');
    });

    it('fails with DeviceError for a missing file or a folder, also from behind another command', async () => {
      const path = await scratchFile();
      http.get('/first');

      const missing = await failedPut(createReadStream(path));
      const folder = await failedPut(createReadStream(dirname(path)));

      assert.deepEqual([missing.code, missing.cause.code, folder.code], ['DeviceError', 'ENOENT', 'DeviceError']);
      assert.deepEqual(server.paths(), ['/first']);
    });

    it('closes the file of a command that never ran', async () => {
      const file = createReadStream(await scratchFile('abc'));

      http.cancel(http.put('/', file));

      await closed(file);
      assert.isFalse(file.readableDidRead);
    });

    it('is sent again in full when a kept connection closes on it', async () => {
      const flaky = await serve((request, response) =>
        flaky.requests.length === 2 ? request.socket.destroy() : response.end(),
      );
      http = client(flaky.url);
      http.get('/');

      await put(createReadStream(await scratchFile('abc')));

      assert.deepEqual(
        flaky.requests.map(({ body }) => String(body)),
        ['', 'abc', 'abc'],
      );
    });
  });
});

describe('dataSendProgress', () => {
  const SIZE = 64 * MiB;
  /** More than the socket buffers of any common system. */
  const SLACK = 24 * MiB;

  for (const [kind, make] of [
    ['Buffer', () => Buffer.alloc(SIZE)],
    ['string', () => 'x'.repeat(SIZE)],
  ]) {
    it(`follows a slow server through a 64 MiB ${kind}`, async () => {
      let received = 0;
      const slowly = async (request, response) => {
        for await (const chunk of request) await nextTurn((received += chunk.length));
        response.end();
      };
      const server = await serve(slowly, { streaming: true });
      const http = client(server.url);
      const steps = [];
      http.on('dataSendProgress', (done, total) => steps.push({ done, total, lead: done - received }));

      await http.wait(http.post('/', make()));

      assert.isAbove(steps.length, 100);
      assert.isTrue(steps.every(({ done, total }, at) => total === SIZE && done > (steps[at - 1]?.done ?? 0)));
      assert.isBelow(Math.max(...steps.map(({ lead }) => lead)), SLACK);
      assert.deepEqual([steps.at(-1).done, server.requests[0].headers['content-length']], [SIZE, String(SIZE)]);
    });
  }

  it('stops short of the total, and for good, when the server resets', async () => {
    let received = 0;
    const resetSoon = (request) =>
      request
        .on('error', () => {})
        .on('data', (chunk) => (received += chunk.length) >= MiB && request.socket.resetAndDestroy());
    const server = await serve(resetSoon, { streaming: true });
    const http = client(server.url);
    const progress = record(http, 'dataSendProgress');
    http.post('/', Buffer.alloc(SIZE));

    await next(http, 'requestFinished');
    const countAtFinish = progress.length;
    await next(http, 'stateChanged');
    await nextTurn();

    assert.equal(http.error(), QHttp.UnexpectedClose);
    assert.isBelow(progress.at(-1)[0], SIZE);
    assert.lengthOf(progress, countAtFinish);
  });
});

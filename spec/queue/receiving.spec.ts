import { randomBytes } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { assert } from 'chai';
import { ca } from '../support/certificates.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { serve } from '../support/servers.js';
import { closed, collector, KiB, MiB, record, scratchFile, serveEcho } from './helpers.js';

/** Answers `/123` with that many bytes. */
const serveSizes = (status = 200) =>
  serve((request, response) =>
    Object.assign(response, { statusCode: status }).end(Buffer.alloc(Number(request.url.slice(1)))),
  );

describe('a `to` stream', () => {
  it('gets the body in place of the buffer, and is left open and as it was', async () => {
    const http = client((await serveEcho()).url);
    const trace = recordSignals(http, { progress: true });
    const to = collector();

    for (let count = 0; count < 20; count++) http.get('/a', to);
    assert.equal(to.listenerCount('error'), 1);
    await http.wait();

    assert.equal(String(to.bytes()), '/a'.repeat(20));
    assert.deepEqual(trace.lines.slice(2, 5), [
      'responseHeaderReceived 200',
      'dataReadProgress 2 2',
      'requestFinished 1 ok',
    ]);
    assert.deepEqual([http.bytesAvailable(), to.writable, to.eventNames()], [0, true, []]);
  });

  it('holds a fast server back', async () => {
    const [size, block] = [96 * MiB, Buffer.alloc(64 * KiB)];
    let [produced, written, lead, queued] = [0, 0, 0, 0];
    function* blocks() {
      for (; produced < size; produced += block.length) yield block;
    }
    const http = client((await serve((_request, response) => Readable.from(blocks()).pipe(response))).url);
    const to = collector((callback) => setImmediate(() => setImmediate(callback)));
    http.on('dataReadProgress', (done) => {
      written = done;
      lead = Math.max(lead, produced - done);
      queued = Math.max(queued, to.writableLength);
    });

    await http.wait(http.get('/', to));

    assert.equal(written, size);
    assert.isBelow(lead, 48 * MiB);
    assert.isAtMost(queued, 256 * KiB);
  });

  for (const tls of [false, true]) {
    it(`holds back a server that sends small chunks, over ${tls ? 'https' : 'http'}`, async () => {
      const block = Buffer.alloc(KiB);
      const endless = (_request, response) =>
        Readable.from({ [Symbol.iterator]: () => ({ next: () => ({ value: block }) }) }).pipe(response);
      const server = await serve(endless, { tls });
      const http = client(server.url, { tls: { ca } });
      http.get('/', new Writable({ highWaterMark: 1, write: (_chunk, _encoding, callback) => setImmediate(callback) }));

      await new Promise((resolve) => http.on('dataReadProgress', (done) => done >= 4 * MiB && resolve()));

      // The kernel's buffers may hold tens of MiB. A client that read on at each write would have taken hundreds.
      assert.isBelow(server.requests[0].socket.bytesWritten, 56 * MiB);
    });
  }

  it('must acknowledge the last write before the command succeeds', async () => {
    const http = client((await serveEcho()).url);
    const finished = record(http, 'requestFinished');
    const acknowledge = await new Promise((resolve) => http.get('/a', collector(resolve)));
    await nextTurn();
    assert.isEmpty(finished);

    acknowledge(new Error('disk full'));

    assert.include(await failureOf(http.wait()), { code: 'DeviceError', status: 200 });
    assert.match(http.errorString(), /127\.0\.0\.1.*disk full/);
  });

  const troubles = {
    'fails a write': () => collector((callback) => callback(new Error('disk full'))),
    'throws from a write': () => collector(() => assert.fail('broken')),
    'is destroyed in mid-body': () => {
      const to = collector(() => to.destroy());
      return to;
    },
    'has been ended': () => collector().end(),
  };
  for (const [title, make] of Object.entries(troubles)) {
    it(`fails the command at once if it ${title}`, async () => {
      const http = client((await serve((_request, response) => response.write('never ends'))).url);

      assert.equal((await failureOf(http.wait(http.get('/', make())))).code, 'DeviceError');
    });
  }

  it('fails its own command, at its turn, if it breaks while that waits', async () => {
    const server = await serveEcho();
    const http = client(server.url);
    const finished = record(http, 'requestFinished');
    const to = collector();
    http.get('/a');
    http.get('/b', to);

    to.destroy(new Error('unplugged'));

    assert.equal((await failureOf(http.wait())).cause.message, 'unplugged');
    assert.deepEqual(
      [finished, server.paths()],
      [
        [
          [1, false],
          [2, true],
        ],
        ['/a'],
      ],
    );
  });

  it('is not destroyed by a failure, and keeps what came', async () => {
    const http = client((await serveEcho()).url);
    const to = collector();

    await failureOf(http.wait(http.get('/cut', to)));

    assert.deepEqual([to.writable, String(to.bytes())], [true, 'half']);
  });

  it('gives an empty file for an empty body, and an error if the file cannot be made', async () => {
    const http = client((await serveSizes()).url);
    const path = await scratchFile();
    const file = createWriteStream(path);

    await http.wait(http.get('/0', file));
    assert.isEmpty(await readFile(path));
    await closed(file.end());

    const error = await failureOf(http.wait(http.get('/0', createWriteStream(join(`${path}-missing`, 'file')))));
    assert.deepEqual([error.code, error.cause.code], ['DeviceError', 'ENOENT']);
  });

  it('gets only its own bytes and progress when two are queued in one tick', async () => {
    const bodies = { '/a': randomBytes(MiB), '/b': randomBytes(2 * MiB) };
    const http = client((await serve((request, response) => response.end(bodies[request.url]))).url);
    const [a, b] = [collector(), collector()];
    const totals = new Set();
    http.on('dataReadProgress', (_done, total) => totals.add(`${http.currentId()} ${total}`));

    http.get('/a', a);
    http.get('/b', b);
    await http.wait();

    assert.isTrue(a.bytes().equals(bodies['/a']) && b.bytes().equals(bodies['/b']));
    assert.deepEqual([...totals], [`1 ${MiB}`, `2 ${2 * MiB}`]);
  });
});

describe('dataReadProgress', () => {
  for (const total of [0, 100 * KiB]) {
    it(`rises piece by piece, ${total ? 'to the Content-Length' : 'with a total of 0 for a chunked body'}`, async () => {
      const server = await serve(async (_request, response) => {
        response.writeHead(200, total ? { 'content-length': total } : {});
        for (let piece = 1; piece <= 10; piece++) {
          response.write(Buffer.alloc(10 * KiB));
          while (http.bytesAvailable() < piece * 10 * KiB) await next(http, 'readyRead');
        }
        response.end();
      });
      const http = client(server.url);
      const progress = record(http, 'dataReadProgress');

      await http.wait(http.get('/'));

      assert.isAtLeast(progress.length, 10);
      assert.isTrue(progress.every(([done, of], at) => of === total && done > (progress[at - 1]?.[0] ?? 0)));
      assert.equal(progress.at(-1)[0], 100 * KiB);
    });
  }

  it('does not come for HEAD, 204 or an empty body', async () => {
    const http = client((await serveEcho()).url);
    const trace = recordSignals(http, { progress: true });
    http.head('/a');
    http.get('/204');
    http.get(new URL(`${(await serveSizes()).url}/0`));

    await http.wait();

    assert.isEmpty(trace.lines.filter((line) => /Read/.test(line)));
  });
});

describe('maxBufferSize', () => {
  const LIMIT = 200 * KiB;
  let http;
  beforeEach(async () => (http = client((await serveSizes()).url, { maxBufferSize: LIMIT })));

  it('lets a body of that size in, and refuses one byte more', async () => {
    http.get(`/${LIMIT}`);
    await http.wait();
    assert.equal(http.bytesAvailable(), LIMIT);

    http.get(`/${LIMIT + 1}`);

    assert.equal((await failureOf(http.wait())).code, 'TooLarge');
    assert.match(http.errorString(), /maxBufferSize \(204800 bytes\).*`to`/);
    assert.isAtMost(http.bytesAvailable(), LIMIT);
  });

  it('counts only unread bytes, and none that go to a stream', async () => {
    let read = 0;
    const to = collector();
    http.on('readyRead', () => (read += http.readAll().length));
    http.get(`/${MiB}`);
    http.get(`/${MiB}`, to);

    await http.wait();

    assert.deepEqual([read, to.bytes().length], [MiB, MiB]);
  });

  it('counts what wait(id) must keep, read or not', async () => {
    http.on('readyRead', () => http.readAll());

    assert.lengthOf((await http.wait(http.get(`/${LIMIT}`))).body, LIMIT);
    assert.equal((await failureOf(http.wait(http.get(`/${LIMIT + 1}`)))).code, 'TooLarge');
  });
});

describe('failOnStatus', () => {
  it('is off by default, starts at 400, and can be set for one command', async () => {
    const { url } = await serveEcho();
    const [lenient, strict] = [client(url), client(url, { failOnStatus: true })];

    assert.equal((await lenient.wait(lenient.get('/404'))).status, 404);
    assert.equal((await strict.wait(strict.get('/399'))).status, 399);
    assert.equal((await strict.wait(strict.get('/500', { failOnStatus: false }))).status, 500);
    assert.include(await failureOf(strict.wait(strict.get('/400'))), { code: 'HttpStatus', status: 400 });
    assert.equal((await failureOf(lenient.wait(lenient.get('/404', { failOnStatus: true })))).status, 404);
  });

  it('gives the body to the error, not to `to`', async () => {
    const http = client((await serveEcho()).url, { failOnStatus: true });
    const to = collector();

    const { response } = await failureOf(http.wait(http.get('/503', to)));

    assert.deepEqual([response.text(), to.bytes().length, http.lastResponse().statusCode()], ['/503', 0, 503]);
  });

  it("cuts the error's body at 1 MiB", async () => {
    const http = client((await serveSizes(500)).url, { failOnStatus: true, continueOnError: true });

    for (const size of [MiB, MiB + 1, 8 * MiB]) {
      assert.lengthOf((await failureOf(http.wait(http.get(`/${size}`)))).response.body, MiB);
    }
  });
});

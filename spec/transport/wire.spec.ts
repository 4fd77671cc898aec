import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { assert } from 'chai';
import fc from 'fast-check';
import { QHttpError } from '../../lib/index.js';
import { closed, collector, KiB, record } from '../queue/helpers.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { answer, serveRaw } from '../support/servers.js';

async function fetchRaw(text, options = {}) {
  const http = client((await serveRaw(({ socket }) => socket.write(text, 'latin1'))).url, options);
  return http.wait(http.get('/'));
}

async function dribble(socket, pieces) {
  for (const piece of pieces) {
    socket.write(piece, 'latin1');
    await nextTurn();
    await nextTurn();
  }
}

describe('answers on the wire', () => {
  it('keep their version, reason, and the order, case and repeats of their fields, byte by byte', async () => {
    const head =
      'HTTP/1.0 299 Tr\xe8s  %1 bien\r\nx-B: 1\r\nX-a: gr\xc3\xbcn\xc3\xa0\r\nX-b: 2, 3\r\nEmpty: \r\nContent-Length: 2\r\n\r\n';
    const text = `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${head}ok`;
    const http = client((await serveRaw(({ socket }) => dribble(socket, text))).url);
    const trace = recordSignals(http, { states: true });

    const { header, body } = await http.wait(http.get('/'));

    assert.deepEqual([String(header), String(body)], [head, 'ok']);
    assert.deepEqual(
      trace.lines.filter((line) => /Reading|Received/.test(line)),
      ['stateChanged Reading', 'responseHeaderReceived 299'],
    );
  });

  it('may each start with a 100 Continue that nobody asked for, on one connection', async () => {
    const server = await serveRaw(({ socket, path }) => socket.write(`HTTP/1.1 100 Continue\r\n\r\n${answer(path)}`));
    const http = client(server.url);

    for (const path of ['/a', '/b', '/c']) assert.equal((await http.wait(http.get(path))).text(), path);

    assert.lengthOf(server.sockets, 1);
  });

  it('may have a body that looks like a 100 Continue', async () => {
    const body = 'HTTP/1.1 100 Continue\r\n\r\n';
    const http = client(
      (await serveRaw(({ socket }) => dribble(socket, [answer(body).slice(0, -body.length), body]))).url,
    );

    assert.equal((await http.wait(http.get('/'))).text(), body);
  });

  it('may follow a stray blank line', async () => {
    const { header } = await fetchRaw(
      '\r\nHTTP/1.1 100 Continue\r\n\r\n\r\nHTTP/1.0 200 Fine\r\nContent-Length: 0\r\n\r\n',
    );

    assert.deepEqual([header.statusCode(), header.minorVersion()], [200, 0]);
  });

  it('lose their chunk extensions and trailers', async () => {
    const result = await fetchRaw(
      'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;a=b\r\nok\r\n0\r\nSum: 1\r\n\r\n',
    );

    assert.deepEqual([result.text(), result.header.hasKey('sum')], ['ok', false]);
  });

  for (const status of [204, 304]) {
    it(`are whole at the header if they are a ${status} that states a length`, async () => {
      const server = await serveRaw(({ socket }) =>
        socket.write(answer('', { status, headers: { 'Content-Length': 5 } })),
      );
      const http = client(server.url);

      const results = await Promise.all([http.get('/'), http.get('/')].map((id) => http.wait(id)));

      assert.deepEqual(
        results.map((result) => [result.status, result.body.length]),
        [
          [status, 0],
          [status, 0],
        ],
      );
    });
  }

  for (const [title, surplus] of [
    ['bytes past the Content-Length', 'surplus'],
    ['a second answer', answer('forged')],
  ]) {
    it(`never hand ${title} to the next command`, async () => {
      const server = await serveRaw(({ socket, path }) => socket.write(answer(path) + surplus));
      const http = client(server.url);

      const results = await Promise.all([http.get('/a'), http.post('/b')].map((id) => http.wait(id)));

      assert.deepEqual(
        results.map(({ text }) => text()),
        ['/a', '/b'],
      );
    });
  }

  it('are not taken from bytes that reached an idle connection before the request was made', async () => {
    const server = await serveRaw(({ socket, path }) => socket.write(answer(path)));
    const http = client(server.url);
    await http.wait(http.get('/a'));
    await nextTurn();

    server.sockets[0].write(answer('forged'));

    assert.equal((await http.wait(http.post('/b'))).text(), '/b');
  });

  it('report a length above 32 bits', async () => {
    const http = client(
      (await serveRaw(({ socket }) => socket.write(answer('a', { headers: { 'Content-Length': 2 ** 40 } })))).url,
    );
    http.get('/');

    assert.deepEqual(await next(http, 'dataReadProgress'), [1, 2 ** 40]);
    assert.equal(http.lastResponse().contentLength(), 2 ** 40);
  });

  it('may have 256 KiB of header names and values, and not a byte more', async () => {
    const room = 256 * KiB - 'Content-Length0Big'.length;
    const withField = (size) => fetchRaw(answer('', { headers: { Big: 'x'.repeat(size) } }));

    assert.lengthOf((await withField(room)).header.value('big'), room);
    const error = await failureOf(withField(room + 1));
    assert.equal(error.code, 'InvalidResponseHeader');
    assert.include(error.message, '256 KiB');
  });

  for (const [title, start] of [
    ['status line', 'HTTP/1.1 200 '],
    ['1xx header', 'HTTP/1.1 103 Early Hints\r\nLink: '],
  ]) {
    it(`are refused if their ${title} never ends`, async () => {
      const error = await failureOf(fetchRaw(start + 'x'.repeat(1024 * KiB)));

      assert.equal(error.code, 'InvalidResponseHeader');
    });
  }

  describe('into a slow `to`, from a server that closes at once', () => {
    const framings = {
      'a Content-Length': (body) => [`Content-Length: ${body.length}\r\n\r\n`, body],
      'a Content-Length and Connection: close': (body) => [
        `Connection: close\r\nContent-Length: ${body.length}\r\n\r\n`,
        body,
      ],
      chunks: (body) => [`Transfer-Encoding: chunked\r\n\r\n${body.length.toString(16)}\r\n`, body, '\r\n0\r\n\r\n'],
      'chunks and Connection: close': (body) => ['Connection: close\r\n', ...framings.chunks(body)],
      'no framing': (body) => ['\r\n', body],
    };
    for (const [title, frame] of Object.entries(framings)) {
      it(`arrive whole with ${title}`, async () => {
        for (const size of [10, 64 * KiB, 100 * KiB, 300 * KiB]) {
          const body = randomBytes(size);
          const [first, ...rest] = frame(body);
          const server = await serveRaw(async ({ socket }) => {
            await dribble(socket, [`HTTP/1.1 200 OK\r\n${first}`]);
            socket.end(Buffer.concat(rest.map((part) => Buffer.from(part))));
          });
          const http = client(server.url);
          const to = collector((callback) => setTimeout(callback, 5), { highWaterMark: 1 });

          await http.wait(http.get('/', to));

          assert.isTrue(to.bytes().equals(body), `${size} bytes`);
        }
      });
    }
  });

  it("may be resumed from inside another client's signal", async () => {
    const body = 'x'.repeat(512 * KiB);
    const { url } = await serveRaw(({ socket }) => socket.write(answer(body)));
    const [held, other] = [client(url), client(url)];
    const acknowledgements = [];
    let isHolding = true;
    const to = collector((callback) => (isHolding ? acknowledgements.push(callback) : callback()), {
      highWaterMark: 1,
    });
    const heldResult = held.wait(held.get('/', to));
    await next(held, 'dataReadProgress');
    other.on('dataReadProgress', (done) => {
      isHolding = done < 256 * KiB;
      if (!isHolding) acknowledgements.pop()?.();
    });

    const [, result] = await Promise.all([heldResult, other.wait(other.get('/'))]);

    assert.deepEqual([to.bytes().length, result.body.length], [body.length, body.length]);
  });

  it('end in one finish, with a result or a QHttpError, however they are garbled', async () => {
    const sound = [
      answer('hello'),
      'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\n\r\n',
    ];
    const noise = fc.oneof(
      fc.constantFrom('', '\r', '\n', '\r\n', ' ', ':', '1', '\0', '\xff'),
      fc.string({ maxLength: 3 }),
    );
    let pieces;
    const server = await serveRaw(({ socket }) => dribble(socket, pieces).then(() => socket.end()));
    const garble = async (text, at, cut, inserted) => {
      pieces = [text.slice(0, at % text.length), inserted + text.slice((at % text.length) + cut)];
      const http = client(server.url);
      const finished = record(http, 'requestFinished');

      const error = await http.wait(http.post('/')).then(
        () => null,
        (thrown) => thrown,
      );
      http.destroy();
      await closed(server.sockets.at(-1));

      assert.deepEqual(finished, [[1, error !== null]]);
      if (error) assert.instanceOf(error, QHttpError);
      if (error)
        assert.oneOf(error.code, ['InvalidResponseHeader', 'WrongContentLength', 'UnexpectedClose'], error.message);
    };

    await fc.assert(fc.asyncProperty(fc.constantFrom(...sound), fc.nat(1000), fc.nat(4), noise, garble), {
      seed: 1,
      numRuns: 300,
    });
  });
});

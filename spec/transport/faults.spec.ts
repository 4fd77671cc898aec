import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { assert } from 'chai';
import { QHttp, QHttpError } from '../../lib/index.js';
import { collector, record } from '../queue/helpers.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { answer, refusedPort, serve, serveRaw, UNKNOWN_HOST } from '../support/servers.js';

const OK = 'HTTP/1.1 200 OK\r\nSet-Cookie: id=secret\r\n';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n`;

/** Fails a request that carries a secret in every place, and checks all that any error promises. */
async function assertFails(origin, code, message, options = {}) {
  const http = client(origin.replace('//', '//ada:secret@'), { headers: { 'X-Key': 'secret' } });
  const trace = recordSignals(http);
  http.once('dataReadProgress', () => options.onBody?.());

  const error = await failureOf(http.wait(http.post('/path?token=secret', 'secret', options.command)));

  assert.instanceOf(error, QHttpError);
  assert.include(error, { name: 'QHttpError', code, errorNumber: QHttp[code], id: 1, url: `${origin}/path` });
  assert.include(error.message, `POST ${origin}/path: `);
  assert.match(error.message, message);
  assert.deepEqual([http.lastError(), http.error(), http.errorString()], [error, QHttp[code], error.message]);
  assert.deepEqual(
    trace.lines.filter((line) => /^(requestF|done)/.test(line)),
    [`requestFinished 1 ${code}`, `done ${code}`],
  );
  const shown = [error, http].map((value) => inspect(value, { depth: Infinity, showHidden: true }));
  assert.notInclude(shown.join() + JSON.stringify(error), 'secret');
  return error;
}

describe('faults', () => {
  it('a refused connection is ConnectionRefused, by address or by name', async () => {
    const port = await refusedPort();

    const { cause } = await assertFails(`http://127.0.0.1:${port}`, 'ConnectionRefused', /refused the connection/);
    await assertFails(`https://localhost:${port}`, 'ConnectionRefused', /localhost:\d+ refused the connection/);

    assert.deepEqual({ ...cause }, { code: 'ECONNREFUSED', syscall: 'connect', address: '127.0.0.1', port });
  });

  it('an unknown host is HostNotFound', async () => {
    await assertFails(`http://${UNKNOWN_HOST}`, 'HostNotFound', /was not found/);
  });

  const endings = [
    ['no answer', '', 'UnexpectedClose', /before any answer/],
    ['half a status line', 'HTTP/1.1 2', 'UnexpectedClose', /inside the answer's header/],
    ['half a header', OK, 'UnexpectedClose', /inside the answer's header/],
    [
      'half a header that says Connection: close',
      `${OK}Connection: close\r\nA: b`,
      'UnexpectedClose',
      /inside the answer's header/,
    ],
    ['only a 100 Continue', 'HTTP/1.1 100 Continue\r\n\r\n', 'UnexpectedClose', /closed the connection/],
    ['another protocol', 'SSH-2.0-secret\r\n', 'InvalidResponseHeader', /no valid HTTP header/],
    ['a field with no colon', `${OK}secret\r\n\r\n`, 'InvalidResponseHeader', /no valid HTTP header/],
    ['a field with a NUL', `${OK}A: \0secret\r\n\r\n`, 'InvalidResponseHeader', /no valid HTTP header/],
    ['status 099', 'HTTP/1.1 099 Odd\r\n\r\n', 'InvalidResponseHeader', /no HTTP status/],
    ['two lengths', `${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`, 'InvalidResponseHeader', /Content-Length/],
    ['a length that is no number', `${OK}Content-Length: ten\r\n\r\n`, 'InvalidResponseHeader', /Content-Length/],
    ['400 of 1000 bytes', `${OK}Content-Length: 1000\r\n\r\n${'x'.repeat(400)}`, 'WrongContentLength', /400 of 1000/],
    ['none of its body', `${OK}Connection: close\r\nContent-Length: 9\r\n\r\n`, 'WrongContentLength', /0 of 9/],
    ['a malformed chunk', `${CHUNKED}\r\n1\r\na\r\nsecret\r\n`, 'WrongContentLength', /malformed chunk/],
    ['no last chunk', `${CHUNKED}\r\n1\r\na\r\n1\r\nb\r\n`, 'UnexpectedClose', /after 2 bytes/],
    [
      'no last chunk, and Connection: close',
      `${CHUNKED}Connection: close\r\n\r\n1\r\na\r\n`,
      'UnexpectedClose',
      /after 1 byte/,
    ],
  ];
  for (const [title, text, code, message] of endings) {
    it(`a close after ${title} is ${code}`, async () => {
      const server = await serveRaw(({ socket }) => socket.end(text));

      await assertFails(server.url, code, message);
    });
  }

  const resets = [
    ['a body with a length', `${OK}Content-Length: 9\r\n\r\nabc`, 'WrongContentLength'],
    [
      'a body with a length and Connection: close',
      `${OK}Connection: close\r\nContent-Length: 9\r\n\r\nabc`,
      'WrongContentLength',
    ],
    ['a chunked body', `${CHUNKED}\r\n3\r\nabc\r\n`, 'UnexpectedClose'],
    ['a chunked body with Connection: close', `${CHUNKED}Connection: close\r\n\r\n3\r\nabc\r\n`, 'UnexpectedClose'],
    ['a body that ends with the connection', `${OK}\r\nabc`, 'UnexpectedClose'],
  ];
  for (const [title, text, code] of resets) {
    it(`a reset in ${title} is ${code}, also while a slow stream holds it back`, async () => {
      const server = await serveRaw(({ socket }) => socket.write(text));
      const onBody = () => server.sockets.at(-1).resetAndDestroy();
      const to = collector((callback) => setTimeout(callback, 20), { highWaterMark: 1 });

      await assertFails(server.url, code, /after 3 /, { onBody });
      await assertFails(server.url, code, /after 3 /, { onBody, command: { to } });
    });
  }

  it('a reset that arrives together with the last bytes of an unframed body is UnexpectedClose', async () => {
    const server = await serveRaw(({ socket }) => socket.write(`${OK}\r\na`));
    const onBody = () => {
      const socket = server.sockets.at(-1);
      if (socket.writable) socket.write('bc', () => socket.resetAndDestroy());
    };

    await assertFails(server.url, 'UnexpectedClose', /after [13] /, { onBody });
  });

  it('an unframed body is whole if the server closes in order, and only then resets', async function () {
    // Windows' sockets give the same error for a reset before the close and after it.
    if (process.platform === 'win32') this.skip();
    const server = await serveRaw(({ socket }) => socket.end(`${OK}\r\nabc`, () => socket.resetAndDestroy()));
    const http = client(server.url);
    const to = collector((callback) => setTimeout(callback, 20), { highWaterMark: 1 });

    await http.wait(http.get('/', { to }));

    assert.equal(to.bytes().toString(), 'abc');
  });

  it('an unasked 101 is InvalidResponseHeader, with no wait for a timeout', async () => {
    const server = await serveRaw(({ socket }) =>
      socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n'),
    );

    await assertFails(server.url, 'InvalidResponseHeader', /no valid HTTP header/);
  });

  it('a stall is Timeout, a failing stream DeviceError, and neither shows a secret', async () => {
    const server = await serveRaw(({ socket }) => socket.write(`${OK}Content-Length: 9\r\n\r\nabc`));
    const refusal = Object.assign(new Error('PUT https://ada:secret@store.test/a?sig=secret failed'), {
      config: 'secret',
    });

    await assertFails(server.url, 'Timeout', /idleTimeout/, { command: { idleTimeout: 20 } });
    await assertFails(server.url, 'DeviceError', /store\.test\/a failed/, {
      command: { to: collector((callback) => callback(refusal)) },
    });
  });

  for (const [status, code] of [
    [401, 'AuthenticationRequiredError'],
    [500, 'HttpStatus'],
  ]) {
    it(`a ${status} keeps its answer in error.response, out of sight of logs`, async () => {
      const server = await serve((_request, response) =>
        response.writeHead(status, { 'set-cookie': 'id=secret' }).end('secret'),
      );

      const error = await assertFails(server.url, code, new RegExp(`status ${status}`), {
        command: { failOnStatus: true },
      });

      assert.deepEqual(
        [error.status, error.response.text(), error.response.header.value('set-cookie')],
        [status, 'secret', 'id=secret'],
      );
    });
  }

  it('abort() is Aborted, also in a body that ends with the connection', async () => {
    const http = client((await serveRaw(({ socket }) => socket.write(`${OK}\r\nabc`))).url);
    const failure = failureOf(http.wait(http.get('/?secret')));
    await next(http, 'readyRead');

    http.abort();

    assert.equal((await failure).code, 'Aborted');
    assert.notInclude(inspect(await failure), 'secret');
  });

  describe('a kept connection that closes without a byte of the answer', () => {
    let server;
    let http;
    beforeEach(async () => {
      server = await serveRaw(({ socket }, index) => (index === 1 ? socket.destroy() : socket.write(answer('ok'))));
      http = client(server.url);
      await http.wait(http.get('/first'));
    });

    for (const method of ['get', 'head', 'put', 'delete']) {
      it(`has a ${method.toUpperCase()} sent again, within the one command`, async () => {
        const started = record(http, 'requestStarted');

        await http.wait(http[method]('/second'));

        assert.deepEqual([server.paths(), started], [['/first', '/second', '/second'], [[2]]]);
      });
    }

    const unsafe = {
      POST: () => http.post('/second'),
      PATCH: () => http.patch('/second'),
      'PUT of a stream': () => http.put('/second', Readable.from(['a']), { headers: { 'content-length': 1 } }),
    };
    for (const [title, schedule] of Object.entries(unsafe)) {
      it(`fails a ${title}`, async () => {
        assert.equal((await failureOf(http.wait(schedule()))).code, 'UnexpectedClose');
        assert.deepEqual(server.paths(), ['/first', '/second']);
      });
    }
  });

  it('a request is sent again twice at most', async () => {
    const failingTimes = async (count) => {
      const server = await serveRaw(({ socket }, index) => (index < count ? socket.destroy() : socket.write(answer())));
      const http = client(server.url);
      http.get('/');
      await next(http, 'done');
      return [server.requests.length, http.error()];
    };

    assert.deepEqual(await failingTimes(2), [3, QHttp.NoError]);
    assert.deepEqual(await failingTimes(3), [3, QHttp.UnexpectedClose]);
  });
});

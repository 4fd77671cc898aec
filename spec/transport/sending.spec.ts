import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { assert } from 'chai';
import { QT } from '../../lib/engine/profile.js';
import { MiB } from '../queue/helpers.js';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf } from '../support/client.js';
import { answer, listen, serve, serveRaw } from '../support/servers.js';

describe('spelling on the wire', () => {
  async function namesSent(schedule, options) {
    const server = await serve((_request, response) => response.end());
    const http = client(server.url, { headers: { 'User-Agent': null }, ...options });
    await http.wait(schedule(http));
    return server.requests[0].rawHeaders.filter((_, at) => at % 2 === 0).join(' ');
  }

  it('is the usual one for our own fields', async () => {
    const sized = 'Host Connection Content-Length';
    assert.equal(await namesSent((http) => http.get('/')), 'Host Connection');
    assert.equal(await namesSent((http) => http.post('/')), sized);
    assert.equal(await namesSent((http) => http.post('/', 'a')), sized);
    assert.equal(await namesSent((http) => http.put('/', Buffer.alloc(MiB))), sized);
    assert.equal(await namesSent((http) => http.put('/', Readable.from([]))), sized);
    assert.equal(await namesSent((http) => http.put('/', Readable.from(['a']))), 'Host Connection Transfer-Encoding');
    assert.equal(await namesSent((http) => http.post('/', 'a'), { pipelining: 2 }), sized);
  });

  it("is the caller's for theirs", async () => {
    const server = await serveRaw(({ socket }) => socket.write(answer()));
    const headers = { 'User-Agent': null, HOST: 'a.test', connection: 'Keep-Alive', 'x-Content-length': 1 };
    const http = client(server.url, { headers });

    await http.wait(http.get('/'));

    assert.equal(
      server.requests[0].head,
      'GET / HTTP/1.1\r\nHOST: a.test\r\nconnection: Keep-Alive\r\nx-Content-length: 1',
    );
  });
});

describe('chunks that the command asks for', () => {
  it('frame a body of known size, also an empty one, and after Expect', async () => {
    const server = await serve((request, response) => response.end(request.body));
    const inChunks = { wrap: (next) => (request, call) => next({ ...request, isChunked: true }, call) };
    const http = client(server.url, QT.with({}, inChunks));

    for (const expectContinue of [false, true]) {
      for (const body of ['abc', '', 'x'.repeat(MiB)]) {
        assert.equal((await http.wait(http.post('/', body, { expectContinue }))).text(), body);
        const { headers } = server.requests.at(-1);
        assert.deepEqual([headers['transfer-encoding'], headers['content-length']], ['chunked', undefined]);
      }
    }
    assert.lengthOf(server.sockets, 1);
  });
});

describe('a server that refuses an upload and closes without reading it', () => {
  // In a process of its own, so that its reset can come between two of our writes.
  const SERVER = `
    const { text, secure } = JSON.parse(process.argv[1]);
    const refuse = (socket) => socket.on('error', () => {}).once('data', () => socket.pause().write(text, () => socket.destroy()));
    const server = secure ? require('node:tls').createServer(secure, refuse) : require('node:net').createServer(refuse);
    server.listen(0, '127.0.0.1', () => console.log(String(server.address().port)));`;
  const bytes = Buffer.alloc(32 * MiB);

  async function clientOf(text, isSecure) {
    const { key, cert } = certificates.server;
    const secure = isSecure && { key: String(key), cert: String(cert) };
    const child = spawn(process.execPath, ['-e', SERVER, JSON.stringify({ text, secure })]);
    afterTest(() => child.kill());
    const [port] = await once(child.stdout, 'data');
    return client(`${isSecure ? 'https' : 'http'}://127.0.0.1:${Number(port)}`, { tls: { ca } });
  }

  for (const isSecure of [false, true]) {
    for (const [framing, text] of Object.entries({
      'a length': answer('too large', { status: 413 }),
      'no framing': 'HTTP/1.0 413 No\r\n\r\ntoo large',
    })) {
      it(`is heard every time, with ${framing} over ${isSecure ? 'https' : 'http'}`, async () => {
        const http = await clientOf(text, isSecure);

        for (let round = 0; round < 20; round++) {
          const result = await http.wait(http.post('/', round % 2 ? bytes : Readable.from([bytes])));

          assert.deepEqual([result.status, result.text()], [413, 'too large']);
        }
      });
    }

    it(`is a lost connection if it says nothing, over ${isSecure ? 'https' : 'http'}`, async () => {
      const http = await clientOf('', isSecure);

      assert.equal((await failureOf(http.wait(http.post('/', bytes)))).code, 'UnexpectedClose');
    });
  }
});

describe('expectContinue', () => {
  for (const http2 of [false, true]) {
    describe(`over HTTP/${http2 ? 2 : 1.1}`, () => {
      const echo = async (request, response) => response.end(await buffer(request).catch(() => ''));
      const agree = (request, response) => (response.writeContinue(), echo(request, response));

      /** `onExpect` gets the requests that have Expect; the others are echoed. */
      async function start(onExpect, options = {}) {
        const server = await serve(echo, { streaming: true, h2: http2 });
        server.server.on('checkContinue', onExpect);
        return { server, http: client(server.url, { expectContinue: true, http2, tls: { ca }, ...options }) };
      }

      it('sends each kind of body once the server agrees, on one connection', async () => {
        const lengths = [];
        const { server, http } = await start((request, response) => {
          lengths.push(request.headers['content-length']);
          return agree(request, response);
        });
        const large = 'x'.repeat(MiB);
        const bodies = ['abc', large, Readable.from(['a', 'b']), Readable.from([])];

        const results = await Promise.all(bodies.map((body) => http.wait(http.put('/', body))));

        assert.deepEqual(
          results.map(({ text }) => text()),
          ['abc', large, 'ab', ''],
        );
        assert.deepEqual([lengths, server.sockets.length], [['3', `${MiB}`, undefined, undefined], 1]);
      });

      it('is not sent without content', async () => {
        const { server, http } = await start(agree);

        await Promise.all([http.get('/'), http.post('/', '')].map((id) => http.wait(id)));

        assert.deepEqual(
          server.requests.map(({ headers }) => headers.expect),
          [undefined, undefined],
        );
      });

      it('sends the body to a silent server after 1 s, which counts toward no idleTimeout', async () => {
        const { http } = await start(echo, { idleTimeout: 900 });
        const started = performance.now();

        assert.equal((await http.wait(http.put('/', 'abc'))).text(), 'abc');
        assert.isAbove(performance.now() - started, 990);
      });

      it('leaves a stream unread if the server refuses, and the queue goes on', async () => {
        const { http } = await start((_request, response) => response.writeHead(413).end('no'));
        const stream = Readable.from(['abc']);

        const [refused, after] = await Promise.all([http.put('/', stream), http.get('/')].map((id) => http.wait(id)));

        assert.deepEqual([refused.status, refused.text(), after.status], [413, 'no', 200]);
        assert.equal(String(await buffer(stream)), 'abc');
      });

      it('takes a stream through a redirect and a login', async () => {
        const route = (request, response) => {
          if (request.url === '/old') response.writeHead(307, { location: '/new' }).end();
          else if (!request.headers.authorization)
            response.writeHead(401, { 'www-authenticate': 'Basic realm="r"' }).end();
          else return agree(request, response);
        };
        const { http } = await start(route, { followRedirects: true });
        http.setUser('ada', 'secret');

        assert.equal((await http.wait(http.post('/old', Readable.from(['abc'])))).text(), 'abc');
      });

      it('asks again without Expect after a 417', async () => {
        const { server, http } = await start((_request, response) => response.writeHead(417).end('no'));

        assert.equal((await http.wait(http.post('/', Readable.from(['abc'])))).text(), 'abc');
        assert.deepEqual(
          server.requests.map(({ headers }) => headers.expect),
          [undefined],
        );
      });

      it('takes an early 2xx for agreement', async () => {
        const { http } = await start((request, response) => {
          response.writeHead(200).write('got ');
          request.pipe(response);
        });

        assert.equal((await http.wait(http.put('/', 'abc'))).text(), 'got abc');
      });

      it('can be aborted while it waits', async () => {
        const { http } = await start(() => http.abort());

        assert.equal((await failureOf(http.wait(http.put('/', 'abc')))).code, 'Aborted');
      });
    });
  }

  it('writes the head alone, and nothing after a refusal', async () => {
    let input = '';
    const refuse = (socket) =>
      socket.on('data', (bytes) => (input += bytes)).once('data', () => socket.write(answer('', { status: 403 })));
    const server = await listen(net.createServer(refuse));
    const http = client(server.url, { expectContinue: true, headers: { 'User-Agent': null, Host: 'a' } });
    const closing = once(server.server, 'connection').then(([socket]) => once(socket, 'close'));

    await http.wait(http.put('/', Readable.from(['abc'])));
    await closing;

    const fields = 'Host: a\r\nConnection: keep-alive\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked';
    assert.equal(input, `PUT / HTTP/1.1\r\n${fields}\r\n\r\n`);
  });
});

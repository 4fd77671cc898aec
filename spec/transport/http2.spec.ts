import { randomBytes } from 'node:crypto';
import http2 from 'node:http2';
import net from 'node:net';
import { Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import tls from 'node:tls';
import { assert } from 'chai';
import { QHttpRequestHeader } from '../../lib/index.js';
import { ca, certificates } from '../support/certificates.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { listen, serve } from '../support/servers.js';
import { echo, frame, serveStreams } from './http2-servers.js';

const { NGHTTP2_CANCEL, NGHTTP2_INTERNAL_ERROR, NGHTTP2_REFUSED_STREAM } = http2.constants;

const connect = (url, options) => client(url, { http2: true, tls: { ca }, ...options });

describe('HTTP/2', () => {
  it('gives the same signals as HTTP/1.1', async () => {
    const server = await serve((_request, response) => response.writeHead(200, { 'content-length': 5 }).end('hello'), {
      h2: true,
    });
    const traces = [];
    const versions = [];
    for (const offer of [false, true]) {
      const http = connect(server.url, { http2: offer });
      const trace = recordSignals(http, { states: true, progress: true });
      http.get('/');
      http.post('/', 'small');
      http.put('/', Buffer.alloc(300_000));
      http.head('/');
      http.close();
      await trace.untilDone();
      traces.push(trace.lines);
      versions.push(`${http.lastResponse().majorVersion()}.${http.lastResponse().minorVersion()}`);
    }
    assert.deepEqual(versions, ['1.1', '2.0']);
    assert.deepEqual(traces[1], traces[0]);
    assert.equal(traces[1].at(-1), 'done ok');
    assert.lengthOf(server.sockets, 2);
  });

  it('falls back to HTTP/1.1 where the server has no more', async () => {
    for (const secure of [true, false]) {
      const server = await serve((_request, response) => response.end('old'), { tls: secure });
      const http = connect(server.url);
      const result = await http.wait(http.get('/'));
      assert.deepEqual([result.header.majorVersion(), result.text()], [1, 'old']);
    }
  });

  it('keeps repeated and non-ASCII fields of an answer, and skips a 103', async () => {
    const server = await serveStreams((stream) => {
      stream.additionalHeaders({ ':status': 103, link: '</a>' });
      stream.respond({ ':status': 200, 'set-cookie': ['a=1', 'b=2'], 'x-word': 'grün' });
      stream.end();
    });
    const http = connect(server.url);
    const { header, status } = await http.wait(http.get('/'));
    assert.equal(status, 200);
    assert.deepEqual(header.allValues('Set-Cookie'), ['a=1', 'b=2']);
    assert.equal(header.value('x-word'), 'grün');
    assert.notInclude(header.keys(), ':status');
  });

  it('sends headers that were written for HTTP/1.1', async () => {
    const server = await serveStreams(echo);
    const http = connect(server.url);
    const headers = { Connection: 'keep-alive', 'Proxy-Connection': 'close', Host: 'other.test', 'X-A': ['1', '2'] };
    const seen = (await http.wait(http.get('/', { headers }))).json().headers;
    assert.include(seen, { ':authority': 'other.test', 'x-a': '1, 2' });
  });

  it('sends of TE only the one word that HTTP/2 allows', async () => {
    const http = connect((await serveStreams(echo)).url);
    const sent = async (TE) => (await http.wait(http.get('/', { headers: { TE } }))).json().headers.te;
    assert.equal(await sent(['trailers', 'trailers']), 'trailers');
    assert.equal(await sent('gzip, Trailers'), 'trailers');
    assert.isUndefined(await sent('gzip'));
  });

  it('sends a body with any method, with its length', async () => {
    const server = await serveStreams(echo);
    const http = connect(server.url);
    for (const method of ['POST', 'DELETE', 'GET', 'PROPFIND']) {
      const { headers, body } = (await http.wait(http.request(new QHttpRequestHeader(method, '/'), 'abc'))).json();
      assert.deepEqual([headers[':method'], headers['content-length'], body], [method, '3', 'abc']);
    }
    assert.equal((await http.wait(http.post('/', Readable.from(['a', 'b'])))).json().body, 'ab');
    assert.lengthOf(server.sockets, 1);
  });

  it('takes an answer that comes before the upload is over', async () => {
    const server = await serveStreams((stream) => {
      stream.respond({ ':status': 413 });
      stream.end('too large');
    });
    const http = connect(server.url);
    for (let round = 0; round < 2; round++) {
      const result = await http.wait(http.post('/', Buffer.alloc(8 * 1024 * 1024)));
      assert.deepEqual([result.status, result.text()], [413, 'too large']);
    }
  });

  describe('an early 200', () => {
    const SIZE = 8 * 1024 * 1024;
    const answerFirst = (then) =>
      serveStreams((stream) => {
        then(stream);
        stream.respond({ ':status': 200, 'content-length': 2 });
        stream.end('ok');
      });

    it('does not end the upload of a server that reads on', async () => {
      let received;
      const http = connect((await answerFirst((stream) => (received = buffer(stream)))).url);
      assert.equal((await http.wait(http.post('/', Buffer.alloc(SIZE)))).text(), 'ok');
      assert.lengthOf(await received, SIZE);
    });

    it('is a success when the server asks for no more', async () => {
      const http = connect((await answerFirst(() => {})).url);
      assert.equal((await http.wait(http.post('/', Buffer.alloc(SIZE)))).text(), 'ok');
    });

    it('is a failure when the connection is lost in mid-upload', async () => {
      const server = await answerFirst((stream) => stream.pause());
      const http = connect(server.url);
      http.on('readyRead', () => server.sockets[0].destroy());
      assert.equal((await failureOf(http.wait(http.post('/', Buffer.alloc(SIZE))))).code, 'UnexpectedClose');
    });
  });

  it('never passes off part of a failing source as a whole body', async () => {
    let arrived;
    const started = new Promise((resolve) => (arrived = resolve));
    const server = await serveStreams((stream) =>
      stream.once('data', () => arrived({ closed: next(stream, 'close'), stream })),
    );
    async function* source() {
      yield 'part';
      await started;
      throw new Error('disk fault');
    }
    const http = connect(server.url);
    assert.equal((await failureOf(http.wait(http.post('/', source())))).code, 'DeviceError');
    const { stream, closed } = await started;
    await closed;
    assert.notEqual(stream.rstCode, 0);
  });

  it('delivers every byte to a slow reader, also when trailers follow', async () => {
    const content = randomBytes(600_000);
    const server = await serveStreams((stream) => {
      stream.respond({ ':status': 200 }, { waitForTrailers: true });
      stream.on('wantTrailers', () => stream.sendTrailers({ 'x-sum': '1' })).end(content);
    });
    const chunks = [];
    const to = new Writable({
      highWaterMark: 1,
      write: (chunk, _, done) => setTimeout(done, 1, null, chunks.push(chunk)),
    });
    const http = connect(server.url);
    await http.wait(http.get('/', to));
    assert.equal(Buffer.concat(chunks).length, content.length);
    assert.isTrue(Buffer.concat(chunks).equals(content));
  });

  it('finishes the request in hand when the server retires the connection', async () => {
    const server = await serveStreams((stream, headers) => {
      const { session } = stream;
      session.goaway();
      setTimeout(() => stream.destroyed || echo(stream, headers), 20);
    });
    const http = connect(server.url);
    const results = await Promise.all([http.wait(http.post('/', 'one')), http.wait(http.post('/', 'two'))]);
    assert.deepEqual(
      results.map((result) => result.json().body),
      ['one', 'two'],
    );
    assert.lengthOf(server.requests, 2);
  });

  it('repeats a GET that the server refused to start on', async () => {
    const server = await serveStreams((stream, headers, index) =>
      index === 0 ? stream.close(NGHTTP2_REFUSED_STREAM) : echo(stream, headers),
    );
    const http = connect(server.url);
    assert.equal((await http.wait(http.get('/'))).status, 200);
  });

  it('does not repeat a POST whose stream was reset', async () => {
    const server = await serveStreams((stream) => stream.close(NGHTTP2_INTERNAL_ERROR));
    const http = connect(server.url);
    assert.equal((await failureOf(http.wait(http.post('/', 'a')))).code, 'UnexpectedClose');
    assert.lengthOf(server.requests, 1);
  });

  it('goes on after a cancelled command and after a stall', async () => {
    const server = await serveStreams((stream, headers) => {
      if (headers[':path'] === '/') return echo(stream, headers);
      stream.respond({ ':status': 200 });
      stream.write('a');
    });
    const http = connect(server.url, { continueOnError: true });
    http.once('readyRead', () => http.cancel(1));
    const ids = [http.get('/stall'), http.get('/stall', { idleTimeout: 50 }), http.get('/')];
    const outcomes = await Promise.allSettled(ids.map((id) => http.wait(id)));
    assert.deepEqual(
      outcomes.map(({ reason, value }) => reason?.code ?? value.status),
      ['Aborted', 'Timeout', 200],
    );
  });

  it('waits out a silence in mid-body', async () => {
    const server = await serveStreams((stream) => {
      stream.respond({ ':status': 200, 'content-length': 2 });
      stream.write('a');
      // The client checks on a silent session with a PING: servers allow few SETTINGS frames.
      stream.session.on('ping', () => setTimeout(() => stream.end('b'), 100));
    });
    const http = connect(server.url);
    assert.equal((await http.wait(http.get('/'))).text(), 'ab');
  });

  it('answers in order when pipelining', async () => {
    const server = await serveStreams((stream, headers, index) => setTimeout(echo, 20 - 2 * index, stream, headers));
    const http = connect(server.url, { pipelining: 4 });
    const paths = ['/a', '/b', '/c', '/d', '/e', '/f'];
    const results = await Promise.all(paths.map((path) => http.wait(http.get(path))));
    assert.deepEqual(
      results.map((result) => result.json().headers[':path']),
      paths,
    );
    assert.lengthOf(server.requests, paths.length);
  });

  it('takes a header of 140 KiB, and refuses one of 150', async () => {
    // HPACK has no shorter code for this character.
    const fieldsOf = (count) => Array.from({ length: count }, (_, index) => [`x-${index}`, 'X'.repeat(1000)]);
    const respond = (stream, headers) =>
      stream.respond(Object.fromEntries(fieldsOf(Number(headers[':path'].slice(1)))), { endStream: true });
    const server = await serveStreams(respond, { maxSendHeaderBlockLength: 1 << 20 });
    const http = connect(server.url);
    assert.lengthOf((await http.wait(http.get('/142'))).header.value('x-141'), 1000);
    const error = await failureOf(http.wait(http.get('/152')));
    assert.equal(error.code, 'InvalidResponseHeader');
    assert.include(error.message, 'fixed limit of 144 KiB');
  });

  describe('a body that is cut', () => {
    const cuts = {
      'a reset stream': ({ stream }) => stream.destroy(new Error('cut')),
      'a cancelled stream': ({ inject }) => inject(frame(3, 0, 1, Buffer.from([0, 0, 0, NGHTTP2_CANCEL]))),
      'a stream reset with NO_ERROR': ({ inject }) => inject(frame(3, 0, 1, Buffer.alloc(4))),
      'a destroyed session': ({ stream }) => stream.session.destroy(),
      'a closed connection': ({ socket }) => socket.end(),
      'a reset connection': ({ tcp }) => tcp.resetAndDestroy(),
    };
    for (const [name, cut] of Object.entries(cuts)) {
      for (const length of [1000, null]) {
        it(`fails after ${name}, ${length ? 'with' : 'without'} a length`, async () => {
          const seen = {};
          const plain = http2.createServer().on('stream', (stream) => {
            seen.stream = stream.on('error', () => {});
            stream.respond({ ':status': 200, ...(length && { 'content-length': length }) });
            stream.write(Buffer.alloc(400));
          });
          const backend = await listen(plain);
          // TLS ends in a relay, so that the test can write frames of its own.
          const relay = tls.createServer({ ...certificates.server, ALPNProtocols: ['h2'] }, (socket) => {
            seen.socket = socket.on('error', () => {});
            socket.pipe(net.connect(backend.port, '127.0.0.1').on('error', () => {})).pipe(socket);
          });
          const server = await listen(relay, 'https');
          const http = connect(server.url);
          const trace = recordSignals(http);
          const failure = failureOf(http.wait(http.get('/')));
          await next(http, 'readyRead');
          cut({ ...seen, tcp: server.sockets[0], inject: (bytes) => seen.socket.write(bytes) });
          const code = length ? 'WrongContentLength' : 'UnexpectedClose';
          assert.equal((await failure).code, code);
          assert.deepEqual(trace.lines.slice(-2), [`requestFinished 1 ${code}`, `done ${code}`]);
        });
      }
    }

    it('fails when the stream ends in good order after 400 of 1000 bytes', async () => {
      const server = await serveStreams((stream) => {
        stream.respond({ ':status': 200, 'content-length': 1000 });
        stream.end(Buffer.alloc(400));
      });
      const http = connect(server.url);
      assert.equal((await failureOf(http.wait(http.get('/')))).code, 'WrongContentLength');
    });
  });
});

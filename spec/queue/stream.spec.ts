import { randomBytes } from 'node:crypto';
import { createInterface } from 'node:readline';
import { PassThrough, Writable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { answer, serve, serveRaw } from '../support/servers.js';

describe('stream(id)', () => {
  it('gives each line as it comes', async () => {
    let feed;
    const server = await serve((_request, response) => (feed = response).write('{"n":1}\n{"n"'));
    const http = client(server.url);
    const numbers = [];
    for await (const line of createInterface({ input: http.stream(http.get('/')) })) {
      if (numbers.push(JSON.parse(line).n) === 1) feed.end(':2}\n');
    }
    assert.deepEqual(numbers, [1, 2]);
  });

  it('makes a loop over its lines throw at a cut, with no half line', async () => {
    const http = client((await serveRaw(({ socket }) => socket.end(answer('1\n2345\n').slice(0, -3)))).url);
    const lines = [];
    const readLines = async (input) => {
      for await (const line of createInterface({ input })) lines.push(line);
    };
    assert.equal((await failureOf(readLines(http.stream(http.get('/'))))).code, 'WrongContentLength');
    assert.deepEqual(lines, ['1']);
  });

  it('has the final, decoded body, with progress and no readyRead', async () => {
    const packed = gzipSync('hello');
    const server = await serve(({ url }, response) =>
      response.writeHead(url === '/' ? 302 : 200, { location: '/new', 'content-encoding': 'gzip' }).end(packed),
    );
    const http = client(server.url, { followRedirects: true, decompress: true });
    const trace = recordSignals(http, { progress: true });
    const id = http.get('/');
    const [body, result] = await Promise.all([text(http.stream(id)), http.wait(id)]);
    assert.deepEqual([body, result.status, result.body.length], ['hello', 200, 0]);
    assert.deepEqual(trace.lines.slice(-4, -2), ['responseHeaderReceived 200', `dataReadProgress ${packed.length} 0`]);
  });

  it('holds the transfer back for its reader, whose time is not idle time', async () => {
    const content = randomBytes(4_000_000);
    const http = client((await serve((_request, response) => response.end(content))).url, {
      idleTimeout: 300,
      maxBufferSize: 10,
    });
    const stream = http.stream(http.get('/'));
    await next(stream, 'readable');
    await new Promise((resolve) => setTimeout(resolve, 400));
    assert.isBelow(stream.readableLength, 300_000);
    assert.isTrue((await buffer(stream)).equals(content));
  });

  it('keeps the bodies of several commands apart, however late they are read', async () => {
    const http = client((await serve(({ url }, response) => response.end(url))).url);
    const streams = [http.get('/a'), http.head('/b'), http.get('/c')].map((id) => http.stream(id));
    await http.wait();
    assert.deepEqual(await Promise.all(streams.map(text)), ['/a', '', '/c']);
  });

  it('cancels its command alone when the reader leaves', async () => {
    const server = await serve(({ url }, response) =>
      url === '/events' ? response.write('data: 1\n\n') : response.end('next'),
    );
    const http = client(server.url);
    const trace = recordSignals(http);
    const stream = http.stream(http.get('/events'));
    http.stream(http.get('/unwanted')).destroy();
    const after = http.wait(http.get('/next'));
    for await (const chunk of stream) if (chunk.length) break;
    assert.equal((await after).text(), 'next');
    assert.include(trace.lines, 'requestFinished 1 Aborted');
    assert.deepEqual(server.paths(), ['/events', '/next']);
  });

  const readers = {
    'for await': async (stream, seen) => {
      for await (const chunk of stream) seen.push(chunk);
    },
    pipeline: (stream, seen) =>
      pipeline(stream, new Writable({ write: (chunk, _encoding, done) => done(void seen.push(chunk)) })),
    'data events': (stream, seen) =>
      new Promise((resolve, reject) =>
        stream
          .setEncoding('utf8')
          .on('data', (chunk) => seen.push(chunk))
          .on('end', resolve)
          .on('error', reject),
      ),
  };
  for (const [name, read] of Object.entries(readers)) {
    for (const isLate of [false, true]) {
      it(`gives ${name} the bytes before a cut and then the error${isLate ? ', even after done' : ''}`, async () => {
        const http = client((await serveRaw(({ socket }) => socket.end(answer('abcdef').slice(0, -2)))).url);
        const stream = http.stream(http.get('/'));
        if (isLate) await next(http, 'done');
        const seen = [];
        assert.equal((await failureOf(read(stream, seen))).code, 'WrongContentLength');
        assert.equal(seen.join(''), 'abcd');
      });
    }
  }

  it('fails with its command, and when that is cleared', async () => {
    const http = client((await serve((_request, response) => response.writeHead(500).end('oops'))).url, {
      failOnStatus: true,
    });
    const streams = [http.get('/'), http.get('/')].map((id) => http.stream(id));
    const [first, second] = await Promise.all(streams.map((stream) => failureOf(text(stream))));
    assert.deepEqual([first.code, first.response.text(), second.code], ['HttpStatus', 'oops', 'Aborted']);
    assert.strictEqual(second.cause, first);
  });

  it('can be the data of a request on another client', async () => {
    const server = await serve(({ body }, response) => response.end(body.length ? body : 'copied'));
    const [from, to] = [client(server.url), client(server.url)];
    assert.equal((await to.wait(to.put('/', from.stream(from.get('/'))))).text(), 'copied');
  });

  it('is refused when it comes too late, or beside `to`', async () => {
    const http = client((await serve((_request, response) => response.end())).url);
    const id = http.get('/', new PassThrough());
    assert.throws(() => http.stream(id), TypeError, '`to`');
    await http.wait();
    assert.throws(() => http.stream(id), TypeError, 'no such command is waiting');
  });
});

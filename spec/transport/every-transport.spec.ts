// What must hold whichever way the bytes go.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { Agent } from 'undici';
import { createClient, electronTransport, fetchTransport, request, upload } from '../../lib/index.js';
import { useGlobalFetch } from '../../lib/testing/index.js';
import { useFixture } from '../download/support/fixture.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { basicGate, digestGate, guarded, sent } from '../support/logins.js';
import { answer, refusedPort, serve, serveRaw } from '../support/servers.js';
import { net } from './electron-net.js';

const CONTENT = randomBytes(300_000);
const GZIPPED = gzipSync(CONTENT);
const checksum = `sha256:${createHash('sha256').update(CONTENT).digest('hex')}`;

/** Each gives the options that choose it. */
const TRANSPORTS = {
  sockets: () => ({}),
  'a dispatcher'() {
    const dispatcher = new Agent();
    afterTest(() => dispatcher.destroy());
    return { dispatcher };
  },
  fetch: () => ({ transport: fetchTransport(fetch) }),
  "Electron's net": () => ({ transport: electronTransport(net) }),
  'useGlobalFetch()'() {
    afterTest(useGlobalFetch());
    return {};
  },
};

function api(url, options) {
  const made = createClient(url, options);
  afterTest(() => made.destroy());
  return made;
}

/** Serves `content` with ranges. `headers` are added, and the first answer stops after `cutAfter` bytes. */
function ranged(content, { headers = {}, cutAfter = null } = {}) {
  return (request, response) => {
    const [, first, last] = /(\d+)-(\d*)/.exec(request.headers.range ?? '') ?? [];
    const [start, end] = [Number(first ?? 0), last ? Number(last) + 1 : content.length];
    const range = first && { 'Content-Range': `bytes ${start}-${end - 1}/${content.length}` };
    response.writeHead(first ? 206 : 200, { ETag: '"1"', 'Content-Length': end - start, ...range, ...headers });
    if (cutAfter === null) return response.end(content.subarray(start, end));
    response.write(content.subarray(start, start + cutAfter), () => response.socket.end());
    cutAfter = null;
  };
}

for (const [way, choose] of Object.entries(TRANSPORTS)) {
  const isRelayed = way !== 'sockets' && way !== 'a dispatcher';

  describe(`over ${way}`, () => {
    const fixture = useFixture();
    let chosen;
    beforeEach(() => void (chosen = choose()));

    /** Each makes one request, and gives the answer's text. */
    const FRONTS = {
      async 'a queue'(url, { signal, ...options }) {
        const http = client(url, { followRedirects: true, failOnStatus: true, ...options });
        return (await http.wait(http.get(url, { signal }))).text();
      },
      'a client': async (url, { signal, ...options }) => (await api(url, options).get(url, { signal })).text(),
      'request()': async (url, options) => (await request(url, options)).text(),
      async "a client's fetch"(url, { signal, ...options }) {
        const fetched = api(url, options).fetch(url, { signal });
        return (await fetched.catch((error) => Promise.reject(error.cause ?? error))).text();
      },
      async 'a download'(url, options) {
        await fixture.download(url, { to: 'file', ...options });
        return fixture.text('file');
      },
      async 'an upload'(url, options) {
        fixture.write('file', 'sent');
        return (await upload(fixture.path('file'), url, options)).response.text();
      },
    };

    for (const [front, askBy] of Object.entries(FRONTS)) {
      describe(front, () => {
        const ask = (url, options) => askBy(url, { retry: 0, ...chosen, ...options });

        it("follows redirects with cookies, and keeps the home's secrets from another origin", async () => {
          const other = await serve((_request, response) => response.end('there'));
          const home = await serve(({ url }, response) => {
            const location = url === '/a' ? '/b' : `${other.url}/c`;
            response
              .writeHead(307, { Location: location, 'Set-Cookie': ['x=1; Path=/b', 'y=2; Path=/b'] })
              .end('moved');
          });
          assert.equal(await ask(`${home.url}/a`, { cookieJar: true, headers: { 'X-Key': 'k' } }), 'there');
          assert.deepEqual(sent(home, 'cookie'), [undefined, 'x=1; y=2']);
          assert.deepEqual([...sent(home, 'x-key'), ...sent(other, 'x-key')], ['k', 'k', undefined]);
        });

        it('answers Basic and Digest', async () => {
          for (const gate of [basicGate(), digestGate()]) {
            const server = await serve(guarded(gate));
            assert.equal(await ask(`${server.url}/a`, { auth: { user: 'ann', password: 'secret' } }), 'in');
          }
        });

        it('tries again after a 503 and after a lost connection', async () => {
          const server = await serve((request, response) => {
            if (server.requests.length === 1) response.writeHead(503).end();
            else if (server.requests.length === 2) request.socket.destroy();
            else response.end('at last');
          });
          assert.equal(await ask(`${server.url}/a`, { retry: { limit: 2, maxDelay: 0 } }), 'at last');
          assert.lengthOf(server.requests, 3);
        });

        it('closes the connection at an abort', async () => {
          const aborter = new AbortController();
          const server = await serve(() => aborter.abort());
          const error = await failureOf(ask(`${server.url}/a`, { signal: aborter.signal }));
          assert.oneOf(error.code, ['Aborted', DOMException.ABORT_ERR]);
          const { socket } = server.requests[0];
          if (!socket.closed) await once(socket, 'close');
        });

        it('names a refused connection', async () => {
          const error = await failureOf(ask(`http://127.0.0.1:${await refusedPort()}/a`));
          assert.equal(error.code, 'ConnectionRefused');
        });
      });
    }

    describe('a request', () => {
      it("gives Qt's signals, with progress both ways", async () => {
        const server = await serve((_request, response) => response.end('done'));
        const http = client(server.url, chosen);
        const trace = recordSignals(http, { progress: true });
        http.put('/a', CONTENT);
        await trace.untilDone();
        assert.deepEqual(trace.lines, [
          ...['requestStarted 1', 'dataSendProgress 300000 300000', 'responseHeaderReceived 200'],
          ...['dataReadProgress 4 4', 'readyRead done', 'requestFinished 1 ok', 'done ok'],
        ]);
        assert.isTrue(server.requests[0].body.equals(CONTENT));
        assert.deepEqual(sent(server, 'content-length'), ['300000']);
      });

      it('sends text with no type of its own, and streams of any length', async () => {
        const server = await serve(({ body }, response) => response.end(body));
        const echo = async (data) => (await request(server.url, { ...chosen, data })).text();
        assert.equal(await echo(Buffer.from('é')), 'é');
        assert.equal(await echo(Readable.from(['a', 'b'])), 'ab');
        assert.equal(await echo(Readable.from([])), '');
        assert.equal(await echo(new Blob([])), '');
        assert.notInclude(sent(server, 'content-type').join(), 'text/plain');
      });

      it("fails with its source's error", async () => {
        const server = await serve((_request, response) => response.end());
        async function* data() {
          yield 'a';
          throw new Error('no more');
        }
        assert.equal((await failureOf(request(server.url, { ...chosen, data: data() }))).code, 'DeviceError');
      });

      it('runs into idleTimeout', async () => {
        const server = await serve((_request, response) => response.write('a'));
        const error = await failureOf(request(server.url, { ...chosen, idleTimeout: 40, retry: 0 }));
        assert.equal(error.code, 'Timeout');
      });

      it('asks for no compression unless it is to decode', async () => {
        const server = await serve(ranged(CONTENT));
        await request(server.url, { ...chosen, decompress: false });
        await request(server.url, { ...chosen, headers: { Range: 'bytes=0-1', 'Accept-Encoding': 'identity' } });
        assert.deepEqual(sent(server, 'accept-encoding'), [isRelayed ? 'identity' : undefined, 'identity']);
      });
    });

    describe('an answer', () => {
      it('is decoded once, even if what it holds is compressed too', async () => {
        for (const [coding, encode] of Object.entries({ gzip: gzipSync, br: brotliCompressSync })) {
          const inner = gzipSync('inner');
          const server = await serve(ranged(encode(inner), { headers: { 'Content-Encoding': coding } }));
          const seen = [];
          const { body } = await request(server.url, { ...chosen, onProgress: (progress) => seen.push(progress) });
          assert.deepEqual(body, inner);
          assert.isTrue(seen.every(({ done, total }) => done <= (total ?? Infinity)));
        }
      });

      it('has a header that describes its bytes, under decompress: false', async () => {
        const server = await serve(ranged(GZIPPED, { headers: { 'Content-Encoding': 'gzip' } }));
        const { headers, body } = await request(server.url, { ...chosen, decompress: false });
        assert.isTrue(body.equals(isRelayed ? CONTENT : GZIPPED));
        const described = [headers.get('content-encoding'), headers.get('content-length')];
        assert.deepEqual(described, isRelayed ? [null, null] : ['gzip', `${GZIPPED.length}`]);
      });

      it("keeps a HEAD's length, and a body in a coding that nobody knows", async () => {
        const server = await serve(ranged(CONTENT, { headers: { 'Content-Encoding': 'utf-8' } }));
        assert.equal(
          (await request(server.url, { ...chosen, method: 'HEAD' })).headers.get('content-length'),
          '300000',
        );
        assert.isTrue((await request(server.url, chosen)).body.equals(CONTENT));
      });

      it('fails if it is no gzip, or only a part of one', async () => {
        const headers = { 'Content-Encoding': 'gzip' };
        const [plain, gzipped] = [await serve(ranged(CONTENT, { headers })), await serve(ranged(GZIPPED, { headers }))];
        assert.equal((await failureOf(request(plain.url, chosen))).code, 'DecodingError');
        const part = request(gzipped.url, { ...chosen, headers: { Range: 'bytes=0-999' } });
        assert.equal((await failureOf(part)).code, 'DecodingError');
      });

      it('is cached and confirmed by a 304, unless the transport has decoded it', async () => {
        const server = await serve(({ url, headers }, response) => {
          const fields = { 'Cache-Control': 'no-cache', ETag: '"1"', 'Content-Encoding': url.slice(1) };
          response.writeHead(headers['if-none-match'] ? 304 : 200, fields);
          response.end(url === '/gzip' ? gzipSync('kept') : 'kept');
        });
        const http = api(server.url, { ...chosen, cache: true });
        for (const coding of ['identity', 'gzip']) {
          await http.get(coding);
          const again = await http.get(coding);
          const cached = isRelayed && coding === 'gzip' ? null : 'revalidated';
          assert.deepEqual([again.text(), again.cached], ['kept', cached]);
        }
      });

      it('gives each event as it comes', async () => {
        const server = await serve((_request, response) =>
          response.writeHead(200, { 'Content-Type': 'text/event-stream' }).write('data: first\n\n'),
        );
        const events = api(server.url, chosen).events('');
        assert.equal((await events.next()).value.data, 'first');
        await events.return();
      });

      it('fails if it stops short of its length', async () => {
        const server = await serve(ranged(CONTENT, { cutAfter: 1000 }));
        assert.equal((await failureOf(request(server.url, { ...chosen, retry: 0 }))).code, 'WrongContentLength');
      });

      it('is read whole by a reader that comes late, and ends its request if the reader leaves', async () => {
        const server = await serve((request, response) =>
          request.url === '/whole' ? response.end(CONTENT) : response.write('more'),
        );
        const http = api(server.url, chosen);
        const [whole, endless] = [await http.stream('whole'), await http.stream('endless')];
        assert.isTrue((await buffer(whole.body)).equals(CONTENT));
        endless.body.destroy();
        await once(server.requests[1].socket, 'close');
      });
    });

    describe('a file', () => {
      const save = (server, options) => fixture.download(`${server.url}/file`, { to: 'file', ...chosen, ...options });
      const gzipped = (options) => serve(ranged(GZIPPED, { headers: { 'Content-Encoding': 'gzip' }, ...options }));

      it('is resumed by a range', async () => {
        const server = await fixture.leavePartial(CONTENT, 100_000);
        const seen = [];
        await fixture.download(server.url('/file.bin'), { ...chosen, onProgress: (progress) => seen.push(progress) });
        assert.deepEqual(sent(server, 'range'), ['bytes=100000-']);
        assert.include(seen.at(-1), { done: 300_000, total: 300_000 });
        assert.isTrue(fixture.read('file.bin').equals(CONTENT));
      });

      it('is whole after a cut, and in segments', async () => {
        const content = Buffer.concat(Array(14).fill(CONTENT));
        const server = await serve(ranged(content, { cutAfter: 200_000 }));
        await save(server, { segments: 2 });
        assert.isTrue(fixture.read('file').equals(content));
        assert.isAbove(server.requests.length, 1);
      });

      it('is saved as the server encoded it, or not at all', async () => {
        const saving = save(await gzipped(), { decompress: false });
        if (!isRelayed) return saving.then(() => assert.isTrue(fixture.read('file').equals(GZIPPED)));
        assert.include(await failureOf(saving), { code: 'DecodingError' });
        assert.isEmpty(fixture.list());
      });

      it('is decoded by its name, unless a cut could go unseen', async () => {
        const saving = save(await gzipped(), { to: 'file.json' });
        if (isRelayed && way !== 'useGlobalFetch()') assert.match((await failureOf(saving)).message, /stopped early/);
        else await saving.then(() => assert.isTrue(fixture.read('file.json').equals(CONTENT)));
      });

      it('is decoded under decompress, and starts over after a cut', async () => {
        const server = await gzipped({ cutAfter: 200_000 });
        await save(server, { decompress: true, checksum });
        assert.isTrue(fixture.read('file').equals(CONTENT));
        assert.deepEqual(sent(server, 'range'), [undefined, undefined]);
      });

      it('is never joined from plain bytes and a range of encoded ones', async () => {
        const server = await fixture.leavePartial(CONTENT, 100_000, { checksum });
        server.answer(ranged(GZIPPED, { headers: { 'Content-Encoding': 'gzip' } }));
        await fixture.download(server.url('/file.bin'), { ...chosen, decompress: true, checksum });
        assert.isTrue(fixture.read('file.bin').equals(CONTENT));
      });

      // A mock's answers are taken to be whole.
      if (way === 'useGlobalFetch()') return;

      it('is not made from half a gzip stream, however well that is framed', async () => {
        const server = await serve(ranged(GZIPPED.subarray(0, 9000), { headers: { 'Content-Encoding': 'gzip' } }));
        for (const vouching of [{}, { size: CONTENT.length }, { checksum }]) {
          await failureOf(save(server, { decompress: true, retry: 0, ...vouching }));
          assert.notInclude(fixture.list(), 'file');
        }
      });

      it('is saved from whole chunks, and not from chunks that stop', async () => {
        const head = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n';
        const kept = `${head}Connection: keep-alive\r\n`;
        for (const start of [head, kept, `${head}Connection: close\r\n`, head.replace('1.1', '1.0')]) {
          const server = await serveRaw(({ socket }) => socket.end(`${start}\r\n3\r\nabc\r\n`));
          await failureOf(save(server, { retry: 0 }));
          assert.notInclude(fixture.list(), 'file');
        }
        await save(await serveRaw(({ socket }) => socket.write(`${kept}\r\n3\r\nabc\r\n0\r\n\r\n`)));
        assert.equal(fixture.text('file'), 'abc');
      });

      it('is saved with no framing if its size is given, and from a server that closes', async () => {
        await save(await serveRaw(({ socket }) => socket.end('HTTP/1.0 200 OK\r\n\r\nabc')), { size: 3 });
        assert.equal(fixture.text('file'), 'abc');
        await save(await serveRaw(({ socket }) => socket.end(answer('defg', { headers: { Connection: 'close' } }))));
        assert.equal(fixture.text('file'), 'defg');
      });
    });
  });
}

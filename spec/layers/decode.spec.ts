import { randomBytes } from 'node:crypto';
import { Writable } from 'node:stream';
import zlib from 'node:zlib';
import { assert } from 'chai';
import { MockAgent } from 'undici';
import fc from 'fast-check';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { sent } from '../support/logins.js';
import { serve } from '../support/servers.js';

const hasZstd = 'zstdCompressSync' in zlib;
const content = Buffer.concat([randomBytes(150_000), Buffer.alloc(300_000, 'text ')]);
const fastBrotli = (data) => zlib.brotliCompressSync(data, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } });
const formats = [
  ['gzip', 'gzip', zlib.gzipSync],
  ['deflate with its wrapper', 'deflate', zlib.deflateSync],
  ['raw deflate', 'deflate', zlib.deflateRawSync],
  ['br', 'br', fastBrotli],
  ...(hasZstd ? [['zstd', 'zstd', zlib.zstdCompressSync]] : []),
];

/** A client whose server sends `body`: bytes with their length, or a list of chunks. */
async function setUp(coding, body, options) {
  const server = await serve((_request, response) => {
    response.setHeader('content-encoding', coding);
    if (Array.isArray(body)) for (const chunk of body) response.write(chunk);
    response.end(Array.isArray(body) ? undefined : body);
  });
  return { server, http: client(server.url, { decompress: true, ...options }) };
}

async function decode(coding, body, options) {
  const { http } = await setUp(coding, body, options);
  return (await http.wait(http.get('/'))).body;
}

const bytewise = (bytes) => [...bytes].map((byte) => Buffer.from([byte]));
const codeOf = async (promise) => (await failureOf(promise)).code;

describe('decompress', () => {
  it('is off by default', async () => {
    const packed = zlib.gzipSync('a');
    const { http, server } = await setUp('gzip', packed, { decompress: undefined });
    assert.deepEqual((await http.wait(http.get('/'))).body, packed);
    assert.deepEqual(sent(server, 'accept-encoding'), [undefined]);
  });

  it("asks for what this Node can decode, unless there is a Range or the user's own wish", async () => {
    const { http, server } = await setUp('identity', 'a');
    for (const headers of [{}, { range: 'bytes=1-' }, { 'accept-encoding': 'br' }])
      await http.wait(http.get('/', { headers }));
    assert.deepEqual(sent(server, 'accept-encoding'), [`gzip, deflate, br${hasZstd ? ', zstd' : ''}`, undefined, 'br']);
  });

  for (const [name, coding, compress] of formats) {
    describe(name, () => {
      const packed = compress(content);

      it('decodes, also a byte at a time, and an empty body is an empty success', async () => {
        assert.isTrue((await decode(coding, packed)).equals(content));
        assert.equal(await decode(coding, bytewise(compress('hello'))), 'hello');
        assert.isEmpty(await decode(coding, compress('')));
        assert.isEmpty(await decode(coding, ''));
      });

      it('fails wherever it is cut, though the length matches', async () => {
        for (const length of [1, 5, packed.length >> 1, packed.length - 1]) {
          const error = await failureOf(decode(coding, packed.subarray(0, length)));
          assert.equal(error.code, 'DecodingError', `${length} bytes`);
          assert.include(error.message, `cannot decode the ${coding} body`);
        }
      });

      it('fails on data of another kind', async () => {
        assert.equal(await codeOf(decode(coding, '<html>not compressed</html>')), 'DecodingError');
      });

      it('stops a bomb at maxBufferSize', async () => {
        const bomb = compress(Buffer.alloc(2_000_000));
        assert.lengthOf(await decode(coding, bomb, { maxBufferSize: 2_000_000 }), 2_000_000);
        const error = await failureOf(decode(coding, bomb, { maxBufferSize: 1_999_999 }));
        assert.equal(error.code, 'TooLarge');
        assert.include(error.message, 'maxBufferSize');
      });
    });
  }

  it('fails on gzip without its trailer, or with a wrong check sum', async () => {
    const packed = zlib.gzipSync('hello');
    assert.equal(await codeOf(decode('gzip', packed.subarray(0, -8))), 'DecodingError');
    packed[packed.length - 5] ^= 1;
    assert.equal(await codeOf(decode('gzip', packed)), 'DecodingError');
  });

  it('reads every gzip member, and skips padding', async () => {
    const members = [zlib.gzipSync('a'), zlib.gzipSync('b')];
    for (const body of [members, Buffer.concat(members), [...members, Buffer.alloc(300_000)]])
      assert.equal(await decode('gzip', body), 'ab');
    assert.equal(await decode('deflate', [zlib.deflateSync('ab'), Buffer.alloc(300_000)]), 'ab');
  });

  it('fails on a gzip member that follows padding, however the bytes are split', async () => {
    for (const zeros of [1, 100_000]) {
      const parts = [zlib.gzipSync('a'), Buffer.alloc(zeros), zlib.gzipSync('b')];
      for (const body of [parts, Buffer.concat(parts)])
        assert.equal(await codeOf(decode('gzip', body)), 'DecodingError', `${zeros} zeros`);
    }
  });

  it('takes any number of encodings in an answer that has no body', async () => {
    const server = await serve(({ url }, response) =>
      response.writeHead(Number(url.slice(1)), { 'content-encoding': Array(6).fill('gzip').join() }).end(),
    );
    const http = client(server.url, { decompress: true });
    const results = await Promise.all(
      [http.head('/200'), http.get('/204'), http.get('/304')].map((id) => http.wait(id)),
    );
    assert.deepEqual(
      results.map(({ status }) => status),
      [200, 204, 304],
    );
  });

  if (hasZstd) {
    it('reads every zstd frame, however the bytes are split', async () => {
      const summed = {
        params: { [zlib.constants.ZSTD_c_checksumFlag]: 1, [zlib.constants.ZSTD_c_contentSizeFlag]: 0 },
      };
      const skippable = Buffer.from('532a4d1802000000ffff', 'hex');
      const frames = [
        skippable,
        zlib.zstdCompressSync('a'),
        zlib.zstdCompressSync(content, summed),
        zlib.zstdCompressSync('z'.repeat(300)),
      ];
      const [packed, expected] = [
        Buffer.concat(frames),
        Buffer.concat([Buffer.from('a'), content, Buffer.alloc(300, 'z')]),
      ];
      const splitting = fc.asyncProperty(fc.uniqueArray(fc.oneof(fc.nat(40), fc.nat(packed.length))), async (cuts) => {
        const edges = [0, ...cuts.sort((a, b) => a - b)];
        return (
          await decode(
            'zstd',
            edges.map((at, index) => packed.subarray(at, edges[index + 1])),
          )
        ).equals(expected);
      });
      await fc.assert(splitting, { seed: 1, numRuns: 15 });
      assert.equal(await codeOf(decode('zstd', packed.subarray(0, -2))), 'DecodingError');
    });
  } else {
    it('says that this Node has no zstd', async () => {
      assert.include((await failureOf(decode('zstd', 'data'))).message, 'this version of Node cannot decode it');
    });
  }

  it('undoes stacked encodings last first, however they are spelt', async () => {
    const packed = fastBrotli(zlib.gzipSync(content));
    for (const coding of ['gzip, br', ['X-GZIP', 'identity', 'Br']])
      assert.isTrue((await decode(coding, packed)).equals(content));
  });

  it('undoes 5 encodings and refuses 6', async () => {
    const stack = (count) => [
      Array(count).fill('gzip'),
      Array(count)
        .fill()
        .reduce((data) => zlib.gzipSync(data), 'a'),
    ];
    assert.equal(await decode(...stack(5)), 'a');
    assert.include((await failureOf(decode(...stack(6)))).message, 'over the fixed limit of 5');
  });

  it('refuses a stacked bomb that decodes to nothing', async () => {
    const padded = (size) => zlib.gzipSync(Buffer.concat([zlib.deflateSync('a'), Buffer.alloc(size)]));
    assert.equal(await decode('deflate, gzip', padded(1024 * 1024 - 100)), 'a');
    const error = await failureOf(decode('deflate, gzip', padded(1024 * 1024 + 100)));
    assert.equal(error.code, 'DecodingError');
    assert.include(error.message, 'fixed limit');
  });

  it('does not take megabytes that come in one piece for filler', async () => {
    const bytes = randomBytes(3 * 1024 * 1024);
    const dispatcher = new MockAgent();
    dispatcher.disableNetConnect();
    const headers = { 'content-encoding': 'gzip' };
    dispatcher.get('http://a.test').intercept({ path: '/' }).reply(200, zlib.gzipSync(bytes), { headers });
    const http = client('http://a.test', { dispatcher, decompress: true });
    assert.isTrue((await http.wait(http.get('/'))).body.equals(bytes));
  });

  it('passes on a body whose encoding it does not know', async () => {
    assert.equal(await decode('utf-8', 'plain'), 'plain');
  });

  it('counts progress in bytes on the wire', async () => {
    const packed = zlib.gzipSync(content);
    const { http } = await setUp('gzip', packed);
    const values = [];
    http.on('dataReadProgress', (done, total) => values.push([done, total]));
    await http.wait(http.get('/'));
    assert.deepEqual(values.at(-1), [packed.length, packed.length]);
    assert.deepEqual(
      values,
      values.toSorted(([a], [b]) => a - b),
    );
  });

  it('holds a bomb back for a slow stream', async () => {
    const { http } = await setUp('gzip', zlib.gzipSync(Buffer.alloc(20_000_000)), { maxBufferSize: 1000 });
    let [size, backlog] = [0, 0];
    const to = new Writable({
      write(chunk, _encoding, done) {
        [size, backlog] = [size + chunk.length, Math.max(backlog, to.writableLength)];
        setImmediate(() => setImmediate(done));
      },
    });
    await http.wait(http.get('/', to));
    assert.equal(size, 20_000_000);
    assert.isAtMost(backlog, 256 * 1024);
  });

  it('delivers each flushed piece at once, and reports a lost connection as such', async () => {
    const server = await serve((_request, response) => {
      response
        .setHeader('content-encoding', 'gzip')
        .write(zlib.gzipSync('first', { finishFlush: zlib.constants.Z_SYNC_FLUSH }));
    });
    const http = client(server.url, { decompress: true });
    const trace = recordSignals(http);
    http.get('/');
    await next(http, 'readyRead');
    server.sockets[0].destroy();
    await trace.untilDone();
    assert.deepEqual(trace.lines.slice(2, 4), ['readyRead first', 'requestFinished 1 UnexpectedClose']);
  });

  it("decodes an error's body, and leaves a HEAD alone", async () => {
    const packed = zlib.gzipSync('no such user');
    const server = await serve((_request, response) =>
      response.writeHead(404, { 'content-encoding': 'gzip', 'content-length': packed.length }).end(packed),
    );
    const http = client(server.url, { decompress: true });
    assert.isEmpty((await http.wait(http.head('/'))).body);
    assert.equal((await failureOf(http.wait(http.get('/', { failOnStatus: true })))).response.text(), 'no such user');
  });
});

import { Readable } from 'node:stream';
import zlib from 'node:zlib';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { ca } from '../support/certificates.js';
import { failureOf } from '../support/client.js';
import { answer, serveRaw } from '../support/servers.js';
import { serveStreams } from '../transport/http2-servers.js';

const options = { proxy: null, retry: 0, timeout: 10_000 };
const HINT = 'HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n';

/** Sends `start`, and then `piece` for as long as anybody reads. */
const serveFlood = (start, piece) =>
  serveRaw(({ socket }) => {
    const block = Buffer.concat(Array(1024).fill(Buffer.from(piece)));
    for (const part of start) socket.write(part);
    new Readable({
      read() {
        this.push(block);
      },
    }).pipe(socket);
  });

describe('a flood that yields no body', () => {
  for (const [what, piece] of Object.entries({
    '103 answers': HINT,
    '100 answers': 'HTTP/1.1 100 Continue\r\n\r\n',
    'blank lines': '\r\n',
  })) {
    it(`of ${what} fails at the limit, from a proxy too`, async () => {
      const { url } = await serveFlood([], piece);
      const error = await failureOf(request(url, options));
      assert.equal(error.code, 'InvalidResponseHeader');
      assert.include(error.message, 'fixed limit of 256 KiB');
      const inTunnel = await failureOf(request(url.replace('http', 'https'), { ...options, proxy: url }));
      assert.include(inTunnel.message, 'fixed limit of 256 KiB');
    });
  }

  it('is counted for each answer, not for the connection', async () => {
    const hints = HINT.repeat(Math.floor((256 * 1024) / HINT.length));
    const server = await serveRaw(({ socket }) => socket.write(hints + answer('ok')));
    for (let turn = 0; turn < 2; turn++) assert.equal((await request(server.url, options)).text(), 'ok');
    assert.lengthOf(server.sockets, 1);
  });

  it('of 103 answers fails at the limit over HTTP/2', async () => {
    const { url } = await serveStreams(function hint(stream) {
      if (stream.destroyed || stream.closed) return;
      stream.additionalHeaders({ ':status': 103, link: 'x'.repeat(1000) });
      setImmediate(hint, stream);
    });
    const error = await failureOf(request(url, { ...options, http2: true, tls: { ca } }));
    assert.equal(error.code, 'InvalidResponseHeader');
    assert.include(error.message, 'fixed limit of 256 KiB');
  });

  const EMPTY_BLOCK = [0, 0, 0, 0xff, 0xff];
  const floods = {
    'empty gzip members': ['gzip', [], zlib.gzipSync('')],
    'a gzip file name': ['gzip', [0x1f, 0x8b, 8, 8, 0, 0, 0, 0, 0, 3], 'name'],
    'zeros after gzip': ['gzip', zlib.gzipSync('a'), [0, 0, 0, 0]],
    'empty deflate blocks': ['deflate', [0x78, 0x9c], EMPTY_BLOCK],
    'bytes after brotli': ['br', zlib.brotliCompressSync('a'), 'more'],
  };
  if (zlib.createZstdDecompress) {
    floods['skippable zstd frames'] = ['zstd', [], [0x50, 0x2a, 0x4d, 0x18, 248, 0, 0, 0, ...Array(248).fill(0)]];
  }
  for (const [what, [coding, start, piece]] of Object.entries(floods)) {
    it(`of ${what} fails at the limit`, async () => {
      const head = `HTTP/1.1 200 OK\r\nContent-Encoding: ${coding}\r\n\r\n`;
      const error = await failureOf(request((await serveFlood([head, Buffer.from(start)], piece)).url, options));
      assert.equal(error.code, 'DecodingError');
      assert.include(error.message, 'fixed limit of 1 MiB');
    });
  }
});

// The limits at their real defaults. These run on dist/, in a process whose heap is far smaller than the data.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { folderWith } from '../server/support.js';
import { node, ROOT } from '../support/programs.js';
import { answer, serve, serveRaw } from '../support/servers.js';

const [KiB, MiB] = [2 ** 10, 2 ** 20];

/** Runs the body of an async function, and gives what it returns. */
async function inSmallHeap(url, code) {
  const script = `
    import { download, loadCookies, QHttp } from 'qhttp-ts';
    const url = ${JSON.stringify(url)};
    const caught = (promise) => promise.catch((error) => error);
    console.log(JSON.stringify(await (async () => { ${code} })()));`;
  // Node 24 would add a young generation of about the same size, and fail whenever it promotes all of that at once.
  const heap = ['--max-old-space-size=48', '--max-semi-space-size=2'];
  return JSON.parse(await node(ROOT, ...heap, '--expose-gc', '--input-type=module', '-e', script));
}

/** Answers `/STATUS` with the chunks in `pieces`, which are framed already. */
function serveChunks(pieces, fields = '') {
  return serveRaw(({ path, socket }) => {
    socket.write(`HTTP/1.1 ${path.slice(1)} X\r\nTransfer-Encoding: chunked\r\n${fields}\r\n`);
    Readable.from([...pieces, '0\r\n\r\n']).pipe(socket, { end: false });
  });
}

function byteByByte(body) {
  const framed = Buffer.alloc(6 * body.length, '1\r\n.\r\n');
  body.forEach((byte, at) => (framed[6 * at + 3] = byte));
  return [framed];
}

describe('in a heap of 48 MiB', function () {
  this.timeout(180_000);

  it('a body may have 512 MiB, and not a byte more', async () => {
    const blocks = Array(512).fill(Buffer.alloc(MiB));
    const server = await serve(({ url }, response) => Readable.from([...blocks, url.slice(1)]).pipe(response));
    const [size, refusal] = await inSmallHeap(
      server.url,
      `const http = new QHttp(url);
      http.get('/');
      await http.wait();
      const size = http.bytesAvailable();
      http.get('/x');
      return [size, (await caught(http.wait())).message];`,
    );
    assert.equal(size, 512 * MiB);
    assert.match(refusal, /over maxBufferSize \(536870912 bytes\).*raise the limit/);
  });

  describe('a body that comes byte by byte', () => {
    const body = Buffer.alloc(MiB + 1, '0123456');
    const isRight = (bytes, length) => `return ${bytes}.equals(Buffer.alloc(${length}, '0123456'));`;

    for (const [way, code] of Object.entries({
      'wait(id)': `const http = new QHttp(url);
        ${isRight("(await http.wait(http.get('/200'))).body", body.length)}`,
      'readAll()': `const http = new QHttp(url);
        http.get('/200');
        await http.wait();
        ${isRight('http.readAll()', body.length)}`,
      'an error, cut at 1 MiB': `const http = new QHttp(url, { failOnStatus: true });
        ${isRight("(await caught(http.wait(http.get('/500')))).response.body", MiB)}`,
      'a download': `const { file } = await download(url + '/200', { to: FILE, proxy: null });
        ${isRight("(await import('node:fs')).readFileSync(file)", body.length)}`,
    })) {
      it(`reaches ${way}`, async () => {
        const server = await serveChunks(byteByByte(body));
        assert.isTrue(await inSmallHeap(server.url, code.replace('FILE', JSON.stringify(join(folderWith(), 'a')))));
      });
    }

    it('is decoded', async () => {
      const server = await serveChunks(byteByByte(gzipSync(body, { level: 0 })), 'Content-Encoding: gzip\r\n');
      const code = `const http = new QHttp(url, { decompress: true });
        ${isRight("(await http.wait(http.get('/200'))).body", body.length)}`;
      assert.isTrue(await inSmallHeap(server.url, code));
    });

    it('waits for its turn, behind a stream that is slow', async () => {
      const [framed] = byteByByte(body.subarray(0, 60 * KiB));
      const held = `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${framed}0\r\n\r\n`;
      const server = await serveRaw(({ socket }, index) => socket.write(index === 0 ? answer('first') : held));
      const code = `const http = new QHttp(url, { pipelining: 16 });
        const write = (_chunk, _encoding, done) => setTimeout(done, 1000);
        http.get('/', new (await import('node:stream')).Writable({ write }));
        const results = await Promise.all(Array.from({ length: 15 }, () => http.wait(http.get('/'))));
        return results.map(({ body }) => body.length);`;
      assert.deepEqual(await inSmallHeap(server.url, code), Array(15).fill(60 * KiB));
    });
  });

  it('a small body does not keep the padding between its chunks alive', async () => {
    const server = await serveChunks(Array(4096).fill(Buffer.from(`1;${'x'.repeat(64 * KiB)}\r\na\r\n`)));
    const [size, held] = await inSmallHeap(
      server.url,
      `const http = new QHttp(url);
      http.get('/200');
      await http.wait();
      gc(), gc();
      return [http.bytesAvailable(), process.memoryUsage().arrayBuffers];`,
    );
    assert.equal(size, 4096);
    assert.isBelow(held, 32 * MiB);
  });

  it('a header may fill its 256 KiB with tiny fields, and no more', async () => {
    const server = await serveRaw(({ path, socket }) =>
      socket.write(`HTTP/1.1 204 X\r\n${'key: value\r\n'.repeat(Number(path.slice(1)))}\r\n`),
    );
    const [count, refusal] = await inSmallHeap(
      server.url,
      `const http = new QHttp(url);
      const { header } = await http.wait(http.get('/32768'));
      return [header.values().length, (await caught(http.wait(http.get('/32769')))).message];`,
    );
    assert.equal(count, 32_768);
    assert.include(refusal, 'fixed limit of 256 KiB');
  });

  it('200,000 commands can wait, and be cleared', async () => {
    const code = `const http = new QHttp(url);
      for (let count = 1; count < 200_000; count++) http.get('/' + count);
      const last = http.get('/');
      http.abort();
      return [last, http.hasPendingRequests()];`;
    assert.deepEqual(await inSmallHeap((await serveRaw(() => {})).url, code), [200_000, false]);
  });

  it('a cookie file may have 64 MiB, and not a byte more', async () => {
    const [folder, cookie] = [folderWith(), '\na.test\tFALSE\t/\tFALSE\t0\tname\tvalue'];
    const comments = Buffer.alloc(64 * MiB - cookie.length, `#${'-'.repeat(62)}\n`);
    writeFileSync(join(folder, 'full'), Buffer.concat([comments, Buffer.from(cookie)]));
    writeFileSync(join(folder, 'over'), Buffer.concat([comments, Buffer.from(`${cookie}\n`)]));
    const [found, refusal] = await inSmallHeap(
      folder,
      `const jar = await loadCookies(url + '/full');
      return [jar.getCookieStringSync('http://a.test/'), (await caught(loadCookies(url + '/over'))).message];`,
    );
    assert.equal(found, 'name=value');
    assert.include(refusal, 'limit of 64 MiB');
  });

  it('a server takes 1 MiB byte by byte, and not a byte more', async () => {
    const [taken, refused] = await inSmallHeap(
      '',
      `const server = new (await import('qhttp-ts/server')).QHttpServer();
      server.route('/', (request) => 'size ' + request.body().length);
      const [port, { connect }] = [await server.listen(), await import('node:net')];
      const put = async (size) => {
        const socket = connect(port, '127.0.0.1');
        socket.write('PUT / HTTP/1.1\\r\\nHost: a\\r\\nTransfer-Encoding: chunked\\r\\nConnection: close\\r\\n\\r\\n');
        socket.write('1\\r\\na\\r\\n'.repeat(size) + '0\\r\\n\\r\\n');
        return (await socket.toArray()).join('');
      };
      return Promise.all([put(${MiB}), put(${MiB + 1})]).finally(() => server.close());`,
    );
    assert.include(taken, `size ${MiB}`);
    assert.match(refused, /^HTTP\/1.1 413 [^]*maxBodySize/);
  });
});

import { randomBytes } from 'node:crypto';
import { createReadStream, mkdtempSync, openAsBlob, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { assert } from 'chai';
import { ca } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';

const content = randomBytes(200_000);

function makeFile() {
  const folder = mkdtempSync(join(tmpdir(), 'qhttp-data-'));
  afterTest(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'file'), content);
  return join(folder, 'file');
}

/** `/again` asks for the body a second time, after `between` has run. */
async function setUp({ http2 = false, between = () => {} } = {}) {
  const server = await serve(
    ({ url }, response) => {
      if (url === '/again') between();
      response.writeHead(url === '/again' ? 307 : 200, { location: '/' }).end();
    },
    { h2: http2 },
  );
  const http = client(server.url, { followRedirects: true, http2, tls: { ca } });
  const progress = [];
  http.on('dataSendProgress', (done, total) => progress.push([done, total]));
  return { server, progress, post: (...args) => http.wait(http.post(...args)) };
}

const parseForm = ({ body, headers }) =>
  new Response(body, { headers: { 'content-type': headers['content-type'] } }).formData();

const sized = {
  'a string': [() => 'grün €', 'grün €'],
  'an empty string': [() => '', ''],
  'a Buffer': [() => content, content],
  'part of an array': [() => new Uint16Array([0x6161, 0x6262, 0x6363]).subarray(1, 2), 'bb'],
  'a DataView': [() => new DataView(Uint8Array.of(97, 98, 99).buffer, 1), 'bc'],
  'an ArrayBuffer': [() => Uint8Array.of(97).buffer, 'a'],
  URLSearchParams: [() => new URLSearchParams({ a: 'b c&ü' }), 'a=b+c%26%C3%BC', 'application/x-www-form-urlencoded'],
  'a Blob': [() => new Blob([content], { type: 'image/png' }), content, 'image/png'],
  'an empty Blob': [() => new Blob([]), ''],
  'a file as a Blob': [() => openAsBlob(makeFile()), content],
  'a file stream': [() => createReadStream(makeFile()), content],
  'part of a file': [() => createReadStream(makeFile(), { start: 10, end: 19 }), content.subarray(10, 20)],
};

const unsized = {
  'a Readable': () => Readable.from([Buffer.from('gr'), 'ün']),
  'a web stream': () => new Blob(['grün']).stream(),
  'an async generator': async function* () {
    yield* [Uint8Array.of(103, 114), '', 'ün'];
  },
};

for (const http2 of [false, true]) {
  describe(`data over HTTP/${http2 ? 2 : 1.1}`, () => {
    for (const [name, [make, expected, type]] of Object.entries(sized)) {
      it(`sends ${name} with its true total, and again for a 307`, async () => {
        const { server, progress, post } = await setUp({ http2 });
        await post('/again', await make());
        const size = Buffer.byteLength(expected);
        assert.lengthOf(server.requests, 2);
        for (const { body, headers } of server.requests) {
          assert.isTrue(body.equals(Buffer.from(expected)));
          assert.deepEqual([headers['content-length'], headers['content-type']], [`${size}`, type]);
        }
        assert.isTrue(progress.every(([, total]) => total === size));
        assert.lengthOf(
          progress.filter(([done]) => done === size),
          2,
        );
      });
    }

    for (const [name, make] of Object.entries(unsized)) {
      it(`sends ${name} with an unknown total, or with the length that is given`, async () => {
        const { server, progress, post } = await setUp({ http2 });
        await post('/', make());
        assert.deepEqual(progress.at(-1), [5, 0]);
        await post('/', make(), { headers: { 'Content-Length': 5 } });
        assert.deepEqual(progress.at(-1), [5, 5]);
        const seen = server.requests.map(({ body, headers }) => [`${body}`, headers['content-length']]);
        assert.deepEqual(seen, [
          ['grün', undefined],
          ['grün', '5'],
        ]);
        assert.equal((await failureOf(post('/again', make()))).code, 'DeviceError');
      });
    }

    it('sends FormData with files, with its true total, and again for a 307', async () => {
      const { server, progress, post } = await setUp({ http2 });
      const form = new FormData();
      form.append('note', 'grün');
      form.append('note', '');
      form.append('file', await openAsBlob(makeFile(), { type: 'image/png' }), 'grün "1".png');
      const sending = post('/again', form, { headers: { 'Content-Type': 'multipart/form-data' } });
      form.append('late', 'not sent');
      await sending;
      const last = server.requests[1];
      assert.deepEqual(progress.at(-1), [last.body.length, Number(last.headers['content-length'])]);
      const got = await parseForm(last);
      assert.deepEqual([got.getAll('note'), got.has('late')], [['grün', ''], false]);
      assert.deepEqual([got.get('file').name, got.get('file').type], ['grün "1".png', 'image/png']);
      assert.isTrue(content.equals(Buffer.from(await got.get('file').arrayBuffer())));
    });

    it('never sends a changed file, or a stream of another length, as if it were whole', async () => {
      let file;
      const { server, post } = await setUp({ http2, between: () => writeFileSync(file, 'changed') });
      for (const open of [createReadStream, openAsBlob]) {
        file = makeFile();
        assert.equal((await failureOf(post('/again', await open(file)))).code, 'DeviceError');
      }
      for (const length of [2, 4]) {
        const error = await failureOf(post('/', Readable.from(['ab', 'c']), { headers: { 'Content-Length': length } }));
        assert.equal(error.code, 'DeviceError');
      }
      await post('/last');
      const whole = server.requests.filter(({ body, headers }) => body?.length === Number(headers['content-length']));
      assert.deepEqual(
        whole.map(({ url }) => url),
        ['/again', '/again', '/last'],
      );
    });
  });
}

describe('data', () => {
  it('keeps line breaks in the names of a form out of its headers', async () => {
    const { server, post } = await setUp();
    const form = new FormData();
    form.append('a"\r\nX-Evil: 1', new Blob(['x']), 'b"\r\nX-Evil: 2');
    await post('/', form);
    assert.notMatch(`${server.requests[0].body}`, /^X-Evil/m);
  });

  it("lets the user's Content-Type stand, or remove it", async () => {
    const { server, post } = await setUp();
    await post('/', new URLSearchParams('a=1'), { headers: { 'content-type': 'text/plain' } });
    await post('/', new Blob(['a'], { type: 'a/b' }), { headers: { 'content-type': null } });
    assert.deepEqual(
      server.requests.map(({ headers }) => headers['content-type']),
      ['text/plain', undefined],
    );
  });

  it('refuses what is no data at the call, and a chunk that is none at its turn', async () => {
    const { post } = await setUp();
    for (const data of [7, true, ['a'], new Map(), new Date(), () => 'a'])
      assert.throws(() => post('/', data), TypeError, 'data must be');
    assert.include(
      (await failureOf(post('/', Readable.from([{ a: 1 }])))).message,
      'each chunk must be a string or bytes',
    );
  });
});

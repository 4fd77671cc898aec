import { assert } from 'chai';
import { constants, gzipSync } from 'node:zlib';
import { z } from 'zod';
import { closed, rejection } from './fetch-support.js';
import { byteByByte, cutAfter, drain, flood, MIB, openAfter, serveReplies, untilStalled } from './lines-support.js';
import { apiOn } from './support.js';

const TYPE = 'application/x-ndjson';

async function read(reply, options?, type = TYPE) {
  const server = await serveReplies(type, reply);
  return { ...(await drain(apiOn(server.url).jsonLines('export?key=secret', options))), server };
}

describe("a client's jsonLines()", () => {
  const ODD = '\ufeff{"a":"é€😀"}\r\n\r\n \n[1]\rnull\n"\ufeff"';
  const gzipped = (response) => response.setHeader('Content-Encoding', 'gzip').end(gzipSync(ODD));
  for (const [way, reply] of Object.entries({ whole: ODD, 'byte by byte': byteByByte(ODD), gzipped })) {
    it(`reads a byte order mark, any line end, blank lines and a last line with no end, ${way}`, async () => {
      const { values, error } = await read(reply);
      assert.deepEqual([values, error], [[{ a: 'é€😀' }, [1], null, '\ufeff'], null]);
    });
  }

  it('gives nothing for a 204 or an empty body', async () => {
    for (const reply of [204, '']) assert.deepInclude(await read(reply), { values: [], error: null });
  });

  it("gives what a schema makes of each value, up to one that doesn't fit", async () => {
    const schema = z.object({ id: z.number().transform(String) });
    const { values, error } = await read('{"id":1}\n\n{"id":"x"}\n{"id":3}\n', { schema });
    assert.deepEqual([values, error.code, error.issues[0].path], [[{ id: '1' }], 'UnexpectedContent', ['id']]);
    assert.match(error.message, /^GET \S+\/export: line 3 does not fit its schema at "id"/);
  });

  for (const [what, reply, code, words] of [
    ['a line that is not JSON', openAfter('1\n2\n{secret\n4\n'), 'UnexpectedContent', 'line 3 is not JSON (7 bytes)'],
    ['an end inside a value', '1\n2\n{"secret":', 'UnexpectedContent', 'line 3 has no line end'],
    ['a cut, though the rest would parse', cutAfter('1\n2\n34'), 'UnexpectedClose', 'connection was lost'],
    [
      'a cut in a compressed body',
      (response) =>
        cutAfter(gzipSync('1\n2\n3', { finishFlush: constants.Z_SYNC_FLUSH }))(
          response.setHeader('Content-Encoding', 'gzip'),
        ),
      'UnexpectedClose',
      'connection was lost',
    ],
    ['a line over 16 MiB', `1\n2\n"${'é'.repeat(8 * MIB - 1)}a"\n4\n`, 'TooLarge', 'a line is over the fixed limit'],
    [
      'a line without end',
      (response) => response.write('1\n2\n', () => flood(' '.repeat(MIB))(response)),
      'TooLarge',
      '16 MiB',
    ],
  ]) {
    it(`fails at ${what}, after the values before it`, async () => {
      const { values, error, server } = await read(reply);
      assert.deepEqual([values, error.code, server.requests.length], [[1, 2], code, 1]);
      assert.include(error.message, words);
      assert.notInclude(error.message, 'secret');
    });
  }

  it('takes a line of just 16 MiB', async () => {
    const { values } = await read(`"${'a'.repeat(16 * MIB - 2)}"\r\n`);
    assert.equal(values[0].length, 16 * MIB - 2);
  });

  it('refuses a page, and takes a file of any other type', async () => {
    const { error } = await read('<p>Log in', {}, 'text/html');
    assert.deepEqual([error.code, error.response.text()], ['UnexpectedContent', '<p>Log in']);
    assert.include(error.message, 'the answer is text/html, not JSON lines');
    assert.deepEqual((await read('1\n', {}, 'binary/octet-stream')).values, [1]);
  });

  it('fails at a bad status, whatever failOnStatus says', async () => {
    const api = apiOn((await serveReplies(TYPE, 404, 304)).url, { failOnStatus: false });
    for (const status of [404, 304])
      assert.include((await drain(api.jsonLines('a'))).error, { code: 'HttpStatus', status });
  });

  it('holds no place, slows the server, and ends the request when the loop is left', async () => {
    const reply = flood(`"${'a'.repeat(65_536)}"\n`);
    const server = await serveReplies(TYPE, reply);
    const api = apiOn(server.url, { concurrency: 1 });
    const rows = api.jsonLines('export');
    await rows.next();
    assert.equal((await api.get('other')).status, 204);
    await untilStalled(reply);
    assert.isBelow(reply.bytes, 64 * MIB);
    await Promise.all([rows.return(), closed(server.requests[0].socket)]);
  });

  it('gives no more values once its signal has aborted', async () => {
    const controller = new AbortController();
    const rows = apiOn((await serveReplies(TYPE, '1\n2\n')).url).jsonLines('a', { signal: controller.signal });
    await rows.next();
    controller.abort('enough');
    const { code, cause } = await rejection(rows.next());
    assert.deepEqual([code, cause], ['Aborted', 'enough']);
  });

  it('throws at once for wrong arguments', () => {
    const api = apiOn('http://127.0.0.1');
    assert.throws(() => api.jsonLines('a', { schema: {} }), TypeError, 'Standard Schema');
    assert.throws(() => api.jsonLines('a', { prompt: 'hi' }), TypeError, '{ json: object }');
    assert.throws(() => api.jsonLines(7), TypeError);
  });
});

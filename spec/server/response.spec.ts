import { join } from 'node:path';
import { Readable } from 'node:stream';
import { assert } from 'chai';
import { QHttpServerResponse, StatusCode } from '../../lib/server/index.js';
import { captureStderr, folderWith, serve } from './support.js';

describe('returned replies', () => {
  let site, server;
  beforeEach(async () => ({ server } = site = await serve()));

  const replyTo = (handler, options) => (server.clear(), server.route('/', handler), site.ask('/', options));
  const TEXT = 'text/plain; charset=utf-8';

  for (const [name, reply, expected] of [
    ['text', '<é>', [200, TEXT, '4', '<é>']],
    ['bytes', new Uint8Array([65, 66]).subarray(1), [200, 'application/octet-stream', '1', 'B']],
    ['no bytes', new Uint8Array(), [200, undefined, '0', '']],
    ['a status', StatusCode.NotFound, [404, undefined, '0', '']],
    ['an object', { a: 1 }, [200, 'application/json', '7', '{"a":1}']],
    ['204, with no length', StatusCode.NoContent, [204, undefined, undefined, '']],
    ['a typed empty body', new QHttpServerResponse('', { contentType: 'text/csv' }), [200, 'text/csv', '0', '']],
    ['an error', QHttpServerResponse.error(409, '<b>'), [409, TEXT, '3', '<b>']],
    ['an error by name', QHttpServerResponse.error(410), [410, TEXT, '4', 'Gone']],
  ]) {
    it(`sends ${name}`, async () => {
      const { status, headers, text } = await replyTo(() => reply);
      assert.deepEqual([status, headers['content-type'], headers['content-length'], text], expected);
    });
  }

  it("emits the responder's signals for a returned reply too", async () => {
    const trace = [];
    await replyTo((_request, responder) => {
      responder.on('bytesWritten', (count) => trace.push(count)).on('finished', () => trace.push('finished'));
      return 'é';
    });
    assert.deepEqual(trace, [2, 'finished']);
  });

  it('redirects, and keeps the location to one line', async () => {
    const moved = await replyTo(() => QHttpServerResponse.redirect('/é %20\r\nx: y', true));
    assert.deepEqual([moved.status, moved.headers.location], [301, '/%C3%A9%20%20%0D%0Ax:%20y']);
    assert.equal(QHttpServerResponse.redirect('/').statusCode(), 302);
  });

  it("merges in the responder's headers: the reply wins, cookies add up, and the length is the true one", async () => {
    const { headers, text } = await replyTo((_request, responder) => {
      const own = { both: 'responder', only: 'é', 'set-cookie': 'a=1', 'transfer-encoding': 'chunked' };
      responder.writeHead(201, undefined, own);
      const response = new QHttpServerResponse('hi');
      response.headers().set('both', 'reply');
      response.headers().set('set-cookie', 'b=2');
      response.headers().set('content-length', '99');
      return response;
    });
    assert.deepInclude(headers, { both: 'reply', only: 'é', 'set-cookie': ['a=1', 'b=2'], 'content-length': '2' });
    assert.equal(text, 'hi');
  });

  it('sends a file like a static one, a dotfile too', async () => {
    const file = join(folderWith({ '.a 100%/.é.txt': '0123456789' }), '.a 100%/.é.txt');
    const send = (options) => replyTo(() => QHttpServerResponse.fromFile(file), options);
    const { headers, text } = await send();
    assert.deepEqual([headers['content-type'], text], [TEXT, '0123456789']);
    assert.include(await send({ headers: { range: 'bytes=8-' } }), { status: 206, text: '89' });
    assert.include(await send({ headers: { 'if-none-match': headers.etag } }), { status: 304 });
    assert.include(await send({ method: 'POST', headers: { range: 'bytes=8-' } }), { status: 200 });
  });

  describe('hooks', () => {
    it('are awaited in order, and may replace the response', async () => {
      server.addAfterRequestHandler(async (response, request) => {
        await new Promise(setImmediate);
        return response.statusCode() === 404 ? QHttpServerResponse.error(404, `no ${request.path()}`) : 'ignored';
      });
      server.addAfterRequestHandler((response) => response.headers().set('seen', `${response.statusCode()}`));
      const folder = folderWith({ here: 'content' });
      server.route('/', { args: ['string'] }, (name) => QHttpServerResponse.fromFile(join(folder, name)));

      for (const [path, expected] of Object.entries({
        '/here': ['200', 'content'],
        '/absent': ['404', 'no /absent'],
        '/no/rule': ['404', 'no /no/rule'],
      })) {
        const { headers, text } = await site.ask(path);
        assert.deepEqual([headers.seen, text], expected);
      }
    });

    it("do not carry one client's headers to the next through a shared response", async () => {
      const shared = new QHttpServerResponse('same');
      server.route('/', () => shared);
      server.addAfterRequestHandler((response, request) => response.headers().append('set-cookie', request.url()));
      await site.ask('/?a');
      assert.deepEqual((await site.ask('/?b')).headers['set-cookie'], ['/?b']);
    });

    it('give 500 when they throw', async () => {
      server.addAfterRequestHandler(() => assert.fail('in the hook'));
      assert.include(await replyTo(() => 'fine'), { status: 500, text: '' });
      assert.equal(site.errors[0].message, 'in the hook');
    });
  });

  describe('failures', () => {
    const circular = {};
    circular.self = circular;
    for (const [name, handler] of Object.entries({
      'a throw': () => assert.fail('secret'),
      'a rejection with no Error': () => Promise.reject('secret'),
      null: () => null,
      true: () => true,
      'a function': () => () => {},
      'a status that is not final': () => 100,
      'a fraction': () => 200.5,
      'circular JSON': () => circular,
      'a stream': () => Readable.from(['x']),
      'a content type with a line break': () => new QHttpServerResponse('x', { contentType: 'a\r\nb: c' }),
      'a header that HTTP cannot carry': (_request, responder) => (responder.headers().set('a', 'b\x01'), 204),
    })) {
      it(`answers ${name} with a bare 500, emits error, and goes on`, async () => {
        const requests = [];
        server.on('error', (_error, request) => requests.push(request.path()));
        assert.include(await replyTo(handler), { status: 500, reason: 'Internal Server Error', text: '' });
        assert.instanceOf(site.errors[0], Error);
        assert.deepEqual(requests, ['/']);
        assert.equal((await replyTo(() => 'alive')).text, 'alive');
      });
    }

    it('prints an error that nobody listens to, without the query', async () => {
      const printed = captureStderr();
      server.removeAllListeners('error');
      server.route('/', () => assert.fail('broken'));
      await site.ask('/?token=secret');
      assert.include(printed.join(), 'broken');
      assert.notInclude(printed.join(), 'secret');
    });

    it('outlives listeners that throw', async () => {
      const printed = captureStderr();
      server.on('error', () => assert.fail('in error'));
      server.once('headersParsed', () => assert.fail('in headersParsed'));
      assert.equal((await replyTo(() => 'x')).status, 500);
      assert.include(printed.join(), 'in error');
    });
  });
});

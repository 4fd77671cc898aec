import { assert } from 'chai';
import { QHttpServerRouter } from '../../lib/server/index.js';
import { gate, head, rejection, serve, signal } from './support.js';

const EXPECTING = head('PUT /', 'Content-Length: 4', 'Expect: 100-continue', 'Connection: close');
const post = (body) => ({ method: 'POST', body });
const drain = async (stream) => Buffer.concat(await stream.toArray());

describe('QHttpServerRequest', () => {
  let site, server;
  beforeEach(async () => ({ server } = site = await serve({ maxBodySize: 16 })));

  it('tells what was sent', async () => {
    const seen = signal(server, 'headersParsed');
    site.dial(head('GET /a%20b/%2F?q=%3F+x HTTP/1.0', 'User-Agent: a', 'USER-agent: b'));
    const request = await seen;

    assert.deepEqual(
      [request.method(), request.httpVersion(), request.url(), request.path(), request.query().get('q')],
      ['GET', '1.0', '/a%20b/%2F?q=%3F+x', '/a b//', '? x'],
    );
    assert.deepEqual(request.headers().flat(), ['Host', 'test', 'User-Agent', 'a', 'USER-agent', 'b']);
    assert.deepEqual(['user-AGENT', 'absent', 'constructor'].map(request.value, request), ['a, b', '', '']);
    assert.equal(request.contentLength(), -1);
  });

  it('gives the socket, the peer and the length', async () => {
    server.route('/', (request) => [request.socket().localPort, request.remoteAddress(), request.contentLength()]);
    assert.deepEqual(JSON.parse(await site.text('/', post('abc'))), [site.port, '127.0.0.1', 3]);
  });

  it('survives header names that objects already have', async () => {
    server.route('/', (request) => [request.value('__proto__'), request.value('constructor')]);
    const client = site.dial(head('GET /', '__proto__: a', 'Constructor: b', 'Connection: close'));
    assert.include(await client.closed, '["a","b"]');
  });

  it('answers 400 to malformed HTTP and to paths that cannot be decoded', async () => {
    server.route(/./, () => 'reached');
    for (const path of ['/%', '/%zz', '/%C3', '/a%00']) assert.include(await site.ask(path), { status: 400, text: '' });
    assert.match(await site.dial('NONSENSE\r\n\r\n').closed, /^HTTP\/1.1 400 /);
    assert.match(await site.dial(`${head('PUT /', 'Transfer-Encoding: chunked')}zz\r\n`).closed, /^HTTP\/1.1 400 /);
    assert.isEmpty(site.errors);
  });

  it('parses JSON, with a BOM too, and answers 400 only if a failure is uncaught', async () => {
    server.route('/', (request) => ({ got: request.json() }));
    server.route('/caught', (request) => (assert.throws(() => request.json(), SyntaxError), 422));
    server.route('/own', () => JSON.parse('{'));
    assert.equal(await site.text('/', post('\ufeff["é"]')), '{"got":["é"]}');
    for (const body of ['{', '', Buffer.from('"\xff"', 'latin1')])
      assert.equal(await site.status('/', post(body)), 400);
    assert.equal(await site.status('/caught', post('{')), 422);
    assert.isEmpty(site.errors);
    assert.equal(await site.status('/own'), 500);
  });

  it('emits headersParsed, sends 100 Continue, and runs the handler once the body is there', async () => {
    const trace = [];
    server.on('headersParsed', () => trace.push('headersParsed'));
    server.route('/', (request) => trace.push(`handler ${request.body()}`) && 204);
    const client = site.dial(EXPECTING);
    await client.until('100 Continue');
    assert.deepEqual(trace, ['headersParsed']);
    client.socket.write('body');
    await client.closed;
    assert.deepEqual(trace, ['headersParsed', 'handler body']);
  });

  it('does not invite a body that no rule wants', async () => {
    assert.match(await site.dial(EXPECTING).closed, /^HTTP\/1.1 404 /);
  });

  it('runs no handler for a body that was cut short', async () => {
    server.route('/', () => assert.fail('reached'));
    const seen = signal(server, 'headersParsed');
    const client = site.dial(`${head('PUT /', 'Content-Length: 9')}half`);
    const gone = signal(await seen, 'disconnected');
    client.socket.destroy();
    await gone;
    assert.equal(await site.status('/next'), 404);
    assert.isEmpty(site.errors);
  });

  it('tells every pipelined request, and no answered one, of a disconnection', async () => {
    const gone = [];
    const last = gate();
    server.on('headersParsed', (request) => request.on('disconnected', () => gone.push(request.path())));
    server.route('/done', () => 'done');
    server.route('/silent', () => {});
    server.route('/queued', (request) => void request.on('disconnected', last.open));
    const client = site.dial(head('GET /done') + head('GET /silent') + head('GET /queued'));
    await client.until('done');
    client.socket.destroy();
    await last;
    assert.deepEqual(gone, ['/silent', '/queued']);
  });

  describe('with stream: true', () => {
    it('runs after the head, also in a nested router, and reads without a limit', async () => {
      const nested = new QHttpServerRouter();
      nested.route('/', { stream: true }, async (request) => {
        assert.throws(() => request.body(), TypeError, 'use stream()');
        return { size: (await drain(request.stream())).length };
      });
      server.route(/^/, nested);
      assert.equal(await site.text('/', post(Buffer.alloc(3_000_000))), '{"size":3000000}');
    });

    it('lets the handler refuse with 417 and no 100 Continue', async () => {
      server.route('/', { stream: true }, () => 417);
      assert.match(await site.dial(EXPECTING).closed, /^HTTP\/1.1 417 /);
    });

    for (const isExplicit of [true, false]) {
      it(`sends one 100 Continue, ${isExplicit ? 'on writeContinue' : 'at the first read'}`, async () => {
        const invited = gate();
        server.route('/', { stream: true }, async (request, responder) => {
          if (isExplicit) await (assert.isTrue(responder.writeContinue()), invited);
          return drain(request.stream());
        });
        const client = site.dial(EXPECTING);
        await client.until('100 Continue').then(invited.open);
        client.socket.write('body');
        assert.match(await client.closed, /^HTTP\/1.1 100 Continue\r\n\r\nHTTP\/1.1 200 [^]*body$/);
      });
    }

    it('has no 100 Continue for HTTP/1.0', async () => {
      server.route('/', { stream: true }, (_request, responder) => [responder.writeContinue()]);
      assert.match(await site.dial(EXPECTING.replace('1.1', '1.0')).closed, /^HTTP\/1.1 200 [^]*\[false\]$/);
    });

    it('replays a body that an earlier rule has read', async () => {
      server.route('/', () => false);
      server.route('/', { stream: true }, (request) => drain(request.stream()));
      assert.equal(await site.text('/', post('again')), 'again');
    });

    for (const size of [10, 1_000_000]) {
      it(`reads ${size} bytes in full after an early reply`, async () => {
        const received = gate();
        server.route('/', { stream: true }, async (request, responder) => {
          await new Promise(setImmediate);
          responder.end('accepted');
          let count = 0;
          const stream = request.stream().on('data', (chunk) => (count += chunk.length));
          stream.on('close', () => received.open(count));
        });
        site.dial(head('PUT /', `Content-Length: ${size}`) + 'x'.repeat(size));
        assert.equal(await received, size);
      });
    }

    it('refuses to open a body that was dropped when the reply ended', async () => {
      const finished = gate();
      server.route('/', { stream: true }, (request, responder) => {
        responder.on('finished', () => finished.open(request));
        return 202;
      });
      await site.ask('/', post('unread'));
      const request = await finished;
      assert.throws(() => request.stream(), TypeError, 'before the reply ends');
    });

    for (const when of ['before', 'after']) {
      it(`fails the stream when the client hangs up ${when} the reply`, async () => {
        const failure = gate();
        server.route('/', { stream: true }, (request, responder) => {
          failure.open(rejection(drain(request.stream())));
          if (when === 'after') responder.end();
          else responder.flush();
        });
        const client = site.dial(`${head('PUT /', 'Content-Length: 9')}half`);
        await client.until('200 OK');
        client.socket.resetAndDestroy();
        assert.equal((await failure).code, 'ECONNRESET');
      });
    }

    for (const [what, abandon] of Object.entries({
      'left unread': (stream) => stream,
      'read in part': (stream) => stream.take(1).toArray(),
    })) {
      it(`keeps the connection usable after a stream was ${what}`, async () => {
        server.route('/', { stream: true }, async (request) => (await abandon(request.stream()), 'early'));
        server.route('/next', () => 'next');
        const upload = head('PUT /', 'Content-Length: 1000000') + 'x'.repeat(1_000_000);
        assert.match(await site.dial(upload + head('GET /next', 'Connection: close')).closed, /early[^]*next$/);
      });
    }
  });
});

import { assert } from 'chai';
import { gate, head, rejection, serve, signal } from './support.js';

const MIB = 1024 * 1024;

describe('QHttpServerResponder', () => {
  let site;
  beforeEach(async () => (site = await serve()));
  afterEach(() => assert.isEmpty(site.errors));

  /** Routes `/` to `write`, and gives a promise of what it returns. */
  function respondWith(write) {
    const result = gate();
    site.server.route('/', async (_request, responder) => result.open(await write(responder)));
    return result;
  }

  it('sends a length when only end is called', async () => {
    respondWith((responder) => {
      responder.writeHead(202, 'Noted', [['x-a', '1']]);
      responder.headers().set('trailer', 'sum');
      responder.addTrailers({ sum: '1' });
      responder.end('é');
    });
    const { status, reason, headers, trailers } = await site.ask('/');
    assert.deepEqual([status, reason, headers['x-a'], headers['content-length']], [202, 'Noted', '1', '2']);
    assert.isEmpty(trailers);
  });

  it('writes chunks and trailers, and reports the bytes before it finishes once', async () => {
    const traced = respondWith(async (responder) => {
      const trace = [];
      responder.on('bytesWritten', (count) => trace.push(count)).on('finished', () => trace.push('finished'));
      await responder.write('');
      assert.isTrue(responder.writeHead(201), 'empty input must not send the head');
      await responder.write('é');
      await responder.write('');
      assert.isTrue(responder.addTrailers({ a: '1' }) && responder.addTrailers({ b: '2' }));
      responder.end(Buffer.from('end'));
      responder.end('again');
      await signal(responder, 'finished');
      return trace;
    });
    const { status, headers, text, trailers } = await site.ask('/');
    assert.deepEqual([status, headers['transfer-encoding'], text], [201, 'chunked', 'éend']);
    assert.deepEqual({ ...trailers }, { a: '1', b: '2' });
    assert.deepEqual(await traced, [2, 3, 'finished']);
  });

  it('keeps a length that was set, and then has no trailers', async () => {
    const added = respondWith(async (responder) => {
      responder.headers().set('content-length', '4');
      await responder.write('ab');
      const isAdded = responder.addTrailers({ a: '1' });
      responder.end('cd');
      return isAdded;
    });
    const { headers, text } = await site.ask('/');
    assert.deepEqual([headers['transfer-encoding'], text, await added], [undefined, 'abcd', false]);
  });

  it('sends the head on flush, and gives false to calls that come too late', async () => {
    const arrived = gate();
    const results = respondWith(async (responder) => {
      const afterHead = [responder.flush(), responder.writeHead(500), responder.writeContinue()];
      await arrived;
      responder.end();
      return [...afterHead, await responder.write('x'), responder.flush(), responder.addTrailers({ a: '1' })];
    });
    await site.dial(head('GET /')).until('200 OK').then(arrived.open);
    assert.deepEqual(await results, [true, false, false, false, false, false]);
  });

  it('may answer after the handler has returned, and skips hooks and return values', async () => {
    site.server.addAfterRequestHandler(() => assert.fail('hook'));
    site.server.route('/later', (_request, responder) => void setImmediate(() => responder.end('later')));
    site.server.route('/both', (_request, responder) => (responder.end('written'), true));
    assert.deepEqual([await site.text('/later'), await site.text('/both')], ['later', 'written']);
  });

  it('lets a buffer be reused once write has resolved', async () => {
    respondWith(async (responder) => {
      for (const size of [3, MIB]) {
        const buffer = Buffer.alloc(size);
        for (const letter of 'ab') await responder.write(buffer.fill(letter));
        buffer.fill('!');
      }
      responder.end();
    });
    assert.isTrue((await site.text('/')) === `aaabbb${'a'.repeat(MIB)}${'b'.repeat(MIB)}`);
  });

  it('waits for a slow peer, and gives false once it has gone', async () => {
    const written = respondWith(async (responder) => {
      responder.on('finished', () => assert.fail('finished'));
      let size = 0;
      while (size < 512 * MIB && (await responder.write(Buffer.alloc(MIB)))) size += MIB;
      return size;
    });
    const client = site.dial(head('GET /'));
    await client.until('200 OK');
    client.socket.pause();
    await site.ask('/meanwhile');
    client.socket.destroy();
    assert.isBelow(await written, 128 * MIB);
  });

  it('stops an endless producer that is asked for HEAD', async () => {
    const stopped = respondWith(async (responder) => {
      let count = 0;
      while (count < 100 && (await responder.write('tick'))) count++;
      return count;
    });
    assert.include(await site.ask('/', { method: 'HEAD' }), { status: 200, text: '' });
    assert.equal(await stopped, 1);
  });

  for (const [what, breakReply, message] of [
    ['a throw', () => assert.fail('midway'), 'midway'],
    ['too few bytes', (responder) => responder.end(), 'Content-Length is 4, but the handler wrote 2 bytes'],
    ['too many bytes', (responder) => responder.write('cde'), 'Content-Length is 4, but the handler wrote 5 bytes'],
  ]) {
    it(`cuts a started reply after ${what}`, async () => {
      respondWith(async (responder) => {
        responder.headers().set('content-length', '4');
        await responder.write('ab');
        return breakReply(responder);
      });
      assert.equal((await rejection(site.ask('/'))).code, 'ECONNRESET');
      assert.equal(site.errors.pop().message, message);
    });
  }

  it('throws on text that would break out of its line', async () => {
    respondWith((responder) => {
      assert.throws(() => responder.writeHead(200, 'OK\r\nx: y'), TypeError);
      assert.throws(() => responder.addTrailers({ a: '1\r\nx: y' }), TypeError);
      assert.throws(() => responder.write(5), TypeError, 'A chunk must be');
      responder.end();
    });
    assert.equal(await site.status('/'), 200);
  });

  describe('for HTTP/1.0', () => {
    async function receive(write) {
      respondWith(write);
      const [top, body] = (await site.dial(head('GET / HTTP/1.0', 'TE: chunked')).closed).split('\r\n\r\n');
      assert.notMatch(top, /chunked/);
      return { length: /content-length: (\d+)/i.exec(top)?.[1], size: body.length };
    }

    it('holds back up to 1 MiB and sends it with a length, without trailers', async () => {
      const received = await receive(async (responder) => {
        await responder.write(Buffer.alloc(MIB - 1));
        assert.isFalse(responder.writeHead(500) || responder.addTrailers({ a: '1' }));
        responder.end('x');
      });
      assert.deepEqual(received, { length: `${MIB}`, size: MIB });
    });

    it('streams and closes past 1 MiB', async () => {
      const received = await receive(async (responder) => {
        await responder.write(Buffer.alloc(MIB + 1));
        responder.end();
      });
      assert.deepEqual(received, { length: undefined, size: MIB + 1 });
    });

    it('streams and closes after flush, even if asked to keep alive', async () => {
      const arrived = gate();
      respondWith(async (responder) => {
        await responder.write('one');
        responder.flush();
        responder.end(await arrived);
      });
      const client = site.dial(head('GET / HTTP/1.0', 'Connection: keep-alive'));
      await client.until('one').then(() => arrived.open('two'));
      assert.match(await client.closed, /Connection: close\r\n\r\nonetwo$/);
    });
  });
});

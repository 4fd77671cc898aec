import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { assert } from 'chai';
import { collector, KiB, MiB } from '../queue/helpers.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, next } from '../support/client.js';
import { answer, serve } from '../support/servers.js';

const CHUNKED = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n';
const chunk = (text) => `${text.length.toString(16)}\r\n${text}\r\n`;

/** A client on a socket in memory, which keeps the bounds of each read and write. It closes at its end, as TCP does. */
function inMemory(onWrite, { read = () => {}, ...options } = {}) {
  const writes = [];
  const write = (bytes, _encoding, done) => {
    writes.push(String(bytes));
    onWrite(socket, String(bytes));
    done();
  };
  const socket = new Duplex({ read, write, allowHalfOpen: false });
  const http = client('memory.test', options);
  http.setSocket(socket);
  return { http, socket, writes };
}

const slowly = () => collector((callback) => setImmediate(callback), { highWaterMark: 1 });

describe('the adapter between a socket and undici', () => {
  it("leaves a user's socket unpatched", async () => {
    const { http, socket } = inMemory((peer) => peer.push(answer('ok')), { pipelining: 2 });
    const members = Reflect.ownKeys(socket);

    await http.wait(http.get('/'));

    assert.deepEqual(Reflect.ownKeys(socket), members);
  });

  it('joins pipelined requests into one write', async () => {
    const { http, writes } = inMemory((peer, text) => peer.push(answer('ok').repeat(text.match(/^GET /gm).length)), {
      pipelining: 4,
    });

    await Promise.all(['/a', '/b', '/c', '/d'].map((path) => http.wait(http.get(path))));

    assert.deepEqual(
      writes.map((text) => text.match(/(?<=^GET )\S+/gm)),
      [['/a', '/b', '/c', '/d']],
    );
  });

  it('keeps a joined head before its body', async () => {
    const { http, writes } = inMemory((peer, text) => text === 'body' && peer.push(answer()), { pipelining: 4 });

    await http.wait(http.post('/', Buffer.from('body')));

    assert.match(writes.join(''), /^POST [^]*\r\n\r\nbody$/);
  });

  it('reads no further ahead of a slow reader as a chunked body goes on', async () => {
    const block = chunk('x'.repeat(16 * KiB)).repeat(16);
    let [produced, consumed, lead] = [0, 0, 0];
    const produce = () => {
      lead = Math.max(lead, produced - consumed);
      produced += 256 * KiB;
      socket.push(produced < 8 * MiB ? block : block + chunk(''));
    };
    const { http, socket, writes } = inMemory((peer) => peer.push(CHUNKED), {
      read: () => setImmediate(() => writes.length > 0 && produced < 8 * MiB && produce()),
    });
    const to = collector((callback) => setImmediate(() => ((consumed += 16 * KiB), callback())), { highWaterMark: 1 });

    await http.wait(http.get('/', to));

    assert.lengthOf(to.bytes(), 8 * MiB);
    assert.isBelow(lead, 2 * MiB);
  });

  describe('whose socket closes while undici is paused', () => {
    const piece = 'x'.repeat(64 * KiB);
    const closingAfter = (text) =>
      inMemory(async (peer) => {
        await nextTurn();
        peer.push(text);
        peer.push(null);
      });

    it('delivers the rest', async () => {
      const { http, socket } = closingAfter(CHUNKED + chunk(piece).repeat(32) + chunk(''));
      const closing = next(socket, 'close');
      const to = collector((callback) => closing.then(() => callback()), { highWaterMark: 1 });

      await http.wait(http.get('/', to));

      assert.lengthOf(to.bytes(), 32 * piece.length);
    });

    it('writes no more requests, whose failure would cost the answers that it holds', async () => {
      const whole = CHUNKED + chunk(piece).repeat(32) + chunk('');
      const write = (_bytes, _encoding, done) => {
        if (socket.readableEnded) return done(Object.assign(new Error('broken pipe'), { code: 'EPIPE' }));
        setImmediate(() => (socket.push(whole + whole), socket.push(null)));
        done();
      };
      const socket = new Duplex({ read() {}, write });
      const http = client('memory.test', { pipelining: 2 });
      http.setSocket(socket);
      const to = slowly();
      const [, second] = [http.get('/a', slowly()), http.get('/b', to), http.get('/c')];

      await http.wait(second);

      assert.lengthOf(to.bytes(), 32 * piece.length);
    });

    it('reports a cut body once the rest is read', async () => {
      const { http } = closingAfter(CHUNKED + chunk(piece).repeat(32));

      const error = await failureOf(http.wait(http.get('/', slowly())));

      assert.equal(error.code, 'UnexpectedClose');
      assert.include(error.message, `after ${32 * piece.length} bytes`);
    });

    it('reports a malformed chunk in the rest', async () => {
      const { http } = closingAfter(`${CHUNKED}${chunk(piece).repeat(32)}no size\r\n`);

      assert.include((await failureOf(http.wait(http.get('/', slowly())))).message, 'a malformed chunk');
    });
  });

  it('shows undici a status line that the end of the connection cut short', async () => {
    const { http } = inMemory((peer) => (peer.push('HTTP/1.1 2x'), peer.push(null)));

    assert.equal((await failureOf(http.wait(http.get('/')))).code, 'InvalidResponseHeader');
  });

  it('reports an error that leaves the socket open, as a TLS alert does', async () => {
    const alert = Object.assign(new Error('alert'), { code: 'ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED' });
    const { http, socket } = inMemory((peer) => setImmediate(() => peer.emit('error', alert)));

    assert.equal((await failureOf(http.wait(http.get('/')))).code, 'SslError');
    assert.isTrue(socket.destroyed);
  });

  it("gives tracers on undici's channels the peer's address", async () => {
    const server = await serve((_request, response) => response.end());
    const peers = [];
    const trace = ({ socket }) => peers.push([socket.remoteAddress, socket.remotePort]);
    subscribe('undici:client:sendHeaders', trace);
    afterTest(() => unsubscribe('undici:client:sendHeaders', trace));
    const http = client(server.url);

    await http.wait(http.get('/'));

    assert.deepEqual(peers, [['127.0.0.1', server.port]]);
  });
});

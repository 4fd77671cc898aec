import { EventEmitter } from 'node:events';
import net from 'node:net';
import { assert } from 'chai';
import { Windows } from '../../lib/transport/sockets/h2/windows.js';
import { apiOn } from '../client/support.js';
import { ca } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { listen } from '../support/servers.js';
import { serveStreams } from './http2-servers.js';

const options = { http2: true, tls: { ca }, proxy: null, retry: 0 };
const ok = (stream) => (stream.respond({ ':status': 200 }), stream.end('ok'));

/** Gives a function that moves `performance.now()` on. */
function movableClock() {
  const now = performance.now.bind(performance);
  let aheadMs = 0;
  performance.now = () => now() + aheadMs;
  afterTest(() => delete performance.now);
  return (ms) => (aheadMs += ms);
}

/** After `forget()`, the connections so far pass no byte, and are not closed. `onLost` hears of each write to them. */
async function natBefore(server) {
  const pairs = [];
  const relay = net.createServer((near) => {
    const far = net.connect(server.port, '127.0.0.1').on('error', () => {});
    afterTest(() => far.destroy());
    pairs.push([near, far]);
    near.pipe(far).pipe(near);
  });
  const forget = (onLost = () => {}) => {
    for (const [near, far] of pairs) {
      far.unpipe(near);
      near.unpipe(far).on('data', onLost).resume();
    }
  };
  return { ...(await listen(relay, 'https')), forget };
}

describe('an HTTP/2 session that a NAT has forgotten', () => {
  for (const limit of ['timeout', 'idleTimeout']) {
    it(`is replaced after one ${limit}`, async () => {
      const nat = await natBefore(await serveStreams(ok));
      const api = apiOn(nat.url, options);
      await api.get('');
      nat.forget();
      assert.equal((await failureOf(api.get('', { [limit]: 50 }))).code, 'Timeout');
      assert.equal((await api.post('', { data: 'a', timeout: 5000 })).text(), 'ok');
    });
  }

  it('is replaced once calls that were aborted have heard nothing for a second', async () => {
    const advance = movableClock();
    const nat = await natBefore(await serveStreams(ok));
    const api = apiOn(nat.url, options);
    await api.get('');
    const controller = new AbortController();
    nat.forget(() => (advance(1000), controller.abort()));
    assert.equal((await failureOf(api.get('', { signal: controller.signal }))).code, 'Aborted');
    assert.equal((await api.get('', { timeout: 5000 })).text(), 'ok');
  });

  it('is told from a sound one at no cost to the calls on that', async () => {
    let slow;
    const server = await serveStreams((stream, { ':path': path }) => {
      if (path === '/slow') (slow = stream).respond({ ':status': 200 });
    });
    const api = apiOn(server.url, options);
    const response = await api.fetch(`${server.url}/slow`);
    assert.equal((await failureOf(api.get('never', { timeout: 50 }))).code, 'Timeout');
    slow.end('whole');
    assert.equal(await response.text(), 'whole');
  });
});

describe("an HTTP/2 session's SETTINGS frames", () => {
  it('stay under 14 a minute while bursts of calls and single downloads take turns', () => {
    const advance = movableClock();
    const sent = [];
    const settings = ({ initialWindowSize }) => sent.push({ at: performance.now(), initialWindowSize });
    const session = Object.assign(new EventEmitter(), { settings });
    const windows = new Windows(session);
    advance(1000);
    session.emit('localSettings');
    for (let round = 0; round < 40; round++) {
      const streams = Array.from({ length: 130 }, () => Object.assign(new EventEmitter(), { readableLength: 0 }));
      const [take] = streams.map((stream) => (windows.makeRoom(), windows.add(stream)));
      assert.equal(sent.at(-1).initialWindowSize, 256 * 1024);
      for (const stream of streams.slice(1)) stream.emit('close');
      take(64 * 1024 * 1024);
      streams[0].emit('close');
      advance(5000);
    }
    const inMinuteFrom = ({ at: start }) => sent.filter(({ at }) => at >= start && at < start + 60_000).length;
    assert.isAtMost(Math.max(...sent.map(inMinuteFrom)), 12);
    assert.isAbove(sent.length, 24, 'it widens again in later minutes');
  });
});

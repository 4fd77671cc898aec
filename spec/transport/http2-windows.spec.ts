import { Writable } from 'node:stream';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { ca } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, next } from '../support/client.js';
import { createDelayRelay } from '../support/delay-relay.mjs';
import { listen } from '../support/servers.js';
import { serveStreams } from './http2-servers.js';

const KIB = 1024;
const MIB = 1024 * KIB;
const ZEROS = Buffer.alloc(80 * MIB);

const call = (url, options) => request(url, { http2: true, tls: { ca }, retry: 0, ...options });

/** Answers `/n` with n KiB. `windows` has the client's window as each request came, and `changes` each that it set. */
async function serveZeros(beforeAnswer = async () => {}) {
  const [windows, changes] = [[], []];
  const server = await serveStreams(
    async (stream, headers) => {
      windows.push(stream.session.remoteSettings.initialWindowSize);
      await beforeAnswer(stream, windows.length);
      stream.respond({ ':status': 200 });
      stream.end(ZEROS.subarray(0, Number(headers[':path'].slice(1)) * KIB));
    },
    { maxSessionMemory: 100_000 },
  );
  server.server.on('session', (session) =>
    session.on('remoteSettings', ({ initialWindowSize }) => changes.push(initialWindowSize)),
  );
  return { ...server, windows, changes };
}

/** A `to` that stops taking bytes once it has `stallAt`, until `release()`. */
function sink(stallAt = Infinity) {
  let resume;
  const to = new Writable({
    highWaterMark: 1,
    write(chunk, _encoding, done) {
      if ((to.bytes += chunk.length) < stallAt) return done();
      resume = done;
      to.emit('stall');
    },
  });
  const release = () => ((stallAt = Infinity), resume());
  return Object.assign(to, { bytes: 0, stalled: next(to, 'stall'), release });
}

/** The round trip is long enough for a loaded machine to read 1 MiB within it. */
const farFrom = async (server) => (await listen(createDelayRelay(server.port, 300), 'https')).url;

describe("HTTP/2's windows", () => {
  for (const [streams, windowKib] of [
    [32, 2048],
    [33, 1024],
    [128, 512],
    [129, 256],
    [300, 256],
  ]) {
    it(`are ${windowKib} KiB for ${streams} streams`, async () => {
      let open;
      const allOpen = new Promise((resolve) => (open = resolve));
      const server = await serveZeros((_stream, count) => (count === streams ? open() : allOpen));
      await Promise.all(Array.from({ length: streams }, () => call(`${server.url}/1`)));
      assert.equal(server.windows.at(-1), windowKib * KIB);
    });
  }

  it('widen to 64 MiB for a fast reader far away, and narrow under it for newcomers', async function () {
    this.timeout(30_000);
    const server = await serveZeros();
    const url = await farFrom(server);
    // Less than half of the wide window is taken, so the server has no credit left under the narrow one.
    const to = sink(12 * MIB);
    const large = call(`${url}/${80 * KIB}`, { to });
    await to.stalled;
    assert.deepEqual(server.changes.slice(0, 2), [2 * MIB, 64 * MIB]);
    await Promise.all(Array.from({ length: 8 }, () => call(`${url}/1`)));
    assert.isAtMost(server.windows.at(-1), 4 * MIB);
    to.release();
    await large;
    assert.equal(to.bytes, 80 * MIB);
  });

  it('let a server go on that has outrun a window that narrows', async () => {
    let go;
    const narrowed = new Promise((resolve) => (go = resolve));
    const to = sink(900 * KIB);
    const server = await serveStreams(async (stream, headers, index) => {
      stream.respond({ ':status': 200 });
      if (index === 0) stream.write(ZEROS.subarray(0, 900 * KIB));
      if (index === 140) go();
      await narrowed;
      stream.end(index === 0 ? ZEROS.subarray(0, 100 * KIB) : '');
    });
    const first = call(server.url, { to });
    await to.stalled;
    to.release();
    await Promise.all([first, ...Array.from({ length: 140 }, () => call(server.url))]);
    assert.equal(to.bytes, 1000 * KIB);
  });

  it('leave room for another call beside 100 that are stalled, and hold those to the budget', async function () {
    this.timeout(30_000);
    let open;
    const allOpen = new Promise((resolve) => (open = resolve));
    const server = await serveZeros((_stream, count) => (count >= 100 ? open() : allOpen));
    const sinks = Array.from({ length: 100 }, () => sink(1));
    const stalled = sinks.map((to) => call(`${server.url}/1536`, { to }));
    await Promise.all(sinks.map((to) => to.stalled));
    assert.lengthOf((await call(`${server.url}/8192`)).body, 8 * MIB);
    assert.lengthOf(server.sockets, 1);
    assert.isBelow(server.sockets[0].bytesWritten, (64 + 8) * MIB);
    for (const to of sinks) to.release();
    await Promise.all(stalled);
    assert.deepEqual([...new Set(sinks.map((to) => to.bytes))], [1536 * KIB]);
  });

  it('let the current command through while those that ran ahead are held back', async function () {
    this.timeout(30_000);
    let full;
    const isFull = new Promise((resolve) => (full = resolve));
    const server = await serveZeros(async (stream) => {
      if (stream.id !== 1) return;
      // Past the 32 MiB that the queue holds, so the other streams are paused.
      const timer = setInterval(() => server.sockets[0].bytesWritten > 36 * MIB && full(), 5);
      afterTest(() => clearInterval(timer));
      await isFull;
    });
    const http = client(server.url, { http2: true, tls: { ca }, concurrency: 16 });
    const sinks = Array.from({ length: 16 }, () => sink());
    await Promise.all(sinks.map((to) => http.wait(http.get('/6144', to))));
    assert.deepEqual([...new Set(sinks.map((to) => to.bytes))], [6 * MIB]);
    assert.lengthOf(server.requests, 16);
  });
});

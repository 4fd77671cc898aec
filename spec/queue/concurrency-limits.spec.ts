import { once } from 'node:events';
import { constants } from 'node:http2';
import { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { assert } from 'chai';
import { Agent } from 'undici';
import { certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { recordSignals } from '../support/client.js';
import { basicGate, guarded } from '../support/logins.js';
import { serve } from '../support/servers.js';
import { outcomesOf, pathsUpTo, PROTOCOLS, serveByHand, untilStill } from './concurrency-support.js';
import { KiB, MiB } from './helpers.js';

const BLOCK = Buffer.alloc(256 * KiB, 'x');
const HUGE = 128 * MiB;

/** A `Writable` that only counts. */
function counter() {
  const write = (chunk, _encoding, callback) => callback(null, (to.count += chunk.length));
  const to = Object.assign(new Writable({ write }), { count: 0 });
  return to;
}

/** Sends a huge body as fast as it is taken, and tells how much had gone when the client stopped taking it. */
async function pourUntilHeld(response) {
  let poured = 0;
  function* blocks() {
    for (; poured < HUGE; poured += BLOCK.length) yield BLOCK;
  }
  Readable.from(blocks(), { objectMode: false }).pipe(response.writeHead(200, { 'content-length': HUGE }));
  while (poured < 31 * MiB) await untilStill(() => poured);
  return untilStill(() => poured);
}

for (const { protocol, h2 } of PROTOCOLS) {
  describe(`under concurrency over ${protocol}, answers that wait for their turn`, () => {
    /** Queues `count` GETs behind one that is not answered. */
    async function queueBehind(count, respond) {
      const server = await serveByHand({ h2, automatic: ({ url }, response) => url !== '/slow' && respond(response) });
      const http = server.client({ concurrency: 3 });
      http.get('/slow');
      for (const path of pathsUpTo(count)) http.get(path);
      let finished = 0;
      http.on('requestFinished', (_id, failed) => failed || finished++);
      const finish = () => Promise.all([http.wait(), server.answer('/slow')]).then(() => finished - 1);
      return { ahead: async (least) => (await server.seen(least + 1)).length - 1, finish, server };
    }

    it('may take 31 MiB', async () => {
      const { ahead, finish } = await queueBehind(124, (response) => response.end(BLOCK));

      assert.deepEqual([await ahead(124), await finish()], [124, 124]);
    });

    it('stop the running ahead at 32 MiB, until they are presented', async () => {
      const { ahead, finish, server } = await queueBehind(200, (response) => response.end(BLOCK));

      assert.isAtMost(await ahead(124), 128 + 2);
      assert.equal(await finish(), 200);
      assert.lengthOf(server.requests, 201);
    });

    it('count with their headers', async () => {
      const padding = 'x'.repeat(32 * KiB);
      const { ahead, finish } = await queueBehind(1200, (response) =>
        response.writeHead(200, { 'x-pad': padding }).end(),
      );

      assert.isAtMost(await ahead(400), 1024 + 2);
      assert.equal(await finish(), 1200);
    });

    it('hold a huge body back, and let the current command through meanwhile', async () => {
      const server = await serveByHand({ h2 });
      const http = server.client({ concurrency: 2 });
      const [first, second] = [counter(), counter()];
      http.get('/1', first);
      http.get('/2', second);

      // Beyond the 32 MiB are the buffers of the system, or the window of HTTP/2.
      assert.isBelow(await pourUntilHeld(await server.take('/2')), 96 * MiB);
      await Promise.all([http.wait(), pourUntilHeld(await server.take('/1'))]);

      assert.deepEqual([first.count, second.count], [HUGE, HUGE]);
      assert.lengthOf(server.requests, 2);
    });

    it('give their room back when they are cancelled', async () => {
      const server = await serveByHand({ h2 });
      const http = server.client({ concurrency: 2 });
      for (const path of pathsUpTo(3)) http.get(path);
      await pourUntilHeld(await server.take('/2'));

      http.cancel(2);

      assert.isAbove(await pourUntilHeld(await server.take('/3')), 31 * MiB);
    });

    it('are asked for again if they were cut while held back', async () => {
      const server = await serveByHand({ h2 });
      const http = server.client({ concurrency: 2 });
      const { lines } = recordSignals(http);
      const outcomes = outcomesOf(http, [http.get('/1'), http.get('/2')]);
      const held = await server.take('/2');
      await pourUntilHeld(held);

      if (h2) held.stream.close(constants.NGHTTP2_CANCEL);
      else held.socket.destroy();
      await untilStill();
      void server.answer('/1', '/2');

      assert.deepEqual(await outcomes, ['/1', '/2']);
      assert.lengthOf(
        lines.filter((line) => /^(responseHeaderReceived|retrying)/.test(line)),
        2,
      );
    });

    it('fail, as without concurrency, if they were cut while read freely', async () => {
      const server = await serveByHand({ h2 });
      const http = server.client({ concurrency: 2 });
      const outcomes = outcomesOf(http, [http.get('/1'), http.get('/2')]);
      const response = await server.take('/2');
      response.writeHead(200, { 'content-length': 10 }).write('half');
      await untilStill();

      response.destroy();
      await untilStill();
      await server.answer('/1');

      assert.deepEqual(await outcomes, ['/1', 'WrongContentLength']);
      assert.lengthOf(server.requests, 2);
    });
  });
}

describe('under concurrency, the time that a command waits for its turn', () => {
  const LIMIT_MS = 1500;

  it('counts toward no timeout: with its answer, held back, or at a redirect, a login or a certificate', async () => {
    const moved = ({ url }, response) => url === '/old' && response.writeHead(302, { location: '/new' }).end();
    const server = await serveByHand({ automatic: moved });
    const echo = ({ url }, response) => response.end(url);
    const guard = await serve(guarded(basicGate(), echo));
    const stranger = await serve(echo, { tls: certificates.selfSigned });
    const limits = { timeout: LIMIT_MS, idleTimeout: LIMIT_MS, connectTimeout: LIMIT_MS };
    const http = server.client({ ...limits, concurrency: 8, followRedirects: true, continueOnError: true });
    http.on('redirected', () => void server.answer('/new'));
    http.on('sslErrors', () => http.ignoreSslErrors());
    http.on('authenticationRequired', (_host, _port, login) => (login.setUser('ann'), login.setPassword('secret')));
    http.get('/slow', { timeout: 0, idleTimeout: 0 });
    const targets = ['/whole', '/old', new URL('/login', guard.url), new URL('/certificate', stranger.url)];
    const ids = targets.map((target) => http.get(target));
    const outcomes = outcomesOf(http, [...ids, http.get('/large', counter())]);
    await server.answer('/whole');
    (await server.take('/large')).end(Buffer.alloc(34 * MiB));

    await sleep(LIMIT_MS + 500);
    await server.answer('/slow');

    assert.deepEqual(await outcomes, ['/whole', '/new', '/login', '/certificate', '']);
    assert.lengthOf(server.requests, 5);
  });

  for (const limit of ['timeout', 'idleTimeout']) {
    it(`is not the time that it waits for the server: ${limit} ends it ahead, and says so at its turn`, async () => {
      const server = await serveByHand();
      const http = server.client({ concurrency: 2 });
      const outcomes = outcomesOf(http, [http.get('/1'), http.get('/2', { [limit]: 500 })]);

      await once(await server.take('/2'), 'close');
      assert.isNull(http.lastError());
      await server.answer('/1');

      assert.deepEqual(await outcomes, ['/1', 'Timeout']);
    });

    it(`shows the header and the bytes that came before ${limit} ran out`, async () => {
      const server = await serveByHand();
      const http = server.client({ concurrency: 2 });
      const { lines } = recordSignals(http);
      const outcomes = outcomesOf(http, [http.get('/1'), http.get('/2', { [limit]: 1000 })]);
      const response = await server.take('/2');

      response.write('half');
      await once(response, 'close');
      await Promise.all([outcomes, server.answer('/1')]);

      assert.deepEqual(lines.slice(5, 8), [
        'responseHeaderReceived 200',
        'readyRead half',
        'requestFinished 2 Timeout',
      ]);
    });
  }
});

describe('under concurrency, the current command is not stuck behind an answer that is held back', () => {
  const WAYS = {
    "on a dispatcher's only connection"() {
      const dispatcher = new Agent({ connections: 1 });
      afterTest(() => dispatcher.destroy());
      return [{}, { dispatcher }];
    },
    "on a server's only HTTP/2 stream": () => [{ h2: true, tls: { settings: { maxConcurrentStreams: 1 } } }, {}],
  };
  for (const [name, setUp] of Object.entries(WAYS)) {
    it(name, async () => {
      const [serverOptions, settings] = setUp();
      const server = await serveByHand(serverOptions);
      const beforeSend = (header) => (header.path() === '/1' ? heldBack : undefined);
      const http = server.client({ ...settings, concurrency: 2, beforeSend });
      const outcomes = outcomesOf(http, [http.get('/1'), http.get('/2')]);
      const heldBack = server.take('/2').then(pourUntilHeld);
      http.once('requestFinished', () => http.cancel(2));

      await server.answer('/1');

      assert.deepEqual(await outcomes, ['/1', 'Aborted']);
    });
  }
});

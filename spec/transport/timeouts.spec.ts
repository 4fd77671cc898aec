import net from 'node:net';
import { Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { assert } from 'chai';
import { closed, collector, KiB, MiB, record, serveEcho } from '../queue/helpers.js';
import { client, failureOf, next } from '../support/client.js';
import { afterTest } from '../support/cleanup.js';
import { listen, serve, serveRaw } from '../support/servers.js';

/** Where a limit must not be reached: long enough for a loaded machine, and outlasted by `PAUSE_MS`. */
const LIMIT_MS = 400;
const PAUSE_MS = 600;

const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** A server that takes connections and says nothing, so a TLS handshake with it never ends. */
const serveSilence = () =>
  listen(
    net.createServer((socket) => socket.resume()),
    'https',
  );

/** Writes a byte every 20 ms, for `ms`. */
const serveDrip = (ms) =>
  serve(async (_request, response) => {
    for (let spent = 0; spent < ms && !response.destroyed; spent += 20) await delay(20, response.write('.'));
    response.end();
  });

async function timeoutOf(http, id) {
  const error = await failureOf(http.wait(id));
  assert.equal(error.code, 'Timeout');
  return error.message;
}

/** Gives a function that moves the clock on, and has the timers that are running look at it. */
function takeClock() {
  const [realNow, realSetTimeout] = [performance.now, setTimeout];
  const start = performance.now();
  const timers = [];
  let elapsed = 0;
  performance.now = () => start + elapsed;
  globalThis.setTimeout = (action, ms, ...args) => {
    const timer = realSetTimeout(action, ms, ...args);
    timers.push({ timer, action, due: elapsed + ms });
    return timer;
  };
  afterTest(() => {
    performance.now = realNow;
    globalThis.setTimeout = realSetTimeout;
  });
  return async (ms) => {
    elapsed = ms;
    for (const entry of timers.filter(({ due }) => due <= ms)) {
      timers.splice(timers.indexOf(entry), 1);
      clearTimeout(entry.timer);
      entry.action();
    }
    // A tick is judged on the loop's next turn, which on a busy machine may come after any delay.
    await new Promise(setImmediate);
    await delay(10);
  };
}

describe('timeouts', () => {
  describe('connectTimeout', () => {
    it('covers the TLS handshake, and closes the socket', async () => {
      const server = await serveSilence();
      const http = client(server.url, { connectTimeout: 50 });

      assert.match(
        await timeoutOf(http, http.get('/')),
        /127\.0\.0\.1.*no connection after 50 ms; raise connectTimeout/,
      );
      await Promise.all(server.sockets.map(closed));
    });

    it('does not cover the wait for the answer', async () => {
      const server = await serve((_request, response) => setTimeout(() => response.end(), PAUSE_MS));
      const http = client(server.url, { connectTimeout: LIMIT_MS });

      assert.equal((await http.wait(http.get('/'))).status, 200);
    });
  });

  describe('idleTimeout', () => {
    const stalls = {
      'before the header': '',
      'inside the header': 'HTTP/1.1 200',
      'in the body': 'HTTP/1.1 200 OK\r\nContent-Length: 1000\r\n\r\nsome',
    };
    for (const [where, text] of Object.entries(stalls)) {
      it(`ends a stall ${where}, and does not send again`, async () => {
        const server = await serveRaw(({ socket }) => socket.write(text));
        const http = client(server.url, { idleTimeout: 50 });

        assert.match(await timeoutOf(http, http.get('/')), /no byte moved for 50 ms; raise idleTimeout/);
        await Promise.all(server.sockets.map(closed));
        assert.isAtMost(server.requests.length, 1);
      });
    }

    it('ends an upload that the server has stopped reading', async () => {
      const http = client((await serve(() => {}, { streaming: true })).url);

      assert.match(await timeoutOf(http, http.post('/', Buffer.alloc(64 * MiB), { idleTimeout: 50 })), /idleTimeout/);
    });

    it('runs again once a slow `to` has caught up', async () => {
      const http = client((await serve((_request, response) => response.write('some'))).url, { idleTimeout: 50 });
      const to = collector((callback) => setTimeout(callback, 100), { highWaterMark: 1 });

      assert.match(await timeoutOf(http, http.get('/', to)), /idleTimeout/);
    });

    it('starts afresh with every byte', async () => {
      const http = client((await serveDrip(PAUSE_MS)).url, { idleTimeout: LIMIT_MS });

      assert.lengthOf((await http.wait(http.get('/'))).body, PAUSE_MS / 20);
    });

    it('does not count time that a `to` stream takes', async () => {
      const http = client((await serve((_request, response) => response.end(Buffer.alloc(512 * KiB)))).url, {
        idleTimeout: LIMIT_MS,
      });
      const pauses = [PAUSE_MS];
      const to = collector((callback) => setTimeout(callback, pauses.pop() ?? 0), { highWaterMark: 1 });

      await http.wait(http.get('/', to));

      assert.lengthOf(to.bytes(), 512 * KiB);
    });

    it("does not count time that the request's own stream takes", async () => {
      const server = await serveEcho();
      const http = client(server.url, { idleTimeout: LIMIT_MS });
      async function* slowly() {
        yield 'a';
        yield await delay(PAUSE_MS, 'b');
      }

      await http.wait(http.post('/', Readable.from(slowly())));

      assert.equal(String(server.requests[0].body), 'ab');
    });

    for (const signal of ['responseHeaderReceived', 'readyRead']) {
      it(`does not count time spent in a ${signal} listener`, async () => {
        const server = await serveRaw(({ socket }) => socket.write('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\na'));
        const http = client(server.url, { idleTimeout: LIMIT_MS });
        http.once(signal, () => {
          block(PAUSE_MS);
          void delay(1)
            .then(() => delay(20))
            .then(() => server.sockets[0].write('b'));
        });

        assert.equal((await http.wait(http.get('/'))).text(), 'ab');
      });
    }

    it('can be switched off for one command', async () => {
      const server = await serve((_request, response) => setTimeout(() => response.end(), 100));
      const http = client(server.url, { idleTimeout: 10 });

      assert.equal((await http.wait(http.get('/', { idleTimeout: 0 }))).status, 200);
    });
  });

  describe('timeout', () => {
    it('ends a command that is still moving', async () => {
      const http = client((await serveDrip(Infinity)).url, { timeout: 100 });

      assert.match(await timeoutOf(http, http.get('/')), /not finished after 100 ms; raise timeout/);
    });

    it('covers connecting, and a `to` that never acknowledges', async () => {
      const http = client({ timeout: 50 });

      assert.match(await timeoutOf(http, http.get((await serveSilence()).url)), /raise timeout/);
      assert.match(
        await timeoutOf(
          http,
          http.get(
            (await serveEcho()).url,
            collector(() => {}),
          ),
        ),
        /raise timeout/,
      );
    });

    it('starts when the command does, and does not reach the next', async () => {
      const server = await serve((request, response) => setTimeout(() => response.end(), Number(request.url.slice(1))));
      const http = client(server.url);
      const finished = record(http, 'requestFinished');
      http.get('/0', { timeout: LIMIT_MS });
      http.get(`/${PAUSE_MS}`);
      http.get('/0', { timeout: LIMIT_MS });

      await http.wait();

      assert.deepEqual(finished, [
        [1, false],
        [2, false],
        [3, false],
      ]);
    });
  });

  const defaults = [
    ['connectTimeout', 30_000, serveSilence, 'stateChanged'],
    ['idleTimeout', 60_000, serveEcho, 'dataSendProgress'],
  ];
  for (const [option, ms, startServer, startSignal] of defaults) {
    it(`${option} is ${ms} ms by default`, async () => {
      const http = client((await startServer()).url);
      const moveClockTo = takeClock();
      const message = timeoutOf(http, http.get('/hang'));
      await next(http, startSignal);

      // The count starts at the first tick, a second in.
      await moveClockTo(1000);
      await moveClockTo(ms + 998);
      assert.equal(http.currentId(), 1);
      await moveClockTo(ms + 1002);

      assert.include(await message, `${ms} ms; raise ${option}`);
    });
  }
});

import { once } from 'node:events';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { assert } from 'chai';
import { Agent } from 'undici';
import { QHttp, QHttpRequestHeader } from '../../lib/index.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { sent } from '../support/logins.js';
import { serveProxy } from '../support/proxies.js';
import { outcomesOf, pathsUpTo, PROTOCOLS, serveByHand, success, untilStill } from './concurrency-support.js';
import { collector } from './helpers.js';

const getAll = (http, count) => pathsUpTo(count).map((path) => http.get(path));

/** Queues three GETs, and answers them last to first once all three are at the server. */
async function assertThreeAtOnce(server, http) {
  const outcomes = outcomesOf(http, getAll(http, 3));
  await server.answer('/3', '/2', '/1');
  assert.deepEqual(await outcomes, pathsUpTo(3));
}

describe('the option concurrency', () => {
  it('is 1 by default', async () => {
    const server = await serveByHand();
    getAll(server.client(), 3);

    assert.deepEqual(await server.seen(1), ['/1']);
  });

  it('must be a whole number from 1', () => {
    for (const concurrency of [0, -1, 1.5, NaN, '4', true]) {
      assert.throws(() => new QHttp({ concurrency }), TypeError, /concurrency/);
    }
  });

  it('is refused together with pipelining, unless one of them is 1', () => {
    assert.throws(() => new QHttp({ concurrency: 2, pipelining: 2 }), TypeError, /(?=.*concurrency)(?=.*pipelining)/);
    client({ concurrency: 1, pipelining: 2 });
    client({ concurrency: 2, pipelining: 1 });
  });
});

for (const { protocol, h2 } of PROTOCOLS) {
  describe(`concurrency over ${protocol}`, () => {
    it('runs n at once, and presents them in order', async () => {
      const server = await serveByHand({ h2 });
      const http = server.client({ concurrency: 3 });
      const { lines } = recordSignals(http);
      getAll(http, 4);

      assert.deepEqual(await server.seen(3), pathsUpTo(3));
      await server.answer('/3', '/2', '/4');
      await untilStill();
      assert.deepEqual([lines, http.currentId(), http.bytesAvailable()], [['requestStarted 1'], 1, 0]);
      assert.isFalse(http.lastResponse().isValid());
      assert.lengthOf(http.pendingRequests(), 3);
      await Promise.all([http.wait(), server.answer('/1')]);

      assert.deepEqual(lines, [...[1, 2, 3, 4].flatMap((id) => success(id, `/${id}`)), 'done ok']);
      assert.lengthOf(server.sockets, h2 ? 1 : 3);
    });

    it('starts a command that is queued while the current one waits', async () => {
      const server = await serveByHand({ h2 });
      const http = server.client({ concurrency: 2 });
      http.get('/1');
      await server.seen(1);

      http.get('/2');

      assert.deepEqual(await server.seen(2), ['/1', '/2']);
    });

    it('keeps the other places busy behind one slow answer', async () => {
      const server = await serveByHand({ h2, automatic: ({ url }, response) => url !== '/1' && response.end(url) });
      const http = server.client({ concurrency: 2 });
      const outcomes = outcomesOf(http, getAll(http, 300));

      assert.lengthOf(await server.seen(300), 300);
      await server.answer('/1');

      assert.deepEqual(await outcomes, pathsUpTo(300));
      assert.lengthOf(server.sockets, h2 ? 1 : 2);
    });

    it('gives `to` no byte before its turn', async () => {
      const server = await serveByHand({ h2 });
      const http = server.client({ concurrency: 3 });
      const [whole, half] = [collector(), collector()];
      http.get('/1');
      http.get('/2', whole);
      http.get('/3', half);
      await server.answer('/2');
      const third = await server.take('/3');
      third.write('one half, ');
      await untilStill();

      assert.deepEqual([whole.bytes().length, half.bytes().length], [0, 0]);
      http.once('requestFinished', () => third.end('and the other'));
      await Promise.all([http.wait(), server.answer('/1')]);
      assert.deepEqual([String(whole.bytes()), String(half.bytes())], ['/2', 'one half, and the other']);
    });

    it('takes wait(id) and stream(id) for a command that has its answer, until its requestStarted', async () => {
      const server = await serveByHand({ h2 });
      const http = server.client({ concurrency: 4 });
      getAll(http, 4);
      await server.answer('/2', '/3', '/4');
      await untilStill();
      const tooLate = new Promise((resolve) => http.on('requestStarted', (id) => id === 4 && resolve(http.wait(4))));

      const [result, streamed, error] = await Promise.all([
        http.wait(2),
        text(http.stream(3)),
        failureOf(tooLate),
        server.answer('/1'),
      ]);

      assert.deepEqual([result.text(), streamed], ['/2', '/3']);
      assert.instanceOf(error, TypeError);
    });

    it('clears the queue at the turn of an error, and stops what ran ahead', async () => {
      const server = await serveByHand({ h2 });
      const http = server.client({ concurrency: 3, failOnStatus: true });
      const { lines } = recordSignals(http);
      const outcomes = outcomesOf(http, getAll(http, 4));
      await server.answer('/3');
      const stopped = once(await server.take('/4'), 'close');
      (await server.take('/2')).writeHead(500).end();
      await untilStill();
      assert.deepEqual([lines, http.error()], [['requestStarted 1'], QHttp.NoError]);

      await server.answer('/1');

      assert.deepEqual(await outcomes, ['/1', 'HttpStatus', 'Aborted', 'Aborted']);
      assert.deepEqual(
        lines.filter((line) => /^(request|done)/.test(line)),
        ['requestStarted 1', 'requestFinished 1 ok', 'requestStarted 2'].concat([
          'requestFinished 2 HttpStatus',
          'done HttpStatus',
        ]),
      );
      await stopped;
    });

    for (const call of ['abort', 'clearPendingRequests', 'destroy']) {
      it(`stops what ran ahead at ${call}()`, async () => {
        const server = await serveByHand({ h2 });
        const http = server.client({ concurrency: 3 });
        getAll(http, 6);
        const ahead = [await server.take('/2'), await server.take('/3')];

        http[call]();

        await Promise.all(ahead.map((response) => once(response, 'close')));
        assert.deepEqual(await server.seen(3), pathsUpTo(3));
      });
    }

    for (const way of ['cancel(id)', 'an AbortSignal']) {
      it(`drops a command that ran ahead at ${way}, and gives its place to the next`, async () => {
        const server = await serveByHand({ h2 });
        const http = server.client({ concurrency: 2 });
        const { lines } = recordSignals(http);
        const controller = new AbortController();
        const ids = [http.get('/1'), http.get('/2', { signal: controller.signal }), http.get('/3')];
        const outcomes = outcomesOf(http, ids);
        const stopped = once(await server.take('/2'), 'close');

        if (way === 'cancel(id)') assert.isTrue(http.cancel(2));
        else controller.abort();

        await Promise.all([stopped, http.wait(), server.answer('/3', '/1')]);
        assert.deepEqual(await outcomes, ['/1', 'Aborted', '/3']);
        assert.deepEqual(lines, [...success(1, '/1'), ...success(3, '/3'), 'done ok']);
      });
    }
  });
}

describe('a barrier under concurrency', () => {
  const REQUESTS = {
    'a POST': (http) => http.post('/barrier', 'body'),
    'a DELETE': (http) => http.delete('/barrier'),
    'an OPTIONS': (http) => http.request(new QHttpRequestHeader('OPTIONS', '/barrier')),
    'a GET with a body': (http) => http.request(new QHttpRequestHeader('GET', '/barrier'), 'body'),
  };
  for (const [name, queueBarrier] of Object.entries(REQUESTS)) {
    it(`is ${name}, which runs alone`, async () => {
      const server = await serveByHand();
      const http = server.client({ concurrency: 8 });
      http.get('/1');
      http.head('/2');
      queueBarrier(http);
      http.get('/3');
      http.get('/4');

      await server.answer('/2');
      assert.deepEqual(await server.seen(2), ['/1', '/2']);
      await server.answer('/1');
      assert.deepEqual(await server.seen(3), ['/1', '/2', '/barrier']);
      await Promise.all([http.wait(), server.answer('/barrier', '/4', '/3')]);
    });
  }

  const SETTINGS = {
    setHost: (http, { url }) => http.setHost(url),
    setUser: (http) => http.setUser('ann', 'secret'),
    setProxy: (http) => http.setProxy(null),
    setSocket: (http) => http.setSocket(null),
    close: (http) => http.close(),
  };
  for (const [name, queueBarrier] of Object.entries(SETTINGS)) {
    it(`is ${name}()`, async () => {
      const server = await serveByHand();
      const http = server.client({ concurrency: 8 });
      http.get('/1');
      queueBarrier(http, server);
      http.get('/2');
      http.get('/3');

      assert.deepEqual(await server.seen(1), ['/1']);
      await Promise.all([http.wait(), server.answer('/1', '/3', '/2')]);
    });
  }

  it('is gone once it is cancelled', async () => {
    const server = await serveByHand();
    const http = server.client({ concurrency: 8 });
    http.get('/1');
    const barrier = http.post('/barrier', 'body');
    http.get('/2');
    await server.seen(1);

    http.cancel(barrier);

    assert.deepEqual(await server.seen(2), ['/1', '/2']);
  });
});

describe('concurrency', () => {
  it('counts all origins together, and keeps secrets with the set host', async () => {
    const [home, other] = [await serveByHand(), await serveByHand()];
    const http = home.client({ concurrency: 3, auth: { bearer: 'token' } });
    const targets = ['/1', new URL('/2', other.url), '/3', new URL('/4', other.url)];
    const outcomes = outcomesOf(
      http,
      targets.map((target) => http.get(target)),
    );

    assert.deepEqual([await home.seen(2), await other.seen(1)], [['/1', '/3'], ['/2']]);
    await other.answer('/2', '/4');
    await home.answer('/3', '/1');

    assert.deepEqual(await outcomes, pathsUpTo(4));
    assert.deepEqual(sent(home, 'authorization'), ['Bearer token', 'Bearer token']);
    assert.deepEqual(sent(other, 'authorization'), [undefined, undefined]);
  });

  it('works under beforeSend and functions for the token and the proxy, each called once for a request', async () => {
    const [server, proxy] = [await serveByHand(), await serveProxy()];
    const calls = { beforeSend: 0, bearer: 0, proxy: 0 };
    const http = server.client({
      concurrency: 3,
      beforeSend: async (header) => (calls.beforeSend++, header.setValue('X-Signed', header.path())),
      auth: { bearer: async () => `token${++calls.bearer}` },
      proxy: () => (calls.proxy++, proxy.url),
    });

    await assertThreeAtOnce(server, http);

    assert.deepEqual(calls, { beforeSend: 3, bearer: 3, proxy: 3 });
    assert.deepEqual(sent(server, 'x-signed'), server.paths());
    assert.sameMembers(sent(server, 'authorization'), ['Bearer token1', 'Bearer token2', 'Bearer token3']);
    assert.lengthOf(proxy.requests, 3);
  });

  it('retries ahead, and tells of it at the turn of the command', async () => {
    const server = await serveByHand();
    const http = server.client({ concurrency: 2, retry: { limit: 1, maxDelay: 0 } });
    const { lines } = recordSignals(http);
    getAll(http, 2);

    (await server.take('/2')).writeHead(503).end();
    await server.answer('/2');
    assert.deepEqual(lines, ['requestStarted 1']);
    await Promise.all([http.wait(), server.answer('/1')]);

    assert.deepEqual(lines, [
      ...success(1, '/1'),
      ...success(2, '/2').toSpliced(1, 0, 'retrying 1 HttpStatus'),
      'done ok',
    ]);
  });

  it('stores a cookie when it arrives: a request already sent lacks it, and the next has it', async () => {
    const server = await serveByHand();
    getAll(server.client({ concurrency: 2, cookieJar: true }), 3);
    await server.seen(2);

    (await server.take('/2')).writeHead(200, { 'set-cookie': 'a=1' }).end();

    await server.seen(3);
    assert.deepEqual(sent(server, 'cookie'), [undefined, undefined, 'a=1']);
  });

  it('writes to a `to` that commands share in their order', async () => {
    const server = await serveByHand();
    const http = server.client({ concurrency: 3 });
    const to = collector(setImmediate, { highWaterMark: 1 });
    for (const path of pathsUpTo(3)) http.get(path, to);

    await Promise.all([http.wait(), server.answer('/3', '/2', '/1')]);

    assert.equal(String(to.bytes()), '/1/2/3');
  });

  it('shows nothing of a request whose `to` broke before its turn, as it would not have been sent', async () => {
    const server = await serveByHand();
    const http = server.client({ concurrency: 2 });
    const { lines } = recordSignals(http, { progress: true });
    const to = collector();
    const outcomes = outcomesOf(http, [http.get('/1'), http.get('/2', to)]);
    await server.answer('/2');

    to.destroy(new Error('the disk is full'));
    await Promise.all([outcomes, server.answer('/1')]);

    assert.deepEqual(lines.slice(-3), ['requestStarted 2', 'requestFinished 2 DeviceError', 'done DeviceError']);
  });

  it('asks the function of setSocket for each connection', async () => {
    const server = await serveByHand();
    const http = client('daemon.test', { concurrency: 3 });
    http.setSocket(() => net.connect(server.port, '127.0.0.1'));

    await assertThreeAtOnce(server, http);

    assert.lengthOf(server.sockets, 3);
  });

  it('takes turns on the one Duplex of setSocket', async () => {
    const server = await serveByHand({ automatic: ({ url }, response) => response.end(url) });
    const http = client('daemon.test', { concurrency: 3 });
    http.setSocket(net.connect(server.port, '127.0.0.1'));

    assert.deepEqual(await outcomesOf(http, getAll(http, 5)), pathsUpTo(5));
  });

  it('runs through a dispatcher', async () => {
    const [server, dispatcher] = [await serveByHand(), new Agent()];
    afterTest(() => dispatcher.destroy());

    await assertThreeAtOnce(server, server.client({ concurrency: 3, dispatcher }));
  });
});

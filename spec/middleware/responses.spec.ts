import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { z } from 'zod';
import { apiOn, echoPath, outcomes, scripted } from '../client/support.js';
import { serveByHand, turns } from '../queue/concurrency-support.js';
import { closed, collector, KiB, MiB } from '../queue/helpers.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { serve } from '../support/servers.js';

const after = (action) => async (request, next) => {
  const response = await next(request);
  return (await action(response, request, next)) ?? response;
};

describe("a middleware's response", () => {
  it('is decoded, can be read in every way, and still reaches the caller', async () => {
    const server = await serve(scripted([200, { 'content-encoding': 'gzip' }, gzipSync('{"a":1}')]));
    let seen;
    const read = after(async (response) => {
      seen = await Promise.all([
        response.bytes().then(String),
        response.text(),
        response.json(z.object({ a: z.number() })),
      ]);
    });
    assert.equal((await apiOn(server.url, { use: [read] }).get('a')).text(), '{"a":1}');
    assert.deepEqual(seen, ['{"a":1}', '{"a":1}', { a: 1 }]);
  });

  it('reaches the caller whole if it is returned while it is being read', async () => {
    const server = await serve(scripted([200, {}, Buffer.alloc(MiB)]));
    let reading;
    const log = after((response) => void (reading = response.bytes()));
    assert.lengthOf((await apiOn(server.url, { use: [log] }).get('a')).body, MiB);
    assert.lengthOf(await reading, MiB);
  });

  for (const [framing, headers] of Object.entries({ 'a length': { 'content-length': 300 * KiB }, chunks: {} })) {
    it(`is read only within maxBufferSize, and a stream then still gets all of it: ${framing}`, async () => {
      const server = await serve(scripted([200, headers, Buffer.alloc(300 * KiB, 'x')]));
      let error;
      const read = after(async (response) => void (error = await failureOf(response.bytes())));
      const { body } = await apiOn(server.url, { use: [read], maxBufferSize: KiB }).stream('a');
      assert.lengthOf(await text(body), 300 * KiB);
      assert.equal(error.code, 'TooLarge');
    });
  }

  it('gives the caller its changed headers', async () => {
    const server = await serve(scripted([200, { 'X-Old': '1', 'Set-Cookie': ['a=1', 'b=2'] }]));
    const edit = after(({ headers }) => (headers.delete('x-old'), headers.set('X-New', '2')));
    const { header } = await apiOn(server.url, { use: [edit] }).get('a');
    assert.deepEqual(
      ['x-old', 'x-new', 'set-cookie'].map((name) => header.allValues(name)),
      [[], ['2'], ['a=1', 'b=2']],
    );
  });

  it('keeps the URL of a redirect when a Response is made of it', async () => {
    const server = await serve(scripted([302, { location: '/b' }]));
    const result = await apiOn(server.url, { use: [after((response) => new Response(response.body))] }).get('a');
    assert.deepEqual([result.url, result.text()], [`${server.url}/b`, 'ok']);
  });

  it('frees its connection at once if its stream is destroyed while the server is silent', async () => {
    const server = await serve((_request, response) => response.write('a'));
    const drop = after(async ({ body }) => {
      await once(body, 'data');
      await turns(2);
      body.destroy();
      await closed(server.requests[0].socket);
      return new Response('freed');
    });
    assert.equal((await apiOn(server.url, { use: [drop] }).get('a')).text(), 'freed');
  });

  it('keeps the connection of a small answer that is dropped', async () => {
    const server = await serve(echoPath);
    const api = apiOn(server.url, { use: [after(() => turns(2).then(() => new Response('own')))] });
    for (const path of ['a', 'b']) await api.get(path);
    assert.lengthOf(server.sockets, 1);
  });

  it('cannot be read after it was returned', async () => {
    let kept;
    await apiOn((await serve(echoPath)).url, { use: [after((response) => void (kept = response))] }).get('a');
    for (const read of [() => kept.text(), () => text(kept.body)])
      assert.match((await failureOf(read())).message, /after returning it/);
  });

  it("fails a queue's command as UnexpectedContent if it does not fit a schema", async () => {
    const http = client((await serve(scripted([200, {}, '1']))).url, {
      use: [after((response) => response.json(z.string()))],
    });
    assert.equal((await failureOf(http.wait(http.get('/a')))).code, 'UnexpectedContent');
  });
});

describe("a middleware's own Response", () => {
  const answering = async (make, options = {}) => apiOn((await serve(echoPath)).url, { use: [make], ...options });

  it('is judged by failOnStatus', async () => {
    const error = await failureOf((await answering(() => Response.json({ a: 1 }, { status: 418 }))).get('a'));
    assert.deepEqual([error.code, error.status, error.response.json()], ['HttpStatus', 418, { a: 1 }]);
  });

  it('fails the call with the error of its stream', async () => {
    const thrown = new RangeError('mine');
    async function* broken() {
      yield Buffer.from('half');
      throw thrown;
    }
    assert.strictEqual(await failureOf((await answering(() => new Response(broken()))).get('a')), thrown);
  });

  it('is cancelled once it is over maxBufferSize', async () => {
    let isCancelled = false;
    const endless = new ReadableStream({
      pull: (body) => body.enqueue(Buffer.alloc(KiB)),
      cancel: () => void (isCancelled = true),
    });
    const api = await answering(() => new Response(endless), { maxBufferSize: 10 * KiB });
    assert.deepEqual([(await failureOf(api.get('a'))).code, isCancelled], ['TooLarge', true]);
  });

  it("gives a queue's usual signals", async () => {
    const http = client((await serve(echoPath)).url, { use: [() => new Response('own')] });
    const trace = recordSignals(http);
    http.get('/a');
    await trace.untilDone();
    assert.deepEqual(trace.lines, [
      'requestStarted 1',
      'responseHeaderReceived 200',
      'readyRead own',
      'requestFinished 1 ok',
      'done ok',
    ]);
  });
});

describe('a call that is aborted inside a middleware', () => {
  for (const [when, middleware, requests] of [
    ['waits for its answer', (request, next) => next(request), 1],
    ['reads a body', after((response) => response.text()), 1],
    ['holds an answer', after(() => new Promise(() => {})), 1],
    ['reads a second answer', after(async (_first, request, next) => (await next(request)).text()), 2],
    ['awaits one of two', (request, next) => [next(request), next(request)][0].then((first) => first.text()), 2],
    ['sends again after any error', (request, next) => next(request).catch(() => next(request)), 1],
  ]) {
    it(`fails at once and leaves no request, if that ${when}`, async () => {
      const server = await serveByHand();
      const controller = new AbortController();
      let signal;
      const watch = (request, next) => ((signal = request.signal), next(request));
      const failure = failureOf(
        apiOn(server.url, { use: [watch, middleware] }).get('a', { signal: controller.signal }),
      );
      for (let count = 0; count < requests; count++) {
        const response = await server.take('/a');
        if (/reads|holds/.test(when)) response.write('part');
      }
      await server.seen(requests);
      controller.abort('enough');
      const error = await failure;
      assert.deepEqual([error.code, error.cause, signal.reason], ['Aborted', 'enough', error]);
      await Promise.all(server.sockets.map(closed));
      assert.lengthOf(await server.seen(requests), requests);
    });
  }

  it('leaves the signal of a call that succeeds alone', async () => {
    let signal;
    await apiOn((await serve(echoPath)).url, {
      use: [after((_response, request) => void (signal = request.signal))],
    }).get('a');
    assert.isFalse(signal.aborted);
  });
});

for (const limits of [{ concurrency: 1 }, { perOrigin: { concurrency: 1, requestsPerSecond: 1e6 } }]) {
  describe(`a middleware that calls its own client, under ${JSON.stringify(limits)}`, function () {
    this.timeout(5000);
    async function* twoBodies(api) {
      for (const path of ['x', 'y']) yield (await turns(2).then(() => api.get(path))).body;
    }

    for (const [how, middleware, expected] of [
      ['before next()', async (api, request, next) => next({ ...request, body: (await api.get('x')).body }), '/x'],
      [
        'after next()',
        async (api, request, next) => (await next(request), new Response((await api.get('x')).body)),
        '/x',
      ],
      [
        'three times at once',
        async (api) => new Response((await outcomes([...'xyz'].map((path) => api.get(path)))).join('')),
        '/x/y/z',
      ],
      ['from the body that it sends', (api, request, next) => next({ ...request, body: twoBodies(api) }), '/x/y'],
      ['from the body that it returns', (api) => new Response(twoBodies(api)), '/x/y'],
      [
        'with a body that calls it too',
        async (api) => new Response((await api.stream('echo', { data: twoBodies(api) })).body),
        '/x/y',
      ],
    ]) {
      it(`does not wait for itself: ${how}`, async () => {
        const server = await serve(({ url, body }, response) => response.end(body.length > 0 ? body : url));
        const use = [(request, next) => (request.context.isOuter ? middleware(api, request, next) : next(request))];
        const api = apiOn(server.url, { ...limits, use });
        const calls = [1, 2, 3].map(() => api.post('a', { context: { isOuter: true } }));
        assert.deepEqual(await outcomes(calls), Array(3).fill(expected));
      });
    }
  });
}

describe('the calls that a hook makes', () => {
  /** Answers after a few turns, and notes the most requests that it had in hand. */
  async function serveCounting() {
    const counts = { now: 0, most: 0 };
    const server = await serve(async (request, response) => {
      counts.most = Math.max(counts.most, ++counts.now);
      if (request.url === '/list') await new Promise((sent) => response.write('list', sent));
      await turns(4);
      response.end(() => {});
      counts.now--;
    });
    return { ...server, counts };
  }

  for (const concurrency of [1, 3]) {
    it(`pass a concurrency of ${concurrency} by one, if a \`to\` stream makes 100`, async () => {
      const api = apiOn((await serveCounting()).url, { concurrency });
      let [running, most, started] = [0, 0, 0];
      api.on('requestStarted', () => (started++, (most = Math.max(most, ++running))));
      api.on('requestFinished', () => running--);
      const to = collector((done) =>
        Promise.all(Array.from({ length: 100 }, () => api.get('item'))).then(() => done()),
      );
      await api.get('list', { to });
      assert.deepEqual([started, most], [101, concurrency + 1]);
    });
  }

  it('borrow no more once the call that they served is over', async () => {
    const server = await serveCounting();
    const extras = [];
    const spawn = (request, next) => {
      if (!request.context.isOuter) return next(request);
      extras.push(...Array.from({ length: 10 }, () => api.get('item')));
      return new Response();
    };
    const api = apiOn(server.url, { concurrency: 1, use: [spawn] });
    await api.get('a', { context: { isOuter: true } });
    await Promise.all(extras);
    assert.equal(server.counts.most, 1);
  });
});

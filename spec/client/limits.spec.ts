import { assert } from 'chai';
import fc from 'fast-check';
import { serveByHand } from '../queue/concurrency-support.js';
import { failureOf, next } from '../support/client.js';
import { sent } from '../support/logins.js';
import { serve } from '../support/servers.js';
import { apiOn, echoPath, NOW, outcomes, scripted } from './support.js';

/** A `beforeSend` that notes when each request leaves. A busy machine can only make that later. */
function departures() {
  const times = [];
  return { times, beforeSend: (_header, url) => times.push({ url, at: performance.now() }) };
}

describe("a client's places", () => {
  it('are 16 by default', async () => {
    const server = await serveByHand();
    const api = apiOn(server.url);
    void outcomes(Array.from({ length: 18 }, (_, index) => api.get(`${index}`)));
    assert.lengthOf(await server.seen(16), 16);
    await server.answer('/3');
    assert.lengthOf(await server.seen(17), 17);
  });

  it('go to the highest priority, then in order, and never to a call that was cancelled', async () => {
    const server = await serve(echoPath);
    const api = apiOn(server.url, { concurrency: 1 });
    const plans = fc.array(fc.record({ priority: fc.integer({ min: -2, max: 2 }), isCancelled: fc.boolean() }), {
      maxLength: 40,
      size: 'max',
    });
    const holds = async (plan) => {
      server.requests.length = 0;
      const controller = new AbortController();
      const entries = plan.map((entry, index) => ({ ...entry, path: `/${index}` }));
      const calls = [api.get('/first')];
      for (const { path, priority, isCancelled } of entries) {
        calls.push(api.get(path, { priority, signal: isCancelled ? controller.signal : undefined }));
      }
      controller.abort();
      const expected = entries.map(({ path, isCancelled }) => (isCancelled ? 'Aborted' : path));
      assert.deepEqual(await outcomes(calls), ['/first', ...expected]);
      const kept = entries.filter(({ isCancelled }) => !isCancelled).sort((a, b) => b.priority - a.priority);
      assert.deepEqual(server.paths(), ['/first', ...kept.map(({ path }) => path)]);
    };
    await fc.assert(fc.asyncProperty(plans, holds), { seed: 1, numRuns: 20 });
  });

  it('pass through any number of calls that fail at once', async () => {
    const api = apiOn(undefined, { concurrency: 1 });
    const ends = await outcomes(Array.from({ length: 20_000 }, () => api.get('nowhere')));
    assert.deepEqual([...new Set(ends)], ['UnknownError']);
  });

  it('are waited for in `timings`, and outside `timeout`', async () => {
    const server = await serveByHand({ automatic: ({ url }, response) => url === '/quick' && response.end() });
    const api = apiOn(server.url, { concurrency: 1 });
    const [slow, quick] = [failureOf(api.get('slow', { timeout: 600 })), api.get('quick', { timeout: 500 })];
    assert.equal((await slow).code, 'Timeout');
    const { waiting, total } = (await quick).timings;
    assert.isAbove(waiting, 500);
    assert.isAbove(total, waiting);
  });

  it('are not needed by the calls that `bearer` makes, for the first token or a later one', async () => {
    let issued = 0;
    const server = await serve(({ url, headers }, response) => {
      if (url === '/token') return response.end(`t${++issued}`);
      response.writeHead(headers.authorization === 'Bearer t2' ? 200 : 401).end(url);
    });
    let token;
    const logIn = async () => (await api.post('token')).text();
    const bearer = ({ refused }) => (token = refused || !token ? logIn() : token);
    const api = apiOn(server.url, { concurrency: 2, auth: { bearer } });
    assert.deepEqual(await outcomes(['a', 'b', 'c'].map((path) => api.get(path))), ['/a', '/b', '/c']);
    assert.deepEqual([issued, sent(server, 'authorization')[0]], [2, undefined]);
  });
});

describe('requestsPerSecond', () => {
  it('spaces out calls, retries and redirects, of extended clients too', async () => {
    const server = await serve(scripted([503, NOW], [302, { location: '/' }]));
    const { times, beforeSend } = departures();
    const api = apiOn(server.url, { requestsPerSecond: 25, beforeSend });
    const start = performance.now();
    await Promise.all([api.get('/'), api.get('/'), api.extend({}).get('/')]);
    assert.lengthOf(times, 5);
    times.forEach(({ at }, index) => assert.isAtLeast(at - start, index * 40));
  });

  it('lets a request that waits be cancelled or time out', async () => {
    const server = await serve(echoPath);
    const api = apiOn(server.url, { requestsPerSecond: 0.001 });
    const calls = [api.get('a'), api.get('b', { timeout: 20 }), api.get('c', { signal: AbortSignal.timeout(20) })];
    assert.deepEqual(await outcomes(calls), ['/a', 'Timeout', 'Aborted']);
  });
});

describe("a client's Retry-After", () => {
  for (const status of [429, 503]) {
    it(`on a ${status} holds back all requests to that origin`, async () => {
      const server = await serve(scripted([status, { 'retry-after': '0.2' }]));
      const { times, beforeSend } = departures();
      const api = apiOn(server.url, { beforeSend });
      const first = api.get('a');
      await next(api, 'retrying');
      await Promise.all([first, api.post('b'), api.extend({}).get('c')]);
      assert.lengthOf(times, 4);
      for (const { at } of times.slice(1)) assert.isAtLeast(at - times[0].at, 200);
    });
  }

  it('holds back no other origin', async () => {
    const [busy, other] = [await serve(scripted([429, { 'retry-after': 60 }])), await serve(echoPath)];
    const api = apiOn();
    void outcomes([api.get(busy.url)]);
    await next(api, 'retrying');
    const calls = [api.get(other.url), api.get(busy.url, { timeout: 50 })];
    assert.deepEqual([await outcomes(calls), busy.requests.length], [['/', 'Timeout'], 1]);
  });

  it('holds back nothing under retry: 0, or if it comes with another status', async () => {
    const wait = (status, seconds) => [status, { 'retry-after': seconds }];
    const server = await serve(scripted(wait(429, 60), wait(500, 60)));
    const api = apiOn(server.url, { timeout: 10_000 });
    assert.equal((await failureOf(api.get('/', { retry: 0 }))).status, 429);
    void outcomes([api.get('/')]);
    await next(api, 'retrying');
    assert.equal((await api.get('/')).text(), 'ok');
  });
});

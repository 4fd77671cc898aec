import { assert } from 'chai';
import fc from 'fast-check';
import { Scheduler } from '../../lib/client/scheduler.js';
import { createClient } from '../../lib/index.js';
import { serveByHand, turns } from '../queue/concurrency-support.js';
import { failureOf, next } from '../support/client.js';
import { node, ROOT } from '../support/programs.js';
import { runsOf } from '../support/runs.js';
import { serve } from '../support/servers.js';
import { apiOn, echoPath, outcomes, scripted } from './support.js';

/** So slow that no test sees a second request to an origin. */
const ONE_AN_HOUR = 1 / 3600;

describe('perOrigin', function () {
  this.timeout(10_000);

  it('limits each origin, and a call that waits for its own holds no place', async () => {
    const [slow, quick] = [await serveByHand(), await serve(echoPath)];
    const api = apiOn(undefined, { concurrency: 3, perOrigin: { concurrency: 2 } });
    const held = outcomes([1, 2, 3, 4].map((n) => api.extend({}).get(`${slow.url}/${n}`)));
    assert.deepEqual(await outcomes([1, 2].map((n) => api.get(`${quick.url}/${n}`))), ['/1', '/2']);
    assert.deepEqual(await slow.seen(2), ['/1', '/2']);
    await slow.answer('/2', '/3', '/4', '/1');
    assert.deepEqual(await held, ['/1', '/2', '/3', '/4']);
  });

  it("never has a hook's call wait for an origin's rate behind one that needs the hook's place", async () => {
    const [tokens, data] = [await serve(echoPath), await serve(echoPath)];
    const withToken = async (request, next) => {
      if (request.url.origin === data.url) await api.get(`${tokens.url}/token`);
      return next(request);
    };
    const api = apiOn(undefined, { concurrency: 1, perOrigin: { requestsPerSecond: 20 }, use: [withToken] });
    const urls = [`${tokens.url}/1`, `${data.url}/2`];
    await api.get(tokens.url);
    assert.deepEqual(await outcomes(urls.map((url) => api.get(url))), ['/1', '/2']);
  });

  for (const [what, first, perOrigin] of [
    ['its rate', [200], { requestsPerSecond: ONE_AN_HOUR }],
    ['a rest', [429, { 'retry-after': 50 }], {}],
    ['its retry', [500, { 'retry-after': 50 }], {}],
  ]) {
    it(`holds no place for a call that waits for ${what}`, async () => {
      const [slow, quick] = [await serve(scripted(first, first, first)), await serve(echoPath)];
      const api = apiOn(undefined, { concurrency: 1, perOrigin: { concurrency: 3, ...perOrigin } });
      void outcomes([1, 2, 3].map((n) => api.get(`${slow.url}/${n}`)));
      assert.equal((await api.get(`${quick.url}/a`)).text(), '/a');
      assert.lengthOf(slow.requests, what === 'its retry' ? 3 : 1);
    });
  }

  it("spaces out one origin's requests, its redirects too", async () => {
    const server = await serve(scripted([302, { location: '/b' }]));
    const api = apiOn(server.url, { perOrigin: { requestsPerSecond: 40 } });
    const startedAt = performance.now();
    await Promise.all([1, 2, 3].map(() => api.get('a')));
    assert.isAbove(performance.now() - startedAt, 3 * 25 - 5);
  });

  it('starts calls by priority across origins, then in the order of asking', async () => {
    const [a, b] = [await serve(echoPath), await serve(echoPath)];
    const api = apiOn(undefined, { concurrency: 1, perOrigin: { concurrency: 1 } });
    const started = [];
    api.on('requestStarted', ({ id }) => started.push(id));
    const asked = [
      [a, 0],
      [a, 1],
      [b, 2],
      [a, 3],
      [b, 1],
      [a, 3],
      [b, -1],
    ];
    await Promise.all(asked.map(([{ url }, priority]) => api.get(url, { priority })));
    assert.deepEqual(started, [1, 4, 6, 3, 2, 5, 7]);
  });

  // The call to cancel is the second. A first to `x` runs, and then a third must get its turn.
  for (const [stage, limits, isAfterFirst] of [
    ['waits for its origin', { concurrency: 2 }, false],
    ['waits for a place', { concurrency: 1 }, false],
    ['has just been given its origin', { concurrency: 2 }, true],
  ]) {
    it(`goes on after the abort of a call that ${stage}`, async () => {
      const server = await serveByHand();
      const api = apiOn(server.url, { ...limits, perOrigin: { concurrency: limits.concurrency === 1 ? 2 : 1 } });
      const controller = new AbortController();
      const calls = outcomes([api.get('1'), api.get('2', { signal: controller.signal }), api.get('3')]);
      if (isAfterFirst) api.once('requestFinished', () => controller.abort());
      else controller.abort();
      await server.answer('/1', '/3');
      assert.deepEqual(await calls, ['/1', 'Aborted', '/3']);
      assert.deepEqual(server.paths(), ['/1', '/3']);
    });
  }

  for (const [stage, delay] of [
    ['has lent its place', 50_000],
    ['waits to get its place back', 0],
  ]) {
    it(`keeps its counts after the abort of a call that ${stage}`, async () => {
      const [a, b] = [await serve(scripted([500])), await serveByHand()];
      const api = apiOn(undefined, { concurrency: 1, perOrigin: { concurrency: 1 }, retry: { delay: () => delay } });
      const controller = new AbortController();
      const aborted = failureOf(api.get(a.url, { signal: controller.signal }));
      const other = api.get(`${b.url}/1`);
      await b.seen(1);
      controller.abort();
      assert.equal((await aborted).code, 'Aborted');
      const later = api.get(a.url);
      await b.seen(1);
      assert.lengthOf(a.requests, 1);
      await b.answer('/1');
      assert.deepEqual(await outcomes([other, later]), ['/1', 'ok']);
    });
  }

  it('fails the calls at every stage when the client is destroyed', async () => {
    const server = await serve(echoPath);
    const api = apiOn(server.url, { perOrigin: { concurrency: 2, requestsPerSecond: ONE_AN_HOUR } });
    const calls = outcomes([1, 2, 3, 4].map((n) => api.get(String(n))));
    await next(api, 'requestFinished');
    await turns(2);
    api.destroy();
    assert.deepEqual(await calls, ['/1', 'Aborted', 'Aborted', 'Aborted']);
  });

  it('forgets idle origins', async () => {
    const program = `
      import { createClient } from 'qhttp-ts';
      import { dispatcher, heapUsed } from './spec/bench/contenders/stubbed-queue.mjs';
      const api = createClient({ dispatcher, perOrigin: { concurrency: 1, requestsPerSecond: 100 } });
      const visit = async (from) => { for (let n = from; n < from + 5000; n++) await api.get('http://' + n + '.test'); };
      // Each look at the clock is a millisecond later, so that origins fall idle however fast the machine is.
      let now = 0;
      performance.now = () => now++;
      await visit(0);
      const before = heapUsed();
      await visit(5000);
      console.log((heapUsed() - before) / 5000, typeof api);`;
    // A lane or a gate that is kept takes over 200 bytes.
    assert.isBelow(parseFloat(await node(ROOT, '--expose-gc', '--input-type=module', '-e', program)), 100);
  });

  for (const [perOrigin, message] of [
    [4, /perOrigin must be/],
    [{ concurrency: 0 }, /perOrigin\.concurrency must be/],
    [{ requestsPerSecond: 0 }, /perOrigin\.requestsPerSecond must be/],
    [{ rate: 1 }, /rate/],
  ]) {
    it(`refuses ${JSON.stringify(perOrigin)}`, () =>
      assert.throws(() => createClient({ perOrigin }), TypeError, message));
  }

  it('cannot be changed by extend()', () => {
    assert.throws(() => apiOn(undefined).extend({ perOrigin: {} }), TypeError, /cannot change perOrigin/);
  });
});

describe('the scheduler', () => {
  const fresh = { queueIndex: -1, hasPlace: false, isInLane: false, waitsIn: null, host: null, guests: null };
  const step = fc.record({
    action: fc.constantFrom('ask', 'ask', 'ask', 'end', 'end', 'lend', 'return'),
    origin: fc.constantFrom('a', 'b', 'c'),
    priority: fc.integer({ min: 0, max: 2 }),
    pick: fc.nat(50),
    settles: fc.boolean(),
  });
  const limit = fc.integer({ min: 1, max: 4 });
  const steps = fc.array(step, { minLength: 10, maxLength: 60 });

  /** Plays `script`. `onStart` and `onSettled` get the calls that are not over, each with its `state`. */
  async function play(scheduler, script, { hasHosts = false, onStart = () => {}, onSettled }) {
    let calls = [];
    const settle = () => turns(1).then(() => onSettled(calls));
    const end = (call) => ((calls = calls.filter((other) => other !== call)), scheduler.remove(call));
    for (const [id, { action, origin, priority, pick, settles }] of script.entries()) {
      const among = (state) => calls.filter((call) => !state || call.state === state);
      const one = (state?) => among(state)[pick % among(state).length];
      if (action === 'ask') {
        const host = (hasHosts && pick % 3 && one('running')) || null;
        const call = { ...fresh, id, origin, priority, host, madeBy: host, state: 'new' };
        call.start = () => (onStart(call, calls), (call.state = 'running'));
        calls.push(call);
        scheduler.admit(call);
      } else if (action === 'end' && one()) end(one());
      else if (action === 'lend' && one('running') && scheduler.lend(one('running'))) one('running').state = 'lent';
      else if (action === 'return' && one('lent')) scheduler.admit(Object.assign(one('lent'), { state: 'returning' }));
      if (settles) await settle();
    }
    await settle();
  }

  it('never passes a limit, leaves no place idle, and always starts the best call that may start', () =>
    fc.assert(
      fc.asyncProperty(limit, limit, steps, (concurrency, perOrigin, script) => {
        const mayStart = (calls) =>
          calls.filter(({ state }) => state === 'running').length >= concurrency
            ? []
            : calls.filter(
                ({ state, origin }) =>
                  state === 'returning' ||
                  (state === 'new' &&
                    calls.filter((other) => other.origin === origin && other.state !== 'new').length < perOrigin),
              );
        const wrong = [];
        return play(new Scheduler(concurrency, perOrigin), script, {
          onStart(call, calls) {
            const [best] = mayStart(calls).sort((a, b) => b.priority - a.priority || a.id - b.id);
            if (call !== best) wrong.push(`${call.id} started in place of ${best?.id}`);
          },
          onSettled: (calls) => assert.deepEqual([...wrong, ...mayStart(calls).map(({ id }) => `${id} waits`)], []),
        });
      }),
      runsOf(22, 300),
    ));

  it('never lets all the calls wait that a running call has made, however indirectly', () =>
    fc.assert(
      fc.asyncProperty(limit, limit, steps, (concurrency, perOrigin, script) =>
        play(new Scheduler(concurrency, perOrigin), script, {
          hasHosts: true,
          onSettled(calls) {
            const servedBy = ({ madeBy }) => madeBy && (calls.includes(madeBy) ? madeBy : servedBy(madeBy));
            for (const host of calls) {
              const states = calls.filter((call) => servedBy(call) === host).map(({ state }) => state);
              if (states.includes('new') || states.includes('returning')) assert.include(states, 'running');
            }
          },
        }),
      ),
      runsOf(22, 300),
    ));
});

import { buffer } from 'node:stream/consumers';
import { assert } from 'chai';
import { serveByHand, turns, untilStill } from '../queue/concurrency-support.js';
import { closed, collector } from '../queue/helpers.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { apiOn, NOW, outcomes } from './support.js';

/** A client that waits for itself never settles, so that shows as a timeout. */
const DEADLOCK_MS = 3000;

/** Each is a `concurrency` and more calls than it has places. */
const CROWDS = [
  [undefined, 20],
  [1, 3],
];

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Asks for three ordinary calls, which the server holds. */
const askForThree = (api) => void outcomes(times(3, () => api.get('held')));

/** How many of those have started, once no more will. */
async function countHeld(server) {
  await server.take('/held');
  return (await server.seen(1)).filter((path) => path === '/held').length;
}

for (const [way, open] of Object.entries({
  'stream()': async (api, path) => (await api.stream(path)).body,
  fetch: async (api, path) => (await api.fetch(path)).body,
})) {
  describe(`the body of a client's ${way}`, function () {
    this.timeout(DEADLOCK_MS);
    const large = Buffer.alloc(300_000, 'x');
    const serveBodies = () =>
      serveByHand({
        automatic({ url, body }, response) {
          if (url === '/large') response.end(large);
          if (url === '/copy') response.end(String(body.equals(large)));
          if (url === '/events') response.write('data: 1\n\n');
          return url !== '/held';
        },
      });

    for (const [concurrency, count] of CROWDS) {
      const crowd = `${count} of them with concurrency ${concurrency ?? 'unset'}`;

      it(`can be read after all headers have come: ${crowd}`, async () => {
        const api = apiOn((await serveBodies()).url, { concurrency });
        const bodies = await Promise.all(times(count, () => open(api, 'large')));
        for (const body of bodies) assert.isTrue((await buffer(body)).equals(large));
      });

      it(`can be streamed into a put(): ${crowd}`, async () => {
        const api = apiOn((await serveBodies()).url, { concurrency });
        const copies = times(count, async () => api.put('copy', await open(api, 'large')));
        assert.deepEqual(await outcomes(copies), Array(count).fill('true'));
      });
    }

    it('lets a get() start while 16 endless ones are being read', async () => {
      const api = apiOn((await serveBodies()).url);
      for (const body of await Promise.all(times(16, () => open(api, 'events')))) buffer(body).catch(() => {});
      assert.isTrue((await api.get('large')).body.equals(large));
    });

    it('holds no place of the client that is extended', async () => {
      const api = apiOn((await serveBodies()).url, { concurrency: 1 });
      buffer(await open(api.extend({}), 'events')).catch(() => {});
      assert.equal((await api.get('large')).status, 200);
    });

    it('holds a place until its header comes', async () => {
      const server = await serveBodies();
      const api = apiOn(server.url, { concurrency: 2 });
      times(3, () => open(api, 'held').catch(() => {}));
      assert.equal(await countHeld(server), 2);
    });

    it('gives up its place only once, whether it is read to its end or dropped', async () => {
      const server = await serveBodies();
      const api = apiOn(server.url, { concurrency: 2 });
      await buffer(await open(api, 'large'));
      const events = (await open(api, 'events'))[Symbol.asyncIterator]();
      await events.next();
      await events.return();
      askForThree(api);
      assert.equal(await countHeld(server), 2);
    });

    for (const count of [1, 3]) {
      for (const [whose, pick] of Object.entries({ client: (api) => api, extension: (api) => api.extend({}) })) {
        it(`is ended by destroy() of its ${whose}: ${count} open with one place`, async () => {
          const server = await serveBodies();
          const api = pick(apiOn(server.url, { concurrency: 1 }));
          const bodies = await Promise.all(times(count, () => open(api, 'events')));
          const ends = Promise.all(bodies.map((body) => failureOf(buffer(body))));
          api.destroy();
          const codes = (await ends).map((error) => (way === 'fetch' ? error.cause : error).code);
          assert.deepEqual(codes, Array(count).fill('Aborted'));
          await Promise.all(server.requests.map(({ socket }) => closed(socket)));
        });
      }
    }
  });
}

const getOuter = (api, index) => api.get(`outer/${index}`);

/** Each gives a client's `options` and a `call` of that client, during which the user's code awaits `work()`. */
const HOOKS = {
  beforeSend: (work) => ({
    options: { beforeSend: (_header, url) => url.includes('/outer') && work() },
    call: getOuter,
  }),
  'retry.when': (work) => ({
    options: { retry: { when: () => work().then(() => true) } },
    call: (api, index) => api.get(`outer/${index}?busy`),
  }),
  'a bearer function': (work) => {
    const bearer = () => work().then(() => 'token');
    return { options: { auth: { bearer } }, call: getOuter };
  },
  'a proxy function': (work) => ({
    options: { proxy: (url) => (url.includes('/outer') ? work().then(() => null) : null) },
    call: getOuter,
  }),
  "a body's generator": (work) => {
    async function* body() {
      yield 'before';
      await work();
      yield 'after';
    }
    return { options: {}, call: (api, index) => api.put(`outer/${index}`, body()) };
  },
  "a `to` stream's write": (work) => ({
    options: {},
    call: (api, index) => api.get(`outer/${index}`, { to: collector((done) => work().then(() => done(), done)) }),
  }),
};

/** Answers a path with `?busy` 503 the first time. With `holdsOuter`, the test must end the body of `/outer…`. */
function serveHooks({ holdsOuter = false } = {}) {
  const refused = new Set();
  return serveByHand({
    automatic({ url }, response) {
      if (url === '/held') return false;
      if (url.endsWith('?busy') && !refused.has(url)) return refused.add(url) && response.writeHead(503, NOW).end();
      response.write('ok');
      return holdsOuter && url.startsWith('/outer') ? false : response.end();
    },
  });
}

for (const [name, hookWith] of Object.entries(HOOKS)) {
  describe(`a call made from ${name}`, function () {
    this.timeout(DEADLOCK_MS);
    const countInner = (server) => server.paths().filter((path) => path === '/inner').length;

    for (const [concurrency, count] of CROWDS) {
      it(`does not wait for the call it serves: ${count} with concurrency ${concurrency ?? 'unset'}`, async () => {
        const server = await serveHooks();
        // A turn later every place is taken. A hook that asked at once could still find a free one.
        const { options, call } = hookWith(() => turns(1).then(() => api.get('inner')));
        const api = apiOn(server.url, { ...options, concurrency });
        await Promise.all(times(count, (index) => call(api, index)));
        assert.equal(countInner(server), count);
      });
    }

    it('does not wait when it goes by an extension', async () => {
      const server = await serveHooks();
      const { options, call } = hookWith(() => api.extend({}).get('inner'));
      const api = apiOn(server.url, { ...options, concurrency: 1 });
      await call(api, 0);
      assert.equal(countInner(server), 1);
    });

    it('does not wait when it serves an extension, and goes by fetch or stream()', async () => {
      const server = await serveHooks();
      const api = apiOn(server.url, { concurrency: 1 });
      const { options, call } = hookWith(async () => {
        await (await api.fetch('inner')).text();
        await buffer((await api.stream('inner')).body);
      });
      await call(api.extend(options), 0);
      assert.equal(countInner(server), 2);
    });

    it('does not wait two deep', async () => {
      const server = await serveHooks();
      const api = apiOn(server.url, { concurrency: 1 });
      const middle = hookWith(() => api.get('inner'));
      const outer = hookWith(() => middle.call(api.extend(middle.options), 1));
      await outer.call(api.extend(outer.options), 0);
      assert.equal(countInner(server), 1);
    });

    it('leaves the limit as it was', async () => {
      const server = await serveHooks();
      const api = apiOn(server.url, { concurrency: 2 });
      const { options, call } = hookWith(() => api.get('inner'));
      await call(api.extend(options), 0);
      askForThree(api);
      assert.equal(await countHeld(server), 2);
    });

    it('does not lift the limit for other code while the hook runs', async () => {
      const server = await serveHooks();
      const api = apiOn(server.url, { concurrency: 2 });
      await new Promise((onHook) => {
        const { options, call } = hookWith(() => new Promise(() => onHook()));
        void outcomes([call(api.extend(options), 0)]);
      });
      askForThree(api);
      assert.equal(await countHeld(server), 1);
    });

    it("waits for a place in another client, whose places are not its hook's", async () => {
      const server = await serveHooks();
      const other = apiOn(server.url, { concurrency: 2 });
      const { options, call } = hookWith(() => outcomes(times(3, () => other.get('held'))));
      void outcomes([call(apiOn(server.url, options), 0)]);
      assert.equal(await countHeld(server), 2);
    });

    for (const [state, free] of [
      ['is over', 2],
      // A stream may serve its call at any time while that runs, so one of its calls gets that call's place.
      ['still runs', /generator|stream/.test(this.title) ? 2 : 1],
    ]) {
      it(`is one of ${free} that start, if a timer makes three after the hook has finished and the call ${state}`, async () => {
        const server = await serveHooks({ holdsOuter: true });
        const api = apiOn(server.url, { concurrency: 2 });
        let isDue = false;
        const { options, call } = hookWith(async () => {
          const timer = setInterval(() => {
            if (!isDue) return;
            clearInterval(timer);
            askForThree(api);
          }, 1);
          afterTest(() => clearInterval(timer));
        });
        const outer = outcomes([call(api.extend(options), 0)]);
        const response = await server.take((await server.seen(1))[0]);
        await untilStill();
        if (state === 'is over') await Promise.all([response.end(), outer]);
        isDue = true;
        assert.equal(await countHeld(server), free);
      });
    }
  });
}

describe('a hook that outlives its call', function () {
  this.timeout(DEADLOCK_MS);

  it('still gets a place for the token that other calls wait for', async () => {
    const server = await serveByHand({ automatic: ({ url }, response) => response.end(url) });
    const controller = new AbortController();
    let token, onSecondHook;
    const secondHook = new Promise((resolve) => (onSecondHook = resolve));
    const api = apiOn(server.url, {
      concurrency: 1,
      async beforeSend(header) {
        if (header.path() === '/token') return;
        if (token) onSecondHook();
        else controller.abort();
        await (token ??= secondHook.then(() => api.get('token')));
      },
    });
    const calls = [api.get('first', { signal: controller.signal }), api.get('second')];
    assert.deepEqual(await outcomes(calls), ['Aborted', '/second']);
  });
});

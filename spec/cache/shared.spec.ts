import { assert } from 'chai';
import Keyv from 'keyv';
import { promises as fs, statSync, appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { cachingClient, folder, FRESH, gate, origin, stopDate, tagged, told } from './support.js';

/** Each gives the option `cache`, and a function that has `action` run just before the next answer is put in place. */
const STORES = {
  'a directory'() {
    const { rename } = fs;
    afterTest(() => void (fs.rename = rename));
    function beforeWrite(action) {
      fs.rename = async (...args) => {
        fs.rename = rename;
        await action();
        return rename(...args);
      };
    }
    return [{ directory: folder() }, beforeWrite];
  },
  'a Keyv'() {
    const store = new Keyv();
    const set = store.set.bind(store);
    function beforeWrite(action) {
      store.set = async (key, value, ttl) => {
        if (value.length > 100) {
          store.set = set;
          await action();
        }
        return set(key, value, ttl);
      };
    }
    return [{ store }, beforeWrite];
  },
};

const CHANGES = {
  PUT: (api) => api.put('/', 'x'),
  DELETE: (api) => api.delete('/'),
  'cache.delete()': (api) => api.cache.delete('/'),
  'cache.clear()': (api) => api.cache.clear(),
  reload: (api) => api.get('/', { cache: 'reload' }),
  'no-cache': (api) => api.get('/', { cache: 'no-cache' }),
  'reload of what may no longer be stored': (api) => api.get('/', { cache: 'reload', headers: { Store: 'no' } }),
};

/** Holds each request that has X-Hold. `hold(send)` gives a function that lets it go and waits for its result. */
async function holdingOrigin(reply = () => ({ headers: FRESH })) {
  let held;
  const { url } = await origin(async (request) => {
    if (request.headers.hold) await new Promise((release) => held.open(release));
    return request.headers.store ? { headers: { 'Cache-Control': 'no-store' } } : reply(request);
  });
  async function hold(send) {
    held = gate();
    const result = told(send({ Hold: '1' }));
    const release = await held;
    return () => (release(), result);
  }
  return { url, hold };
}

for (const [where, make] of Object.entries(STORES)) {
  describe(`two clients that share ${where}`, () => {
    async function setUp(reply) {
      const [{ url, hold }, [cache, beforeWrite]] = [await holdingOrigin(reply), make()];
      return { hold, beforeWrite, one: cachingClient(url, { cache }), two: cachingClient(url, { cache }) };
    }

    async function assertForgotten(old, ...clients) {
      for (const api of clients) assert.notEqual((await api.get('/')).text(), old);
      assert.equal((await clients[0].get('/')).cached, 'hit');
    }

    for (const [name, change] of Object.entries(CHANGES)) {
      it(`keep no answer that was on its way during the other's ${name}`, async () => {
        const { hold, one, two } = await setUp();
        const finish = await hold((headers) => one.get('/', { headers }));
        await change(two);
        assert.equal(await finish(), '1 null');
        await assertForgotten('1', one, two);
      });

      it(`keep no answer that was being written during the other's ${name}`, async () => {
        const { beforeWrite, one, two } = await setUp();
        beforeWrite(() => change(two));
        assert.equal(await told(one.get('/')), '1 null');
        await assertForgotten('1', one, two);
      });
    }

    it('do not bring a deleted answer back with a slow 304', async () => {
      const { hold, one, two } = await setUp(tagged({ 'Cache-Control': 'no-cache' }, FRESH));
      await one.get('/');
      const finish = await hold((headers) => one.get('/', { headers }));
      await two.put('/', 'x');
      assert.equal(await finish(), '1 revalidated');
      assert.equal(await told(two.get('/')), '4 null');
    });

    it("keep no answer to a POST that was on its way during the other's change", async () => {
      const { hold, one, two } = await setUp(() => ({ headers: { ...FRESH, 'Content-Location': '/' } }));
      for (const other of [two, one]) {
        const finish = await hold((headers) => one.post('/', 'x', { headers }));
        await other.put('/', 'x');
        await assertForgotten((await finish()).split(' ')[0], one, two);
      }
    });

    for (const order of ['first', 'last']) {
      it(`do not keep the earlier of two reloads, if it ends ${order}`, async () => {
        const { hold, one, two } = await setUp();
        const pass = stopDate();
        const finishes = [];
        for (const api of [one, two]) {
          finishes.push(await hold((headers) => api.get('/', { headers, cache: 'reload' })));
          pass(1);
        }
        for (const finish of order === 'first' ? finishes : finishes.reverse()) await finish();
        assert.equal(await told(one.get('/')), order === 'first' ? '2 hit' : '3 null');
      });
    }

    it("leave another user's answer alone at a reload", async () => {
      const { one, two } = await setUp();
      const get = () => told(one.get('/', { auth: { bearer: 'other' } }));
      await get();
      await two.get('/', { cache: 'reload' });
      assert.deepEqual([await get(), await told(one.get('/'))], ['1 hit', '2 hit']);
    });
  });
}

describe("a directory's log of changes", () => {
  it('lets an answer be stored while other URLs change', async () => {
    const { url, hold } = await holdingOrigin();
    const api = cachingClient(url, { cache: { directory: folder() } });
    const finish = await hold((headers) => api.get('/', { headers }));
    await api.put('/other', 'x');
    await finish();
    assert.equal(await told(api.get('/')), '1 hit');
  });

  it('does not fail clear() by coming back before its folder is removed', async () => {
    const [{ url }, directory] = [await origin(FRESH), folder()];
    const api = cachingClient(url, { cache: { directory } });
    await api.get('/');
    const { rm } = fs;
    afterTest(() => void (fs.rm = rm));
    // What the system says when another client's request has written there meanwhile.
    const refilled = Object.assign(new Error('ENOTEMPTY: directory not empty'), { code: 'ENOTEMPTY' });
    fs.rm = (path, options) => (path.endsWith('qhttp-cache-v1') ? Promise.reject(refilled) : rm(path, options));
    await api.cache.clear();
    assert.equal(await told(api.get('/')), '2 null');
  });

  it('starts anew when it is full, and loses no change by that', async () => {
    const [{ url, hold }, directory] = [await holdingOrigin(), folder()];
    const [one, two] = [0, 1].map(() => cachingClient(url, { cache: { directory } }));
    const log = join(directory, 'qhttp-cache-v1/changes');
    const finish = await hold((headers) => one.get('/', { headers }));
    appendFileSync(log, '\n'.repeat(256 * 1024));
    await two.cache.delete('/');
    await two.get('/other');
    await finish();
    assert.isBelow(statSync(log).size, 100);
    assert.equal(await told(one.get('/')), '3 null');
  });
});

describe('a Keyv that hides its errors', () => {
  it('does not bring back an answer that was changed while it was down, and fails delete() and clear()', async () => {
    const map = new Map();
    let isDown = false;
    const quiet = (name) => [name, async (...args) => (isDown ? undefined : map[name](...args))];
    const store = Object.fromEntries(['get', 'set', 'delete', 'clear'].map(quiet));
    const api = cachingClient((await origin(FRESH)).url, { cache: { store } });
    await api.get('/');
    isDown = true;
    await api.put('/', 'x');
    for (const call of [api.cache.delete('/other'), api.cache.clear()].map(failureOf))
      assert.equal((await call).message, "The cache's store does not keep what it is given");
    isDown = false;
    assert.deepEqual([await told(api.get('/')), await told(api.get('/'))], ['3 null', '3 hit']);
  });
});

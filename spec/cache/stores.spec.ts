import { assert } from 'chai';
import Keyv from 'keyv';
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { ca } from '../support/certificates.js';
import { failureOf } from '../support/client.js';
import { ROOT } from '../support/programs.js';
import { cachingClient, filesBelow, folder, FRESH, gate, origin, recordsIn, tagged, told } from './support.js';

const STORES = {
  'in memory': () => ({}),
  'on disk': () => ({ directory: folder() }),
  'in a Keyv': () => ({ store: new Keyv() }),
};

for (const [where, make] of Object.entries(STORES)) {
  describe(`a cache ${where}`, () => {
    it('gives back every byte of a large body and of its header', async () => {
      const body = Buffer.from(Array.from({ length: 300_000 }, (_, at) => at % 251));
      const server = await origin((request) => ({
        ...tagged({ 'Cache-Control': 'no-cache', 'X-Name': 'Zo\xeb' })(request),
        body,
      }));
      const api = cachingClient(server.url, { cache: make() });
      await api.get('/');
      const result = await api.get('/');
      assert.deepEqual([result.cached, result.header.value('x-name')], ['revalidated', 'Zo\xeb']);
      assert.isTrue(result.body.equals(body));
    });

    it('reuses, validates and drops answers over HTTP/2', async () => {
      const server = await origin(tagged(FRESH), { h2: true });
      const api = cachingClient(server.url, { cache: make(), http2: true, tls: { ca } });
      const get = (cache) => told(api.get('/', { cache }));
      assert.deepEqual([await get(), await get(), await get('no-cache')], ['1 null', '1 hit', '1 revalidated']);
      assert.equal((await api.get('/')).header.majorVersion(), 2);
      await api.put('/', 'x');
      assert.equal(await get(), '4 null');
    });

    it('stores no body over an eighth of maxSize, whether or not its length is told', async () => {
      const server = await origin(({ url }) => {
        const [, size, isChunked] = url.split('/');
        const headers = isChunked ? { ...FRESH, 'Transfer-Encoding': 'chunked' } : FRESH;
        return { headers, body: Buffer.alloc(Number(size)) };
      });
      const api = cachingClient(server.url, { cache: { ...make(), maxSize: 800_000 } });
      const seen = [];
      for (const path of ['/100000', '/100001', '/100000/chunked', '/100001/chunked']) {
        await api.get(path);
        const { cached, body } = await api.get(path);
        seen.push(`${body.length} ${cached}`);
      }
      assert.deepEqual(seen, ['100000 hit', '100001 null', '100000 hit', '100001 null']);
    });

    it("deletes all users' answers for one URL, or all that it has", async () => {
      const server = await origin({ ...FRESH, Vary: 'Size' });
      const api = cachingClient(`${server.url}/v1`, { cache: make(), query: { v: 3 } });
      const target = { params: { id: 7 }, query: { page: 2 } };
      const calls = [
        () => api.get('users/{id}', target),
        () => api.get('users/{id}', { ...target, headers: { Size: 'large' } }),
        () => api.get('users/{id}', { ...target, auth: { bearer: 'other' } }),
        () => api.get('users/7'),
      ];
      async function states() {
        const seen = [];
        for (const call of calls) seen.push((await call()).cached);
        return seen;
      }
      await states();
      assert.deepEqual(await states(), ['hit', 'hit', 'hit', 'hit']);
      await api.cache.delete('users/{id}', target);
      assert.deepEqual(await states(), [null, null, null, 'hit']);
      await api.cache.clear();
      assert.deepEqual(await states(), [null, null, null, null]);
    });
  });
}

describe('a full cache', () => {
  const BODY = Buffer.alloc(10_000);
  const MAX_SIZE = 400_000;

  it('drops from memory what was used longest ago', async () => {
    const api = cachingClient((await origin(() => ({ headers: FRESH, body: BODY }))).url, {
      cache: { maxSize: MAX_SIZE },
    });
    await api.get('/kept');
    for (let index = 0; index < 50; index++) {
      await api.get(`/${index}`);
      assert.equal((await api.get('/kept')).cached, 'hit');
    }
    assert.deepEqual([(await api.get('/49')).cached, (await api.get('/0')).cached], ['hit', null]);
  });

  it('stays within maxSize on disk, though each client stores one answer', async () => {
    const server = await origin(() => ({ headers: FRESH, body: BODY }));
    const cache = { directory: folder(), maxSize: MAX_SIZE };
    const get = (path) => cachingClient(server.url, { cache }).get(path);
    await get('/old');
    utimesSync(recordsIn(cache.directory)[0], 1000, 1000);
    for (let index = 0; index < 60; index++) await get(`/${index}`);
    const sizes = filesBelow(cache.directory).map((path) => statSync(path, { throwIfNoEntry: false })?.size ?? 0);
    assert.isAtMost(
      sizes.reduce((sum, size) => sum + size),
      MAX_SIZE,
    );
    assert.deepEqual([(await get('/59')).cached, (await get('/old')).cached], ['hit', null]);
  });
});

describe("a cache's directory", () => {
  async function setUp() {
    const server = await origin(({ url }) => ({ headers: FRESH, body: `the body of ${url}` }));
    const directory = join(folder(), 'made');
    const api = cachingClient(server.url, { cache: { directory } });
    await api.get('/');
    return { api, directory, path: recordsIn(directory)[0] };
  }

  it('is for its owner alone', async function () {
    // Windows has no such modes.
    if (process.platform === 'win32') this.skip();
    const { directory, path } = await setUp();
    const paths = [directory, dirname(path), ...filesBelow(directory)];
    assert.deepEqual(
      paths.filter((each) => statSync(each).mode & 0o077),
      [],
    );
  });

  it('gives a miss for a record that is cut, garbled or grown, and then mends it', async () => {
    const { api, path } = await setUp();
    const record = readFileSync(path);
    const flipped = (at) => record.map((byte, index) => (index === at ? byte ^ 1 : byte));
    const damaged = [Buffer.concat([record, record]), Buffer.alloc(record.length)];
    for (let at = 0; at < record.length; at += 3) damaged.push(record.subarray(0, at), flipped(at));
    for (const bytes of damaged) {
      writeFileSync(path, bytes);
      assert.equal((await api.get('/', { cache: 'only-if-cached' })).status, 504);
    }
    assert.deepEqual([await told(api.get('/')), await told(api.get('/'))], ['the body of / null', 'the body of / hit']);
  });

  it("gives a miss for a record under another's name", async () => {
    const { api, directory, path } = await setUp();
    await api.get('/other');
    copyFileSync(
      path,
      recordsIn(directory).find((each) => each !== path),
    );
    assert.equal(await told(api.get('/other')), 'the body of /other null');
  });

  it('may be removed, or be a file, or have a folder for a record', async () => {
    const { api, directory, path } = await setUp();
    const twice = async () => [(await api.get('/')).cached, (await api.get('/')).cached];
    rmSync(directory, { recursive: true });
    assert.deepEqual(await twice(), [null, 'hit']);
    rmSync(path);
    mkdirSync(path);
    assert.deepEqual(await twice(), [null, null]);
    rmSync(directory, { recursive: true });
    writeFileSync(directory, '');
    assert.deepEqual(await twice(), [null, null]);
    assert.equal((await api.put('/', 'x')).status, 200);
  });

  it("keeps the user's other files through clear()", async () => {
    const { api, directory } = await setUp();
    writeFileSync(join(directory, 'notes.txt'), '');
    await api.cache.clear();
    assert.deepEqual([recordsIn(directory), existsSync(join(directory, 'notes.txt'))], [[], true]);
  });

  it('opens in format 1', async () => {
    const directory = folder();
    cpSync(join(ROOT, 'spec/compat/cache-v1'), directory, { recursive: true });
    const api = cachingClient('http://127.0.0.1:47231', { cache: { directory }, proxy: null });
    const stored = (path, options = {}) => api.get(path, { ...options, cache: 'only-if-cached' });
    const { status, header, text } = await stored('/plain?page=2');
    assert.deepEqual([status, header.value('etag'), text()], [200, '"a"', 'plain']);
    assert.equal((await stored('/me', { auth: { bearer: 'token' } })).text(), 'Bearer token');
    assert.equal((await stored('/me')).status, 504);
    for (const language of ['de', 'fr']) {
      assert.equal((await stored('/varied', { headers: { 'Accept-Language': language } })).text(), language);
    }
  });
});

describe('a request whose last answer could not be stored', () => {
  it('is not looked up, until an answer can be', async () => {
    const store = new Map();
    let lookups = 0;
    store.get = (key) => (lookups++, Map.prototype.get.call(store, key));
    const server = await origin(({ headers }, number) => ({
      headers: headers.authorization || number > 3 ? FRESH : {},
    }));
    const api = cachingClient(server.url, { cache: { store } });
    const other = () => told(api.get('/', { auth: { bearer: 'other' } }));
    await other();
    await api.get('/');
    lookups = 0;
    assert.deepEqual([await told(api.get('/')), lookups], ['3 null', 0]);
    const get = () => told(api.get('/'));
    assert.deepEqual([await other(), await get(), await get(), await get()], ['1 hit', '4 null', '5 null', '5 hit']);
  });
});

describe('a store that fails', () => {
  /** A Map whose methods all reject while `isDown`. */
  function flaky() {
    const map = new Map();
    const store = { isDown: false, map };
    for (const name of ['get', 'set', 'delete', 'clear']) {
      store[name] = async (...args) => (store.isDown ? Promise.reject(new Error('down')) : map[name](...args));
    }
    return store;
  }

  it('is a miss, but an error for delete() and clear()', async () => {
    const store = Object.assign(flaky(), { isDown: true });
    const api = cachingClient((await origin(FRESH)).url, { cache: { store } });
    assert.deepEqual([await told(api.get('/')), await told(api.get('/'))], ['1 null', '2 null']);
    for (const call of [api.cache.delete('/'), api.cache.clear()].map(failureOf))
      assert.equal((await call).message, 'down');
  });

  it('does not bring back an answer that was changed while it was down', async () => {
    const store = flaky();
    const api = cachingClient((await origin(FRESH)).url, { cache: { store } });
    await api.get('/');
    store.isDown = true;
    await api.put('/', 'x');
    store.isDown = false;
    assert.deepEqual([await told(api.get('/')), await told(api.get('/'))], ['3 null', '3 hit']);
  });

  it('is told of a change that it missed at the next lookup of any URL, for its other clients', async () => {
    const [store, { url }, deleted] = [flaky(), await origin(FRESH), gate()];
    const [one, two] = [0, 1].map(() => cachingClient(url, { cache: { store } }));
    await one.get('/');
    store.isDown = true;
    await one.put('/', 'x');
    store.isDown = false;
    store.delete = (key) => deleted.open(store.map.delete(key));
    await Promise.all([one.get('/other'), deleted]);
    assert.equal(await told(two.get('/')), '4 null');
  });

  it('does not bring back an answer after more failed deletions than are kept', async () => {
    const store = flaky();
    const api = cachingClient((await origin(FRESH)).url, { cache: { store } });
    await api.get('/4096');
    store.isDown = true;
    for (let index = 0; index <= 4096; index++) await failureOf(api.cache.delete(`/${index}`));
    store.isDown = false;
    store.delete = () => Promise.reject(new Error('read only'));
    assert.equal(await told(api.get('/4096')), '2 null');
  });

  it('is a miss if it gives what we did not store', async () => {
    const store = flaky();
    const api = cachingClient((await origin(FRESH)).url, { cache: { store } });
    await api.get('/');
    for (const spoil of [(value) => value.slice(0, -8), () => ({}), () => null]) {
      for (const [key, value] of store.map) store.map.set(key, spoil(value));
      assert.isNull((await api.get('/')).cached);
    }
  });
});

import { assert } from 'chai';
import { buffer } from 'node:stream/consumers';
import { client, failureOf } from '../support/client.js';
import { cachingClient, folder, FRESH, gate, origin, told } from './support.js';

const times = (count, action) => Promise.all(Array.from({ length: count }, action));

/** Holds the first request until `held` opens. `asked` resolves when it has come. */
async function slowAtFirst(reply = () => ({ headers: FRESH })) {
  const [asked, held] = [gate(), gate()];
  const server = await origin(async (request, number, response) => {
    if (number === 1) await (asked.open(), held);
    return reply(request, number, response);
  });
  return { server, asked, held };
}

describe('equal GETs that miss together', () => {
  for (const where of ['in memory', 'on disk']) {
    it(`cause one request ${where}, and each has a Buffer of its own`, async () => {
      const server = await origin(FRESH);
      const api = cachingClient(server.url, { cache: where === 'on disk' ? { directory: folder() } : true });
      const results = await times(50, () => api.get('/'));
      results[0].body.fill('x');
      results[1].body.fill('x');
      assert.deepEqual([...new Set(results.slice(2).map(({ text }) => text()))], ['1']);
      assert.lengthOf(server.requests, 1);
    });
  }

  it('cause one request for each variant', async () => {
    const server = await origin(({ headers }) => ({ headers: { ...FRESH, Vary: 'Size' }, body: headers.size }));
    const api = cachingClient(server.url);
    const sizes = [...'abcabcabc'];
    const results = await Promise.all(sizes.map((size) => api.get('/', { headers: { Size: size } })));
    assert.deepEqual(
      results.map(({ text }) => text()),
      sizes,
    );
    assert.lengthOf(server.requests, 3);
  });

  it('go side by side if the answer may not be reused, and next time at once', async () => {
    const [rest, all] = [gate(), gate()];
    const server = await origin(async (_, number) => {
      if (number === 4) rest.open();
      if (number === 8) all.open();
      if (number > 1) await (number <= 4 ? rest : all);
      return { headers: { 'Cache-Control': 'no-store' } };
    });
    const api = cachingClient(server.url);
    assert.sameMembers(await times(4, () => told(api.get('/'))), ['1 null', '2 null', '3 null', '4 null']);
    assert.sameMembers(await times(4, () => told(api.get('/'))), ['5 null', '6 null', '7 null', '8 null']);
  });

  it('are not failed by the abort of the first, or of one that waits', async () => {
    const { server, asked } = await slowAtFirst();
    const api = cachingClient(server.url);
    const controllers = [new AbortController(), new AbortController()];
    const aborted = [failureOf(api.get('/', { signal: controllers[0].signal }))];
    await asked;
    aborted.push(failureOf(api.get('/', { signal: controllers[1].signal })));
    const rest = times(3, () => told(api.get('/')));
    await api.get('/other');
    for (const controller of controllers.reverse()) controller.abort();
    assert.deepEqual(
      (await Promise.all(aborted)).map(({ code }) => code),
      ['Aborted', 'Aborted'],
    );
    assert.sameMembers(await rest, ['3 null', '3 hit', '3 hit']);
  });

  it("are not failed by the first one's cut body, which is not stored", async () => {
    const server = await origin((_, number, response) => {
      if (number > 1) return { headers: FRESH, body: 'whole' };
      response.writeHead(200, { ...FRESH, 'Content-Length': 5 }).write('wh', () => response.destroy());
    });
    const api = cachingClient(server.url);
    const [error, second] = await Promise.all([failureOf(api.get('/')), told(api.get('/'))]);
    assert.deepEqual([error.name, second], ['QHttpError', 'whole null']);
  });

  it('do not wait for a reader that does not read', async () => {
    const body = Buffer.alloc(4_000_000, 'abc');
    const server = await origin(() => ({ headers: FRESH, body }));
    const api = cachingClient(server.url);
    const unread = await api.stream('/');
    const second = await api.get('/');
    assert.equal(second.cached, 'hit');
    assert.isTrue(second.body.equals(body) && (await buffer(unread.body)).equals(body));
  });

  it('do not wait for a silent server longer than their own idleTimeout', async () => {
    const { server, asked, held } = await slowAtFirst();
    const api = cachingClient(server.url, { idleTimeout: 0 });
    const first = api.get('/');
    await asked;
    // It then asks for itself, under the same short limit, which a busy machine may not meet.
    const outcome = await told(api.get('/', { idleTimeout: 50 })).catch(({ code }) => code);
    assert.oneOf(outcome, ['2 null', 'Timeout']);
    held.open();
    await first;
  });

  it('leave the first a place, when it has lent its own to wait for its origin', async () => {
    const server = await origin(FRESH);
    const api = cachingClient(server.url, { concurrency: 2, perOrigin: { requestsPerSecond: 20 } });
    await api.get('/other');
    assert.sameMembers(await times(4, () => told(api.get('/'))), ['2 null', '2 hit', '2 hit', '2 hit']);
  });

  it("do not keep a hook's call waiting for one that needs the hook's place", async () => {
    const [tokens, other] = [await origin({}), await origin({})];
    const withToken = async (request, next) => {
      if (request.url.origin === other.url) await api.get('/token');
      return next(request);
    };
    const api = cachingClient(tokens.url, { concurrency: 1, perOrigin: { requestsPerSecond: 10 }, use: [withToken] });
    await api.get('/');
    const results = await Promise.all([api.get('/token'), api.get(other.url)]);
    assert.deepEqual(
      results.map(({ status }) => status),
      [200, 200],
    );
  });

  it('go side by side if they are read as lines, which may never end', async () => {
    const both = gate();
    const server = await origin(async (_, number, response) => {
      if (number === 2) both.open();
      await both;
      response.writeHead(200, FRESH).write(`${number}\n`);
    });
    const api = cachingClient(server.url);
    assert.sameMembers(await times(2, async () => (await api.jsonLines('/').next()).value), [1, 2]);
  });

  it("cause one request under a queue's concurrency, however large the body", async () => {
    const server = await origin(() => ({ headers: FRESH, body: Buffer.alloc(3_000_000) }));
    const http = client(server.url, { cache: true, concurrency: 4 });
    const results = await Promise.all(['/a', '/b', '/b', '/a', '/b'].map((path) => http.wait(http.get(path))));
    assert.deepEqual(
      results.map(({ body }) => body.length),
      Array(5).fill(3_000_000),
    );
    assert.sameMembers(
      server.requests.map(({ url }) => url),
      ['/a', '/b'],
    );
  });
});

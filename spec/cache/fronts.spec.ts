import { assert } from 'chai';
import { PassThrough, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { Agent } from 'undici';
import { createClient, DownloadManager, fetchTransport, QHttp, request } from '../../lib/index.js';
import { useGlobalFetch } from '../../lib/testing/index.js';
import { qhttp } from '../cli/support.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { cachingClient, folder, FRESH, gate, origin, stopDate, tagged, told } from './support.js';

describe('the cache among the other options', () => {
  it('gives a queue the same signals for a hit, with no connection', async () => {
    const server = await origin(FRESH);
    const first = client(server.url, { cache: true });
    const trace = recordSignals(first, { progress: true });
    const ids = [first.get('/'), first.get('/'), first.get('/', { cache: 'reload' })];
    const results = await Promise.all(ids.map((id) => first.wait(id)));
    assert.deepEqual(
      results.map(({ cached }) => cached),
      [null, 'hit', null],
    );
    const lines = (id, body) => [
      `requestStarted ${id}`,
      'responseHeaderReceived 200',
      'dataReadProgress 1 1',
      `readyRead ${body}`,
      `requestFinished ${id} ok`,
    ];
    assert.deepEqual(trace.lines.filter((line) => !line.startsWith('dataSend')).slice(0, 10), [
      ...lines(ids[0], 1),
      ...lines(ids[1], 1),
    ]);
  });

  it("renews a stale answer after a queue's last command", async () => {
    const pass = stopDate();
    const asked = gate();
    const server = await origin((_, number) => {
      if (number === 2) asked.open();
      return { headers: { 'Cache-Control': 'max-age=10, stale-while-revalidate=60' } };
    });
    const http = client(server.url, { cache: true });
    const get = (options = {}) => told(http.wait(http.get('/', options)));
    await get();
    pass(20);
    assert.equal(await get(), '1 stale');
    await asked;
    assert.equal(await get({ headers: { 'Cache-Control': 'min-fresh=1' } }), '2 hit');
  });

  it('serves stream() and fetch, which takes the modes', async () => {
    const server = await origin(FRESH);
    const api = cachingClient(server.url, { retry: 2 });
    const error = await failureOf(api.fetch('/', { cache: 'only-if-cached' }));
    assert.deepEqual([error.name, error.cause.status], ['TypeError', 504]);
    assert.include(await api.get('/', { cache: 'only-if-cached' }), { status: 504, attempts: 1 });
    const missing = api.get('/', { cache: 'only-if-cached', failOnStatus: true });
    assert.include((await failureOf(missing)).message, 'no answer is stored');
    const fetched = async (cache) => (await api.fetch('/', { cache })).text();
    assert.deepEqual([await fetched(), await fetched('only-if-cached'), await fetched('reload')], ['1', '1', '2']);
    const { cached, body } = await api.stream('/');
    assert.deepEqual([cached, await text(body)], ['hit', '2']);
  });

  it('stores redirects hop by hop, and says how an error was got', async () => {
    const server = await origin(({ url }) =>
      url === '/old' ? { status: 301, headers: { ...FRESH, Location: '/new' } } : { status: 404, headers: FRESH },
    );
    const api = cachingClient(server.url, { failOnStatus: true });
    await failureOf(api.get('/old'));
    assert.include((await failureOf(api.get('/old'))).response, { cached: 'hit', url: `${server.url}/new` });
    assert.lengthOf(server.requests, 2);
  });

  it('works inside middleware and above a dispatcher', async () => {
    const server = await origin(FRESH);
    const dispatcher = new Agent();
    afterTest(() => dispatcher.destroy());
    const seen = [];
    const twice = async (asked, next) => {
      seen.push(await (await next(asked)).text());
      const response = await next(asked);
      response.headers.set('X-Seen', String(seen.length));
      return response;
    };
    const api = cachingClient(server.url, { dispatcher, use: [twice] });
    assert.deepEqual([await told(api.get('/')), await told(api.get('/'))], ['1 hit', '1 hit']);
    assert.deepEqual(seen, ['1', '1']);
  });

  it("works above a fetch, but stores nothing that may have been cut, and keeps a mock's answers apart", async () => {
    const server = await origin(({ url }) =>
      url === '/zipped'
        ? { headers: { ...FRESH, 'Content-Encoding': 'gzip' }, body: gzipSync('z') }
        : { headers: FRESH },
    );
    const api = cachingClient(server.url, { transport: fetchTransport(fetch) });
    const twice = async (path) => [await told(api.get(path)), await told(api.get(path))];
    assert.deepEqual([...(await twice('/')), ...(await twice('/zipped'))], ['1 null', '1 hit', 'z null', 'z null']);
    const restore = useGlobalFetch();
    assert.deepEqual(await twice('/').finally(restore), ['4 null', '4 hit']);
    assert.equal(await told(api.get('/')), '1 hit');
  });

  it('renews eight stale answers at once with no call waiting, until its client is destroyed', async () => {
    const pass = stopDate();
    const [allHeld, allClosed] = [gate(), gate()];
    let [held, closed] = [0, 0];
    const server = await origin(({ url, socket }, number) => {
      if (number <= 9 || url === '/8') return { headers: { 'Cache-Control': 'max-age=10, stale-while-revalidate=60' } };
      socket.on('close', () => ++closed === 8 && allClosed.open());
      if (++held === 8) allHeld.open();
    });
    const api = cachingClient(server.url);
    const states = () => Promise.all([...'012345678'].map(async (name) => (await api.get(name)).cached));
    await states();
    pass(20);
    assert.deepEqual(await states(), [...Array(8).fill('stale'), null]);
    await allHeld;
    api.destroy();
    await allClosed;
  });

  it("is the command's with --cache, whose output is the same for a hit", async () => {
    const pass = stopDate();
    const server = await origin((request) =>
      request.url === '/old'
        ? { status: 301, headers: { ...FRESH, Location: '/new' } }
        : tagged({ 'Cache-Control': 'max-age=10, stale-while-revalidate=600', 'Content-Type': 'a/b' })(request),
    );
    const format = ' %{http_code} %{content_type} %{num_redirects} %{url_effective}';
    const args = ['-sL', '--cache', folder(), '-w', format, `${server.url}/old`];
    const outputs = [await qhttp(args), await qhttp(args)];
    pass(20);
    outputs.push(await qhttp(args), await qhttp(args), await qhttp(['-u', 'ann:secret', ...args]));
    assert.deepEqual(
      outputs.map(({ stdout }) => stdout),
      [...'22225'].map((body) => `${body} 200 a/b 1 ${server.url}/new`),
    );
    assert.deepEqual(
      server.requests.map(({ url }) => url),
      ['/old', '/new', '/new', '/old', '/new'],
    );
    assert.include((await qhttp(['-S', '--proto', '=https', ...args])).stderr, '--proto does not allow http');
  });

  it('lets a hit pass a rate limit that holds a miss', async () => {
    const server = await origin(FRESH);
    const api = cachingClient(server.url, {
      requestsPerSecond: 0.001,
      beforeSend: (header) => header.setValue('X-Key', 'k'),
    });
    await api.get('/');
    const miss = failureOf(api.get('/other'));
    assert.equal(await told(api.get('/')), '1 hit');
    api.destroy();
    assert.equal((await miss).code, 'Aborted');
  });

  it('has beforeSend sign the request that goes out, conditions and all', async () => {
    const server = await origin(tagged({ 'Cache-Control': 'no-cache' }));
    let runs = 0;
    const beforeSend = (header) => header.addValue('Stamp', `${++runs} ${header.value('if-none-match')}`);
    const api = cachingClient(server.url, { beforeSend });
    await api.get('/');
    assert.equal(await told(api.get('/')), '1 revalidated');
    assert.deepEqual(
      server.requests.map(({ headers }) => headers.stamp),
      ['2', '4 "a"'],
    );
  });

  it('is shared by an extended client, unless that has its own or none', async () => {
    const server = await origin(FRESH);
    const api = cachingClient(server.url);
    await api.get('/');
    const via = (options) => told(api.extend(options).get('/'));
    assert.deepEqual(
      [await via({ timeout: 9000 }), await via({ cache: true }), await via({ cache: false })],
      ['1 hit', '2 null', '3 null'],
    );
    assert.match(
      (await failureOf(api.extend({ cache: false }).get('/', { cache: 'reload' }))).message,
      /needs a client that has one/,
    );
  });

  it('keeps what it has from a reader that changes its chunks', async () => {
    const server = await origin(FRESH);
    const api = cachingClient(server.url);
    const spoiler = () => new Writable({ write: (chunk, _, done) => (chunk.fill('x'), done()) });
    await api.get('/', { to: spoiler() });
    (await api.get('/', { to: spoiler() })).header.setValue('Cache-Control', 'changed');
    const { headers, text: body } = await api.get('/');
    assert.deepEqual([body(), headers.get('cache-control')], ['1', 'max-age=3600']);
  });

  it('does not store a body that its reader left', async () => {
    const server = await origin((_, number, response) =>
      number > 1 ? {} : void response.writeHead(200, FRESH).write('start'),
    );
    const api = cachingClient(server.url);
    (await api.stream('/')).body.destroy();
    assert.equal(await told(api.get('/')), '2 null');
  });

  it('lets timers run during a loop of hits', async () => {
    const api = cachingClient((await origin(FRESH)).url);
    await api.get('/');
    let hasRun = false;
    setImmediate(() => (hasRun = true));
    for (let count = 0; count < 1000 && !hasRun; count++) await api.get('/');
    assert.isTrue(hasRun);
  });

  it('refuses what it cannot do', async () => {
    const url = 'http://127.0.0.1';
    for (const [make, message] of [
      [() => createClient({ cache: 'reload' }), /client's cache must be true, false or an object/],
      [() => createClient({ cache: { folder: 'x' } }), /Unknown key "folder"/],
      [() => createClient({ cache: { directory: '' } }), /must not be empty/],
      [() => createClient({ cache: { directory: 'x', store: new Map() } }), /not both/],
      [() => createClient({ cache: { store: {} } }), /must be a Keyv/],
      [() => createClient({ cache: { maxSize: 0 } }), /cache.maxSize must be/],
      [() => new QHttp(url, { cache: true, pipelining: 4 }), /cannot be used with pipelining/],
      [() => client(url, { cache: true }).setSocket(new PassThrough()), /cannot be used with a cache/],
      [() => client(url, { cache: true }).get('/', { cache: true }), /call's cache must be one of/],
      [() => new DownloadManager({ cache: true }), /Unknown key "cache"/],
    ]) {
      assert.throws(make, TypeError, message);
    }
    assert.match((await failureOf(request(url, { cache: true }))).message, /Unknown key "cache"/);
  });
});

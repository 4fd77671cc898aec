// A user's test of an API at SERVER_URL, with the mock that MOCK names. Each runner brings its own `load`.
/* eslint-disable @typescript-eslint/no-require-imports */
const assert = require('node:assert/strict');
const { mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { gzipSync } = require('node:zlib');

const { MOCK, SERVER_URL: url } = process.env;

/** Each route gives a status, a body and headers. */
const ROUTES = [
  ['delete', '/users/7', () => [200, 'gone']],
  ['post', '/echo', (body) => [201, body]],
  ['put', '/file', (body) => [200, `${body.length} bytes`]],
  ['get', '/old', () => [302, '', { Location: '/file' }]],
  ['get', '/file', () => [200, 'content']],
  ['get', '/packed', () => [200, gzipSync('unpacked'), { 'Content-Encoding': 'gzip' }]],
];

const respond = ([status, body, headers]) => new Response(body, { status, headers });

/** Each starts its mock, and gives the function that stops it. */
const STARTERS = {
  async nock(load) {
    const loaded = await load(MOCK);
    const nock = loaded.default ?? loaded;
    if (!nock.isActive()) nock.activate();
    nock.disableNetConnect();
    for (const [method, path, answer] of ROUTES) {
      // nock 14 passes the path and the body, and nock 15 a Request.
      const reply = async (request, body) => answer(typeof request === 'string' ? body : await request.text());
      nock(url)
        .persist()
        .intercept(path, method)
        .reply(MOCK === 'nock-14' ? reply : (request) => reply(request));
    }
    return () => (nock.cleanAll(), nock.restore());
  },
  async msw(load) {
    const [{ http }, { setupServer }] = [await load(MOCK), await load(`${MOCK}/node`)];
    const toHandler = ([method, path, answer]) =>
      http[method](url + path, async ({ request }) => respond(answer(await request.text())));
    const server = setupServer(...ROUTES.map(toHandler));
    // Each major version has its own name for this.
    server.listen({ onUnhandledRequest: 'error', onUnhandledFrame: 'error' });
    return () => server.close();
  },
  async stub(load) {
    const [restore, real] = [(await load('qhttp-ts/testing')).useGlobalFetch(), globalThis.fetch];
    globalThis.fetch = async (request) => {
      const isAsked = ([method, path]) =>
        `${method.toUpperCase()} ${url}${path}` === `${request.method} ${request.url}`;
      return respond(ROUTES.find(isAsked)?.[2](await request.text()) ?? [501, 'no mock']);
    };
    return () => ((globalThis.fetch = real), restore());
  },
};

module.exports = ({ test, beforeAll, afterAll, timers }, load) => {
  let qhttp, api, stop, directory;
  beforeAll(async () => {
    qhttp = await load('qhttp-ts');
    // As an app's own module would make it, before any mock starts.
    api = qhttp.createClient(url, { retry: 0 });
    stop = await STARTERS[MOCK.split('-')[0]](load);
    directory = mkdtempSync(join(tmpdir(), 'qhttp-mocked-'));
  }, 60_000);
  afterAll(() => (stop(), rmSync(directory, { recursive: true })));

  test('a DELETE is mocked, from every front', async () => {
    const http = new qhttp.QHttp(url);
    const method = 'DELETE';
    assert.equal((await api.delete('users/7')).text(), 'gone');
    assert.equal((await qhttp.request(`${url}/users/7`, { method })).text(), 'gone');
    assert.equal(await (await qhttp.fetch(`${url}/users/7`, { method })).text(), 'gone');
    assert.equal((await http.wait(http.request(new qhttp.QHttpRequestHeader(method, '/users/7')))).text(), 'gone');
  });

  test('bodies, redirects and compression work', async () => {
    // nock waits for timers of its own, and msw 3's sockets for `nextTick`.
    if (!MOCK.startsWith('nock')) timers?.useFakeTimers({ doNotFake: MOCK === 'msw' ? ['nextTick'] : [] });
    assert.equal((await api.post('echo', { data: 'hello' })).text(), 'hello');
    assert.equal((await api.get('old')).text(), 'content');
    assert.equal((await api.get('packed')).text(), 'unpacked');
    timers?.useRealTimers();
  });

  test('files go both ways', async () => {
    await qhttp.download(`${url}/old`, { directory, to: 'file' });
    assert.equal(readFileSync(join(directory, 'file'), 'utf8'), 'content');
    writeFileSync(join(directory, 'large'), 'x'.repeat(200_000));
    assert.equal((await qhttp.upload(join(directory, 'large'), `${url}/file`)).response.text(), '200000 bytes');
  });

  test('a request with no mock fails', () => assert.rejects(api.delete('everything')));

  test('an option that fetch has not never leads round the mock', async () => {
    const ask = () => qhttp.request(`${url}/users/7`, { method: 'DELETE', allowAddress: () => true });
    if (MOCK !== 'stub' && MOCK !== 'nock') await assert.rejects(ask(), /useGlobalFetch\(\)/);
    const restore = (await load('qhttp-ts/testing')).useGlobalFetch();
    assert.equal((await ask().finally(restore)).text(), 'gone');
  });
};

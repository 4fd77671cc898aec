import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { createClient } from '../../lib/index.js';
import { serveByHand } from '../queue/concurrency-support.js';
import { failureOf } from '../support/client.js';
import { basic, basicGate, guarded, sent } from '../support/logins.js';
import { serveProxy, setProxyEnvironment } from '../support/proxies.js';
import { refusedPort, serve } from '../support/servers.js';
import { apiOn, echoPath, NOW, outcomes, scripted } from './support.js';

describe('createClient', () => {
  it('sends each method below its URL, on one connection', async () => {
    const server = await serve(echoPath);
    const api = apiOn(`${server.url}/v1`);
    assert.equal((await api.get('users/1', { query: { a: 1 } })).text(), '/v1/users/1?a=1');
    await api.head('/a');
    await api.delete('a');
    await api.post('a', { json: [1] });
    await api.put('a', 'text', { headers: { 'X-A': 'b' } });
    await api.patch('a', Buffer.from('bytes'));
    await api.request('a', { method: 'purge' });
    await api.request('a', { data: 'implied' });
    assert.deepEqual(
      server.requests.map(({ method, body }) => `${method} ${body}`.trim()),
      ['GET', 'HEAD', 'DELETE', 'POST [1]', 'PUT text', 'PATCH bytes', 'PURGE', 'POST implied'],
    );
    assert.equal(server.requests[4].headers['x-a'], 'b');
    assert.isAtMost(server.sockets.length, 2, 'a HEAD may cost its connection');
  });

  it('retries, follows and decodes, and tells of it with one object that is safe to log', async () => {
    const gzipped = [200, { 'content-encoding': 'gzip' }, gzipSync('done')];
    const server = await serve(scripted([503, NOW], [302, { location: '/new?key=secret' }], gzipped, [404]));
    const api = apiOn(server.url);
    const [lines, calls] = [[], new Set()];
    const note = (name, describe) => api.on(name, (call, ...rest) => lines.push(describe(...rest)) && calls.add(call));
    note('requestStarted', () => 'started');
    note('retrying', (attempt, delayMs, error) => `retrying ${attempt} ${delayMs} ${error.status}`);
    note('redirected', (url) => url);
    note('requestFinished', ({ status, error, attempts }) => `finished ${status} ${error?.code} ${attempts}`);
    assert.equal((await api.get('old?key=secret')).text(), 'done');
    await failureOf(api.delete('gone'));
    assert.deepEqual(lines, [
      ...['started', 'retrying 1 0 503', `${server.url}/new`, 'finished 200 undefined 2'],
      ...['started', 'finished 404 HttpStatus 1'],
    ]);
    assert.deepEqual(Array.from(calls), [
      { id: 1, method: 'GET', url: `${server.url}/old` },
      { id: 2, method: 'DELETE', url: `${server.url}/gone` },
    ]);
  });

  it('lets no failure touch another call', async () => {
    const server = await serve(({ url }, response) => response.writeHead(Number(url.slice(1))).end(url));
    const api = apiOn(server.url, { concurrency: 1 });
    const calls = ['404', `http://127.0.0.1:${await refusedPort()}/`, '200'].map((target) =>
      api.get(target, { retry: 0 }),
    );
    assert.deepEqual(await outcomes(calls), ['HttpStatus', 'ConnectionRefused', '/200']);
  });

  it('keeps secrets with its own origin, or with no URL gives them to each', async () => {
    const [home, other] = [await serve(echoPath), await serve(echoPath)];
    const secrets = { headers: { 'X-Key': 'k' }, auth: { bearer: 't' } };
    await apiOn(home.url, secrets).get(new URL(other.url));
    await apiOn(undefined, secrets).get(other.url);
    assert.deepEqual(sent(other, 'x-key'), [undefined, 'k']);
    assert.deepEqual(sent(other, 'authorization'), [undefined, 'Bearer t']);
  });

  it("uses a URL's login for that call alone", async () => {
    const server = await serve(({ headers: { authorization } }, response) =>
      response.writeHead(authorization ? 200 : 401, { 'www-authenticate': 'Basic' }).end(authorization),
    );
    const api = apiOn();
    const calls = ['ann:a@', 'bob:b@', ''].map((login) => api.get(server.url.replace('//', `//${login}`)));
    assert.deepEqual(await outcomes(calls), [basic('ann', 'a'), basic('bob', 'b'), 'AuthenticationRequiredError']);
  });

  it('gives a 401 or 407 as an answer under failOnStatus: false, but not in place of a tunnel', async () => {
    const server = await serve(guarded(basicGate()));
    const proxy = await serveProxy({ gate: basicGate() });
    const refused = await apiOn(server.url, { failOnStatus: false }).get('/');
    assert.deepEqual([refused.status, refused.text()], [401, 'who are you?']);
    const proxied = apiOn(undefined, { failOnStatus: false, proxy: proxy.url });
    assert.equal((await proxied.get(server.url)).status, 407);
    const error = await failureOf(proxied.get(server.url.replace('http', 'https')));
    assert.equal(error.code, 'ProxyAuthenticationRequiredError');
  });

  it("uses the environment's proxy, also one that is set later", async () => {
    const [server, proxy] = [await serve(echoPath), await serveProxy()];
    const api = apiOn(server.url, { proxy: undefined, headers: { 'Proxy-Authorization': 'Basic eA==' } });
    setProxyEnvironment();
    await Promise.all([api.get('a'), api.get('b')]);
    assert.deepEqual(sent(server, 'proxy-authorization'), [undefined, undefined]);
    setProxyEnvironment({ http_proxy: proxy.url });
    await api.get('c');
    assert.lengthOf(proxy.requests, 1);
    setProxyEnvironment({ http_proxy: 'gopher://127.0.0.1' });
    assert.equal((await failureOf(api.get('d'))).code, 'ProxyError');
  });

  it('ends `to`, or destroys it, and reports progress', async () => {
    const server = await serve(scripted([200, {}, 'hello'], [404]));
    const api = apiOn(server.url);
    const [good, bad, counts] = [new PassThrough(), new PassThrough(), []];
    await api.get('/', { to: good, onProgress: ({ done }) => counts.push(done) });
    await failureOf(api.get('/', { to: bad }));
    assert.deepEqual([await text(good), counts.at(-1), bad.destroyed], ['hello', 5, true]);
  });

  it("runs a call that waited in its caller's async context", async () => {
    const server = await serve(echoPath);
    const names = new AsyncLocalStorage();
    const api = apiOn(server.url, { concurrency: 1, requestsPerSecond: 500, auth: { bearer: () => names.getStore() } });
    const heard = [];
    for (const signal of ['requestStarted', 'requestFinished']) api.on(signal, () => heard.push(names.getStore()));
    await Promise.all(['a', 'b', 'c'].map((name) => names.run(name, () => api.get(name))));
    assert.deepEqual(sent(server, 'authorization'), ['Bearer a', 'Bearer b', 'Bearer c']);
    assert.equal(heard.join(''), 'aabbcc');
  });

  for (const [pattern, misuse] of [
    [/"concurency"/, () => createClient({ concurency: 2 })],
    [/"pipelining"/, () => createClient({ pipelining: 2 })],
    [/^concurrency must/, () => createClient({ concurrency: 0 })],
    [/^requestsPerSecond must/, () => createClient({ requestsPerSecond: 0 })],
    [/^retry.when must/, () => createClient({ retry: { when: true } })],
    [/whole URL/, () => createClient('example.org')],
    [/cannot have a query/, () => createClient('http://127.0.0.1/?a')],
    [/cannot change tls/, () => createClient().extend({ tls: {} })],
    [/^timeout must/, () => createClient().extend({ timeout: -1 })],
    [/^priority must/, () => createClient().get('/', { priority: 'high' })],
    [/"name".*json/, () => createClient().post('/', { name: 'ann' })],
    [/"method"/, () => createClient().get('/', { method: 'PUT' })],
    [/"to"/, () => createClient().stream('/', { to: new PassThrough() })],
    [/^limit must/, () => createClient().pages('/', { limit: -1 })],
    [/^The target must/, () => createClient().get(7)],
  ]) {
    it(`refuses misuse with ${pattern}`, async () => {
      const error = await failureOf((async () => misuse())());
      assert.instanceOf(error, TypeError);
      assert.match(error.message, pattern);
    });
  }
});

describe("a client's stream()", () => {
  it('resolves at the header, and gives the body as it comes', async () => {
    const server = await serveByHand();
    const asked = apiOn(server.url).stream('log', { method: 'POST' });
    const response = await server.take('/log');
    response.writeHead(201, { 'x-a': 'b' }).flushHeaders();
    const { status, header, body } = await asked;
    assert.deepEqual([server.requests[0].method, status, header.value('x-a')], ['POST', 201, 'b']);
    response.write('one');
    await once(body, 'readable');
    response.end('two');
    assert.equal(await text(body), 'onetwo');
  });

  it('rejects for a status, and fails the stream for a cut', async () => {
    const server = await serveByHand();
    const api = apiOn(server.url);
    const [missing, cut] = [failureOf(api.stream('missing')), api.stream('cut')];
    (await server.take('/missing')).writeHead(404).end('no');
    assert.equal((await missing).response.text(), 'no');
    const response = await server.take('/cut');
    response.writeHead(200, { 'content-length': 9 }).write('half');
    const { body } = await cut;
    response.destroy();
    assert.equal((await failureOf(text(body))).code, 'WrongContentLength');
  });
});

describe("a client's extend()", () => {
  it('merges options, and shares connections, places, cookies and ids', async () => {
    const server = await serve(scripted([200, { 'set-cookie': 'a=1' }], [418, NOW], [418, NOW], [418, NOW], [418]));
    const retry = { statusCodes: [418] };
    const api = apiOn(server.url, { concurrency: 1, cookieJar: true, retry, headers: { A: 'a', B: 'b' } });
    const admin = api.extend({ headers: { b: null, C: 'c' }, auth: { bearer: 'root' }, retry: 3, failOnStatus: false });
    const heard = [];
    api.on('requestFinished', ({ id }) => heard.push(`api ${id}`));
    admin.on('requestFinished', ({ id }) => heard.push(`admin ${id}`));
    const [, { status, attempts }] = await Promise.all([api.get('/'), admin.get('/'), api.get('/')]);
    const seen = server.requests.map(({ headers: { a, b, c, authorization, cookie } }) =>
      [a, b, c, authorization, cookie].join(),
    );
    assert.deepEqual(seen, ['a,b,,,', ...Array(4).fill('a,,c,Bearer root,a=1'), 'a,b,,,a=1']);
    assert.deepEqual([status, attempts, server.sockets.length], [418, 4, 1]);
    assert.deepEqual(heard, ['api 1', 'admin 2', 'api 2', 'api 3']);
  });

  it("replaces the login in the client's URL", async () => {
    const server = await serve(guarded(basicGate('bob', 'b')));
    const api = apiOn(server.url.replace('//', '//ann:a@'));
    assert.equal((await api.extend({ auth: { user: 'bob', password: 'b' } }).get('/')).text(), 'in');
  });
});

describe("a client's destroy()", () => {
  it('fails what runs, waits or comes later, and closes the connections', async () => {
    const server = await serveByHand();
    const api = apiOn(server.url, { concurrency: 2 });
    const child = api.extend({});
    const results = outcomes([api.get('a'), child.get('b'), api.get('c'), child.get('d')]);
    await server.seen(2);
    const closed = server.sockets.map((socket) => new Promise((resolve) => socket.on('close', resolve)));
    api[Symbol.dispose]();
    assert.deepEqual(await results, Array(4).fill('Aborted'));
    assert.match((await failureOf(child.get('e'))).message, /client was destroyed/);
    await Promise.all(closed);
    assert.lengthOf(server.requests, 2);
  });

  it('leaves alone the client that it extends', async () => {
    const api = apiOn((await serve(echoPath)).url);
    const child = api.extend({});
    const results = outcomes([api.get('a'), child.get('b')]);
    child.destroy();
    assert.deepEqual(await results, ['/a', 'Aborted']);
  });
});

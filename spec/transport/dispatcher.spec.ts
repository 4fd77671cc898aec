import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { assert } from 'chai';
import { Agent, getGlobalDispatcher, interceptors, MockAgent, ProxyAgent } from 'undici';
import { QHttp, request } from '../../lib/index.js';
import { useFixture } from '../download/support/fixture.js';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { serveProxy } from '../support/proxies.js';
import { answer, refusedPort, serve, serveRaw } from '../support/servers.js';

function owned(dispatcher) {
  afterTest(() => (dispatcher instanceof MockAgent ? dispatcher.close() : dispatcher.destroy()));
  return dispatcher;
}

function mocked(options) {
  const dispatcher = owned(new MockAgent());
  dispatcher.disableNetConnect();
  return {
    dispatcher,
    api: dispatcher.get('https://api.test'),
    http: client('https://api.test', { dispatcher, ...options }),
  };
}

describe('a MockAgent', () => {
  it('answers with the usual signals', async () => {
    const { api, http } = mocked();
    api
      .intercept({
        path: '/users',
        method: 'POST',
        query: { v: 1 },
        body: '{"a":1}',
        headers: { 'content-type': 'application/json' },
      })
      .reply(201, { id: 7 }, { headers: { 'set-cookie': ['a=1', 'b=2'] } });
    const trace = recordSignals(http, { states: true, progress: true });
    const { header } = await http.wait(http.post('/users', { json: { a: 1 }, query: { v: 1 } }));
    assert.deepEqual(header.allValues('set-cookie'), ['a=1', 'b=2']);
    assert.deepEqual(trace.lines, [
      ...[
        'requestStarted 1',
        'stateChanged Connecting',
        'stateChanged Sending',
        'dataSendProgress 7 7',
        'stateChanged Reading',
      ],
      ...[
        'responseHeaderReceived 201',
        'dataReadProgress 8 0',
        'readyRead {"id":7}',
        'stateChanged Connected',
        'requestFinished 1 ok',
        'done ok',
      ],
    ]);
  });

  it('sits below retries, redirects, logins and cookies, also in request()', async () => {
    const { api, dispatcher } = mocked();
    api.intercept({ path: '/' }).replyWithError(Object.assign(new Error('refused'), { code: 'ECONNREFUSED' }));
    api.intercept({ path: '/' }).reply(401, '', { headers: { 'www-authenticate': 'Basic realm="x"' } });
    api
      .intercept({ path: '/', headers: { authorization: /^Basic/ } })
      .reply(302, '', { headers: { location: '/b', 'set-cookie': 'a=1' } });
    api.intercept({ path: '/b', headers: { cookie: 'a=1' } }).reply(200, 'in');
    const options = { dispatcher, cookieJar: true, auth: { user: 'ann' }, retry: { maxDelay: 1 } };
    assert.equal((await request('https://api.test', options)).text(), 'in');
    dispatcher.assertNoPendingInterceptors();
  });

  it('gives a large answer whole, and takes a body that it never reads', async () => {
    const { api, http } = mocked();
    const content = randomBytes(300_000);
    api.intercept({ path: '/', method: 'PUT' }).reply(200, content);
    assert.isTrue((await http.wait(http.put('/', new Blob([content])))).body.equals(content));
  });

  it('may be one of its pools', async () => {
    const { api } = mocked();
    api.intercept({ path: '/' }).reply(200, 'pooled', { headers: { 'set-cookie': ['a=1', 'b=2'] } });
    const result = await request('https://api.test', { dispatcher: api });
    assert.deepEqual([result.text(), result.header.allValues('set-cookie')], ['pooled', ['a=1', 'b=2']]);
  });

  it('says which request had no mock, without its secrets', async () => {
    const { api, http } = mocked({ auth: { bearer: 'hunter2' } });
    api.intercept({ path: '/known', headers: { 'x-a': '1' } }).reply(200);
    for (const path of ['/other?key=hunter2', '/known']) {
      const error = await failureOf(http.wait(http.get(path)));
      assert.include(error.message, 'Mock dispatch not matched');
      assert.notInclude(error.message + error.cause.message, 'hunter2');
    }
  });

  it('is held to the timeouts', async () => {
    const { api, http } = mocked({ idleTimeout: 10 });
    api.intercept({ path: '/' }).reply(200).delay(200);
    assert.equal((await failureOf(http.wait(http.get('/')))).code, 'Timeout');
  });
});

describe('a dispatcher', () => {
  const echo = ({ body }, response) => response.setHeader('X-Case', 'kept').end(body);

  it("carries data both ways, and stays its owner's", async () => {
    const [server, proxy] = await Promise.all([serve(echo), serveProxy()]);
    const globalBefore = getGlobalDispatcher();
    const data = randomBytes(500_000);
    const composed = owned(new Agent()).compose(interceptors.retry());
    for (const dispatcher of [owned(new Agent()), owned(new ProxyAgent(proxy.url)), composed]) {
      for (let round = 0; round < 2; round++) {
        const http = client(server.url, { dispatcher });
        const result = await http.wait(http.post('/', data));
        assert.isTrue(result.body.equals(data));
        assert.equal(result.header.value('x-case'), 'kept');
        http.destroy();
      }
    }
    assert.isNotEmpty(proxy.requests);
    assert.strictEqual(getGlobalDispatcher(), globalBefore);
  });

  it('gives the same error codes', async () => {
    const [cut, untrusted] = await Promise.all([
      serveRaw(({ socket }) => socket.end(answer('abc').slice(0, -1))),
      serve(echo, { tls: certificates.selfSigned }),
    ]);
    const http = client({ dispatcher: owned(new Agent()) });
    for (const [url, code] of [
      [`http://127.0.0.1:${await refusedPort()}`, 'ConnectionRefused'],
      [cut.url, 'WrongContentLength'],
      [untrusted.url, 'SslError'],
    ]) {
      assert.equal((await failureOf(http.wait(http.get(url)))).code, code);
    }
  });

  it('tells a chunked body that was cut from a malformed one', async () => {
    const start = 'HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n';
    const server = await serveRaw(({ socket, path }) => socket.end(path === '/cut' ? start : `${start}no size\r\n`));
    const http = client(server.url, { dispatcher: owned(new Agent()) });
    assert.equal((await failureOf(http.wait(http.get('/cut')))).code, 'UnexpectedClose');
    assert.equal((await failureOf(http.wait(http.get('/malformed')))).code, 'WrongContentLength');
  });

  it('checks a certificate against the host, not the Host header', async () => {
    const server = await serve(echo, { tls: certificates.otherName });
    const http = client(`https://localhost:${server.port}`, { dispatcher: owned(new Agent({ connect: { ca } })) });
    assert.equal((await failureOf(http.wait(http.get('/', { headers: { Host: 'other.test' } })))).code, 'SslError');
  });

  it('stops its request at an abort', async () => {
    const server = await serve((_request, response) => response.write('a'));
    const http = client(server.url, { dispatcher: owned(new Agent()) });
    http.get('/');
    await next(http, 'readyRead');
    http.abort();
    await next(server.sockets[0], 'close');
    assert.equal(http.lastError().code, 'Aborted');
  });

  it('may know only the handler API of undici 6', async () => {
    const agent = owned(new Agent());
    const dispatch = (options, older) =>
      agent.dispatch(options, {
        onRequestStart: (controller) => older.onConnect((reason) => controller.abort(reason)),
        onResponseStart: (controller, status, _fields, reason) =>
          older.onHeaders(status, controller.rawHeaders, () => controller.resume(), reason),
        onResponseData: (controller, chunk) => older.onData(chunk) || controller.pause(),
        onResponseEnd: () => older.onComplete([]),
        onResponseError: (_controller, error) => older.onError(error),
      });
    const http = client((await serve(echo)).url, { dispatcher: { dispatch } });
    const data = randomBytes(1_000_000);
    assert.isTrue((await buffer(http.stream(http.post('/', data)))).equals(data));
    const error = await failureOf(http.wait(http.get(new URL(`http://127.0.0.1:${await refusedPort()}`))));
    assert.equal(error.code, 'ConnectionRefused');
  });

  it('is refused together with what makes connections', () => {
    const dispatcher = owned(new Agent());
    for (const clash of [{ tls: { ca } }, { proxy: 'env' }, { http2: true }]) {
      assert.throws(() => new QHttp({ dispatcher, ...clash }), TypeError, 'cannot be used with a dispatcher');
    }
    assert.throws(() => new QHttp({ dispatcher }).setProxy('proxy.test', 8080), TypeError, 'dispatcher');
    assert.throws(() => new QHttp({ dispatcher }).setSocket(null), TypeError, 'dispatcher');
  });
});

describe('a download with no length through a dispatcher', () => {
  const fixture = useFixture();

  it('fails where a reset would pass for its end', async () => {
    const server = await serveRaw(({ socket }) => socket.end('HTTP/1.0 200 OK\r\n\r\nabc'));
    const dispatcher = new Agent();
    afterTest(() => dispatcher.destroy());
    const error = await failureOf(fixture.download(server.url, { to: 'file', dispatcher }));
    assert.equal(error.code, 'WrongContentLength');
    assert.include(error.message, 'give its checksum or size');
  });

  it('is saved from a MockAgent', async () => {
    const dispatcher = new MockAgent();
    dispatcher.disableNetConnect();
    dispatcher.get('http://api.invalid').intercept({ path: '/' }).reply(200, 'mocked');
    await fixture.download('http://api.invalid/', { to: 'file', dispatcher });
    assert.equal(fixture.text('file'), 'mocked');
  });
});

// What is special to fetchTransport and electronTransport. What they share with the others is in every-transport.spec.ts.
import { EventEmitter, once } from 'node:events';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import {
  createClient,
  DownloadManager,
  electronTransport,
  fetchTransport,
  QHttp,
  request,
  UploadManager,
} from '../../lib/index.js';
import { useFixture } from '../download/support/fixture.js';
import { client, failureOf } from '../support/client.js';
import { basicGate, guarded, sent } from '../support/logins.js';
import { serve, serveRaw } from '../support/servers.js';
import { net } from './electron-net.js';

/** Nothing is sent to it: each test has a handler in memory. */
const URL = 'http://app.invalid/';
const ask = (handler, options?) => request(URL, { transport: fetchTransport(handler), retry: 0, ...options });

describe('the transport option', () => {
  const transport = fetchTransport(() => new Response('in memory'));

  it('is refused beside what only our own connections can do', () => {
    const clashes = [
      ...[{ tls: {} }, { proxy: 'env' }, { http2: true }, { lookup() {} }, { family: 4 }],
      ...[{ allowAddress: 'public' }, { socketPath: 'app.sock' }, { dispatcher: { dispatch() {} } }],
    ];
    const fronts = [QHttp, DownloadManager, UploadManager].map((Front) => (options) => new Front(options));
    for (const make of [createClient, ...fronts]) {
      for (const clash of clashes)
        assert.throws(() => make({ transport, ...clash }), TypeError, `${Object.keys(clash)} cannot be used with a tr`);
    }
    assert.throws(() => new QHttp({ transport }).setProxy(null), TypeError, 'cannot be used with a transport');
    assert.throws(() => new QHttp({ transport }).setSocket(null), TypeError, 'cannot be used with a transport');
  });

  it('must be one of ours', () => {
    assert.throws(() => createClient({ transport: fetch }), TypeError, 'what fetchTransport() or electronTransport()');
    assert.throws(() => fetchTransport({}), TypeError, 'must be a function');
    assert.throws(() => electronTransport({}), TypeError, "Electron's net");
    assert.throws(() => electronTransport(net, { partition: 'a' }), TypeError, 'Unknown key');
    assert.throws(() => electronTransport(net, { onLogin: 1 }), TypeError, 'onLogin must be a function');
  });

  it('stays with an extended client', async () => {
    const api = createClient(URL, { transport });
    assert.equal((await api.extend({ headers: { a: '1' } }).get('')).text(), 'in memory');
    assert.throws(() => api.extend({ transport }), TypeError, 'cannot change transport');
    assert.throws(() => api.extend({ proxy: 'env' }), TypeError, 'cannot be used with a transport');
  });
});

describe('fetchTransport', () => {
  const fixture = useFixture();

  it('calls a handler with one Request that follows, keeps and adds nothing', async () => {
    const calls = [];
    const handler = async (...args) => (calls.push(args), Response.json(await args[0].json(), { status: 201 }));
    const result = await ask(handler, { json: [1], query: { a: 'b' } });
    assert.deepEqual([result.status, result.json()], [201, [1]]);
    assert.lengthOf(calls[0], 1);
    const { url, method, redirect, credentials, cache } = calls[0][0];
    assert.deepEqual([url, method, redirect, credentials, cache], [`${URL}?a=b`, 'POST', 'manual', 'omit', 'no-store']);
  });

  it("takes a handler's compressed body for what its header says", async () => {
    const handler = () => new Response(gzipSync('plain'), { headers: { 'Content-Encoding': 'gzip' } });
    assert.equal((await ask(handler)).text(), 'plain');
    await fixture.download(`${URL}file`, { transport: fetchTransport(handler), decompress: false });
    assert.deepEqual(fixture.read('file'), gzipSync('plain'));
  });

  it('lets a handler leave a large body unread', async () => {
    assert.equal((await ask(() => new Response('ok'), { data: Buffer.alloc(200_000) })).text(), 'ok');
  });

  it('does not take a success for an upload that a server cut off', async () => {
    const server = await serve((_request, response) => response.end('ok'), { streaming: true });
    const data = new Readable({ read() {} });
    data.push('never ends');
    const error = await failureOf(request(server.url, { transport: fetchTransport(fetch), data }));
    assert.equal(error.code, 'UnexpectedClose');
  });

  it('reads no further ahead than its reader needs', async () => {
    let made = 0;
    const pull = (controller) => (++made > 400 ? controller.close() : controller.enqueue(new Uint8Array(65_536)));
    const api = createClient(URL, { transport: fetchTransport(() => new Response(new ReadableStream({ pull }))) });
    const { body } = await api.stream('');
    await once(body, 'readable');
    await new Promise(setImmediate);
    assert.isBelow(made, 50);
    assert.equal(await body.reduce((bytes, chunk) => bytes + chunk.length, 0), 400 * 65_536);
  });

  it('cancels the body of an answer that comes after an abort', async () => {
    const [aborter, events] = [new AbortController(), new EventEmitter()];
    const cancelled = once(events, 'cancel');
    const handler = () => (aborter.abort(), new Response(new ReadableStream({ cancel: () => events.emit('cancel') })));
    assert.equal((await failureOf(ask(handler, { signal: aborter.signal }))).code, 'Aborted');
    await cancelled;
  });

  it("tries again after a network failure, and not after a handler's own", async () => {
    for (const [thrown, tries] of [
      [new TypeError('Failed to fetch'), 2],
      [new RangeError('a bug'), 1],
    ]) {
      let count = 0;
      const error = await failureOf(ask(() => (count++, Promise.reject(thrown)), { retry: { limit: 1, maxDelay: 0 } }));
      assert.deepEqual([error.cause, count], [thrown, tries]);
    }
  });

  it('says what is wrong with a stub', async () => {
    assert.include((await failureOf(ask(() => ({ ok: true })))).message, 'it must give a Response');
    const response = new Response('once');
    await ask(() => response);
    assert.include((await failureOf(ask(() => response))).message, 'make a new one for each request');
  });

  it('refuses what fetch would not send as it is', async () => {
    const handler = () => new Response();
    const messageFor = async (options) => (await failureOf(ask(handler, options))).message;
    assert.include(await messageFor({ headers: { Host: 'other.invalid' } }), 'cannot send the host header');
    assert.include(await messageFor({ method: 'GET', data: 'a' }), 'fetch cannot send this request');
    assert.equal((await ask(handler, { headers: { Host: 'app.invalid' } })).status, 200);
    const http = client(URL, { transport: fetchTransport(handler) });
    const error = await failureOf(http.wait(http.get('http://other.invalid/')));
    assert.include(error.message, 'only a target that is a path');
  });

  it('does not ask for zstd, and refuses it, as it cannot know whether fetch decodes that', async () => {
    const server = await serve((_request, response) => response.setHeader('Content-Encoding', 'zstd').end('?'));
    const options = { transport: fetchTransport(fetch), headers: { 'Accept-Encoding': 'zstd, gzip' } };
    assert.equal((await failureOf(request(server.url, options))).code, 'DecodingError');
    assert.deepEqual(sent(server, 'accept-encoding'), ['gzip']);
  });

  it('saves no file whose end only the connection would tell, and says what helps', async () => {
    const server = await serveRaw(({ socket }) => socket.end('HTTP/1.0 200 OK\r\n\r\nabc'));
    const error = await failureOf(fixture.download(`${server.url}/file`, { transport: fetchTransport(fetch) }));
    assert.include(error.message, 'give its checksum or size');
    assert.lengthOf(server.requests, 1);
    assert.isEmpty(fixture.list());
  });
});

describe('electronTransport', () => {
  /** A `net` whose requests send nothing. `act` gets each one when it ends. */
  const scripted = (act, more = {}) => ({
    request(options) {
      const write = (_chunk, _encoding, done) => done();
      const made = Object.assign(new EventEmitter(), { write, abort() {}, end: () => act(made, options) }, more);
      return made;
    },
  });
  const answerWith = (made, headers = {}) =>
    made.emit('response', Object.assign(Readable.from([]), { statusCode: 200, rawHeaders: [], headers }));

  it('asks the session for no redirect, cache or cookies, and sends each name once', async () => {
    const session = {};
    let given;
    const stand = scripted((made, options) => ((given = options), answerWith(made, { 'set-cookie': ['a=1', 'b=2'] })));
    const headers = { 'User-Agent': null, Accept: ['a', 'b'], Cookie: ['c=1', 'd=2'] };
    const result = await request(URL, { transport: electronTransport(stand, { session }), headers, decompress: false });
    assert.deepEqual(result.header.allValues('set-cookie'), ['a=1', 'b=2']);
    assert.deepEqual(given, {
      ...{ method: 'GET', url: URL, session, redirect: 'manual', cache: 'no-store', referrerPolicy: 'unsafe-url' },
      headers: { Accept: 'a, b', Cookie: 'c=1; d=2', 'Accept-Encoding': 'identity' },
    });
  });

  it("translates Chromium's failures", async () => {
    const codes = {
      NAME_NOT_RESOLVED: 'HostNotFound',
      INTERNET_DISCONNECTED: 'ConnectionRefused',
      CONNECTION_TIMED_OUT: 'Timeout',
      NETWORK_CHANGED: 'UnexpectedClose',
      EMPTY_RESPONSE: 'UnexpectedClose',
      CERT_AUTHORITY_INVALID: 'SslError',
      SSL_PROTOCOL_ERROR: 'SslError',
      PROXY_CONNECTION_FAILED: 'ProxyError',
      INVALID_HTTP_RESPONSE: 'InvalidResponseHeader',
      CONTENT_DECODING_FAILED: 'DecodingError',
      BLOCKED_BY_CLIENT: 'UnknownError',
    };
    for (const [name, code] of Object.entries(codes)) {
      const transport = electronTransport(scripted((made) => made.emit('error', new Error(`net::ERR_${name}`))));
      const error = await failureOf(request(URL, { transport, retry: 0 }));
      assert.deepEqual([error.code, error.cause.message], [code, `net::ERR_${name}`]);
    }
  });

  it('refuses a header that Chromium forbids', async () => {
    const error = await failureOf(request(URL, { transport: electronTransport(net), headers: { TE: 'trailers' } }));
    assert.include(error.message, 'Chromium cannot send the te header');
  });

  it("reports an upload by Chromium's count, not by what Electron has taken", async () => {
    let current = 0;
    const stand = scripted(() => (current = 70_000), { getUploadProgress: () => ({ current }) });
    const http = client(URL, { transport: electronTransport(stand) });
    http.put('/', Buffer.alloc(200_000));
    assert.deepEqual(await once(http, 'dataSendProgress'), [70_000, 200_000]);
  });

  it('has onLogin answer Chromium, or leave the challenge to the client', async () => {
    const server = await serve(guarded(basicGate()));
    const login = { user: 'ann', password: 'secret' };
    const by = (onLogin, options?) =>
      request(server.url, { transport: electronTransport(net, { onLogin }), ...options });
    assert.equal((await by(async ({ port }) => (port === server.port ? login : null))).text(), 'in');
    assert.equal((await by(() => null, { auth: login })).text(), 'in');
    const thrown = new Error('no dialog');
    assert.equal((await failureOf(by(() => Promise.reject(thrown)))).cause, thrown);
  });
});

describe('a download with no length', () => {
  const fixture = useFixture();
  const save = (url, options) => fixture.download(url, { to: 'file', retry: 0, ...options });

  it('fails if it is cut behind a wrapper that makes a new Response', async () => {
    const cut = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n1\r\na\r\n';
    const server = await serveRaw(({ socket }) => socket.end(cut));
    const transport = fetchTransport((asked) => fetch(asked).then((got) => new Response(got.body, got)));
    assert.equal((await failureOf(save(server.url, { transport }))).code, 'WrongContentLength');
  });

  it('fails in chunks that may be those of HTTP/1.0', async () => {
    const cut = 'HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n';
    const server = await serveRaw(({ socket }) => socket.end(cut));
    assert.equal((await failureOf(save(server.url, { transport: fetchTransport(fetch) }))).code, 'WrongContentLength');
  });

  it("is saved from an app in memory that names chunks, as Hono's streamText does", async () => {
    const transport = fetchTransport(() => new Response('app', { headers: { 'Transfer-Encoding': 'chunked' } }));
    await save(URL, { transport });
    assert.equal(fixture.text('file'), 'app');
  });
});

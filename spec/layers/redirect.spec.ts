import { createReadStream, readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { assert } from 'chai';
import { QHttpRequestHeader } from '../../lib/index.js';
import { ca, certificatePath } from '../support/certificates.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { basicGate, guarded, sent } from '../support/logins.js';
import { serveProxy } from '../support/proxies.js';
import { serve } from '../support/servers.js';

/** `/go?status=307&to=/x` redirects; `/hops/3` does so three times; all else is 200. */
function redirector(request, response) {
  const { pathname, searchParams } = new URL(request.url, 'http://base');
  const hops = Number(/^\/hops\/(\d+)/.exec(pathname)?.[1] ?? 0);
  const location = hops ? `/hops/${hops - 1}` : searchParams.get('to');
  if (location === null) return response.end('here');
  response.writeHead(Number(searchParams.get('status') ?? 302), { location }).end('moved');
}

const go = (to, status = 302) => `/go?${new URLSearchParams({ status, to })}`;

async function setUp(options, serverOptions) {
  const server = await serve(redirector, serverOptions);
  return { server, http: client(server.url, { followRedirects: true, ...options }) };
}

describe('followRedirects', () => {
  it('is off by default, and can be set for one command', async () => {
    const { http } = await setUp({ followRedirects: undefined });
    assert.equal((await http.wait(http.get('/hops/1'))).status, 302);
    assert.equal((await http.wait(http.get('/hops/1', { followRedirects: true }))).status, 200);
  });

  it('follows within one command and one connection, and reports only the last body', async () => {
    const { http, server } = await setUp();
    const trace = recordSignals(http, { progress: true });
    const result = await http.wait(http.get('/hops/1'));
    assert.equal(result.url, `${server.url}/hops/0`);
    assert.deepEqual(trace.lines, [
      ...['requestStarted 1', 'dataSendProgress 0 0', 'redirected 302 /hops/0', 'dataSendProgress 0 0'],
      ...['responseHeaderReceived 200', 'dataReadProgress 4 4', 'readyRead here', 'requestFinished 1 ok', 'done ok'],
    ]);
    assert.lengthOf(server.sockets, 1);
  });

  for (const [status, method, expected] of [
    [301, 'POST', 'GET'],
    [302, 'POST', 'GET'],
    [303, 'POST', 'GET'],
    [303, 'PUT', 'GET'],
    [301, 'PUT', 'PUT'],
    [302, 'DELETE', 'DELETE'],
    [307, 'POST', 'POST'],
    [308, 'PATCH', 'PATCH'],
  ]) {
    it(`turns a ${method} into a ${expected} after ${status}`, async () => {
      const { http, server } = await setUp();
      const headers = { 'Content-Type': 'text/plain', 'Content-Language': 'en' };
      await http.wait(http.request(new QHttpRequestHeader(method, go('/new', status)), { data: 'hello', headers }));
      const last = server.requests[1];
      const bodyFields = Object.keys(last.headers).filter((name) => name.startsWith('content-'));
      assert.deepEqual(
        [last.method, `${last.body}`, bodyFields.length],
        expected === 'GET' ? ['GET', '', 0] : [method, 'hello', 3],
      );
    });
  }

  it('keeps a HEAD after 303, and drops the body fields of a POST that had no body', async () => {
    const { http, server } = await setUp();
    await http.wait(http.head(go('/new', 303)));
    await http.wait(http.post(go('/new'), { headers: { 'Content-Type': 'text/plain' } }));
    assert.equal(server.requests[1].method, 'HEAD');
    assert.notProperty(server.requests[3].headers, 'content-type');
  });

  it('sends a Buffer and a file again after 307, and fails clearly for a stream', async () => {
    const { http, server } = await setUp();
    const file = certificatePath('ca.crt');
    await http.wait(http.post(go('/new', 307), Buffer.from('bytes')));
    await http.wait(http.post(go('/new', 307), createReadStream(file)));
    const error = await failureOf(http.wait(http.post(go('/new', 307), Readable.from(['once']))));
    const text = readFileSync(file, 'utf8');
    assert.deepEqual(
      server.requests.map(({ body }) => `${body}`),
      ['bytes', 'bytes', text, text, 'once'],
    );
    assert.deepEqual([error.code, error.status], ['DeviceError', 307]);
    assert.include(error.message, 'the 307 redirect needs the body again, but a stream cannot be sent twice');
    assert.equal((await http.wait(http.post(go('/new', 303), Readable.from(['once'])))).text(), 'here');
  });

  it('resolves a Location as browsers do', async () => {
    const { http, server } = await setUp();
    for (const [location, path] of [
      ['../x/./y?q=1#part', '/x/y?q=1'],
      ['?only', '/go?only'],
      [`//127.0.0.1:${server.port}/a b`, '/a%20b'],
      [Buffer.from('/grün?€').toString('latin1'), '/gr%C3%BCn?%E2%82%AC'],
      ['/gr\xfcn', '/gr%FCn'],
      ['/100%25/%2F', '/100%25/%2F'],
    ]) {
      await http.wait(http.get(go(location)));
      assert.equal(server.paths().at(-1), path);
    }
  });

  it('passes on what is no redirect: 300, 304, and a 302 without a Location', async () => {
    const { http } = await setUp();
    for (const [to, status] of [
      ['/x', 300],
      ['/x', 304],
      ['', 302],
    ]) {
      assert.equal((await http.wait(http.get(go(to, status)))).status, status);
    }
  });

  for (const [followRedirects, limit] of [
    [true, 20],
    [3, 3],
  ]) {
    it(`follows ${limit} hops and refuses one more`, async () => {
      const { http } = await setUp({ followRedirects });
      assert.equal((await http.wait(http.get(`/hops/${limit}`))).status, 200);
      const error = await failureOf(http.wait(http.get(`/hops/${limit + 1}`)));
      assert.equal(error.code, 'TooManyRedirects');
      assert.include(error.message, `stopped after ${limit} redirects; raise followRedirects`);
      assert.equal(error.response.header.value('location'), '/hops/0');
    });
  }

  it('refuses another scheme or a broken Location, and keeps the answer in the error', async () => {
    const { http } = await setUp();
    for (const [location, expected] of [
      ['myapp://done?code=1', 'the scheme myapp:'],
      ['file:///x', 'the scheme file:'],
      ['http://[', 'not a valid URL'],
    ]) {
      const error = await failureOf(http.wait(http.get(go(location))));
      assert.deepEqual([error.code, error.response.header.value('location')], ['InvalidResponseHeader', location]);
      assert.include(error.message, expected);
    }
  });

  it('goes from https to http only when allowed', async () => {
    const plain = await serve(redirector);
    const { http, server } = await setUp({ tls: { ca } }, { tls: true });
    assert.include((await failureOf(http.wait(http.get(go(plain.url))))).message, 'allowInsecureRedirects');
    assert.isEmpty(plain.requests);
    const lax = client(server.url, { tls: { ca }, followRedirects: true, allowInsecureRedirects: true });
    assert.equal((await lax.wait(lax.get(go(plain.url)))).text(), 'here');
  });

  for (const [size, connections] of [
    [64 * 1024, 1],
    [4 * 1024 * 1024, 2],
  ]) {
    it(`uses ${connections} connections when the redirect has a body of ${size} bytes`, async () => {
      const server = await serve((request, response) =>
        request.url === '/'
          ? response.writeHead(302, { location: '/new' }).end(Buffer.alloc(size))
          : response.end('here'),
      );
      const http = client(server.url, { followRedirects: true });
      assert.equal((await http.wait(http.get('/'))).text(), 'here');
      assert.lengthOf(server.sockets, connections);
    });
  }

  it('stops when a redirected listener cancels', async () => {
    const { http, server } = await setUp();
    http.on('redirected', () => http.cancel(http.currentId()));
    assert.equal((await failureOf(http.wait(http.get('/hops/1')))).code, 'Aborted');
    await http.wait(http.get('/last'));
    assert.deepEqual(server.paths(), ['/hops/1', '/last']);
  });

  describe('to another origin', () => {
    it('takes along only harmless fields, and has the rest again back home', async () => {
      const other = await serve(redirector);
      const { http, server } = await setUp({ auth: { bearer: 't' }, headers: { 'X-Api-Key': 'k', Accept: 'a/b' } });
      const headers = { Range: 'bytes=1-', 'If-Range': '"1"', Cookie: 'c=1', Referer: 'r', Host: 'own.test' };
      await http.wait(http.post(go(other.url + go(`${server.url}/back`, 307), 307), { json: 1, headers }));
      const harmless = ['user-agent', 'accept', 'range', 'if-range', 'content-type', 'content-length'];
      assert.sameMembers(Object.keys(other.requests[0].headers), ['host', 'connection', ...harmless]);
      assert.deepEqual(sent(other, 'host'), [`127.0.0.1:${other.port}`]);
      assert.deepEqual(sent(server, 'authorization'), ['Bearer t', 'Bearer t']);
    });

    it('neither answers its challenge nor asks the user', async () => {
      const other = await serve(guarded(basicGate()));
      const { http } = await setUp({ auth: { user: 'ann', password: 'secret' } });
      let questions = 0;
      http.on('authenticationRequired', () => questions++);
      const error = await failureOf(http.wait(http.get(go(other.url))));
      assert.deepEqual([error.code, error.url], ['AuthenticationRequiredError', `${other.url}/`]);
      assert.deepEqual([questions, sent(other, 'authorization')], [0, [undefined]]);
    });

    it('leaves the set host as it was', async () => {
      const other = await serve(redirector);
      const { http, server } = await setUp();
      await Promise.all([http.wait(http.get(go(other.url))), http.wait(http.get('/next'))]);
      assert.equal(server.paths().at(-1), '/next');
      assert.lengthOf(server.sockets, 1);
    });

    it('resolves against the URL that was asked for when the set host passes it on', async () => {
      const [server, relay] = await Promise.all([serve(redirector), serveProxy()]);
      const http = client(relay.url, { followRedirects: true });
      await http.wait(http.get(`${server.url}/hops/1`));
      assert.deepEqual(relay.lines(), [`GET ${server.url}/hops/1`, `GET ${server.url}/hops/0`]);
    });
  });
});

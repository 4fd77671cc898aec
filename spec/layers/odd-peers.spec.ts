import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { CookieJar } from 'tough-cookie';
import { createClient, loadCookies, request } from '../../lib/index.js';
import { askedDelayMs } from '../../lib/engine/judge.js';
import { QHttpResponseHeader } from '../../lib/index.js';
import { ca } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf } from '../support/client.js';
import { basic, digestGate, digestParams, guarded, sent } from '../support/logins.js';
import { serveProxy, setProxyEnvironment } from '../support/proxies.js';
import { serve } from '../support/servers.js';

const auth = { user: 'ann', password: 'secret' };
const LOGIN = basic('ann', 'secret');
const get = (http, target = '/') => http.wait(http.get(target));
const lookup = (_name, _options, done) => done(null, '127.0.0.1', 4);
const silentGate = { challenge: () => '', admits: (value) => value === LOGIN };

describe('odd peers', () => {
  beforeEach(() => setProxyEnvironment());

  it('may send 64 KiB of white space after gzip, whose trailer may end in some too', async () => {
    let body;
    const server = await serve((_request, response) => response.setHeader('content-encoding', 'gzip').end(body));
    for (const text of ['', 'a', 'a'.repeat(10), 'a'.repeat(0x200a)]) {
      for (const tail of ['', '\n', ' \r\n\t']) {
        for (const members of [1, 2]) {
          body = Buffer.concat([...Array(members).fill(gzipSync(text)), Buffer.from(tail)]);
          assert.equal((await request(server.url)).text(), text.repeat(members));
        }
      }
    }
    const withTail = (tail) => ((body = Buffer.concat([gzipSync('a'), Buffer.from(tail)])), request(server.url));
    assert.equal((await withTail(' '.repeat(65_536))).text(), 'a');
    for (const tail of [' '.repeat(65_537), '\njunk'])
      assert.equal((await failureOf(withTail(tail))).code, 'DecodingError');
  });

  it('may cut gzip and its white space anywhere, but not leave out a byte of the trailer', async () => {
    const text = 'a \n\0 b  \n ';
    const whole = gzipSync(text, { level: 0 });
    const padded = Buffer.concat([whole, Buffer.from('\r\n ')]);
    const server = await serve(({ url }, response) => {
      const at = Number(url.slice(2));
      response.setHeader('content-encoding', 'gzip').write((url[1] === 'p' ? padded : whole).subarray(0, at));
      response.end(url[1] === 'p' ? padded.subarray(at) : ' \n');
    });
    for (let at = 1; at < padded.length; at++) assert.equal((await request(`${server.url}/p${at}`)).text(), text);
    for (let at = whole.length - 12; at < whole.length; at++) {
      assert.equal((await failureOf(request(`${server.url}/c${at}`))).code, 'DecodingError');
    }
  });

  it('refuse a wrong Digest password in one try, though each challenge has a new nonce', async () => {
    const gate = digestGate({ password: 'other' });
    const server = await serve((incoming, response) => ((gate.nonce += 'x'), guarded(gate)(incoming, response)));
    assert.equal((await failureOf(request(server.url, { auth }))).code, 'AuthenticationRequiredError');
    assert.lengthOf(server.requests, 2);
  });

  it('may stall in the body of a redirect or an error', async () => {
    const server = await serve(({ url }, response) =>
      response.writeHead(url === '/' ? 302 : 404, { location: '/b' }).write('so'),
    );
    const { status, response } = await failureOf(request(server.url, { idleTimeout: 0 }));
    assert.deepEqual([status, response.text()], [404, 'so']);
  });

  it('get the conditions, an apostrophe and Accept after a 307', async () => {
    const b = await serve((_request, response) => response.end());
    const a = await serve((_request, response) => response.writeHead(307, { location: `${b.url}/f?name=it's` }).end());
    for (const options of [{ method: 'PUT', data: 'x' }, { method: 'DELETE' }, {}]) {
      await request(a.url, { ...options, headers: { 'If-None-Match': '*' } });
    }
    assert.deepEqual(sent(b, 'if-none-match'), ['*', '*', '*']);
    assert.deepEqual([b.paths()[0], sent(b, 'accept')[0]], ["/f?name=it's", '*/*']);
  });

  it('get Basic once after a 401 with no challenge, but not from QHttp or against authSchemes', async () => {
    const server = await serve(guarded(silentGate));
    await request(server.url, { auth });
    await failureOf(request(server.url, { auth: { user: 'bob' } }));
    await failureOf(request(server.url, { auth, authSchemes: ['digest'] }));
    await failureOf(get(client(server.url, { auth })));
    assert.deepEqual(sent(server, 'authorization'), [
      undefined,
      LOGIN,
      undefined,
      basic('bob', ''),
      undefined,
      undefined,
    ]);
  });

  it('get Basic after a refused CONNECT with no challenge', async () => {
    const server = await serve((_request, response) => response.end('in'), { tls: true });
    const proxy = await serveProxy({ gate: silentGate });
    const result = await request(server.url, { tls: { ca }, proxy: proxy.url.replace('//', '//ann:secret@') });
    assert.deepEqual([result.text(), sent(proxy, 'proxy-authorization')], ['in', [undefined, LOGIN]]);
  });

  for (const [namesNext, count] of [
    [false, 6],
    [true, 4],
  ]) {
    it(`may take each Digest nonce once, ${namesNext ? 'with' : 'without'} nextnonce`, async () => {
      const gate = digestGate();
      const server = await serve(
        guarded(gate, (_request, response) => {
          gate.nonce += 'x';
          response.writeHead(200, namesNext ? { 'authentication-info': `nextnonce="${gate.nonce}"` } : {}).end();
        }),
      );
      const http = client(server.url, { auth });
      for (let turn = 0; turn < 3; turn++) await get(http);
      assert.lengthOf(server.requests, count);
    });
  }

  it('set cookies whose Max-Age no use prolongs, and whose Domain is the host', async () => {
    const server = await serve(({ headers }, response) =>
      response.setHeader('set-cookie', `a=1; Max-Age=100; Domain=${headers.host.split(':')[0]}`).end(),
    );
    for (const url of [server.url, `http://intranet:${server.port}`]) {
      const cookieJar = new CookieJar();
      await request(url, { cookieJar, lookup });
      const [cookie] = await cookieJar.getCookies(url);
      assert.isTrue(cookie.hostOnly);
      assert.isAtMost(cookie.expiryTime(new Date(Date.now() + 1e6)), Date.now() + 100_000);
    }
  });

  it('fill our jar with 180 cookies at most', async () => {
    const batches = [Array.from({ length: 180 }, (_, index) => `c${index}=1`), ['last=1'], []];
    const server = await serve((_request, response) => response.setHeader('set-cookie', batches.shift()).end());
    const http = client(server.url, { cookieJar: true });
    for (let turn = 0; turn < 3; turn++) await get(http);
    const [, full, past] = sent(server, 'cookie').map((text) => text?.split('; '));
    assert.deepEqual([full.length, past], [180, [...full.slice(1), 'last=1']]);
  });

  it('fill our jar with 3,000 cookies in all at most', async () => {
    const server = await serve(({ url }, response) => {
      const cookies = Array.from({ length: Number(url.slice(1)) }, (_, index) => `c${index}=1`);
      response.setHeader('set-cookie', cookies).end();
    });
    const cookieJar = await loadCookies(join(tmpdir(), `qhttp-none-${process.pid}`));
    const visit = (host, count) => request(`http://h${host}.test:${server.port}/${count}`, { cookieJar, lookup });
    for (let host = 0; host < 20; host++) await visit(host, 150);
    assert.lengthOf(await cookieJar.store.getAllCookies(), 3000);
    await visit(20, 1);
    const kept = await cookieJar.store.getAllCookies();
    assert.deepEqual([kept.length, kept[0].key, kept.at(-1).domain], [3000, 'c1', 'h20.test']);
  });

  it('get no Basic on a guess once they have offered Digest', async () => {
    const challenges = ['Digest realm="r", nonce="n", algorithm=unknown', ''];
    const server = await serve((_request, response) =>
      response.writeHead(401, { 'www-authenticate': challenges.shift() }).end(),
    );
    const api = createClient(server.url, { auth });
    afterTest(() => api.destroy());
    for (let turn = 0; turn < 2; turn++) await failureOf(api.get('/'));
    assert.deepEqual(sent(server, 'authorization'), [undefined, undefined]);
  });

  it('may take each Digest nonce once from calls that run together', async () => {
    const unspent = new Set();
    let issued = 0;
    const server = await serve(({ headers }, response) => {
      if (unspent.delete(digestParams(headers.authorization).nonce)) return response.end();
      unspent.add(`n${++issued}`);
      response.writeHead(401, { 'www-authenticate': `Digest realm="r", qop="auth", nonce="n${issued}"` }).end();
    });
    const api = createClient(server.url, { auth, concurrency: 4 });
    afterTest(() => api.destroy());
    const results = await Promise.all(Array.from({ length: 40 }, () => api.get('/')));
    assert.isTrue(results.every(({ status }) => status === 200));
  });

  it('mean UTC by a Retry-After date with no zone', () => {
    const { TZ } = process.env;
    afterTest(() => (TZ === undefined ? delete process.env.TZ : (process.env.TZ = TZ)));
    process.env.TZ = 'Asia/Tokyo';
    const header = new QHttpResponseHeader(503);
    header.setValue('Retry-After', 'Sun Nov  6 08:49:37 1994');
    header.setValue('Date', 'Sun, 06 Nov 1994 08:49:30 GMT');
    assert.equal(askedDelayMs(header), 7000);
  });
});

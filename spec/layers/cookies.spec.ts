import { assert } from 'chai';
import { once } from 'node:events';
import { CookieJar } from 'tough-cookie';
import { client, failureOf } from '../support/client.js';
import { basicGate, guarded, sent } from '../support/logins.js';
import { useNock } from '../support/nock.js';
import { serve } from '../support/servers.js';

/** Sets each `set` of the query as a cookie, and answers with the cookies that it got. */
function cookieShop(request, response) {
  const cookies = new URL(request.url, 'http://base').searchParams.getAll('set');
  response.writeHead(200, { 'set-cookie': cookies }).end(Buffer.from(request.headers.cookie ?? '', 'latin1'));
}

const visit = async (http, target, options) => (await http.wait(http.get(target, options))).text();
const setting = (...set) => ({ query: { set } });

describe('cookieJar', () => {
  it('is off by default, and private to a client when true', async () => {
    const { url } = await serve(cookieShop);
    const [plain, one, another] = [client(url), client(url, { cookieJar: true }), client(url, { cookieJar: true })];
    for (const http of [plain, one]) await visit(http, '/', setting('a=1', 'b=2'));
    assert.deepEqual([await visit(plain, '/'), await visit(one, '/'), await visit(another, '/')], ['', 'a=1; b=2', '']);
  });

  it('takes a cookie from a redirect to the next hop, and keeps it', async () => {
    const server = await serve((request, response) =>
      request.url === '/login'
        ? response.writeHead(302, { location: '/home', 'set-cookie': 's=1' }).end()
        : response.end(),
    );
    const cookieJar = new CookieJar();
    const http = client(server.url, { cookieJar, followRedirects: true });
    await http.wait(http.post('/login', 'me'));
    assert.deepEqual(sent(server, 'cookie'), [undefined, 's=1']);
    assert.equal(await cookieJar.getCookieString(server.url), 's=1');
  });

  it('takes a cookie from a challenge and from a retried answer', async () => {
    const inner = guarded(basicGate(), (_request, response) =>
      response.writeHead(server.requests.length === 2 ? 503 : 200, { 'retry-after': 0 }).end(),
    );
    const server = await serve((request, response) =>
      inner(request, response.setHeader('set-cookie', `n=${server.requests.length}`)),
    );
    await visit(client(server.url, { cookieJar: true, retry: 1, auth: { user: 'ann', password: 'secret' } }), '/');
    assert.deepEqual(sent(server, 'cookie'), [undefined, 'n=1', 'n=2']);
  });

  it('honours Path and Max-Age, and skips what is no cookie', async () => {
    const http = client((await serve(cookieShop)).url, { cookieJar: true });
    await visit(
      http,
      '/',
      setting('deep=1; Path=/deep', 'gone=1', 'gone=; Max-Age=0', ';', 'x=1; Domain=other.test', 'ok=1'),
    );
    assert.deepEqual([await visit(http, '/'), await visit(http, '/deep/er')], ['ok=1', 'deep=1; ok=1']);
  });

  it('matches a Path that has percent-escapes, as the server wrote it', async () => {
    const http = client((await serve(cookieShop)).url, { cookieJar: true });
    await visit(http, '/', setting('a=1; Path=/my%20app', 'b=2; Path=/gr%C3%BCn'));
    assert.deepEqual([await visit(http, '/my app/x'), await visit(http, '/grün')], ['a=1', 'b=2']);
  });

  it("gives back a server's bytes, and sends the user's wide text as UTF-8", async () => {
    const { url } = await serve(cookieShop);
    const cookieJar = new CookieJar();
    const http = client(url, { cookieJar });
    await visit(http, '/', setting(Buffer.from('a=grün').toString('latin1')));
    await cookieJar.setCookie('b=€', url);
    assert.equal(await visit(http, '/'), 'a=grün; b=€');
  });

  it("joins the user's own Cookie fields with the jar's", async () => {
    const http = client((await serve(cookieShop)).url, { cookieJar: true });
    await visit(http, '/', setting('jar=1'));
    assert.equal(await visit(http, '/', { headers: { cookie: ['a=1', 'b=2'] } }), 'a=1; b=2; jar=1');
  });

  it("replaces a cookie of the user's own that a redirect has renewed", async () => {
    const server = await serve((request, response) =>
      request.url === '/renew'
        ? response.writeHead(302, { location: '/', 'set-cookie': 'id=new' }).end()
        : cookieShop(request, response),
    );
    const http = client(server.url, {
      cookieJar: true,
      followRedirects: true,
      headers: { cookie: 'ID=1;id=old; b=id' },
    });
    assert.deepEqual([await visit(http, '/renew'), await visit(http, '/')], Array(2).fill('ID=1; b=id; id=new'));
  });

  it('skips a cookie over 4,096 bytes, and an attribute over 1,024', async () => {
    const fits = `a=${'x'.repeat(4095)}`;
    const cookies = [`${fits} ; Path=/`, `b=${'x'.repeat(4096)}`, `c=1; Path=/${'p'.repeat(1024)}; HttpOnly`];
    const server = await serve((_request, response) => response.writeHead(200, { 'set-cookie': cookies }).end());
    const cookieJar = new CookieJar();
    await visit(client(server.url, { cookieJar }), '/');
    assert.equal(await cookieJar.getCookieString(server.url), `${fits}; c=1`);
    assert.equal(await cookieJar.getCookieString(server.url, { http: false }), fits);
  });

  it('gives each host only its own cookies, and Secure ones only to https', async () => {
    const nock = await useNock();
    const cookies = ['host=1', 'wide=2; Domain=shop.test', 'safe=3; Secure', 'all=4; Domain=test'];
    nock('https://www.shop.test').get('/').reply(200, '', { 'set-cookie': cookies });
    const http = client({ cookieJar: true });
    await visit(http, 'https://www.shop.test/');
    for (const [origin, expected] of [
      ['https://www.shop.test', 'host=1; wide=2; safe=3'],
      ['http://www.shop.test', 'host=1; wide=2'],
      ['https://cdn.shop.test', 'wide=2'],
      ['https://other.test', undefined],
    ]) {
      const scope = nock(origin, expected ? { reqheaders: { cookie: expected } } : { badheaders: ['cookie'] });
      scope.get('/').reply(200, 'as expected');
      assert.equal(await visit(http, origin), 'as expected');
    }
  });

  it('never lets a request that went ahead answer for an outdated cookie', async () => {
    const http = client((await serve(cookieShop)).url, { cookieJar: new CookieJar(), pipelining: 4 });
    const texts = await Promise.all([
      visit(http, '/', setting('a=1')),
      visit(http, '/', setting('a=2')),
      visit(http, '/'),
    ]);
    assert.deepEqual(texts, ['', 'a=1', 'a=2']);
  });

  it('keeps the cookies of a host whose name ends with a dot', async () => {
    const { port } = await serve(cookieShop);
    const lookup = (_name, _options, done) => done(null, [{ address: '127.0.0.1', family: 4 }]);
    const http = client(`http://shop.example.org.:${port}`, { cookieJar: true, lookup });
    await visit(http, '/', setting('a=1'));
    assert.equal(await visit(http, '/'), 'a=1');
  });

  it('frees the connection of an answer whose cookie cannot be stored, though the call goes on', async () => {
    let closed;
    const { url } = await serve((_request, response) => {
      closed = once(response, 'close');
      response.setHeader('Set-Cookie', 'a=1').write('open');
    });
    const cookieJar = { getCookieString: async () => '', setCookie: () => Promise.reject(new Error('store is down')) };
    const use = [(request, next) => next(request).catch(() => closed.then(() => new Response('freed')))];
    assert.equal(await visit(client(url, { cookieJar, use }), '/'), 'freed');
  });

  it('works with any object that has the two methods, and reports its failure', async () => {
    const { url } = await serve(cookieShop);
    const cookieJar = {
      getCookieString: async () => 'a=1',
      setCookie: () => Promise.reject(new Error('store is down')),
    };
    const http = client(url, { cookieJar, pipelining: 2 });
    assert.deepEqual(await Promise.all([visit(http, '/'), visit(http, '/')]), ['a=1', 'a=1']);
    assert.include((await failureOf(visit(http, '/', setting('b=2')))).message, 'the cookie jar failed: store is down');
  });
});

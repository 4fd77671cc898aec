import { assert } from 'chai';
import { once } from 'node:events';
import { Writable } from 'node:stream';
import { ca } from '../support/certificates.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { answer, serve, serveRaw } from '../support/servers.js';

const paths = (count) => Array.from({ length: count }, (_, index) => `/${index}`);
const textsOf = (http, targets) => Promise.all(targets.map(async (path) => (await http.wait(http.get(path))).text()));

/** Echoes each path, but only when `depth` requests are unanswered or the last of `count` has come. */
async function serveAtDepth(depth, count) {
  const unanswered = [];
  const server = await serveRaw((request, index) => {
    server.deepest = Math.max(server.deepest ?? 0, unanswered.push(request));
    while (unanswered.length >= (index === count - 1 ? 1 : depth)) {
      const { socket, path } = unanswered.shift();
      socket.write(answer(path));
    }
  });
  return server;
}

/** Answers after a turn of the loop, and notes the most requests that were ever unanswered. */
async function serveCounting(reply) {
  let unanswered = 0;
  const server = await serveRaw((request, index) => {
    server.deepest = Math.max(server.deepest ?? 0, ++unanswered);
    setImmediate(() => {
      unanswered--;
      request.socket.write(reply(request, index));
    });
  });
  return server;
}

describe('pipelining', () => {
  it('keeps the full depth in flight on one connection, and sends each request once', async () => {
    const server = await serveAtDepth(16, 100);
    assert.deepEqual(await textsOf(client(server.url, { pipelining: 16 }), paths(100)), paths(100));
    assert.equal(server.deepest, 16);
    assert.deepEqual(server.paths(), paths(100));
    assert.lengthOf(server.sockets, 1);
  });

  it('is off by default', async () => {
    const server = await serveCounting(({ path }) => answer(path));
    await textsOf(client(server.url), paths(10));
    assert.equal(server.deepest, 1);
  });

  it('keeps its depth with cookies, a token, a login sent unasked, decoding and retries on', async () => {
    for (const auth of [{ bearer: 'token' }, { user: 'ann', password: 'secret', preemptive: true }]) {
      const { CookieJar } = await import('tough-cookie');
      const server = await serveAtDepth(4, 12);
      const cookieJar = new CookieJar();
      await cookieJar.setCookie('a=1', server.url);
      const options = { pipelining: 4, auth, cookieJar, decompress: true, retry: 2, followRedirects: true };
      assert.deepEqual(await textsOf(client(server.url, options), paths(12)), paths(12));
      assert.deepEqual(server.paths(), paths(12));
      assert.isTrue(server.requests.every(({ head }) => /Cookie: a=1/.test(head) && /Authorization: B/.test(head)));
    }
  });

  it('keeps its depth through a proxy', async () => {
    const proxy = await serveAtDepth(4, 8);
    const urls = paths(8).map((path) => `http://origin.invalid${path}`);
    assert.deepEqual(await textsOf(client('origin.invalid', { pipelining: 4, proxy: proxy.url }), paths(8)), urls);
  });

  it('sends nothing ahead of a POST, a setting or another origin', async () => {
    const [server, other] = [await serveCounting(() => answer()), await serveCounting(() => answer())];
    const http = client(server.url, { pipelining: 8 });
    http.get('/a');
    http.post('/b');
    http.get('/c');
    http.setUser('ann');
    http.get('/d');
    http.get(new URL('/e', other.url));
    http.get('/f');
    await http.wait();
    assert.deepEqual([server.deepest, server.paths(), other.paths()], [1, ['/a', '/b', '/c', '/d', '/f'], ['/e']]);
  });

  for (const [name, options] of [
    ['beforeSend', { beforeSend() {} }],
    ['a bearer function', { auth: { bearer: () => 'token' } }],
    ['a proxy function', { proxy: () => null }],
  ]) {
    it(`sends nothing ahead under ${name}`, async () => {
      const server = await serveCounting(() => answer());
      await textsOf(client(server.url, { pipelining: 8, ...options }), paths(6));
      assert.deepEqual([server.deepest, server.paths()], [1, paths(6)]);
    });
  }

  it('sends nothing ahead under Digest, whose count must rise in order', async () => {
    const challenge = { status: 401, headers: { 'WWW-Authenticate': 'Digest realm="r", nonce="n", qop="auth"' } };
    const server = await serveCounting(({ head }) => answer('', /Authorization/.test(head) ? {} : challenge));
    const http = client(server.url, { pipelining: 8, auth: { user: 'ann', password: 'secret' } });
    await textsOf(http, ['/first']);
    await textsOf(http, paths(6));
    assert.equal(server.deepest, 1);
    assert.match(server.requests.at(-1).head, /nc=00000007/);
  });

  it('sends a request again when a cookie has changed since it went ahead', async () => {
    const server = await serve((request, response) => {
      if (request.url === '/0') response.setHeader('Set-Cookie', 's=1');
      response.end(request.headers.cookie ?? 'none');
    });
    const texts = await textsOf(client(server.url, { pipelining: 4, cookieJar: true }), ['/before', ...paths(3)]);
    assert.deepEqual(texts, ['none', 'none', 's=1', 's=1']);
  });

  it('backs off when every answer is a redirect', async () => {
    const server = await serveRaw(({ path, socket }) =>
      socket.write(
        path.startsWith('/new') ? answer(path) : answer('', { status: 302, headers: { Location: `/new${path}` } }),
      ),
    );
    const texts = await textsOf(client(server.url, { pipelining: 16, followRedirects: true }), paths(200));
    assert.deepEqual(
      texts,
      paths(200).map((path) => `/new${path}`),
    );
    // Two requests for each command, and 15 wasted at each of the drops after 0, 2, 4, … 64 quiet commands.
    assert.isAtMost(server.requests.length, 400 + 7 * 15);
  });

  it('never sits out more than 1,024 commands', async () => {
    const server = await serveRaw(({ path, socket }) =>
      socket.write(path === '/new' ? answer() : answer('', { status: 302, headers: { Location: '/new' } })),
    );
    const http = client(server.url, { pipelining: 2, followRedirects: true });
    const dropsAt = [];
    server.server.on('connection', () => dropsAt.push(http.currentId()));
    await textsOf(http, paths(4200));
    const quiet = dropsAt.slice(2).map((id, index) => id - dropsAt[index + 1] - 1);
    assert.deepEqual(quiet, [2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 1024, 1024]);
  });

  it('does not report a cleared or cancelled command that went ahead', async () => {
    const server = await serveRaw(({ path, socket }) => socket.write(answer(path)));
    const http = client(server.url, { pipelining: 8 });
    const trace = recordSignals(http);
    paths(6).forEach((path) => http.get(path));
    http.on('requestFinished', (id) => (id === 1 ? http.cancel(2) : http.clearPendingRequests()));
    await trace.untilDone();
    assert.deepEqual(await textsOf(http, ['/later']), ['/later']);
    assert.deepEqual(
      trace.lines.filter((line) => line.startsWith('readyRead')),
      ['readyRead /0', 'readyRead /2', 'readyRead /later'],
    );
  });

  it('closes a connection whose held answers nobody will take', async () => {
    const server = await serveRaw(({ socket }) => socket.write(answer('x'.repeat(200_000))));
    const http = client(server.url, { pipelining: 4 });
    paths(4).forEach((path) => http.get(path));
    http.on('requestFinished', () => http.clearPendingRequests());
    await http.wait();
    await new Promise((closed) => server.sockets[0].on('close', closed));
  });

  it('holds a large answer under back-pressure until its turn', async () => {
    const large = Buffer.alloc(64 * 1024 * 1024, 'x');
    const server = await serveRaw(({ path, socket }) => {
      socket.write(path === '/large' ? answer('', { headers: { 'Content-Length': large.length } }) : answer('small'));
      if (path === '/large') socket.write(large);
    });
    const http = client(server.url, { pipelining: 2 });
    let acknowledge;
    http.get('/small', new Writable({ write: (_chunk, _encoding, callback) => (acknowledge = callback) }));
    const result = http.wait(http.get('/large'));
    await next(http, 'dataReadProgress');
    // Each round trip on another connection gives the first one several turns in which to run away.
    await textsOf(client(server.url), paths(500));
    assert.isAbove(server.sockets[0].writableLength, 0);
    acknowledge();
    assert.isTrue((await result).body.equals(large));
  });

  it('goes on pipelining when the server retires its connection after some answers', async () => {
    const server = await serveRaw(({ path, socket }) => {
      socket.count = (socket.count ?? 0) + 1;
      if (socket.count < 10) socket.write(answer(path));
      else if (socket.count === 10) socket.end(answer(path, { headers: { Connection: 'close' } }));
    });
    assert.deepEqual(await textsOf(client(server.url, { pipelining: 4 }), paths(40)), paths(40));
    assert.lengthOf(server.sockets, 4);
    // Only a pipeline leaves requests unanswered behind a closing answer.
    assert.isAbove(server.sockets[2].count, 10);
  });

  it("falls back to 1 when a connection's first answer closes it", async () => {
    const server = await serveRaw(({ path, socket }) => {
      if (socket.writable) socket.end(answer(path, { headers: { Connection: 'close' } }));
    });
    assert.deepEqual(await textsOf(client(server.url, { pipelining: 8 }), paths(30)), paths(30));
    assert.isAtMost(server.requests.length, 30 + 7);
  });

  it('sends a request alone when it got no answer ahead, outside the two repeats', async () => {
    let drops = 0;
    const server = await serveRaw(({ path, socket }) => {
      if (path === '/1' && drops++ < 3) socket.end();
      else if (socket.writable) socket.write(answer(path));
    });
    assert.deepEqual(await textsOf(client(server.url, { pipelining: 4 }), paths(4)), paths(4));
    assert.equal(drops, 4);
  });

  it('falls back when the server ignores requests that came early', async () => {
    const server = await serveRaw(({ path, socket }) => {
      if (socket !== server.sockets[0] || path === '/0') socket.write(answer(path));
    });
    const http = client(server.url, { pipelining: 4 });
    const ids = paths(4).map((path) => http.get(path, { idleTimeout: path === '/1' ? 500 : 0 }));
    const results = await Promise.all(ids.map((id) => http.wait(id)));
    assert.deepEqual(
      results.map((result) => result.text()),
      paths(4),
    );
  });

  it('survives a 100 Continue in the middle of the pipeline', async () => {
    const server = await serveRaw(({ path, socket }) => socket.write(`HTTP/1.1 100 Continue\r\n\r\n${answer(path)}`));
    assert.deepEqual(await textsOf(client(server.url, { pipelining: 4 }), paths(6)), paths(6));
  });

  it('fails only the command whose body is cut', async () => {
    const server = await serveRaw(({ path, socket }) => {
      if (path === '/2') socket.end(answer('cut', { headers: { 'Content-Length': 10 } }));
      else if (socket.writable) socket.write(answer(path));
    });
    const http = client(server.url, { pipelining: 8, continueOnError: true });
    const outcomes = paths(5).map((path) =>
      http.wait(http.get(path)).then(
        (result) => result.text(),
        (error) => error.code,
      ),
    );
    assert.deepEqual(await Promise.all(outcomes), ['/0', '/1', 'WrongContentLength', '/3', '/4']);
  });

  it("starts a command's timeout at its turn", async () => {
    const server = await serveRaw(({ path, socket }) => path === '/0' && socket.write(answer(path)));
    const http = client(server.url, { pipelining: 2 });
    const trace = recordSignals(http);
    const to = new Writable({
      write: (_chunk, _encoding, callback) => void once(AbortSignal.timeout(100), 'abort').then(() => callback()),
    });
    http.get('/0', to);
    assert.equal((await failureOf(http.wait(http.get('/1', { timeout: 20 })))).code, 'Timeout');
    assert.deepEqual(trace.lines.slice(2), [
      'requestFinished 1 ok',
      'requestStarted 2',
      'requestFinished 2 Timeout',
      'done Timeout',
    ]);
  });

  for (const h2 of [false, true]) {
    it(`delivers large and small answers in order over ${h2 ? 'HTTP/2' : 'TLS'}`, async () => {
      const bodyOf = (path) => path.repeat(Number(path.slice(1)) % 3 === 0 ? 200_000 : 1);
      const server = await serve((request, response) => response.end(bodyOf(request.url)), { tls: true, h2 });
      const texts = await textsOf(client(server.url, { pipelining: 8, http2: h2, tls: { ca } }), paths(24));
      assert.isTrue(texts.every((text, index) => text === bodyOf(`/${index}`)));
      assert.deepEqual(server.paths(), paths(24));
    });
  }
});

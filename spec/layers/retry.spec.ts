import { assert } from 'chai';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { answer, refusedPort, serve, serveRaw } from '../support/servers.js';

const quick = (limit, more) => ({ limit, maxDelay: 1, ...more });

/** Gives the replies in turn, each a status or `[status, headers]`, and then 200. */
const serveInTurn = (...replies) =>
  serve((_request, response) => {
    const [status, headers] = [replies.shift() ?? 200].flat();
    response.writeHead(status, headers).end(`${status}`);
  });

/** The wait that the client chooses after a 429 with these headers, or `null` if it does not retry. */
async function delayAfter(headers, retry = 1) {
  const http = client((await serveInTurn([429, headers])).url, { retry });
  http.get('/');
  return Promise.race([next(http, 'retrying').then(([, delayMs]) => delayMs), next(http, 'done').then(() => null)]);
}

describe('retry', () => {
  it('is off by default, and can be set for one command', async () => {
    const http = client((await serveInTurn(503, 503)).url);
    assert.equal((await http.wait(http.get('/'))).status, 503);
    assert.equal((await http.wait(http.get('/', { retry: quick(1) }))).status, 200);
  });

  it('tries again within one command, and shows only the last answer', async () => {
    const server = await serveInTurn(408, 429, 500, 502, 503, 504);
    const http = client(server.url, { retry: quick(6) });
    const trace = recordSignals(http);
    await http.wait(http.put('/', 'body'));
    const retries = [1, 2, 3, 4, 5, 6].map((attempt) => `retrying ${attempt} HttpStatus`);
    assert.deepEqual(trace.lines.slice(1, -2), [...retries, 'responseHeaderReceived 200', 'readyRead 200']);
    assert.deepEqual(
      server.requests.map(({ body }) => `${body}`),
      Array(7).fill('body'),
    );
    assert.lengthOf(server.sockets, 1);
  });

  it('tells the listener which answer it is', async () => {
    const http = client((await serveInTurn([429, { 'x-ratelimit-reset': 5 }])).url, { retry: quick(1) });
    const id = http.get('/');
    const [, , error] = await next(http, 'retrying');
    assert.deepEqual([error.id, error.status, error.response.header.value('x-ratelimit-reset')], [id, 429, '5']);
  });

  it('gives the last answer once the limit is spent', async () => {
    const server = await serveInTurn(503, 503, 502, 503, 503, 502);
    const http = client(server.url, { retry: quick(2) });
    assert.equal((await http.wait(http.get('/'))).status, 502);
    const error = await failureOf(http.wait(http.get('/', { failOnStatus: true })));
    assert.deepEqual([error.code, error.response.text()], ['HttpStatus', '502']);
  });

  it('leaves POST and other statuses alone unless told', async () => {
    const http = client((await serveInTurn(503, 404, 409)).url, { retry: quick(2) });
    assert.equal((await http.wait(http.post('/', 'a'))).status, 503);
    assert.equal((await http.wait(http.get('/'))).status, 404);
    const retry = { methods: ['post'], statusCodes: [409] };
    assert.equal((await http.wait(http.post('/', { data: 'a', retry }))).status, 200);
  });

  it('retries a refused connection, a cut header and a silent server', async () => {
    const refused = client(`http://127.0.0.1:${await refusedPort()}`, { retry: quick(2) });
    const refusals = recordSignals(refused);
    await failureOf(refused.wait(refused.get('/')));
    assert.deepEqual(refusals.lines.slice(1, -2), ['retrying 1 ConnectionRefused', 'retrying 2 ConnectionRefused']);

    const steps = [(socket) => socket.end('HTTP/1.1 200'), () => {}];
    const server = await serveRaw(({ socket }, index) => (steps[index] ?? (() => socket.write(answer('ok'))))(socket));
    const http = client(server.url, { retry: quick(5), idleTimeout: 250 });
    const trace = recordSignals(http);
    assert.equal((await http.wait(http.get('/'))).text(), 'ok');
    assert.deepEqual(trace.lines.slice(1, 3), ['retrying 1 UnexpectedClose', 'retrying 2 Timeout']);
  });

  it('does not retry a cut body or a garbled header', async () => {
    for (const [text, code] of [
      [answer('whole').slice(0, -2), 'WrongContentLength'],
      ['SSH-2.0\r\n\r\n', 'InvalidResponseHeader'],
    ]) {
      const server = await serveRaw(({ socket }) => socket.end(text));
      const http = client(server.url, { retry: quick(2) });
      assert.equal((await failureOf(http.wait(http.get('/')))).code, code);
      assert.lengthOf(server.requests, 1);
    }
  });

  it('starts over from the first URL after a redirect', async () => {
    const server = await serveInTurn([302, { location: '/signed' }], 503);
    const http = client(server.url, { retry: quick(1), followRedirects: true });
    await http.wait(http.get('/'));
    assert.deepEqual(server.paths(), ['/', '/signed', '/']);
  });

  it('backs off, with jitter, up to maxDelay', async () => {
    assert.closeTo(await delayAfter({}), 187.5, 62.5);
    assert.closeTo(await delayAfter({ 'retry-after': 'soon' }, { maxDelay: 100 }), 75, 25);
  });

  it("waits as Retry-After says, by the server's clock", async () => {
    assert.equal(await delayAfter({ 'retry-after': 7 }), 7000);
    const date = 'Mon, 01 Jan 2001 00:00:00 GMT';
    assert.equal(await delayAfter({ date, 'retry-after': 'Mon, 01 Jan 2001 00:00:09 GMT' }), 9000);
    assert.equal(await delayAfter({ 'retry-after': date }), 0);
  });

  it('waits 60 s for Retry-After, and longer only when maxDelay allows', async () => {
    assert.equal(await delayAfter({ 'retry-after': 60 }), 60_000);
    assert.isNull(await delayAfter({ 'retry-after': 61 }));
    assert.isNull(await delayAfter({ 'retry-after': '9'.repeat(400) }, { maxDelay: Infinity }));
    assert.equal(await delayAfter({ 'retry-after': 61 }, { maxDelay: 61_000 }), 61_000);
  });

  it('ends its wait at a cancel and at the timeout', async () => {
    const server = await serveInTurn([503, { 'retry-after': 60 }], [503, { 'retry-after': 60 }]);
    const http = client(server.url, { retry: 1 });
    http.once('retrying', () => setImmediate(() => http.cancel(1)));
    assert.equal((await failureOf(http.wait(http.get('/')))).code, 'Aborted');
    assert.equal((await failureOf(http.wait(http.get('/', { timeout: 100 })))).code, 'Timeout');
    assert.isAtMost(server.requests.length, 2);
  });
});

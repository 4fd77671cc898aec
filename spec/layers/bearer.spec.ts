import { Readable } from 'node:stream';
import { assert } from 'chai';
import { client, failureOf, recordSignals } from '../support/client.js';
import { guarded, sent } from '../support/logins.js';
import { serve } from '../support/servers.js';

/** A server that takes only `gate.token`, and a `bearer` function that fetches it when told of a refusal. */
async function setUp(handler) {
  const gate = {
    token: 't1',
    challenge: () => 'Bearer realm="api"',
    admits: (value) => value === `Bearer ${gate.token}`,
  };
  const questions = [];
  let cached = 't1';
  const bearer = async ({ refused }) => {
    questions.push(refused);
    return refused ? (cached = gate.token) : cached;
  };
  return { gate, questions, bearer, server: await serve(guarded(gate, handler)) };
}

describe('a bearer token', () => {
  it('is sent up front, and a 401 is an error', async () => {
    const { server, gate } = await setUp();
    const http = client(server.url, { auth: { bearer: 't1' } });
    await http.wait(http.get('/'));
    gate.token = 't2';
    const error = await failureOf(http.wait(http.get('/')));
    assert.equal(error.code, 'AuthenticationRequiredError');
    assert.equal(error.response.header.value('www-authenticate'), 'Bearer realm="api"');
    assert.lengthOf(server.requests, 2);
  });

  it('is refreshed in mid-queue, unseen by the listeners', async () => {
    const { server, gate, bearer, questions } = await setUp();
    const http = client(server.url, { auth: { bearer } });
    const trace = recordSignals(http);
    http.once('requestFinished', () => (gate.token = 't2'));
    for (const body of ['a', 'b', 'c']) http.post('/', body);
    await http.wait();
    assert.deepEqual(questions, [false, false, true, false]);
    const seen = server.requests.map(({ headers, body }) => `${headers.authorization} ${body}`);
    assert.deepEqual(seen, ['Bearer t1 a', 'Bearer t1 b', 'Bearer t2 b', 'Bearer t2 c']);
    assert.notInclude(trace.lines, 'responseHeaderReceived 401');
  });

  it('is asked for once in a command that is redirected and retried', async () => {
    const statuses = [503, 302, 200];
    const { server, bearer, questions } = await setUp((_request, response) =>
      response.writeHead(statuses.shift(), { location: '/next', 'retry-after': 0 }).end(),
    );
    const http = client(server.url, { auth: { bearer }, retry: 1, followRedirects: true });
    assert.equal((await http.wait(http.get('/'))).status, 200);
    assert.deepEqual(questions, [false]);
  });

  it('fails when the new token is refused too', async () => {
    const { server } = await setUp();
    const http = client(server.url, { auth: { bearer: ({ refused }) => `bad-${refused}` }, retry: 2 });
    assert.equal((await failureOf(http.wait(http.get('/')))).code, 'AuthenticationRequiredError');
    assert.deepEqual(sent(server, 'authorization'), ['Bearer bad-false', 'Bearer bad-true']);
  });

  it('is refreshed for the next command when a stream cannot be sent again', async () => {
    const { server, gate, bearer } = await setUp();
    gate.token = 't2';
    const http = client(server.url, { auth: { bearer } });
    assert.equal((await failureOf(http.wait(http.post('/', Readable.from(['a']))))).code, 'DeviceError');
    assert.equal((await http.wait(http.post('/', Readable.from(['a'])))).status, 200);
  });

  it("yields to a command's own Authorization", async () => {
    const { server, bearer, questions } = await setUp();
    const http = client(server.url, { auth: { bearer } });
    await failureOf(http.wait(http.get('/', { headers: { authorization: 'Token x' } })));
    assert.deepEqual([sent(server, 'authorization'), questions], [['Token x'], []]);
  });

  it('sends nothing if the function throws, gives no token or never answers', async () => {
    const { server } = await setUp();
    for (const [bearer, expected] of [
      [() => Promise.reject(new Error('vault is down')), /the bearer function failed: vault is down/],
      [() => undefined, /must give a token/],
      [() => 'a\r\nX-Evil: 1', /must give a token: one line of ASCII text$/],
      [() => new Promise(() => {}), /raise timeout/],
    ]) {
      const http = client(server.url, { auth: { bearer }, timeout: 200 });
      assert.match((await failureOf(http.wait(http.get('/')))).message, expected);
    }
    assert.isEmpty(server.requests);
  });
});

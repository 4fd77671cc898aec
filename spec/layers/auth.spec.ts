import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { assert } from 'chai';
import { client, failureOf, recordSignals } from '../support/client.js';
import { basic, basicGate, digestGate, digestParams, guarded, sent } from '../support/logins.js';
import { serve } from '../support/servers.js';

const auth = { user: 'ann', password: 'secret' };
const logins = (server) => sent(server, 'authorization');
const counts = (server) => logins(server).map((value) => digestParams(value).nc);
const getAll = (http, ...targets) => Promise.all(targets.map((target) => http.wait(http.get(target))));

describe('Basic', () => {
  it('is sent after a challenge, then up front, and the challenge gives no signal', async () => {
    const server = await serve(guarded(basicGate()));
    const http = client(server.url, { auth });
    const trace = recordSignals(http);
    await getAll(http, '/a', '/b');
    assert.deepEqual(logins(server), [undefined, basic('ann', 'secret'), basic('ann', 'secret')]);
    assert.deepEqual(trace.lines.slice(0, 4), [
      'requestStarted 1',
      'responseHeaderReceived 200',
      'readyRead in',
      'requestFinished 1 ok',
    ]);
    assert.lengthOf(server.sockets, 1);
  });

  it('is sent unasked when preemptive, in UTF-8', async () => {
    const server = await serve(guarded(basicGate('jürgen', 'a:€')));
    await getAll(client(server.url, { auth: { user: 'jürgen', password: 'a:€', preemptive: true } }), '/');
    assert.lengthOf(server.requests, 1);
  });

  it('takes the login from a URL, decoded', async () => {
    const server = await serve(guarded(basicGate('u', 'p@ss')));
    const url = server.url.replace('//', '//u:p%40ss@');
    await getAll(client(url), '/');
    const [result] = await getAll(client(), url);
    assert.equal(result.url, `${server.url}/`);
  });

  it('fails after one try of a wrong password, with the answer in the error', async () => {
    const server = await serve(guarded(basicGate('ann', 'other')));
    const error = await failureOf(getAll(client(server.url, { auth }), '/'));
    assert.deepEqual([error.code, error.status], ['AuthenticationRequiredError', 401]);
    assert.equal(error.response.text(), 'who are you?');
    assert.lengthOf(server.requests, 2);
  });

  it('sends a body again in full, and fails clearly for a stream', async () => {
    const server = await serve(guarded(basicGate()));
    const http = client(server.url, { auth });
    await http.wait(http.post('/', Buffer.alloc(200_000)));
    assert.deepEqual(
      server.requests.map(({ body }) => body.length),
      [200_000, 200_000],
    );

    const other = client(server.url, { auth });
    const error = await failureOf(other.wait(other.post('/', Readable.from(['once']))));
    assert.equal(error.code, 'DeviceError');
    assert.include(error.message, 'a stream cannot be sent twice');
    assert.lengthOf(server.requests, 3);
  });

  it('answers a challenge that comes before a large body is read', async () => {
    const gate = basicGate();
    const count = async (request, response) =>
      response.end(`${(await request.toArray()).reduce((sum, chunk) => sum + chunk.length, 0)}`);
    const server = await serve(guarded(gate, count), { streaming: true });
    const http = client(server.url, { auth });
    assert.equal((await http.wait(http.put('/', Buffer.alloc(16_000_000)))).text(), '16000000');
  });
});

describe('Digest', () => {
  for (const algorithm of ['MD5', 'SHA-256', 'SHA-512-256'].flatMap((name) => [name, `${name}-sess`])) {
    for (const qop of ['auth', 'auth-int', 'auth-int, auth', null]) {
      it(`logs in with ${algorithm} and qop ${qop}`, async () => {
        const server = await serve(guarded(digestGate({ algorithm, qop })));
        const http = client(server.url, { auth });
        await Promise.all([http.wait(http.post('/a b?c="d"', 'grün')), http.wait(http.get('/'))]);
        assert.lengthOf(server.requests, 3);
      });
    }
  }

  it('counts its uses of one nonce, after one 401', async () => {
    const server = await serve(guarded(digestGate()));
    await getAll(client(server.url, { auth }), '/1', '/2', '/3');
    assert.deepEqual(counts(server), [undefined, '00000001', '00000002', '00000003']);
  });

  it('goes on counting when a challenge repeats the nonce', async () => {
    const server = await serve(guarded(digestGate()));
    const http = client(server.url, { auth: { user: 'ann', password: 'wrong' } });
    http.on('authenticationRequired', (_host, _port, authenticator) => authenticator.setPassword('secret'));
    await getAll(http, '/');
    assert.deepEqual(counts(server), [undefined, '00000001', '00000002']);
  });

  it('renews a stale nonce unasked, once for each command', async () => {
    const gate = digestGate();
    const server = await serve(guarded(gate));
    const http = client(server.url, { auth });
    await getAll(http, '/');
    Object.assign(gate, { nonce: 'n2', extra: ', stale=TRUE' });
    await getAll(http, '/');
    assert.deepEqual(counts(server), [undefined, '00000001', '00000002', '00000001']);
    gate.password = 'changed';
    assert.equal((await failureOf(getAll(http, '/'))).code, 'AuthenticationRequiredError');
    assert.lengthOf(server.requests, 6);
  });

  it('tries its login in a second realm of the same origin', async () => {
    const realms = {
      '/a': guarded(digestGate({ realm: 'a' })),
      '/b': guarded(digestGate({ realm: 'b', nonce: 'n2' })),
    };
    const server = await serve((request, response) => realms[request.url](request, response));
    const results = await getAll(client(server.url, { auth }), '/a', '/b');
    assert.deepEqual(
      results.map(({ status }) => status),
      [200, 200],
    );
  });

  it('gives up on a server that names a new realm each time', async () => {
    const gate = digestGate({ password: 'other' });
    const server = await serve((request, response) =>
      guarded(Object.assign(gate, { realm: `${gate.realm}x` }))(request, response),
    );
    assert.equal((await failureOf(getAll(client(server.url, { auth }), '/'))).code, 'AuthenticationRequiredError');
    assert.lengthOf(server.requests, 2);
  });

  it('writes a name outside ASCII as the challenge allows', async () => {
    const user = 'Jä"son';
    const hashed = createHash('md5').update(`${user}:files`).digest('hex');
    for (const [extra, expected] of [
      ['', { username: user }],
      [', charset=UTF-8', { 'username*': "UTF-8''J%C3%A4%22son" }],
      [', userhash=true', { username: hashed, userhash: 'true' }],
    ]) {
      const server = await serve(guarded(digestGate({ user, password: '€', extra })));
      await getAll(client(server.url, { auth: { user, password: '€' } }), '/');
      assert.include(digestParams(logins(server)[1]), expected);
    }
  });

  it('composes the accents of a name and a password if the challenge names UTF-8, and only then', async () => {
    const typed = { user: 'Ja\u0308son', password: 'cafe\u0301' };
    const composed = { user: 'J\u00e4son', password: 'caf\u00e9' };
    for (const [extra, stored] of [
      [', charset=UTF-8', composed],
      [', charset="utf-8", userhash=true', composed],
      ['', typed],
    ]) {
      const server = await serve(guarded(digestGate({ ...stored, extra })));
      await getAll(client(server.url, { auth: typed }), '/');
      assert.lengthOf(server.requests, 2, extra);
    }
  });

  it('is preferred to Basic, and skips an algorithm that it lacks', async () => {
    const gate = digestGate();
    const challenge = () => ['Basic realm="x"', 'Digest nonce="z", algorithm=SHA-3', gate.challenge()];
    const server = await serve(guarded({ ...gate, challenge }));
    await getAll(client(server.url, { auth }), '/');
    assert.lengthOf(server.requests, 2);
  });

  it('takes over from Basic that was sent unasked', async () => {
    const server = await serve(guarded(digestGate()));
    await getAll(client(server.url, { auth: { ...auth, preemptive: true } }), '/');
    assert.deepEqual(
      logins(server).map((value) => value.split(' ')[0]),
      ['Basic', 'Digest'],
    );
  });

  it('sends no Basic when it is the only scheme allowed', async () => {
    const server = await serve(guarded(basicGate()));
    const error = await failureOf(
      getAll(client(server.url, { auth: { ...auth, preemptive: true }, authSchemes: ['digest'] }), '/'),
    );
    assert.equal(error.code, 'AuthenticationRequiredError');
    assert.deepEqual(logins(server), [undefined]);
  });

  it('says so when the server wants a body signed that is not in memory', async () => {
    const server = await serve(guarded(digestGate({ qop: 'auth-int' })));
    const http = client(server.url, { auth });
    const error = await failureOf(http.wait(http.post('/', new Blob(['a']))));
    assert.equal(error.code, 'AuthenticationRequiredError');
    assert.match(error.message, /auth-int.*a string or bytes/);
    assert.lengthOf(server.requests, 1);
  });
});

describe('QAuthenticator', () => {
  it('asks as often as it takes, and remembers the answer', async () => {
    const server = await serve(guarded(basicGate()));
    const http = client(server.url);
    const questions = [];
    http.on('authenticationRequired', (host, port, authenticator) => {
      questions.push([host, port, authenticator.realm(), authenticator.password()]);
      authenticator.setUser('ann');
      authenticator.setPassword(questions.length === 1 ? 'wrong' : 'secret');
    });
    await getAll(http, '/a', '/b');
    assert.deepEqual(questions, [
      ['127.0.0.1', server.port, 'files', ''],
      ['127.0.0.1', server.port, 'files', 'wrong'],
    ]);
    assert.lengthOf(server.requests, 4);
  });

  it('waits for a person, past the idle timeout and a closed connection', async () => {
    const server = await serve(guarded(digestGate()));
    const http = client(server.url, { idleTimeout: 300 });
    http.on('authenticationRequired', (_host, _port, authenticator) => {
      server.sockets[0].destroy();
      const answer = new Promise((resolve) => setTimeout(resolve, 400));
      authenticator.waitUntil(answer.then(() => (authenticator.setUser('ann'), authenticator.setPassword('secret'))));
    });
    assert.equal((await http.wait(http.post('/', 'a'))).text(), 'in');
  });

  it('refuses an answer that comes too late', async () => {
    const server = await serve(guarded(basicGate()));
    const http = client(server.url);
    let kept;
    http.on('authenticationRequired', (_host, _port, authenticator) => (kept = authenticator));
    assert.equal((await failureOf(getAll(http, '/'))).code, 'AuthenticationRequiredError');
    assert.throws(() => kept.setUser('ann'), TypeError, 'waitUntil');
  });

  it('fails the command when the question is rejected, or aborted', async () => {
    const server = await serve(guarded(basicGate()));
    const http = client(server.url);
    http.once('authenticationRequired', (_host, _port, authenticator) =>
      authenticator.waitUntil(Promise.reject(new Error('dialog closed'))),
    );
    assert.include((await failureOf(getAll(http, '/'))).message, 'dialog closed');
    http.once('authenticationRequired', (_host, _port, authenticator) => {
      authenticator.setUser('ann');
      http.abort();
    });
    assert.equal((await failureOf(getAll(http, '/'))).code, 'Aborted');
    await failureOf(getAll(http, '/next'));
    assert.deepEqual(server.paths(), ['/', '/', '/next']);
  });
});

describe('whose credentials they are', () => {
  const twoServers = () => Promise.all([serve(guarded(basicGate())), serve(guarded(basicGate()))]);

  it("binds setUser to the next request's host, in either order", async () => {
    const [a, b] = await twoServers();
    const http = client(b.url);
    http.setUser('ann', 'secret');
    http.setHost(a.url);
    await getAll(http, '/');
    http.setHost(b.url);
    assert.equal((await failureOf(getAll(http, '/'))).code, 'AuthenticationRequiredError');
    assert.deepEqual(logins(b), [undefined]);
  });

  it('binds auth and headers to the first set host', async () => {
    const [a, b] = await twoServers();
    const http = client(a.url, { auth: { ...auth, preemptive: true }, headers: { 'X-Key': 'k' } });
    await getAll(http, '/');
    await failureOf(getAll(http, new URL(b.url)));
    http.setHost(b.url);
    await failureOf(getAll(http, '/'));
    assert.deepEqual([...logins(b), ...sent(b, 'x-key')], Array(4).fill(undefined));
  });

  it("binds them to each command's own origin while no host is set", async () => {
    const [a, b] = await twoServers();
    await getAll(client({ auth }), a.url, b.url);
    assert.deepEqual(logins(b), [undefined, basic('ann', 'secret')]);
  });

  it('forgets a login after an empty setUser', async () => {
    const server = await serve(guarded(basicGate()));
    const http = client(server.url, { auth });
    await getAll(http, '/');
    http.setUser('');
    await failureOf(getAll(http, '/'));
    assert.isUndefined(logins(server).at(-1));
  });

  it('sends a known login with requests that go ahead, and none goes ahead under Digest', async () => {
    for (const gate of [basicGate(), digestGate()]) {
      const server = await serve(guarded(gate));
      const http = client(server.url, { auth, pipelining: 4 });
      await getAll(http, '/');
      await getAll(http, '/1', '/2', '/3', '/4');
      assert.lengthOf(server.requests, 6);
    }
  });
});

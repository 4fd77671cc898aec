import { X509Certificate } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { inspect } from 'node:util';
import { assert } from 'chai';
import { QHttp } from '../../lib/index.js';
import { closed, record, serveEcho } from '../queue/helpers.js';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, next, recordSignals } from '../support/client.js';
import { serve } from '../support/servers.js';

const WRONG_NAME = 'ERR_TLS_CERT_ALTNAME_INVALID';

const serveWith = (name, options = {}) => serveEcho({ tls: { ...certificates[name], ...options } });
const get = (http, target = '/', options = {}) => http.wait(http.get(target, options));

async function sslErrorOf(promise) {
  const error = await failureOf(promise);
  assert.equal(error.code, 'SslError', error.message);
  return error;
}

describe('https', () => {
  it("goes through Qt's states, keeps the connection, and sends a name but no address as SNI", async () => {
    const server = await serveWith('server');
    const http = client('localhost', 'https', server.port, { tls: { ca } });
    const trace = recordSignals(http, { states: true });
    const asked = record(http, 'sslErrors');

    await get(http);
    await get(http);
    const states = trace.lines.flatMap((line) => /^stateChanged (.*)/.exec(line)?.[1] ?? []);
    await get(http, new URL(server.url));

    assert.equal(states.join(' '), 'HostLookup Connecting Sending Reading Connected Sending Reading Connected');
    assert.deepEqual(
      server.requests.map(({ socket }) => socket.servername),
      ['localhost', 'localhost', false],
    );
    assert.deepEqual([server.sockets.length, asked], [2, []]);
  });

  it('takes `ca` as people save it: a Buffer, a list, with CRLF or a byte order mark', async () => {
    const { url } = await serveWith('server');
    const saved = [
      Buffer.from(ca),
      [certificates.selfSigned.cert, ca],
      `\ufeff${ca.replaceAll('\n', '\r\n')}`,
      `# Our CA\n\n${ca}`,
    ];

    for (const given of saved) assert.equal((await get(client(url, { tls: { ca: given } }))).status, 200);
  });

  const problems = {
    selfSigned: ['DEPTH_ZERO_SELF_SIGNED_CERT'],
    expired: ['CERT_HAS_EXPIRED'],
    otherName: [WRONG_NAME],
    selfSignedOtherName: ['DEPTH_ZERO_SELF_SIGNED_CERT', WRONG_NAME],
  };
  for (const [name, codes] of Object.entries(problems)) {
    it(`refuses the certificate "${name}" with no listener, again and again`, async () => {
      const server = await serveWith(name);
      const http = client(server.url, { tls: { ca } });

      for (let count = 0; count < 2; count++) assert.equal((await sslErrorOf(get(http))).cause.code, codes[0]);

      assert.include(http.errorString(), `127.0.0.1:${server.port}`);
      assert.isEmpty(server.requests);
    });

    it(`tells a listener what is wrong with "${name}", and refuses it unless told otherwise`, async () => {
      const server = await serveWith(name);
      const http = client(server.url, { tls: { ca } });
      const asked = record(http, 'sslErrors');

      assert.equal((await sslErrorOf(get(http))).cause.code, codes[0]);

      const [[errors]] = asked;
      assert.deepEqual(
        errors.map(({ code }) => code),
        codes,
      );
      assert.include(errors[0], { host: '127.0.0.1', port: server.port });
      assert.equal(errors[0].certificate.fingerprint256, new X509Certificate(certificates[name].cert).fingerprint256);
      await closed(server.sockets[0]);
      assert.isEmpty(server.requests);
    });
  }

  it('is SslError against a server that speaks plain HTTP', async () => {
    const { port } = await serveEcho();

    assert.match(
      (await sslErrorOf(get(client('127.0.0.1', 'https', port)))).message,
      /TLS with 127\.0\.0\.1:\d+ failed/,
    );
  });

  it('checks the connected host, never the Host field', async () => {
    const server = await serveWith('otherName');

    await sslErrorOf(get(client(server.url, { tls: { ca } }), '/', { headers: { Host: 'other.test' } }));
  });

  it("checks `servername` in its place, for the client's own origin only", async () => {
    const [home, other] = [await serveWith('otherName'), await serveWith('otherName')];
    const http = client(home.url, { tls: { ca, servername: 'other.test' } });

    await get(http);

    assert.equal(home.requests[0].socket.servername, 'other.test');
    await sslErrorOf(get(http, new URL(other.url)));
  });

  it("shows the client's certificate to its own origin only", async () => {
    const asking = { ...certificates.server, ca, requestCert: true, rejectUnauthorized: false };
    const tell = (request, response) => response.end(String(request.socket.authorized));
    const [home, other] = [await serve(tell, { tls: asking }), await serve(tell, { tls: asking })];
    const http = client(home.url, { tls: { ca, ...certificates.client } });

    assert.deepEqual([(await get(http)).text(), (await get(http, new URL(other.url))).text()], ['true', 'false']);
  });

  it('is SslError when the server insists on a client certificate', async () => {
    const server = await serveWith('server', { ca, requestCert: true });

    await sslErrorOf(get(client(server.url, { tls: { ca } })));
  });

  it('is SslError, with no key in it, when the key does not fit the certificate', async () => {
    const { key } = certificates.server;
    const http = client((await serveWith('server')).url, { tls: { ca, cert: certificates.client.cert, key } });

    const error = await sslErrorOf(get(http));

    assert.match(error.message, /key values mismatch/);
    assert.notInclude(inspect([error, http], { depth: Infinity }), key.split('\n')[1]);
  });

  it('asks nobody under rejectUnauthorized: false', async () => {
    const http = client((await serveWith('selfSigned')).url, { tls: { rejectUnauthorized: false } });
    const asked = record(http, 'sslErrors');

    assert.deepEqual([(await get(http)).status, asked], [200, []]);
  });

  it('does not resume a session that was made while NODE_TLS_REJECT_UNAUTHORIZED was 0', async () => {
    const http = client((await serveWith('otherName')).url, { tls: { ca } });
    const restore = () => delete process.env.NODE_TLS_REJECT_UNAUTHORIZED;
    const { emitWarning } = process;
    afterTest(() => restore() && Object.assign(process, { emitWarning }));
    process.emitWarning = () => {};
    process.env.NODE_TLS_REJECT_UNAUTHORIZED = '0';
    await get(http);
    http.close();

    restore();

    await sslErrorOf(get(http));
  });

  it('resumes a session on a new connection', async () => {
    const server = await serve((request, response) => response.end(String(request.socket.isSessionReused())), {
      tls: true,
    });
    const http = client(server.url, { tls: { ca } });
    await get(http);
    http.close();

    assert.equal((await get(http)).text(), 'true');
  });

  for (const count of [100, 101]) {
    it(`${count === 100 ? 'keeps' : 'forgets'} the first session of ${count} origins`, async () => {
      const reply = (request, response) => response.end(String(request.socket.isSessionReused()));
      const servers = await Promise.all(Array.from({ length: count }, () => serve(reply, { tls: true })));
      const http = client({ tls: { ca } });
      for (const { url } of servers) await get(http, url);
      http.close();

      assert.equal((await get(http, servers[0].url)).text(), String(count === 100));
    });
  }
});

describe('ignoreSslErrors()', () => {
  let server;
  let http;
  beforeEach(async () => {
    server = await serveWith('selfSigned');
    http = client(server.url, { tls: { ca } });
  });

  it('accepts that certificate for that origin from then on, and for no other', async () => {
    const twin = await serveWith('selfSigned');
    http.once('sslErrors', () => http.ignoreSslErrors());
    await get(http);
    http.close();

    assert.equal((await get(http)).status, 200);
    await sslErrorOf(get(http, new URL(twin.url)));
    await sslErrorOf(get(client(server.url)));
  });

  it('asks again when the origin shows another certificate', async () => {
    const asked = record(http, 'sslErrors');
    http.once('sslErrors', () => http.ignoreSslErrors());
    await get(http);
    server.server.setSecureContext(certificates.otherName);
    http.close();

    await sslErrorOf(get(http));

    assert.deepEqual(
      asked.map(([[{ code }]]) => code),
      ['DEPTH_ZERO_SELF_SIGNED_CERT', WRONG_NAME],
    );
  });

  it('can be connected to the signal itself, as in Qt', async () => {
    http.on('sslErrors', http.ignoreSslErrors, http);

    assert.equal((await get(http)).status, 200);
  });

  it('waits for a promise, with no request sent and no connect timeout running', async () => {
    http = client(server.url, { connectTimeout: 500, idleTimeout: 500 });
    http.on('sslErrors', () => http.ignoreSslErrors(delay(700).then(() => server.requests.length === 0)));

    assert.equal((await get(http)).status, 200);
  });

  it('accepts for nothing but true', async () => {
    for (const decide of [() => false, async () => false, async () => 'yes', async () => assert.fail('no dialog')]) {
      http.once('sslErrors', () => http.ignoreSslErrors(decide()));

      await sslErrorOf(get(http));
    }
    assert.isEmpty(server.requests);
  });

  it('still sends a POST if the server hung up while a person decided', async () => {
    const hangUp = async () => {
      await delay(20);
      await closed(server.sockets[0].destroy());
      return delay(20, true);
    };
    http.once('sslErrors', () => http.ignoreSslErrors(hangUp()));

    assert.equal((await http.wait(http.post('/', 'once'))).status, 200);
    assert.lengthOf(server.requests, 1);
  });

  it('is too late once the listener has returned', async () => {
    const failure = sslErrorOf(get(http));
    await next(http, 'sslErrors');

    assert.throws(() => http.ignoreSslErrors(), TypeError, /pass it a promise/);
    await failure;
  });

  it('counts for nothing if the command is aborted meanwhile', async () => {
    let decide;
    http.once('sslErrors', () => http.ignoreSslErrors(new Promise((resolve) => (decide = resolve))));
    http.get('/');
    await next(http, 'sslErrors');

    http.abort();
    decide(true);

    assert.equal(http.error(), QHttp.Aborted);
    await closed(server.sockets[0]);
    await sslErrorOf(get(http));
  });
});

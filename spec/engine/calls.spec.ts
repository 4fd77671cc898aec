import { once } from 'node:events';
import net from 'node:net';
import { finished } from 'node:stream/promises';
import tls from 'node:tls';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { listen, serve } from '../support/servers.js';

describe('a request that is always cut before its answer', () => {
  it('has two silent repeats in all, however often it is retried', async () => {
    const cutAt = 1024 * 1024;
    const { url, sockets } = await listen(
      net.createServer((socket) => socket.on('data', () => socket.bytesRead > cutAt && socket.resetAndDestroy())),
    );
    const http = client(url, { retry: { limit: 2, maxDelay: 1 } });
    const trace = recordSignals(http);
    const error = await failureOf(http.wait(http.put('/', Buffer.alloc(4 * cutAt))));
    assert.equal(error.code, 'UnexpectedClose');
    assert.deepEqual(
      trace.lines.filter((line) => line.startsWith('retrying')),
      ['retrying 1 UnexpectedClose', 'retrying 2 UnexpectedClose'],
    );
    assert.lengthOf(sockets, 5);
  });

  it('has no more behind a redirect', async () => {
    const server = await serve(({ url, socket }, response) =>
      url === '/old' ? response.writeHead(302, { Location: '/cut' }).end() : socket.destroy(),
    );
    await failureOf(request(`${server.url}/old`, { retry: { limit: 2, maxDelay: 1 } }));
    assert.equal(server.paths().join(' '), '/old /cut /cut /cut /old /cut /old /cut');
  });
});

describe('a `data` listener of stream(id) that throws', () => {
  it("raises the user's own exception, and the body still arrives", async () => {
    const body = 'x'.repeat(300_000);
    const http = client((await serve((_request, response) => response.end(body))).url);
    const thrown = new Error('mine');
    const uncaught = new Promise((resolve) => process.setUncaughtExceptionCaptureCallback(resolve));
    afterTest(() => process.setUncaughtExceptionCaptureCallback(null));
    let received = '';
    const stream = http.stream(http.get('/')).on('data', (chunk) => {
      const isFirst = received === '';
      received += chunk;
      if (isFirst) throw thrown;
    });
    await Promise.all([http.wait(), finished(stream)]);
    assert.strictEqual(await uncaught, thrown);
    assert.equal(received, body);
  });
});

describe('abort() with very many waits', () => {
  it('rejects each with an error of its own, and takes one stack trace for all', async () => {
    const server = await serve(() => {});
    const http = client(server.url);
    const waits = Array.from({ length: 1000 }, () => failureOf(http.wait(http.get('/'))));
    await once(server.server, 'request');
    const { stackTraceLimit } = Error;
    http.abort();
    const errors = await Promise.all(waits);
    assert.deepEqual(
      errors.map(({ id, code }) => `${id} ${code}`),
      errors.map((_, index) => `${index + 1} Aborted`),
    );
    assert.lengthOf(
      errors.filter(({ stack }) => stack.includes('\n    at ')),
      2,
      'the current one and the first cleared',
    );
    assert.equal(Error.stackTraceLimit, stackTraceLimit);
  });
});

describe("request()'s connections", () => {
  const serveSecurely = () => serve((_request, response) => response.end(), { tls: true });

  it('are shared under equal TLS options, however large, and in whatever object', async () => {
    const server = await serveSecurely();
    const bundle = () => Buffer.from([...tls.rootCertificates, ca].join('\n'));
    for (let call = 0; call < 3; call++) await request(server.url, { tls: { ca: bundle() } });
    assert.lengthOf(server.sockets, 1);
  });

  it('are not shared once the caller has changed the bytes of `ca`', async () => {
    const server = await serveSecurely();
    const bytes = Buffer.alloc(4096, '\n');
    bytes.write(String(ca));
    await request(server.url, { tls: { ca: bytes } });
    bytes.fill('\n').write(String(certificates.selfSigned.cert));
    assert.equal((await failureOf(request(server.url, { tls: { ca: bytes } }))).code, 'SslError');
  });

  it('are not shared with a call that checks more', async () => {
    const server = await serveSecurely();
    await request(server.url, { tls: { rejectUnauthorized: false } });
    assert.equal((await failureOf(request(server.url))).code, 'SslError');
  });
});

import { once } from 'node:events';
import nodeHttp from 'node:http';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Duplex, PassThrough } from 'node:stream';
import tls from 'node:tls';
import { assert } from 'chai';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf, recordSignals } from '../support/client.js';
import { serveProxy, serveSocks } from '../support/proxies.js';
import { answer, refusedPort, serve } from '../support/servers.js';

const echoHost = ({ headers, url }, response) => response.end(headers.host + url);
const getText = async (http, target = '/') => (await http.wait(http.get(target))).text();
const connectTo = ({ port }) => net.connect(port, '127.0.0.1');

/** A Duplex that is no socket, with `server` at its other end. */
function pipeTo(server) {
  const [up, down] = [new PassThrough(), new PassThrough()];
  server.emit(
    'connection',
    Duplex.from({ readable: up, writable: down }).on('error', () => {}),
  );
  return Duplex.from({ readable: down, writable: up });
}

describe('setSocket', () => {
  it('talks over a Unix socket or named pipe, under the name of the set host', async () => {
    const path = join(process.platform === 'win32' ? '\\\\?\\pipe' : tmpdir(), `qhttp-${process.pid}.sock`);
    const server = nodeHttp.createServer(echoHost).listen(path);
    afterTest(() => server.close());
    await once(server, 'listening');
    const http = client('daemon.test');
    const trace = recordSignals(http, { states: true });
    http.setSocket(net.connect(path));
    assert.deepEqual([await getText(http, '/a'), await getText(http, '/b')], ['daemon.test/a', 'daemon.test/b']);
    assert.deepEqual(trace.lines.slice(0, 5), [
      'requestStarted 1',
      'requestFinished 1 ok',
      'requestStarted 2',
      'stateChanged Connecting',
      'stateChanged Sending',
    ]);
  });

  it('talks over any Duplex, in both directions', async () => {
    const { server } = await serve(({ body }, response) => response.end(body));
    const http = client('memory.test');
    http.setSocket(pipeTo(server));
    for (const size of [3, 500_000]) assert.lengthOf((await http.wait(http.post('/', Buffer.alloc(size)))).body, size);
  });

  it('talks over a Duplex that answers inside its write', async () => {
    const http = client('memory.test');
    const socket = new Duplex({
      read() {},
      write: (_chunk, _encoding, done) => (socket.push(answer('at once')), done()),
    });
    http.setSocket(socket);
    assert.deepEqual([await getText(http), await getText(http)], ['at once', 'at once']);
  });

  it('fails once its socket is spent, and goes back to TCP after null', async () => {
    const server = await serve((_request, response) => response.setHeader('connection', 'close').end('ok'));
    const http = client(server.url);
    http.setSocket(connectTo(server));
    await getText(http);
    const error = await failureOf(getText(http));
    assert.equal(error.code, 'ConnectionRefused');
    assert.include(error.message, 'is spent; pass a function');
    http.setSocket(null);
    assert.equal(await getText(http), 'ok');
    assert.lengthOf(server.sockets, 2);
  });

  it('asks a function for each connection', async () => {
    const server = await serve(echoHost);
    const http = client('daemon.test');
    http.setSocket(async () => connectTo(server));
    await Promise.all([getText(http), getText(http)]);
    http.close();
    await getText(http);
    assert.lengthOf(server.sockets, 2);
  });

  it('puts verified TLS, and HTTP/2, on top for an https host', async () => {
    const server = await serve((_request, response) => response.end('ok'), { tls: certificates.otherName, h2: true });
    for (const open of [() => connectTo(server), () => Duplex.from(Duplex.toWeb(connectTo(server)))]) {
      const http = client('https://other.test', { tls: { ca }, http2: true });
      http.setSocket(open);
      assert.equal((await http.wait(http.get('/'))).header.majorVersion(), 2);
      http.setHost('https://wrong.test');
      assert.equal((await failureOf(getText(http))).code, 'SslError');
    }
  });

  it('takes a TLS socket as it is', async () => {
    const server = await serve(echoHost, { tls: true });
    const http = client('https://any.test');
    http.setSocket(tls.connect({ port: server.port, host: '127.0.0.1', ca }));
    assert.equal(await getText(http), 'any.test/');
  });

  it('leads to the proxy when there is one', async () => {
    const server = await serve(echoHost, { tls: true });
    for (const [scheme, proxy] of [
      ['http', await serveProxy()],
      ['socks5', await serveSocks()],
    ]) {
      const http = client(server.url, { proxy: `${scheme}://proxy.test`, tls: { ca } });
      http.setSocket(() => connectTo(proxy));
      assert.equal(await getText(http), `127.0.0.1:${server.port}/`);
    }
  });

  it('reports a socket that cannot connect, and a function that fails or hangs', async () => {
    const port = await refusedPort();
    for (const [make, code, expected] of [
      [() => connectTo({ port }), 'ConnectionRefused', 'refused'],
      [() => () => net.connect(join(tmpdir(), `qhttp-none-${process.pid}`)), 'ConnectionRefused', 'ENOENT'],
      [() => () => Promise.reject(new Error('ssh is down')), 'ConnectionRefused', 'ssh is down'],
      [() => () => 'a path', 'ConnectionRefused', 'must be a Duplex'],
      [() => () => new Promise(() => {}), 'Timeout', 'connectTimeout'],
    ]) {
      const http = client('daemon.test', { connectTimeout: code === 'Timeout' ? 20 : 0 });
      http.setSocket(make());
      const error = await failureOf(getText(http));
      assert.equal(error.code, code);
      assert.include(error.message, expected);
    }
    assert.throws(() => client().setSocket('/run/app.sock'), TypeError, 'a Duplex');
  });
});

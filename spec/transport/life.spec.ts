import { Readable } from 'node:stream';
import { assert } from 'chai';
import { getGlobalDispatcher } from 'undici';
import { QHttp, QHttpRequestHeader } from '../../lib/index.js';
import { closed, KiB, MiB, serveEcho } from '../queue/helpers.js';
import { ca } from '../support/certificates.js';
import { client, next, recordSignals } from '../support/client.js';
import { node, ROOT } from '../support/programs.js';
import { answer, refusedPort, serve, serveRaw } from '../support/servers.js';

const untilState = async (http, state) => {
  while (http.state() !== state) await next(http, 'stateChanged');
};

/** Runs a program that has the built package's `QHttp`, and gives its output once it has ended by itself. */
async function runScript(code) {
  return (await node(ROOT, '--input-type=module', '--eval', `import { QHttp } from 'qhttp-ts'; ${code}`)).trim();
}

describe('connections', () => {
  it('are kept between commands and batches, whatever the method or status', async () => {
    const server = await serveEcho();
    const http = client(server.url);
    http.get('/404');
    http.request(new QHttpRequestHeader('DELETE', '/500'), 'body');
    await http.wait();
    http.setHost(server.url);
    http.put('/204', Readable.from(['body']));
    http.get('/');
    await http.wait();

    assert.deepEqual([server.requests.length, server.sockets.length, http.state()], [4, 1, QHttp.Connected]);
  });

  it('close when a request goes to a new set host, not at setHost itself', async () => {
    const [first, second] = [await serveEcho(), await serveEcho()];
    const http = client(first.url);
    http.get('/');
    http.setHost(second.url);
    http.setHost(first.url);
    await http.wait(http.get('/'));
    assert.lengthOf(first.sockets, 1);
    const trace = recordSignals(http, { states: true });

    http.setHost(second.url);
    await http.wait(http.get('/'));

    assert.notInclude(trace.lines, 'stateChanged Closing');
    http.setHost(first.url);
    await http.wait(http.get('/'));
    assert.lengthOf(first.sockets, 2);
  });

  for (const others of [8, 9]) {
    it(`to ${others} other origins are ${others === 8 ? 'all kept' : 'one too many'}`, async () => {
      const [home, ...servers] = await Promise.all(Array.from({ length: others + 1 }, () => serveEcho()));
      const http = client(home.url);
      const visit = (list) => list.forEach(({ url }) => http.get(new URL(url)));

      visit([home, ...servers, home, ...servers.toReversed()]);
      await http.wait();

      assert.deepEqual(
        servers.map(({ sockets }) => sockets.length),
        [others === 8 ? 1 : 2, ...Array(others - 1).fill(1)],
      );
      assert.lengthOf(home.sockets, 1, "the set host's is not one of the eight");
    });
  }

  it('all close at close(), which also succeeds when there are none', async () => {
    const [home, other] = [await serveEcho(), await serveEcho()];
    const http = client(home.url);
    http.close();
    http.get('/');
    http.get(new URL(other.url));

    await http.wait(http.close());

    assert.equal(http.state(), QHttp.Unconnected);
    await Promise.all([home.sockets[0], other.sockets[0]].map(closed));
  });

  it('may be closed by the server when idle: no error, unread bytes stay, and a POST gets a new one', async () => {
    const server = await serveEcho();
    const http = client(server.url);
    await http.wait(http.get('/a'));
    const trace = recordSignals(http, { states: true });

    server.sockets[0].end();
    await untilState(http, QHttp.Unconnected);

    assert.deepEqual(trace.lines, ['stateChanged Closing', 'stateChanged Unconnected']);
    assert.deepEqual([http.error(), String(http.readAll())], [QHttp.NoError, '/a']);
    assert.equal((await http.wait(http.post('/b', 'body'))).text(), '/b');
  });

  it('close by themselves when idle: after 4 s, or sooner if the server hints at it', async () => {
    const closings = [];
    const idle = async (name, headers) => {
      const server = await serveRaw(({ socket }) => socket.write(answer('', { headers })));
      const http = client(server.url);
      const start = performance.now();
      await http.wait(http.get('/'));
      await Promise.all([closed(server.sockets[0]), untilState(http, QHttp.Unconnected)]);
      closings.push(name);
      return performance.now() - start;
    };

    const [unhintedMs] = await Promise.all([idle('unhinted', {}), idle('hinted', { 'Keep-Alive': 'timeout=3' })]);

    assert.deepEqual(closings, ['hinted', 'unhinted']);
    assert.isAbove(unhintedMs, 3900);
  });

  it("never go through undici's global dispatcher", async () => {
    const dispatcher = getGlobalDispatcher();
    const http = client((await serveEcho()).url);
    let connections = 0;
    const count = () => connections++;
    dispatcher.on('connect', count);

    await http.wait(http.get('/')).finally(() => dispatcher.off('connect', count));

    assert.deepEqual([connections, getGlobalDispatcher() === dispatcher], [0, true]);
  });
});

describe('a script', () => {
  /** Gives the outcome of a script that must end by itself soon after `done`. */
  const lingering = (url, options, more = '') =>
    runScript(`
      const http = new QHttp(${JSON.stringify(url)}, ${JSON.stringify(options)});
      // An unreferenced timer fires only if something else keeps the process alive.
      http.on('done', () => setTimeout(() => process.exit(1), 2000).unref());
      process.on('exit', () => console.log(http.lastError()?.code ?? 'ok'));
      http.get('/');
      ${more}`);

  for (const tls of [false, true]) {
    it(`ends by itself after done, with its ${tls ? 'https' : 'http'} connection open`, async () => {
      const server = await serveEcho({ tls });
      server.server.keepAliveTimeout = 600_000;

      assert.equal(await lingering(server.url, { tls: { ca }, timeout: 600_000 }, "http.post('/', 'body')"), 'ok');
    });
  }

  it('ends by itself after a failure', async () => {
    assert.equal(await lingering(`http://127.0.0.1:${await refusedPort()}`, {}), 'ConnectionRefused');
  });

  it('ends by itself after an abort', async () => {
    const abort =
      "http.get('/hang'); http.on('dataSendProgress', () => http.currentId() === 2 && setImmediate(() => http.abort()))";

    assert.equal(await lingering((await serveEcho()).url, {}, abort), 'Aborted');
  });

  it('keeps its memory flat through 1 GiB into a slow `to`', async () => {
    const [size, block] = [1024 * MiB, Buffer.alloc(256 * KiB)];
    const server = await serve((_request, response) => {
      Readable.from(Array(size / block.length).fill(block)).pipe(response.setHeader('content-length', size));
    });

    const output = await runScript(`
      import { Writable } from 'node:stream';
      let [written, writes, peak] = [0, 0, 0];
      const write = (chunk, _encoding, callback) => {
        written += chunk.length;
        if (++writes % 256 !== 0) return setImmediate(callback);
        peak = Math.max(peak, process.memoryUsage().arrayBuffers);
        setTimeout(callback, 30);
      };
      const http = new QHttp('${server.url}');
      await http.wait(http.get('/', new Writable({ write })));
      console.log(JSON.stringify({ written, peak }));`);

    const { written, peak } = JSON.parse(output);
    assert.equal(written, size);
    assert.isBelow(peak, 160 * MiB);
  }).timeout(120_000);
});

// These run on dist/, as a user's program would.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { ca } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { node, ROOT } from '../support/programs.js';
import { serve } from '../support/servers.js';
import { pathsUpTo, PROTOCOLS, serveByHand } from './concurrency-support.js';
import { MiB } from './helpers.js';

describe('a script with concurrency', () => {
  const asArguments = (code) => ['--input-type=module', '--eval', `import { QHttp } from 'qhttp-ts'; ${code}`];

  for (const { protocol, h2 } of PROTOCOLS) {
    for (const ending of ['ok', 'HttpStatus']) {
      it(`ends by itself after done with ${ending}, over ${protocol}`, async () => {
        const server = await serveByHand({ h2 });
        server.server.keepAliveTimeout = 600_000;
        const options = { concurrency: 4, failOnStatus: true, timeout: 600_000, http2: true, tls: { ca } };
        const script = `
          const http = new QHttp('${server.url}', ${JSON.stringify(options)});
          // An unreferenced timer fires only if something else keeps the process alive.
          http.on('done', () => setTimeout(() => process.exit(1), 2000).unref());
          process.on('exit', () => console.log(http.lastError()?.code ?? 'ok'));
          for (const path of ['/1', '/2', '/3', '/4']) http.get(path);`;
        const output = node(ROOT, ...asArguments(script));

        await server.answer('/4', '/3');
        if (ending === 'ok') await server.answer('/2', '/1');
        else (await server.take('/1')).writeHead(500).end();

        assert.equal((await output).trim(), ending);
      });
    }
  }

  /** By how many bytes memory has grown once no more requests go ahead of an unanswered one, and how many went. */
  async function growthBehindSlow(count, options, respond) {
    const server = await serve(({ url }, response) => url === '/slow' || respond(response));
    const script = `
      let sent = 0;
      const http = new QHttp('${server.url}', { ...${JSON.stringify(options)}, beforeSend: () => void sent++ });
      const used = () => (gc(), gc(), process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers);
      http.get('/slow');
      for (let count = 0; count < ${count}; count++) http.get('/');
      const before = used();
      for (let last = -1; last !== sent; await new Promise((resolve) => setTimeout(resolve, 700))) last = sent;
      console.log(JSON.stringify({ growth: used() - before, sent }));
      http.destroy();`;
    return JSON.parse(await node(ROOT, '--expose-gc', ...asArguments(script)));
  }

  it('keeps to the bound with very many tiny answers', async () => {
    const { growth, sent } = await growthBehindSlow(100_000, { concurrency: 16 }, (response) => response.end('x'));

    assert.isAbove(sent, 1000);
    assert.isBelow(growth, 40 * MiB);
  });

  it('keeps to the bound with answers that grow as they are decoded', async () => {
    const packed = gzipSync(Buffer.alloc(64 * MiB));
    const respond = (response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(packed);

    const { growth, sent } = await growthBehindSlow(8, { concurrency: 4, decompress: true }, respond);

    assert.equal(sent, 4);
    assert.isBelow(growth, 40 * MiB);
  });

  // Windows has no ulimit, and no such small limit on sockets.
  (process.platform === 'win32' ? describe.skip : describe)('under a low ulimit (not on Windows)', () => {
    /** Fetches `paths` with three descriptors free, and prints the bodies. `options` is source code. */
    function runWithThreeDescriptors(server, options, paths) {
      const script = `
        import { once } from 'node:events';
        import { closeSync, openSync } from 'node:fs';
        const { stdin, stdout } = process;
        const http = new QHttp('${server.url}', ${options});
        // The first request loads code, and Node keeps descriptors of its own from then on.
        await http.wait(http.get('/first'));
        await http.wait(http.close());
        await new Promise((resolve) => setTimeout(resolve, 100));
        const taken = [];
        try {
          for (;;) taken.push(openSync('/dev/null'));
        } catch {
          taken.slice(0, 3).forEach((descriptor) => closeSync(descriptor));
        }
        const ids = ${JSON.stringify(paths)}.map((path) => http.get(path));
        const outcomes = ids.map((id) => http.wait(id).then((result) => result.text(), (error) => error.code));
        stdout.write((await Promise.all(outcomes)).join(' '));`;
      const command = ['-c', 'ulimit -n 256 && exec "$0" "$@"', process.execPath, ...asArguments(script)];
      const running = promisify(execFile)('sh', command, { cwd: ROOT });
      afterTest(() => running.child.kill());
      return running;
    }

    it('gets through with fewer connections than it may have', async () => {
      const server = await serve(({ url }, response) => response.end(url));

      const { stdout } = await runWithThreeDescriptors(server, '{ concurrency: 16 }', pathsUpTo(40));

      assert.equal(stdout, pathsUpTo(40).join(' '));
    });

    it("gives the current command the furthest one's connection, and asks for that one again", async () => {
      const server = await serveByHand();
      const holdsFirst = "(header) => header.path() === '/1' && once(stdin.resume(), 'end')";
      const options = `{ concurrency: 4, beforeSend: ${holdsFirst} }`;
      const running = runWithThreeDescriptors(server, options, pathsUpTo(4));
      await server.answer('/first');
      const [second, third, fourth] = await Promise.all(['/2', '/3', '/4'].map(server.take));

      running.child.stdin.end();

      await Promise.all([once(fourth, 'close'), server.answer('/1')]);
      second.end('/2');
      third.end('/3');
      await server.answer('/4');
      assert.equal((await running).stdout, '/1 /2 /3 /4');
    });

    it('does so too for a command that began to wait before its turn, behind others that wait', async () => {
      const server = await serveByHand();
      // Commands 3 to 5 take the descriptors, 6 is the first to wait, and 2 the second. Then command 1 gives up.
      const beforeSend = `async (header) => {
        if (header.path() === '/1') await new Promise(() => {});
        if (header.path() !== '/2') return;
        await once(stdin.resume(), 'end');
        setTimeout(() => http.cancel(ids[0]), 100);
      }`;
      const options = `{ concurrency: 6, beforeSend: ${beforeSend} }`;
      const running = runWithThreeDescriptors(server, options, pathsUpTo(6));
      await server.answer('/first');
      const [third, fourth] = await Promise.all(['/3', '/4', '/5'].map(server.take));

      running.child.stdin.end();

      await server.answer('/2');
      third.end('/3');
      fourth.end('/4');
      await server.answer('/5', '/6');
      assert.equal((await running).stdout, 'Aborted /2 /3 /4 /5 /6');
    });
  });
});

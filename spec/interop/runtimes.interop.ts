// Bun and Deno, from their makers' npm packages, on the packed package. The servers run here, on Node.
import { assert } from 'chai';
import { spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { usePackedProject } from '../support/packed-project.js';
import { ROOT, run } from '../support/programs.js';
import { serve } from '../support/servers.js';

// The packages `bun` and `deno` only pick one of these, in an install script.
const BUN = `@oven/bun-linux-${process.arch === 'arm64' ? 'aarch64' : 'x64'}`;
const DENO = `@deno/linux-${process.arch}-glibc`;

/** Deno gets the permissions that the manual names, and no more. */
const RUNTIMES = {
  Bun: [`${BUN}/bin/bun`, '--no-install'],
  Deno: [`${DENO}/deno`, 'run', '--no-prompt', '-N', '-E', '-R', '-W', '-S'],
};
const QUIET = ['DO_NOT_TRACK=1', 'DENO_NO_UPDATE_CHECK=1', 'NO_COLOR=1', 'BUN_RUNTIME_TRANSPILER_CACHE_PATH=0'];

const README = readFileSync(join(ROOT, 'README.md'), 'utf8');
const USER = '{"name":"hello"}';

const hasSavedBytes = (sidecar) => existsSync(sidecar) && readFileSync(sidecar, 'utf8').includes('"ranges":[[0,');

describe('the packed package', function () {
  this.timeout(600_000);
  const project = usePackedProject('runtimes', [`${BUN}@1`, `${DENO}@2`]);
  const newFolder = () => mkdtempSync(join(project(), 'run-'));

  for (const [name, [program, ...flags]] of Object.entries(RUNTIMES)) {
    /** The arguments of `env` that run a file of the project. */
    const command = (file, ...args) => [
      ...[...QUIET, `DENO_DIR=${join(project(), 'deno-cache')}`],
      ...[join(project(), 'node_modules', program), ...flags, join(project(), file), ...args],
    ];
    const request = async (url, options) =>
      (await run(project(), 'env', ...command('request.mjs', url, JSON.stringify(options)))).trimEnd();

    describe(`on ${name}`, () => {
      it("runs the README's examples", async () => {
        const server = await serve((_request, response) => response.end(USER));
        const [folder, outputs] = [newFolder(), []];
        for (const [, code] of README.matchAll(/^```ts\n(.*?)^```/gms)) {
          writeFileSync(join(project(), 'example.mjs'), code.replaceAll('https://example.org', server.url));
          outputs.push(await run(folder, 'env', ...command('example.mjs')));
        }
        for (const [, line] of README.matchAll(/^npx qhttp (.*)/gm)) {
          const args = line.replace('https://example.org', server.url).split(' ');
          outputs.push(await run(folder, 'env', ...command('node_modules/qhttp-ts/dist/cli/bin.js', ...args)));
        }
        // Each runtime lays out an object in its own way.
        assert.match(outputs[0], /^\{\s+name: "hello",?\s+\}\n$/);
        assert.deepEqual(outputs.slice(1, 4), [`1 ${USER}\n2 ${USER}\n`, '16 bytes\n', USER]);
        assert.equal(readFileSync(join(folder, 'assets/app.zip'), 'utf8'), USER);
      });

      it('resumes a download after a lost connection and a killed process', async () => {
        const body = randomBytes(3_000_000);
        const starts = [];
        const { server, url } = await serve(({ headers }, response) => {
          const start = Number(/\d+/.exec(headers.range ?? '0')[0]);
          const range = start > 0 && { 'Content-Range': `bytes ${start}-${body.length - 1}/${body.length}` };
          response.writeHead(range ? 206 : 200, { ETag: '"1"', 'Content-Length': body.length - start, ...range });
          starts.push(start);
          if (starts.length === 1) response.write(body.subarray(0, 1_000_000), () => response.socket.end());
          else if (starts.length === 2) server.emit('stalled');
          else response.end(body.subarray(start));
        });
        const folder = newFolder();
        const args = command('download.mjs', url, createHash('sha256').update(body).digest('hex'));

        const child = spawn('env', args, { cwd: folder, stdio: 'inherit' });
        afterTest(() => child.kill());
        const exited = once(child, 'exit');
        await Promise.race([once(server, 'stalled'), exited]);
        while (child.exitCode === null && !hasSavedBytes(join(folder, 'file.part.json'))) await sleep(20);
        child.kill('SIGKILL');
        await exited;
        assert.isFalse(existsSync(join(folder, 'file')));

        assert.equal(await run(folder, 'env', ...args), `${body.length}\n`);
        assert.isTrue(readFileSync(join(folder, 'file')).equals(body));
        assert.lengthOf(starts, 3);
        for (const start of starts.slice(1)) assert.isAbove(start, 0);
      });

      it('speaks HTTP/2, and checks certificates', async () => {
        const answer = ({ httpVersion }, response) => response.end(httpVersion);
        const { url } = await serve(answer, { h2: true });
        assert.equal(await request(url, { tls: { ca }, http2: true }), '2.0');
        assert.match(await request(url, {}), /^SslError/);
        const other = await serve(answer, { tls: certificates.otherName });
        assert.match(await request(other.url, { tls: { ca } }), /^SslError.*ALTNAME_INVALID/);
      });

      it('keeps to `tls.ciphers`, or says that it cannot', async () => {
        const ciphers = 'ECDHE-ECDSA-CHACHA20-POLY1305';
        const { url } = await serve(({ socket }, response) => response.end(socket.getCipher().name), { tls: true });
        const output = await request(url, { tls: { ca, ciphers, maxVersion: 'TLSv1.2' } });
        assert.include(
          output,
          name === 'Deno' ? 'TypeError: tls.ciphers and tls.secureOptions have no effect' : ciphers,
        );
      });

      it('never takes an https body that a reset has cut for a whole one', async () => {
        const server = await serve(
          ({ socket }) => socket.write('HTTP/1.1 200 OK\r\n\r\npart', () => server.sockets[0].resetAndDestroy()),
          { tls: true },
        );
        const output = await request(server.url, { tls: { ca } });
        assert.match(output, name === 'Deno' ? /^UnexpectedClose.*Deno cannot tell/ : /^UnexpectedClose/);
      });
    });
  }
});

// Long lists at their full size, which is too slow for the main suite.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { assert } from 'chai';
import { bytes, file } from '../download/support/server.js';
import { afterTest } from '../support/cleanup.js';
import { node, ROOT, run } from '../support/programs.js';
import { folder } from '../upload/fixture.js';

/** A folder whose `qhttp-ts` is the tarball's. Its dependencies are the checkout's. */
async function projectWithPackage() {
  const project = folder();
  fs.writeFileSync(join(project, 'package.json'), '{}');
  const tarball = await run(project, 'npm', 'pack', '--silent', '--ignore-scripts', ROOT);
  const installed = join(project, 'node_modules/qhttp-ts');
  fs.mkdirSync(installed, { recursive: true });
  await run(project, 'tar', '-xzf', tarball.trim().split('\n').at(-1), '-C', installed, '--strip-components', '1');
  fs.symlinkSync(join(ROOT, 'node_modules'), join(installed, 'node_modules'));
  return project;
}

describe('the packed package', function () {
  this.timeout(300_000);
  const COUNT = 2000;
  const names = Array.from({ length: COUNT }, (_, index) => `${index}.zip`);
  // One in fifty is too large for the short way, so that partial files are in play too.
  const contentOf = (name, index = parseInt(name)) =>
    Buffer.concat([Buffer.from(name), bytes(index % 50 === 0 ? 400_000 : index, index % 256)]);

  it('carries 2,000 files down and up through an outage, an expired login and a kill', async () => {
    const project = await projectWithPackage();
    fs.copyFileSync(join(ROOT, 'spec/interop/carrier.mjs'), join(project, 'carrier.mjs'));
    let session = 0;
    let served, onServed;
    const stored = new Map();
    const server = createServer(async (request, response) => {
      const body = await buffer(request).catch(() => null);
      if (!body) return;
      const name = request.url.slice(1);
      if (name === 'login') return response.setHeader('content-type', 'text/html').end('<!doctype html><form>');
      if (request.headers.cookie !== `s=${session}`) return response.writeHead(302, { location: '/login' }).end();
      served.push(name);
      if (request.method === 'PUT') stored.set(name, body);
      if (request.method === 'PUT') response.writeHead(201).end();
      else void file(contentOf(name))(request, response);
      onServed();
    });
    // On an address of its own, so that no other server or client takes the port during the outage.
    const host = '127.0.0.21';
    await once(server.listen(0, host), 'listening');
    afterTest(() => server.close().closeAllConnections());
    const { port } = server.address();

    for (const direction of ['down', 'up']) {
      let child;
      const troubles = {
        501: () => server.close().closeAllConnections(),
        1001: () => session++,
        1501: () => child.kill('SIGKILL'),
      };
      served = [];
      onServed = () => troubles[served.length]?.();
      let outages = 0;
      async function logInAndRun() {
        fs.writeFileSync(join(project, 'session'), `s=${session}`);
        const args = ['carrier.mjs', direction, `http://${host}:${port}`, String(COUNT)];
        child = spawn(process.execPath, args, { cwd: project, stdio: ['ignore', 'pipe', 'inherit'] });
        afterTest(() => child.kill());
        // The network is back once the program has said that it waits.
        child.stdout.on('data', () => server.listening || outages++ > 0 || server.listen(port, host));
        const [code, signal] = await once(child, 'close');
        return signal ?? code;
      }
      assert.deepEqual([await logInAndRun(), await logInAndRun(), await logInAndRun()], [3, 'SIGKILL', 0], direction);
      assert.isAbove(outages, 0);
      // Only what was under way at the outage or the kill goes again. For downloads that includes small files in memory.
      assert.isAtMost(served.length, COUNT + (direction === 'up' ? 8 : 8 + 256), direction);
      const { length } = served;
      assert.equal(await logInAndRun(), 0);
      assert.lengthOf(served, length, 'a run after the end transfers nothing');
    }

    assert.sameMembers(fs.readdirSync(join(project, 'files')), names);
    assert.sameMembers([...stored.keys()], names);
    for (const name of names) {
      assert(fs.readFileSync(join(project, 'files', name)).equals(contentOf(name)), `${name} came down wrong`);
      assert(stored.get(name).equals(contentOf(name)), `${name} went up wrong`);
    }
  });

  it('opens a version 1 list that is longer than any string, and writes it anew', async () => {
    const project = await projectWithPackage();
    const stateFile = join(project, 'list.json');
    const [items, signings] = [10_000, 30];
    const descriptor = fs.openSync(stateFile, 'w');
    fs.writeSync(
      descriptor,
      `{"format":"qhttp-ts list","version":1,"direction":"download","synced":${items * signings}}\n`,
    );
    for (let signing = 1; signing <= signings; signing++) {
      const lines = Array.from({ length: items }, (_, index) => {
        const request = { source: [`http://127.0.0.1:1/${index}?${'s'.repeat(1900)}`], ifExists: 'rename' };
        const item = { id: index + 1, state: 'paused', key: String(index), label: `${signing}`, request, progress: {} };
        const text = JSON.stringify({ item }).slice(0, -1);
        return `${text},"seal":${crc32(text)}}\n`;
      });
      fs.writeSync(descriptor, lines.join(''));
    }
    fs.closeSync(descriptor);
    assert.isAbove(fs.statSync(stateFile).size, 2 ** 29);

    const program = `
      const manager = await (await import('qhttp-ts')).DownloadManager.open({ stateFile: 'list.json' });
      console.log(manager.snapshot().items.filter(({ label }) => label === '${signings}').length);
      await manager.destroy();`;
    const output = await node(project, '--max-old-space-size=128', '--input-type=module', '--eval', program);
    assert.equal(output, `${items}\n`);
    assert.isBelow(fs.statSync(stateFile).size, items * 2200);
  });
});

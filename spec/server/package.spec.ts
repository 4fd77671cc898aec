// These run on dist/, as a user's program would.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import { node, ROOT, run, typeCheck } from '../support/programs.js';
import { folderWith, serve } from './support.js';

/** A project that has this package and `packages`, but none of the optional ones. */
function projectWith(files, packages) {
  const project = folderWith(files);
  const copy = (from, to) => cpSync(join(ROOT, from), join(project, to), { recursive: true, dereference: true });
  for (const part of ['package.json', 'dist/server', 'dist/utils']) copy(part, join('node_modules/qhttp-ts', part));
  for (const name of ['cookie', 'eventemitter3', ...packages]) copy(`node_modules/${name}`, `node_modules/${name}`);
  return project;
}

describe('the server entry', function () {
  this.timeout(120_000);

  it("infers handlers' arguments", async () => {
    assert.equal(await typeCheck(ROOT, '--skipLibCheck', 'spec/server/types.check.ts'), '');
  });

  it("needs no types but Node's", async () => {
    const project = projectWith({ 'main.mts': "export * from 'qhttp-ts/server';" }, ['@types/node', 'undici-types']);
    assert.equal(await typeCheck(project, 'main.mts'), '');
  });

  it('works without the optional packages, and names the install command where one is needed', async () => {
    const main = `
      import { get } from 'node:http';
      import * as api from 'qhttp-ts/server';
      const log = (error) => console.log(error.message.split(': ').at(-1));
      const server = new api.QHttpServer().on('error', log);
      const upgrades = new api.HttpUpgradeRouter();
      upgrades.route('/', api.acceptWebSocket);
      server.setUpgradeHandler(upgrades);
      server.route('/', () => 204);
      server.route('/file', () => api.QHttpServerResponse.fromFile('main.mjs'));
      const port = await server.listen();
      for (const options of [{}, { path: '/file' }, { headers: { connection: 'upgrade', upgrade: 'websocket' } }]) {
        const response = await new Promise((resolve) => get({ host: '127.0.0.1', port, ...options }, resolve));
        console.log(response.resume().statusCode);
      }
      await new api.HttpPluginServer().on('warning', log).setConfig('main.mjs');
      await server.close();`;
    assert.deepEqual((await node(projectWith({ 'main.mjs': main }, []), 'main.mjs')).trim().split('\n'), [
      '204',
      'npm install send',
      '500',
      'npm install ws',
      '500',
      'npm install json5',
    ]);
  });

  for (const name of ['send', 'ws', 'json5']) {
    it(`loads ${name} after a first try that found no file descriptor free`, async function () {
      // Windows has no ulimit.
      if (process.platform === 'win32') this.skip();
      const script = 'ulimit -n 64 && exec "$0" spec/server/no-descriptors.mjs "$1" "$2"';
      const output = await run(
        ROOT,
        'sh',
        '-c',
        script,
        process.execPath,
        name,
        folderWith({ 'site.json5': '{ version: 0, plugins: [], requests: [] }' }),
      );
      const { errors, later } = JSON.parse(output);
      assert.match(errors.join('\n'), /^[^\n]*EMFILE[^\n]*$/);
      assert.equal(later, { send: 'HTTP/1.1 200', ws: 'HTTP/1.1 101', json5: 'loaded' }[name]);
    });
  }

  it('takes the routers and responses of another copy of itself, as a plugin may bring', async () => {
    const other = await import('qhttp-ts/server');
    const router = new other.QHttpServerRouter();
    router.route('/', { stream: true }, () => other.QHttpServerResponse.error(409));
    const site = await serve({ maxBodySize: 0 });
    site.server.route('/', router);
    assert.notInstanceOf(site.server, other.QHttpServer);
    assert.include(await site.ask('/', { method: 'PUT', body: 'x' }), { status: 409, text: 'Conflict' });
  });

  it('is no part of the client entry', async () => {
    const { build } = await import('esbuild');
    const { metafile } = await build({
      absWorkingDir: ROOT,
      entryPoints: ['dist/index.js'],
      bundle: true,
      platform: 'node',
      packages: 'external',
      metafile: true,
      write: false,
    });
    assert.isEmpty(Object.keys(metafile.inputs).filter((file) => file.startsWith('dist/server/')));
  });
});

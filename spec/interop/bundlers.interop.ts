// Users' bundlers, on the packed package. The programs are in bundlers/.
import { assert } from 'chai';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterTest } from '../support/cleanup.js';
import { install, usePackedProject } from '../support/packed-project.js';
import { node } from '../support/programs.js';
import { serveSocks } from '../support/proxies.js';
import { serve } from '../support/servers.js';

const TOOLS = [
  'esbuild@0.28',
  'rollup@4',
  '@rollup/plugin-node-resolve@16',
  '@rollup/plugin-commonjs@29',
  '@rollup/plugin-json@6',
  'vite-5@npm:vite@5',
  'vite-7@npm:vite@7',
  'vite-8@npm:vite@8',
  'webpack@5',
];
const BUNDLERS = ['esbuild-esm', 'esbuild-cjs', 'rollup', 'vite-5', 'vite-7', 'vite-8', 'webpack'];

const ROUTES = {
  '/login': (_request, response) => response.setHeader('Set-Cookie', 'from=server').end(),
  '/cookies': ({ headers }, response) => response.end(headers.cookie),
  '/cached': (_request, response) => response.setHeader('Cache-Control', 'max-age=600').end('kept'),
  '/form': ({ body }, response) => response.end(/name="name"\s+(\w+)/.exec(body)[1]),
  '/attachment': (_request, response) =>
    response.setHeader('Content-Disposition', 'attachment; filename="named.txt"').end('hello'),
  '/events': (_request, response) => response.setHeader('Content-Type', 'text/event-stream').end('data: event\n\n'),
  '/socks': (_request, response) => response.end('through'),
};

describe('an app, bundled from the packed package', function () {
  this.timeout(600_000);
  const project = usePackedProject('bundlers', TOOLS);

  /** Runs it away from node_modules, so that the bundle must hold all that it needs. */
  async function bundleAndRun(bundler, entry, ...args) {
    const folder = mkdtempSync(join(tmpdir(), 'qhttp-bundle-'));
    afterTest(() => rmSync(folder, { recursive: true }));
    const main = await node(project(), 'build.mjs', bundler, entry, folder);
    writeFileSync(join(folder, 'cookies.txt'), '127.0.0.1\tFALSE\t/\tFALSE\t0\tfrom\tfile\n');
    return { folder, lines: (await node(folder, main, ...args)).trimEnd().split('\n') };
  }

  for (const bundler of BUNDLERS) {
    it(`by ${bundler}, has all that the client loads late`, async () => {
      const server = await serve((request, response) => ROUTES[request.url](request, response));
      const proxy = `socks5://127.0.0.1:${(await serveSocks()).port}`;
      const { folder, lines } = await bundleAndRun(bundler, 'app.mjs', server.url, proxy);
      assert.deepEqual(lines, [
        'from=server',
        'from=file',
        'kept',
        'Ann',
        '5',
        'event',
        'true',
        'through',
        'undefined',
      ]);
      assert.lengthOf(
        server.paths().filter((path) => path === '/cached'),
        1,
      );
      assert.equal(readFileSync(join(folder, 'named.txt'), 'utf8'), 'hello');
    });

    it(`by ${bundler}, serves without the optional packages, and names each that it lacks`, async () => {
      const { lines } = await bundleAndRun(bundler, 'server.mjs');
      // Vite 8 puts a message of its own in the place of an absent package.
      const names = lines.map((line) => line.replace(/^npm install |^Could not resolve "|" imported by .*/g, ''));
      assert.deepEqual(names, ['send', '500', 'ws', '500', 'json5']);
    });
  }

  // Mocha runs this after the specs above, which need these packages absent.
  describe("with the server's optional packages installed", () => {
    before(() => install(project(), 'send@1', 'ws@8', 'json5@2'));

    for (const bundler of BUNDLERS) {
      it(`by ${bundler}, holds them`, async () => {
        assert.deepEqual((await bundleAndRun(bundler, 'server.mjs')).lines, ['200', '101']);
      });
    }
  });
});

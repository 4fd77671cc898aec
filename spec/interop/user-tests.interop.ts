// Users' test tools and bundler, on the packed package. The programs are in user-tests/. npm needs its registry.
import { assert } from 'chai';
import { createHash } from 'node:crypto';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { afterTest } from '../support/cleanup.js';
import { node, ROOT, run } from '../support/programs.js';
import { serveSocks } from '../support/proxies.js';
import { refusedPort, serve } from '../support/servers.js';
import { answer, FILES } from './user-tests/job-site.mjs';

const TOOLS = [
  ...['nock-14@npm:nock@14', 'nock-15.0.2@npm:nock@15.0.2', 'nock@latest', 'msw-2@npm:msw@2', 'msw@3'],
  ...['jest@30', 'vitest@4', 'mocha@12'],
];
const POLYFILL = ['--import', './with-resolvers.mjs'];
const { NEWEST_NODE } = process.env;

/** The mocks stand in for this server, so a request that slips past them is seen. */
function serveEcho(options?) {
  let wasBusy = false;
  return serve(({ method, url, body }, response) => {
    if (url === '/never') return;
    if (url === '/busy-once' && !wasBusy) response.writeHead(503, { 'Retry-After': '40' });
    wasBusy ||= url === '/busy-once';
    response.end(`${method} ${url} ${body}`);
  }, options);
}

function itOnNewestNode(title, test) {
  if (NEWEST_NODE) it(`${title}, on the newest Node`, test);
  else it.skip(`${title} (needs Node 22.20 or later: set NEWEST_NODE to its path)`, test);
}

function scratchFolder() {
  return mkdtempSync(join(tmpdir(), 'qhttp-user-tests-'));
}

describe("users' tools, on the packed package", function () {
  this.timeout(600_000);
  let project;

  before(async () => {
    project = scratchFolder();
    cpSync(join(ROOT, 'spec/interop/user-tests'), project, { recursive: true });
    writeFileSync(join(project, 'package.json'), '{}');
    const tarball = await run(ROOT, 'npm', 'pack', '--silent', '--ignore-scripts', '--pack-destination', project);
    const flags = ['--no-audit', '--no-fund', '--ignore-scripts', '--legacy-peer-deps', '--prefer-offline'];
    await run(project, 'npm', 'install', ...flags, `./${tarball.trim().split('\n').at(-1)}`, ...TOOLS);
  });
  after(() => rmSync(project, { recursive: true }));

  async function assertNockMocks(program, ...args) {
    for (const tls of [false, true]) {
      const server = await serveEcho({ tls });
      assert.equal(await run(project, program, ...args, server.url), 'Ann\nmade\ngone\n');
      assert.isEmpty(server.sockets);
    }
  }

  for (const name of ['nock-15.0.2', 'nock']) {
    it(`is mocked by ${name}, over http and https`, () =>
      assertNockMocks(process.execPath, ...POLYFILL, 'nock.mjs', name));
  }

  itOnNewestNode('is mocked by the newest nock with no polyfill', () =>
    assertNockMocks(NEWEST_NODE, 'nock.mjs', 'nock'),
  );

  itOnNewestNode('is mocked by msw 3 with its socket interceptor, over http and https', async () => {
    for (const tls of [false, true]) {
      const server = await serveEcho({ tls });
      assert.equal(await run(project, NEWEST_NODE, 'msw-network.mjs', server.url), 'mocked 7\nmocked 8\n');
      assert.isEmpty(server.requests);
    }
  });

  const MOCKED_RUNS = {
    mocha: 'node_modules/mocha/bin/mocha.js --reporter=json --timeout=60000 mocha-mocks.mjs',
    vitest: 'node_modules/vitest/vitest.mjs run --reporter=json --testTimeout=60000 vitest-mocks.test.mjs',
    Jest: '--experimental-vm-modules node_modules/jest/bin/jest.js --json --testTimeout=60000 jest-mocks.test.js',
  };
  /** By the name that each is installed under. */
  const MOCKS = { 'nock-14': 'nock 14', nock: 'nock 15', 'msw-2': 'msw 2', msw: 'msw 3', stub: 'a stubbed fetch' };
  for (const [mock, title] of Object.entries(MOCKS)) {
    for (const [runner, args] of Object.entries(MOCKED_RUNS)) {
      const test = (program) => async () => {
        const server = await serveEcho();
        const variables = [`MOCK=${mock}`, `SERVER_URL=${server.url}`];
        const report = JSON.parse(await run(project, 'env', ...variables, program, ...args.split(' ')));
        assert.equal(report.numPassedTests ?? report.stats.passes, 5);
        assert.isEmpty(server.sockets);
      };
      const behaviour = `lets nothing past ${title} in ${runner}`;
      if (mock === 'nock' || mock === 'msw') itOnNewestNode(behaviour, test(NEWEST_NODE));
      else it(behaviour, test(process.execPath));
    }
  }

  describe('one download job', () => {
    const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
    const RESULT = {
      items: [...Object.values(FILES).map(({ length }) => `finished ${length}`), 'failed 0 404'],
      files: Object.fromEntries(Object.entries(FILES).map(([name, bytes]) => [name, sha256(bytes)])),
    };
    const test = (way, program) => async () => {
      const server = await serve(async ({ url, headers }, response) => {
        const given = answer({ url: server.url + url, headers: new Headers(headers) });
        response.writeHead(given.status, Object.fromEntries(given.headers)).end(Buffer.from(await given.arrayBuffer()));
      });
      const folder = scratchFolder();
      afterTest(() => rmSync(folder, { recursive: true }));
      assert.deepEqual(JSON.parse(await run(project, program, 'job.mjs', way, server.url, folder)), RESULT);
      assert.equal(server.sockets.length === 0, way.startsWith('msw'));
    };
    it('has its result over sockets', test('sockets', process.execPath));
    it('has the same over fetch', test('fetch', process.execPath));
    it('has the same under msw 2', test('msw-2', process.execPath));
    itOnNewestNode('has the same under msw 3', test('msw', NEWEST_NODE));
  });

  const RUNNERS = {
    'Jest with no configuration': { count: 6, args: ['jest/bin/jest.js', '--json', 'jest.test.js'] },
    vitest: { count: 5, args: ['vitest/vitest.mjs', 'run', '--reporter=json', 'vitest.test.mjs'] },
  };
  for (const [name, { count, args }] of Object.entries(RUNNERS)) {
    const test = (program) => async () => {
      const variables = [
        `SERVER_URL=${(await serveEcho()).url}`,
        `REFUSED_URL=http://127.0.0.1:${await refusedPort()}`,
      ];
      const [script, ...flags] = args;
      const report = await run(project, 'env', ...variables, program, `node_modules/${script}`, ...flags);
      assert.include(JSON.parse(report), { success: true, numPassedTests: count });
    };
    it(`runs in ${name}, under fake timers`, test(process.execPath));
    itOnNewestNode(`runs in ${name}`, test(NEWEST_NODE));
  }

  it('gives require() and import the same classes', async () => {
    assert.equal(await node(project, 'both-ways.cjs'), 'true,true,true\n');
  });

  /** Away from node_modules, so that the bundle must hold all that it needs. */
  function bundle(entry, outfile, options) {
    const folder = scratchFolder();
    afterTest(() => rmSync(folder, { recursive: true }));
    const paths = { entryPoints: [join(project, entry)], outfile: join(folder, outfile) };
    assert.isEmpty(buildSync({ ...paths, bundle: true, platform: 'node', ...options }).warnings);
    return folder;
  }

  for (const minify of [false, true]) {
    it(`runs as esbuild's ESM output with no banner${minify ? ', minified' : ''}`, async () => {
      const [server, socks] = [await serveEcho(), await serveSocks()];
      const folder = bundle('bundled.mjs', 'out.mjs', { format: 'esm', minify });
      const output = await node(folder, 'out.mjs', server.url, `socks5://127.0.0.1:${socks.port}`);
      assert.equal(output, 'true\nGET /socks \n10\nundefined\n');
      assert.equal(readFileSync(join(folder, 'file'), 'utf8'), 'GET /file ');
    });
  }

  it('is bundled once when it is both required and imported', async () => {
    assert.equal(await node(bundle('both-ways.cjs', 'out.cjs', { format: 'cjs' }), 'out.cjs'), 'true,true,true\n');
  });
});

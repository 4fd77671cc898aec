// Installs the package outside the checkout, as a user would. npm needs its registry for the dependencies.
import { assert } from 'chai';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterTest } from '../support/cleanup.js';
import { startNginx } from '../support/nginx.mjs';
import { node, ROOT, run, typeCheck } from '../support/programs.js';
import { serve } from '../support/servers.js';
import { describeClientExamples, describeReleasedExamples, linksBelow } from './release-checks.js';

const PROGRAM = `
  const http = new QHttp(process.argv[2]);
  http.get('/a');
  http.on('done', (failed) => console.log(failed, http.readAll().toString(), typeof QHttpServer, typeof ProgressFeed));`;

const LIST_LENGTH = 160;
const AT_ONCE = 16;

const LIST = `
  import { readFileSync } from 'node:fs';
  import { QHttp } from 'qhttp-ts';
  const [url, caFile, protocol] = process.argv.slice(2);
  const tls = { ca: readFileSync(caFile) };
  const http = new QHttp(url, { concurrency: ${AT_ONCE}, http2: protocol === 'HTTP/2.0', failOnStatus: true, tls });
  http.on('requestFinished', () => console.log(http.readAll().toString()));
  for (let item = 0; item < ${LIST_LENGTH}; item++) http.get('/items/' + item);
  await http.wait();`;

/** An API behind nginx. It answers only once it has 16 requests in hand, and then the last of them first. */
async function serveInReverse() {
  const held = [];
  const api = await serve(async (request, response) => {
    held.push({ response, body: `${request.url} ${request.headers['x-protocol']}` });
    if (held.length < AT_ONCE) return;
    for (const { response, body } of held.splice(0).reverse()) await new Promise((sent) => response.end(body, sent));
  });
  const nginx = await startNginx(({ port }) => ({
    http: `server {
      listen 127.0.0.1:${port} ssl http2;
      location / { proxy_pass ${api.url}; proxy_set_header X-Protocol $server_protocol; proxy_read_timeout 20s; }
    }`,
  }));
  afterTest(nginx.stop);
  return { url: `https://127.0.0.1:${nginx.port}`, caFile: join(nginx.folder, 'ca.crt') };
}

const ENTRIES = { QHttp: 'qhttp-ts', QHttpServer: 'qhttp-ts/server', ProgressFeed: 'qhttp-ts/ui' };
const loading = (line) => Object.entries(ENTRIES).map(line).join('\n');

const TYPED = `
  import { QHttp, request } from 'qhttp-ts';
  export * as server from 'qhttp-ts/server';
  export * as ui from 'qhttp-ts/ui';
  const http = new QHttp('example.org', QHttp.ConnectionModeHttps, { retry: 2 });
  http.on('dataReadProgress', (done, total) => done / total);
  export const state: QHttp.State = http.state();
  export const name = request('https://example.org/').then((result) => result.json<{ name: string }>().name);
  // @ts-expect-error A signal's arguments are typed.
  http.on('done', (failed: string) => failed);`;

const SOURCES = {
  'the tarball': async (folder) =>
    join(folder, (await run(ROOT, 'npm', 'pack', '--silent', '--pack-destination', folder)).trim()),
  'a git URL': () => `git+${pathToFileURL(ROOT)}`,
};

for (const [name, source] of Object.entries(SOURCES)) {
  describe(`the package, installed from ${name}`, function () {
    this.timeout(600_000);
    let folder, project;

    before(async () => {
      folder = mkdtempSync(join(tmpdir(), 'qhttp-package-'));
      mkdirSync((project = join(folder, 'project')));
      const files = {
        'package.json': '{}',
        'main.mjs': loading(([name, entry]) => `import { ${name} } from '${entry}';`) + PROGRAM,
        'main.cjs': loading(([name, entry]) => `const { ${name} } = require('${entry}');`) + PROGRAM,
        'list.mjs': LIST,
        'typed.mts': TYPED,
        'typed.cts': TYPED,
      };
      for (const [file, text] of Object.entries(files)) writeFileSync(join(project, file), text);
      await run(project, 'npm', 'install', '--no-audit', '--no-fund', await source(folder));
    });
    after(() => rmSync(folder, { recursive: true }));

    for (const main of ['main.mjs', 'main.cjs']) {
      it(`runs ${main}, which exits by itself`, async () => {
        const server = await serve((_request, response) => response.end('hello'));
        assert.equal(await node(project, main, server.url), 'false hello function function\n');
      });
    }

    for (const protocol of ['HTTP/1.1', 'HTTP/2.0']) {
      it(`fetches a list from nginx 16 at a time over ${protocol}, and reports it in order`, async () => {
        const { url, caFile } = await serveInReverse();
        const lines = (await node(project, 'list.mjs', url, caFile, protocol)).trimEnd().split('\n');
        assert.deepEqual(
          lines,
          Array.from({ length: LIST_LENGTH }, (_, item) => `/items/${item} ${protocol}`),
        );
      });
    }

    it('has types that pass tsc --strict', async () => {
      assert.equal(await typeCheck(project, '--lib', 'es2023,dom', 'typed.mts', 'typed.cts'), '');
    });

    it('has the qhttp command', async () => {
      const server = await serve((_request, response) => response.end('hello'));
      assert.equal(await run(project, join(project, 'node_modules/.bin/qhttp'), server.url), 'hello');
    });

    it('holds all that its pages link to', () => {
      const links = linksBelow(join(project, 'node_modules/qhttp-ts'));
      assert.isNotEmpty(links);
      assert.deepEqual(
        links.filter(({ resolves }) => !resolves).map(({ link }) => link),
        [],
      );
    });

    // Mocha runs this after the specs above, which must pass without the optional packages that it adds.
    if (name !== 'the tarball') return;
    describeClientExamples(() => project);
    describeReleasedExamples(() => project);
  });
}

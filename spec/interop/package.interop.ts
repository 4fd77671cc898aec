// Installs the package outside the checkout, as a user would. npm needs its registry for the dependencies.
import { assert } from 'chai';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { node, ROOT, run, typeCheck } from '../support/programs.js';
import { serve } from '../support/servers.js';

const PROGRAM = `
  const http = new QHttp(process.argv[2]);
  http.get('/a');
  http.on('done', (failed) => console.log(failed, http.readAll().toString(), typeof QHttpServer, typeof ProgressFeed));`;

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

    it('has types that pass tsc --strict', async () => {
      assert.equal(await typeCheck(project, '--lib', 'es2023,dom', 'typed.mts', 'typed.cts'), '');
    });

    it('has the qhttp command', async () => {
      const server = await serve((_request, response) => response.end('hello'));
      assert.equal(await run(project, join(project, 'node_modules/.bin/qhttp'), server.url), 'hello');
    });
  });
}

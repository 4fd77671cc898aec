// These run on dist/, as a user's program would.
import { assert } from 'chai';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { VERSION } from '../../lib/version.js';
import { afterTest } from '../support/cleanup.js';
import { node, ROOT, typeCheck } from '../support/programs.js';
import { serve } from '../support/servers.js';

const read = (file) => readFileSync(join(ROOT, file), 'utf8').replaceAll('\r', '');
const filesIn = (folder, ending, options?) =>
  readdirSync(join(ROOT, folder), options)
    .filter((name) => name.endsWith(ending) && !name.includes('node_modules'))
    .map((name) => `${folder}/${name.replaceAll('\\', '/')}`);

const PAGES = ['README.md', ...filesIn('docs', '.md', { recursive: true })];
const EXAMPLES = filesIn('docs/examples', '.ts');

const codeIn = (page) => Array.from(read(page).matchAll(/^```ts\n(.*?)^```/gms), ([, code]) => code);
const runExample = (...args) => node(ROOT, '--import', 'tsx', ...args);

/** A page's links and images within the project, each with its file's path from the root. */
function linksIn(page) {
  const prose = read(page).replace(/^```.*?^```/gms, '');
  return Array.from(prose.matchAll(/(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)/g), ([, file, anchor]) => ({
    page,
    file: file ? posix.join(posix.dirname(page), file) : page,
    anchor,
  }));
}

const anchorsIn = (page) =>
  Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** Inside the package, so that `qhttp-ts` resolves. */
function scratchFolder() {
  mkdirSync(join(ROOT, '.scratch'), { recursive: true });
  const folder = mkdtempSync(join(ROOT, '.scratch', 'docs-'));
  afterTest(() => rmSync(folder, { recursive: true }));
  return folder;
}

function writeModule(folder, name, code) {
  writeFileSync(join(folder, name), `${code}\nexport {};\n`);
  return join(folder, name);
}

describe('the manual', function () {
  this.timeout(180_000);

  it('has examples and code blocks that compile under --strict', async () => {
    const folder = scratchFolder();
    const blocks = PAGES.flatMap((page) =>
      codeIn(page).map((code, index) => writeModule(folder, `${page.replaceAll('/', '-')}-${index + 1}.ts`, code)),
    );
    assert.equal(await typeCheck(ROOT, '--skipLibCheck', '--lib', 'es2023,dom', ...EXAMPLES, ...blocks), '');
  });

  for (const example of EXAMPLES) {
    it(`runs ${example}`, async () => {
      const [, promised] = read(example).split('// Prints:\n');
      const output = await runExample(example);
      if (promised) assert.equal(output, promised.replace(/^\/\/ /gm, ''));
      else assert.isNotEmpty(output);
    });
  }

  it('shows signals and a full bar in the tour, for a URL too', async () => {
    const server = await serve((_request, response) => response.end('hello'));
    const output = await runExample('docs/examples/tour.ts', `${server.url}/file`);
    assert.match(output, /GET \/file[^]*\[#{30}\] 100%[^]*done +ok[^]*2cf24dba5fb0a30e/);
  });

  it('has a README whose examples run', async () => {
    const server = await serve((_request, response) => response.end('{"name":"hello"}'));
    const folder = scratchFolder();
    const outputs = [];
    for (const [index, code] of codeIn('README.md').entries()) {
      const file = writeModule(folder, `${index}.ts`, code.replaceAll('https://example.org', server.url));
      outputs.push(await node(folder, '--import', 'tsx', file));
    }
    assert.match(outputs[0], /hello/);
    assert.isTrue(outputs.every((output) => output !== ''));
  });

  it('links only to files and headings that exist', () => {
    const broken = PAGES.flatMap(linksIn).filter(
      ({ file, anchor }) => !existsSync(join(ROOT, file)) || (anchor && !anchorsIn(file).includes(anchor)),
    );
    assert.deepEqual(broken, []);
  });

  it('links to every page from the README, or from a page that the README links to', () => {
    const pagesIn = (page) => linksIn(page).flatMap(({ file }) => (PAGES.includes(file) ? [file] : []));
    assert.includeMembers(
      pagesIn('README.md').flatMap((page) => [page, ...pagesIn(page)]),
      PAGES.slice(1),
    );
  });

  it("sends the package's version", () => {
    assert.equal(VERSION, JSON.parse(read('package.json')).version);
  });
});

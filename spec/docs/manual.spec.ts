// These run on dist/, as a user's program would.
import { assert } from 'chai';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { createInterface } from 'node:readline';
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

const codeIn = (page, language = 'ts') =>
  Array.from(read(page).matchAll(new RegExp(`^\`{3}${language}\n(.*?)^\`{3}`, 'gms')), ([, code]) => code);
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

/** Runs a page's `npx qhttp` lines in `folder`, with `url` in place of their origin, and gives each one's output. */
async function runCommands(page, folder, url) {
  const outputs = [];
  for (const [, line] of codeIn(page, 'sh')
    .join('')
    .matchAll(/^npx qhttp (.*)/gm)) {
    const args = line
      .replace(/https?:\/\/[^/]+/g, url)
      .split(' ')
      .map((arg) => arg.replace(/^'|'$/g, ''));
    outputs.push(await node(folder, join(ROOT, 'dist/cli/bin.js'), ...args));
  }
  return outputs;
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
      const file = writeModule(folder, `${index}.mjs`, code.replaceAll('https://example.org', server.url));
      outputs.push(await node(folder, file));
    }
    assert.deepEqual(outputs, ["{ name: 'hello' }\n", '1 {"name":"hello"}\n2 {"name":"hello"}\n', '16 bytes\n']);

    const [body] = await runCommands('README.md', folder, server.url);
    assert.equal(body, '{"name":"hello"}');
    assert.equal(readFileSync(join(folder, 'assets/app.zip'), 'utf8'), body);
  });

  it('has a tutorial whose steps print what it says', async () => {
    const page = 'docs/tutorial.md';
    const folder = scratchFolder();
    const [server, ...steps] = codeIn(page, 'js').map((code) => writeModule(folder, code.match(/\w+\.mjs/)[0], code));
    const outputs = [];
    for (const step of steps) outputs.push(await node(folder, step));
    assert.isNotEmpty(outputs);
    assert.deepEqual(outputs, codeIn(page, 'text'));

    const child = spawn(process.execPath, [server, '0'], { stdio: ['ignore', 'pipe', 'inherit'] });
    afterTest(() => child.kill());
    const [url] = await once(createInterface({ input: child.stdout }), 'line');
    const [user, created] = await runCommands(page, folder, url);
    assert.deepEqual([user, created], ['{"name":"Ann"}', '{"received":13}']);
    assert.lengthOf(readFileSync(join(folder, 'tutorial-films/again.mp4')), 1_000_000);
  });

  it('links only to files and headings that exist', () => {
    const broken = PAGES.flatMap(linksIn).filter(
      ({ file, anchor }) => !existsSync(join(ROOT, file)) || (anchor && !anchorsIn(file).includes(anchor)),
    );
    assert.deepEqual(broken, []);
  });

  it('links only to what the package ships', () => {
    const shipped = ['README.md', 'LICENSE', ...JSON.parse(read('package.json')).files];
    assert.deepEqual(
      PAGES.flatMap(linksIn).filter(({ file }) => !shipped.includes(file.split('/')[0])),
      [],
    );
  });

  it('links to every page from its index', () => {
    const listed = ['README.md', 'docs/README.md', ...linksIn('docs/README.md').map(({ file }) => file)];
    assert.deepEqual(
      PAGES.filter((page) => !listed.includes(page)),
      [],
    );
  });

  it('names every export in the reference', () => {
    const declarations = read('spec/compat/api/qhttp-ts.api.md').matchAll(
      /^export (?:\w+ )+?(\w+)(?=[<(:]| [={]| extends)/gm,
    );
    const names = Array.from(declarations, ([, name]) => name);
    assert.includeMembers(names, ['QHttp', 'request', 'DownloadOptions']);
    assert.deepEqual(
      names.filter((name) => !new RegExp(`\`${name}[\`(]`).test(read('docs/api.md'))),
      [],
    );
  });

  it("sends the package's version", () => {
    assert.equal(VERSION, JSON.parse(read('package.json')).version);
  });
});

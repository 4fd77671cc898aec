// Checks of a project that has the package installed. package.interop.ts runs them, so that it is packed only once.
import { assert } from 'chai';
import { build } from 'esbuild';
import { fork, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { WebSocket } from 'ws';
import { ProgressFeed } from '../../lib/ui/index.js';
import { until } from '../share/helpers.js';
import { afterTest } from '../support/cleanup.js';
import { node, ROOT, run } from '../support/programs.js';
import { serve } from '../support/servers.js';

/** Version 0.1.0. */
const RELEASED = '06c0903';
const CLIENT_EXAMPLES = ['sdk.ts', 'chat.ts', 'crawler.ts', 'webhooks.ts'];
const STAND_IN = 'spec/ui/electron-stand-in.mjs';
const TSC = join(ROOT, 'node_modules/typescript/bin/tsc');

function stopAfterTest(child) {
  const exited = once(child, 'exit');
  afterTest(() => child.kill() && exited);
  return child;
}

/** Unpacks the released examples into `project`, with what they need besides this package. */
async function unpackExamples(project) {
  const files = await run(ROOT, 'git', 'ls-tree', '-r', '--name-only', RELEASED, 'docs/examples', STAND_IN);
  for (const file of files.trim().split('\n')) {
    mkdirSync(dirname(join(project, file)), { recursive: true });
    writeFileSync(join(project, file), await run(ROOT, 'git', 'show', `${RELEASED}:${file}`));
  }
  writeFileSync(join(project, 'docs/package.json'), '{"type":"module"}');
  for (const name of ['ws', 'send', 'json5', 'electron', '@types/ws']) {
    symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name));
  }
  // The demo serves the element's files from ../../../dist/.
  symlinkSync(join(project, 'node_modules/qhttp-ts/dist'), join(project, 'dist'));
}

/** Those that the package ships, copied out as a user would. */
export function describeClientExamples(projectOf) {
  describe("and the client's examples", () => {
    it('compile under --strict, run, and print what they promise', async () => {
      const examples = join(projectOf(), 'examples');
      cpSync(join(projectOf(), 'node_modules/qhttp-ts/docs/examples'), examples, { recursive: true });
      writeFileSync(join(examples, 'package.json'), '{"type":"module"}');
      symlinkSync(join(ROOT, 'node_modules/zod'), join(projectOf(), 'node_modules/zod'));
      const options = ['--ignoreConfig', '--strict', '--skipLibCheck', '--module', 'nodenext', '--lib', 'es2023,dom'];
      await node(examples, TSC, ...options, '--types', 'node', ...CLIENT_EXAMPLES);
      for (const script of CLIENT_EXAMPLES) {
        const [, promised] = readFileSync(join(examples, script), 'utf8').split('// Prints:\n');
        assert.equal(await node(examples, script.replace(/ts$/, 'js')), promised.replace(/^\/\/ /gm, ''), script);
      }
    });
  });
}

export function describeReleasedExamples(projectOf) {
  describe('and the examples of version 0.1.0', function () {
    this.timeout(180_000);
    let examples, scripts;

    before('compile under --strict', async () => {
      await unpackExamples(projectOf());
      examples = join(projectOf(), 'docs/examples');
      scripts = readdirSync(examples).filter((name) => name.endsWith('.ts'));
      const options = ['--ignoreConfig', '--strict', '--skipLibCheck', '--module', 'nodenext', '--lib', 'es2023,dom'];
      await node(examples, TSC, ...options, '--types', 'node', ...scripts, 'ui-demo/main.ts');
    });

    it('run, and print what they promise', async () => {
      assert.lengthOf(scripts, 13);
      for (const script of scripts) {
        const [, promised] = readFileSync(join(examples, script), 'utf8').split('// Prints:\n');
        const output = await node(examples, script.replace(/ts$/, 'js'));
        if (promised) assert.equal(output, promised.replace(/^\/\/ /gm, ''), script);
        else assert.isNotEmpty(output, script);
      }
    });

    it("include a demo that serves the element and reports a download's progress", async () => {
      const options = { cwd: examples, stdio: ['ignore', 'pipe', 'inherit'] };
      const demo = stopAfterTest(spawn(process.execPath, ['ui-demo/main.js'], options));
      const [url] = /http:\S+/.exec((await once(demo.stdout, 'data'))[0]);
      assert.include(await (await fetch(`${url}/ui/index.js`)).text(), 'ProgressFeed');
      const socket = new WebSocket(url.replace('http', 'ws'), { origin: url });
      afterTest(() => socket.terminate());
      await once(socket, 'open');
      const port = Object.assign(new EventEmitter(), { postMessage: (data) => socket.send(JSON.stringify(data)) });
      socket.on('message', (text) => port.emit('message', { data: JSON.parse(text) }));
      await untilSnapshot(port, ({ done }) => done > 0);
    });

    it('include an Electron app that compiles, and downloads a file', async () => {
      const app = join(examples, 'electron');
      await node(app, TSC, '--project', '.');
      const bundle = (entry, options) =>
        build({ absWorkingDir: app, entryPoints: [entry], bundle: true, outdir: 'dist', ...options });
      await bundle('main.ts', { platform: 'node', alias: { electron: join(projectOf(), STAND_IN) } });
      await bundle('preload.ts', { platform: 'node', external: ['electron'] });
      await bundle('page.ts');

      const server = await serve((_request, response) => response.end('hello'));
      const main = stopAfterTest(fork('dist/main.js', { cwd: app, execArgv: [] }));
      await once(main, 'message');
      const port = Object.assign(new EventEmitter(), { postMessage: (data) => main.send(['post', data]) });
      main.on('message', ([kind, data]) => kind === 'message' && port.emit('message', { data }));
      main.send(['connect', 'progress']);
      main.send(['invoke', 'add', `${server.url}/hello.txt`]);
      await untilSnapshot(port, ({ items }) => items[0]?.state === 'finished');
      assert.equal(readFileSync(join(app, 'downloads/hello.txt'), 'utf8'), 'hello');
    });
  });
}

/** Follows a port as a page would. */
const untilSnapshot = (port, isWanted) => until(new ProgressFeed(port), isWanted);

const proseOf = (page) => readFileSync(page, 'utf8').replace(/^ *```.*?^ *```/gms, '');

const anchorsOf = (page) =>
  Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** The targets of inline links and images, of reference definitions, and of HTML attributes. */
const LINK = /\]\(<?([^)\s>]+)|^\[[^\]]+\]: +<?([^\s>]+)|\b(?:src|href|srcset)="([^"]+)"/gm;

/** Every link of the Markdown below `root` that names no scheme, and whether it leads to something below `root`. */
export function linksBelow(root) {
  const pages = readdirSync(root, { recursive: true }).filter((file) => /^(?!node_modules).*\.md$/.test(file));
  return pages.flatMap((page) =>
    Array.from(
      proseOf(join(root, page))
        .replace(/`[^`\n]*`/g, '')
        .matchAll(LINK),
      (match) => match[1] ?? match[2] ?? match[3],
    )
      .filter((link) => !/^[a-z]+:/.test(link))
      .map((link) => {
        const [file, anchor] = link.split('#').map(decodeURIComponent);
        const target = file ? join(root, dirname(page), file) : join(root, page);
        const isThere = !relative(root, target).startsWith('..') && existsSync(target);
        const resolves = isThere && (!anchor || !target.endsWith('.md') || anchorsOf(target).includes(anchor));
        return { link: `${page}: ${link}`, resolves };
      }),
  );
}

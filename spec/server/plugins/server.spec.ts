import { renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import { HttpPluginServer } from '../../../lib/server/index.js';
import { afterTest } from '../../support/cleanup.js';
import { captureStderr, folderWith, gate, head, serve, signal } from '../support.js';

/** A plugin that does what the running test says. */
const PROXY = 'export default (context) => globalThis.testPlugin(context);';
const saying = (text) => `export default () => ({ handleRequest: () => ${JSON.stringify(text)} });`;

describe('HttpPluginServer', () => {
  let site, folder, file, plugins, warnings, disposed;

  beforeEach(async () => {
    folder = folderWith({ 'proxy.mjs': PROXY });
    file = join(folder, 'plugins.json');
    site = await serve({ maxBodySize: 8 });
    warnings = [];
    disposed = [];
    globalThis.testPlugin = ({ customData }) => ({
      handleRequest: () => customData,
      dispose: () => disposed.push(customData),
    });
    afterTest(() => delete globalThis.testPlugin);
    mount(new HttpPluginServer());
  });

  function mount(server) {
    plugins = server.on('warning', ({ message }) => warnings.push(message));
    afterTest(() => server.setConfig(''));
    site.server.clear();
    site.server.route(/^/, server);
  }
  const single = (customData, { version = 1, path = 'proxy.mjs' } = {}) => ({
    version,
    plugins: [{ name: 'p', path, customData }],
    requests: [{ path: '', plugin: 'p' }],
  });
  /** Saves as editors do, by renaming. */
  function write(config, target = file) {
    writeFileSync(`${target}.tmp`, typeof config === 'string' ? config : JSON.stringify(config));
    renameSync(`${target}.tmp`, target);
  }
  const load = (config) => (write(config), plugins.setConfig(file));
  const save = (config, outcome = 'reloaded') => (write(config), signal(plugins, outcome));

  it('makes requests wait for the first load', async () => {
    const ready = gate();
    globalThis.testPlugin = () => ready;
    write(single());
    mount(new HttpPluginServer(file));
    const answer = site.text('/');
    await signal(site.server, 'headersParsed');
    ready.open({ handleRequest: () => 'ready' });
    assert.deepEqual([await answer, plugins.config()], ['ready', file]);
  });

  it('loads all plugins, dependencies first, and routes by RegExp and method', async () => {
    const loaded = [];
    globalThis.testPlugin = async ({ customData, dependencies }) => {
      loaded.push(`${customData}(${Object.values(dependencies).map(({ name }) => name)})`);
      return { name: customData, handleRequest: (request) => `${customData} ${request.captures()} ${request.body()}` };
    };
    const entry = (name, ...dependencies) => ({ name, path: './proxy.mjs', customData: name, dependencies });
    const requests = [
      { path: '^/user/(\\d+)', plugin: 'app', method: 'POST' },
      { path: '^/user', plugin: 'db' },
    ];
    assert.isTrue(await load({ version: 1, plugins: [entry('app', 'db'), entry('db'), entry('unused')], requests }));

    assert.deepEqual(loaded, ['db()', 'app(db)', 'unused()']);
    assert.equal(await site.text('/user/7', { method: 'POST', body: 'hi' }), 'app 7 hi');
    assert.equal(await site.text('/user/7'), 'db  ');
    assert.equal(await site.status('/other', { method: 'POST', body: 'past the limit' }), 404);
  });

  it("changes nothing for a missing file, and clears for ''", async () => {
    await load(single('one'));
    assert.isFalse(await plugins.setConfig(join(folder, 'absent.json')));
    assert.deepEqual([plugins.config(), await site.text('/')], [file, 'one']);
    await plugins.setConfig('');
    assert.deepEqual([plugins.config(), await site.status('/'), disposed], ['', 404, ['one']]);
  });

  it('says so on stderr if the file given to the constructor is missing', async () => {
    const printed = captureStderr();
    site.server.route(/^/, new HttpPluginServer(file));
    assert.equal(await site.status('/'), 404);
    assert.deepEqual(printed, [[`${file}: there is no such file`]]);
  });

  it('keeps the last good rules while the file is broken, and says where', async () => {
    await load(single('one'));
    await save('{\n  version: 1\n  plugins: []', 'warning');
    assert.include(warnings[0], `${file}: line 3: `);
    assert.deepEqual([await site.text('/'), disposed], ['one', []]);
    await save(single('two'));
    assert.equal(await site.text('/'), 'two');
  });

  it('lets requests through if the first file is broken, and goes on watching', async () => {
    assert.isTrue(await load('{'));
    assert.equal(await site.status('/'), 404);
    await save(single('mended'));
    assert.equal(await site.text('/'), 'mended');
  });

  it('skips a failing plugin with its dependants, and tries again at the next save', async () => {
    writeFileSync(
      join(folder, 'base.mjs'),
      `if (!globalThis.testPlugin.isReady) throw Error('not yet');${saying('base')}`,
    );
    const config = single('fallback');
    config.plugins.push({ name: 'base', path: 'base.mjs' }, { name: 'absent', path: 'absent.mjs' });
    config.plugins.push({ name: 'top', path: 'proxy.mjs', customData: 'top', dependencies: ['base'] });
    config.requests.unshift({ path: '', plugin: 'top' });
    await load(config);
    assert.equal(await site.text('/'), 'fallback');
    assert.match(warnings.join('\n'), /"base" .* not yet\n.*"absent".*\n.*"top" is skipped/);

    globalThis.testPlugin.isReady = true;
    await save(config);
    assert.equal(await site.text('/'), 'top');
  });

  it('warns of a file that is no plugin', async () => {
    writeFileSync(join(folder, 'named.mjs'), 'export const plugin = 1;');
    await load(single('', { path: 'named.mjs' }));
    globalThis.testPlugin = () => () => 'a bare handler';
    await load(single());
    assert.match(warnings.join('\n'), /default export must be a function.*\n.*an object with handleRequest/);
  });

  for (const [path, source] of Object.entries({
    'entry.mjs': saying,
    'entry.cjs': (text) => saying(text).replace('export default', 'module.exports ='),
  })) {
    it(`imports ${path} again only when it has changed`, async () => {
      globalThis.testPlugin.imports = 0;
      for (const text of ['one', 'one', 'two']) {
        writeFileSync(join(folder, path), `globalThis.testPlugin.imports++; ${source(text)}`);
        await load(single('', { path }));
        assert.equal(await site.text('/'), text);
      }
      assert.equal(globalThis.testPlugin.imports, 2);
    });
  }

  it('disposes of an old plugin when its streamed reply ends', async () => {
    const [started, gone] = [gate(), gate()];
    globalThis.testPlugin = () => ({
      handleRequest: (_request, responder) => started.open(responder),
      dispose: gone.open,
    });
    await load(single());
    const client = site.dial(head('GET /'));
    const responder = await started;
    await save({ version: 1, plugins: [], requests: [] });

    assert.equal(await Promise.race([gone, site.status('/')]), 404);
    responder.end('whole');
    await Promise.all([gone, client.until('whole')]);
  });

  it('does not dispose of a handler that the new rules use too, and warns if dispose fails', async () => {
    const shared = { handleRequest: () => '', dispose: () => assert.fail('in dispose') };
    globalThis.testPlugin = () => shared;
    await load(single());
    await save(single());
    assert.isEmpty(warnings);
    await plugins.setConfig('');
    assert.include(warnings[0], 'in dispose');
  });

  it('is not held up by a plugin that hangs, nor overtaken by it', async () => {
    const [entered, resumed, dropped] = [gate(), gate(), gate()];
    const { testPlugin } = globalThis;
    globalThis.testPlugin = (context) =>
      context.customData === 'slow' ? (entered.open(), resumed) : testPlugin(context);
    void load(single('slow'));
    await entered;
    await save(single('quick'));
    resumed.open({ handleRequest: () => 'slow', dispose: dropped.open });
    await dropped;
    assert.equal(await site.text('/'), 'quick');
  });

  it('drops no request, and uses no disposed plugin, while reloading under load', async () => {
    globalThis.testPlugin = ({ customData }) => ({
      handleRequest: () => new Promise(setImmediate).then(() => (disposed.includes(customData) ? 500 : customData)),
      dispose: () => disposed.push(customData),
    });
    await load(single('0'));
    async function hammer() {
      for (let last = 0; last < 5;) {
        const { status, text } = await site.ask('/');
        assert.equal(status, 200);
        assert.isAtLeast(Number(text), last);
        last = Number(text);
      }
    }
    async function reload() {
      for (const turn of '12345') await save(single(turn));
    }
    await Promise.all([reload(), ...Array.from({ length: 8 }, hammer)]);
    assert.includeMembers(disposed, [...'0123']);
  });

  for (const version of [0, 1]) {
    it(`clears the rules when a version ${version} file is deleted, and ${version ? 'waits' : 'stops'}`, async () => {
      await load(single('one', { version }));
      rmSync(file);
      await signal(plugins, 'reloaded');
      assert.equal(await site.status('/'), 404);

      // A second watcher of the same file shows when the first would have noticed.
      write(single('early'));
      const witness = new HttpPluginServer();
      afterTest(() => witness.setConfig(''));
      await witness.setConfig(file);
      for (const text of ['soon', 'back', 'back']) await (write(single(text)), signal(witness, 'reloaded'));
      assert.deepEqual([plugins.config(), await site.text('/')], version ? [file, 'back'] : ['', '']);
    });
  }

  it('notices a change to the target of a link', async () => {
    const target = join(folderWith(), 'real.json');
    write(single('one'), target);
    symlinkSync(target, file);
    await plugins.setConfig(file);
    write(single('two'), target);
    await signal(plugins, 'reloaded');
    assert.equal(await site.text('/'), 'two');
  });
});

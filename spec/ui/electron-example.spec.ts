import { EventEmitter } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { assert } from 'chai';
import ts from 'typescript';
import { ProgressFeed } from '../../lib/ui/index.js';
import { makeDirectory, startOrigin, statesOf, until, untilStates } from '../share/helpers.js';
import { ROOT } from '../support/programs.js';
import { buildApp, EXAMPLE, startApp } from './electron-app.js';

describe('the Electron example', function () {
  this.timeout(120_000);

  async function run(directory, env) {
    const app = await startApp(directory, env);
    const [feed, uploads] = ['downloads', 'uploads'].map((channel) => {
      const port = Object.assign(new EventEmitter(), { postMessage: (data) => app.post(channel, data) });
      app.on(channel, (data) => port.emit('message', { data })).connect(channel);
      return new ProgressFeed(port);
    });
    return { app, feed, uploads };
  }

  it("type-checks against Electron's own typings, as does every kind of port and window", () => {
    const config = ts.readConfigFile(join(EXAMPLE, 'tsconfig.json'), ts.sys.readFile).config;
    const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, EXAMPLE);
    const paths = { 'qhttp-ts': [join(ROOT, 'dist/index.d.ts')], 'qhttp-ts/ui': [join(ROOT, 'dist/ui/index.d.ts')] };
    const program = ts.createProgram([...fileNames, join(ROOT, 'spec/ui/port-types.ts')], { ...options, paths });

    const faults = ts.getPreEmitDiagnostics(program);
    assert.deepEqual(
      faults.map(({ file, messageText }) => `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`),
      [],
    );
    assert.isTrue(program.getSourceFiles().some(({ fileName }) => fileName.endsWith('/electron/electron.d.ts')));
  });

  it('goes on where it stopped after a quit, from one CommonJS file', async () => {
    const [origin, directory] = [await startOrigin(), makeDirectory()];
    await buildApp(directory);
    const [done, held, cut] = [10, 100, 400].map((allowed) =>
      origin.file(`${allowed}.bin`, allowed === 10 ? 10 : 1000, { allowed }),
    );

    const first = await run(directory);
    assert.include(first.app.webPreferences, { contextIsolation: true, sandbox: true });
    assert.isTrue(existsSync(first.app.webPreferences.preload));
    for (const { url } of [done, held, cut]) await first.app.invoke('download', `${url}?signature=1`);
    await until(first.feed, ({ done }) => done === 510);
    first.feed.pause(2);
    await untilStates(first.feed, 'finished paused running');
    assert.equal(await first.app.quit(), 0);

    for (const file of [held, cut]) {
      await file.untilHungUp();
      file.allow();
    }
    const second = await run(directory);
    await untilStates(second.feed, 'finished paused finished');
    second.feed.resume(2);
    await untilStates(second.feed, 'finished finished finished');
    second.feed.clearFinished();
    await untilStates(second.feed, '');
    assert.deepEqual(
      [done, held, cut].map((file) => file.bytesSent),
      [10, 1000, 1000],
    );
    assert.deepEqual(readdirSync(join(directory, 'downloads')).sort(), ['10.bin', '100.bin', '400.bin']);
    assert.deepEqual(readFileSync(join(directory, 'downloads/400.bin')), cut.body);
    assert.equal(await second.app.quit(), 0);

    assert.equal(statesOf(await until((await run(directory)).feed, ({ connected }) => connected)), '');
  });

  it('uploads the file that the person picks, also after a quit', async () => {
    const [origin, directory] = [await startOrigin(), makeDirectory()];
    await buildApp(directory);
    const file = join(directory, 'my notes.txt');
    writeFileSync(file, 'hello');
    const unanswered = new Promise((resolve) => origin.handle('/dav/my%20notes.txt', resolve));
    const first = await run(directory, { PICKED_FILE: file });
    await first.app.invoke('upload', `${origin.url}/dav`);
    await unanswered;
    assert.equal(await first.app.quit(), 0);

    let received;
    origin.handle('/dav/my%20notes.txt', async (request, response) => response.end((received = await text(request))));
    const { items } = await untilStates((await run(directory)).uploads, 'finished');
    assert.include(items[0], { file, direction: 'upload' });
    assert.equal(received, 'hello');
  });

  it('starts with an empty list if the saved one is damaged', async () => {
    const directory = makeDirectory();
    await buildApp(directory);
    mkdirSync(join(directory, 'userData'));
    writeFileSync(join(directory, 'userData/downloads.list'), 'not a list\n');
    assert.isEmpty((await until((await run(directory)).feed, ({ connected }) => connected)).items);
  });

  it('uses the proxy that resolveProxy names', async () => {
    const [origin, proxy, directory] = [await startOrigin(), await startOrigin(), makeDirectory()];
    await buildApp(directory);
    const asked = [];
    proxy.handle('/a.txt', (request, response) => response.end('by proxy', () => asked.push(request.url)));
    const { app, feed } = await run(directory, { PAC_ANSWER: `PROXY ${new URL(proxy.url).host}; DIRECT` });
    await app.invoke('download', `${origin.url}/a.txt`);

    await untilStates(feed, 'finished');
    assert.deepEqual(asked, [`${origin.url}/a.txt`]);
    assert.equal(readFileSync(join(directory, 'downloads/a.txt'), 'utf8'), 'by proxy');
  });
});

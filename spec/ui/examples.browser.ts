import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { assert } from 'chai';
import { contentOf } from '../../docs/examples/ui-demo/slow-server.js';
import { makeDirectory, startOrigin } from '../share/helpers.js';
import { afterTest } from '../support/cleanup.js';
import { ROOT } from '../support/programs.js';
import { buildApp, startApp } from './electron-app.js';
import { assertAccessible, buttonOf, rowOf, untilConnected, untilPercent, useBrowser } from './page.js';

/** What a sandboxed preload script gets from `require('electron')`, wired to functions that the spec exposes. */
const RENDERER_STAND_IN = `const require = () => ({
  contextBridge: { exposeInMainWorld: (name, api) => (window[name] = api) },
  ipcRenderer: {
    invoke: (...args) => callMain('invoke', ...args),
    postMessage(channel, _message, [port]) {
      window['to ' + channel] = (data) => port.postMessage(data);
      callMain('connect', channel).then(() => (port.onmessage = ({ data }) => callMain('post', channel, data)));
    },
  },
}), module = {};`;

describe('the examples in Chromium', () => {
  const open = useBrowser();

  it('runs the demo, which leaves no file behind', async () => {
    const demo = spawn(process.execPath, ['--import', 'tsx', 'docs/examples/ui-demo/main.ts'], {
      cwd: ROOT,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const exited = once(demo, 'exit');
    afterTest(() => demo.kill());
    const [, url, directory] = /Open (\S+) .*\nFiles go to (.*), which/.exec(await once(demo.stdout, 'data'));
    const page = await open(url);

    await rowOf(page, 'sketch.png').getByRole('img', { name: 'Upload' }).waitFor();
    await rowOf(page, 'sketch.png').getByText('Finished').waitFor();
    await buttonOf(page, 'Pause interview.wav').click();
    await rowOf(page, 'interview.wav')
      .getByText(/^[\d.]+ [kM]B of 16.0 MB$/)
      .waitFor();
    await buttonOf(page, 'Resume interview.wav').click();
    await rowOf(page, 'interview.wav').getByText('In progress').waitFor();

    await rowOf(page, 'release-notes.pdf').getByText('Finished').waitFor();
    assert.isTrue(readFileSync(join(directory, 'release-notes.pdf')).equals(contentOf(0, 2_400_000)));
    await buttonOf(page, 'Retry fonts.tar.gz').click();
    await buttonOf(page, 'Pause fonts.tar.gz').waitFor();
    await rowOf(page, 'release-notes.pdf').getByRole('img', { name: 'Download' }).waitFor();
    await assertAccessible(page);

    const downloads = page.getByRole('region', { name: 'Downloads' });
    await buttonOf(downloads, 'Cancel all').click();
    await buttonOf(downloads, 'Discard').click();
    await buttonOf(downloads, 'Cancel all').and(page.locator('[aria-disabled]')).waitFor();
    await buttonOf(downloads, 'Clear finished').click();
    await downloads.getByText('No transfers').waitFor();
    await page.goto(url.replace('127.0.0.1', 'localhost'));
    await untilConnected(page);
    assert.isEmpty(await downloads.locator('qhttp-progress').evaluate(({ feed }) => feed.getSnapshot().items));
    await buttonOf(page, 'Add downloads').dblclick();
    await buttonOf(page, 'Items of City maps').click();
    await rowOf(page, 'tile-1.map').waitFor();
    // The port keeps its order, so a second batch would have been added before this is answered.
    await buttonOf(downloads, 'Pause all').click();
    await buttonOf(downloads, 'Pause all').and(page.locator('[aria-disabled]')).waitFor();
    assert.match(await downloads.locator('[part=summary]').textContent(), / of 32 finished$/);

    demo.kill('SIGINT');
    assert.deepEqual(await exited, [0, null]);
    await downloads.getByText('No longer updating').waitFor();
    for (const name of ['Add downloads', 'Add uploads'])
      await buttonOf(page, name).and(page.locator(':disabled')).waitFor();
    assert.isFalse(existsSync(directory));
  });

  it("runs the Electron example's page, preload and main together, with a stand-in for Electron", async () => {
    const [origin, directory] = [await startOrigin(), makeDirectory()];
    const file = origin.file('a.bin', 1000, { allowed: 400 });
    await buildApp(directory);
    const app = await startApp(directory, { PICKED_FILE: join(directory, 'page.css') });
    const page = await open();
    await page.exposeFunction('callMain', (method, ...args) => app[method](...args));
    await page.addInitScript(`{ ${RENDERER_STAND_IN} ${readFileSync(app.webPreferences.preload, 'utf8')} }`);
    const deliver = ([channel, data]) => window[`to ${channel}`](data);
    for (const channel of ['downloads', 'uploads']) {
      app.on(channel, (data) => page.evaluate(deliver, [channel, data]).catch(() => assert.isTrue(page.isClosed())));
    }
    await page.goto(pathToFileURL(join(directory, 'index.html')).href);

    const input = page.getByRole('textbox');
    await input.fill('file:///notes.txt');
    await input.press('Enter');
    await page.waitForFunction(() => document.querySelector('input').validity.customError);
    await input.fill(file.url);
    await input.press('Enter');
    await untilPercent(page, 'a.bin', 40);
    await assertAccessible(page);
    await buttonOf(page, 'Pause a.bin').click();
    await file.untilHungUp();
    file.allow();
    await buttonOf(page, 'Resume a.bin').click();
    await rowOf(page, 'a.bin').getByText('Finished').waitFor();
    assert.deepEqual(readFileSync(join(directory, 'downloads/a.bin')), file.body);
    await buttonOf(page, 'Clear finished').click();
    await page.getByText('No downloads').waitFor();

    origin.handle('/page.css', (request, response) => request.resume().on('end', () => response.end()));
    await input.fill(origin.url);
    await buttonOf(page, 'Upload files to it…').click();
    await rowOf(page, 'page.css').getByText('Finished').waitFor();
  });
});

import { assert } from 'chai';
import { DownloadManager, shareProgress } from 'qhttp-ts';
import { servePage } from '../../docs/examples/ui-demo/page-server.js';
import { makeDirectory, startOrigin, statesOf } from '../share/helpers.js';
import { afterTest } from '../support/cleanup.js';
import {
  assertAccessible,
  buttonOf,
  cutOffText,
  focused,
  rowOf,
  serveShared,
  settle,
  untilPercent,
  useBrowser,
} from './page.js';

describe('running a list in <qhttp-progress>', () => {
  const open = useBrowser();
  let origin, downloads, url;

  beforeEach(async () => {
    origin = await startOrigin();
    downloads = new DownloadManager({ directory: makeDirectory(), retry: 1, concurrency: 2 });
    afterTest(() => downloads.destroy());
    url = await serveShared(downloads);
  });

  function add(name, size, settings, options) {
    const file = origin.file(name, size, settings);
    return Object.assign(file, { id: downloads.add(file.url, options) });
  }

  function addBusy(name) {
    origin.handle(`/${name}`, (_request, response) => response.writeHead(503, { 'retry-after': '40' }).end());
    return downloads.add(`${origin.url}/${name}`);
  }

  const untilCount = (page, state, count) =>
    page.waitForFunction(
      ([state, count]) => document.querySelector('qhttp-progress').feed.getSnapshot().counts[state] === count,
      [state, count],
    );
  const untilEnabled = (page, name) => buttonOf(page, name).and(page.locator(':not([aria-disabled])')).waitFor();

  it('says that it waits for the network, and tries at once by keyboard', async () => {
    const directory = makeDirectory();
    let isOnline = false;
    const lookup = (_host, { all }, done) => {
      if (!isOnline) return done(Object.assign(new Error('offline'), { code: 'EAI_AGAIN' }));
      return all ? done(null, [{ address: '127.0.0.1', family: 4 }]) : done(null, '127.0.0.1', 4);
    };
    const manager = new DownloadManager({ directory, lookup, proxy: null, waitForNetwork: 600_000 });
    afterTest(() => manager.destroy());
    // The network is back only once the page's wish has reached the manager.
    const retryNow = manager.retryNow.bind(manager);
    manager.retryNow = () => ((isOnline = true), retryNow());
    manager.add(origin.file('a', 10, { allowed: 10 }).url.replace('127.0.0.1', 'files.test'));
    const page = await open(await serveShared(manager), { viewport: { width: 390, height: 800 } });
    await page.locator('[aria-live=polite]').getByText('Waiting for the network').waitFor();
    await assertAccessible(page);

    const watcher = await open(await serveShared(manager, { controllable: false }));
    await watcher.getByText('Waiting for the network').waitFor();
    assert.equal(await buttonOf(watcher, 'Try now').count(), 0);

    await buttonOf(page, 'Pause all').focus();
    await page.keyboard.press('Shift+Tab');
    assert.equal(await focused(page), 'Try now');
    await page.keyboard.press('Enter');
    await untilCount(page, 'finished', 1);
    await buttonOf(page, 'Try now').waitFor({ state: 'hidden' });
    assert.equal(await page.getByText('Waiting for the network').count(), 0);
    assert.equal(await page.evaluate(() => document.activeElement.localName), 'qhttp-progress');
  });

  it('pauses, resumes, retries, cancels and clears 40 rows from the header', async () => {
    add('bad', 10, { status: 404 });
    for (let index = 1; index < 40; index++) add(`f${index}`, 10, { allowed: 5 });
    const page = await open(url);
    await untilCount(page, 'failed', 1);
    assert.deepEqual(await page.locator('[aria-disabled]').allTextContents(), ['Resume all', 'Clear finished']);

    await buttonOf(page, 'Pause all').click();
    await untilCount(page, 'paused', 39);
    assert.equal(await focused(page), 'Pause all');
    await buttonOf(page, 'Resume all').click();
    await untilCount(page, 'paused', 0);
    await buttonOf(page, 'Retry failed').click();
    await untilCount(page, 'failed', 0);

    await buttonOf(page, 'Cancel all').dblclick();
    await page.getByRole('alertdialog', { name: 'Discard 40 unfinished?' }).waitFor();
    await assertAccessible(page);
    await buttonOf(page, 'Keep').click();
    assert.equal(await focused(page), 'Cancel all');
    assert.equal(downloads.snapshot().counts.cancelled, 0);
    await buttonOf(page, 'Cancel all').click();
    await buttonOf(page, 'Discard').click();
    await untilEnabled(page, 'Clear finished');
    await buttonOf(page, 'Clear finished').click();
    await page.getByText('No transfers').waitFor();
    assert.equal(await focused(page), 'No transfers');
  });

  it('asks before it cancels a row with progress, and drops the question when the row finishes', async () => {
    const file = add('a.bin', 1000, { allowed: 400 });
    downloads.pause(add('b.bin', 1000).id);
    const page = await open(url);
    await untilPercent(page, 'a.bin', 40);
    await buttonOf(page, 'Cancel b.bin').click();
    await rowOf(page, 'b.bin').getByText('Cancelled').waitFor();

    await buttonOf(page, 'Cancel a.bin').dblclick();
    await page.getByRole('alertdialog', { name: 'Discard 400 bytes of a.bin?' }).waitFor();
    await assertAccessible(page);
    file.allow();
    await rowOf(page, 'a.bin').getByText('Finished').waitFor();
    assert.equal(await page.getByRole('alertdialog').count(), 0);
    assert.equal(await focused(page), 'a.bin');
  });

  it('moves a waiting row to the front, where it starts next, and does not offer that to the first', async () => {
    const [first] = ['a', 'b', 'c', 'd'].map((name) => add(name, 10));
    const page = await open(url);
    await buttonOf(page, 'Move d to the front').waitFor();
    assert.equal(await buttonOf(page, 'Move c to the front').count(), 0);
    await buttonOf(page, 'Move d to the front').click();
    await rowOf(page, 'd').and(page.locator('[aria-posinset="1"]')).waitFor();
    assert.equal(await focused(page), 'd');
    assert.equal(await buttonOf(page, 'Move d to the front').count(), 0);
    await buttonOf(page, 'Move c to the front').waitFor();
    first.allow();
    await rowOf(page, 'd').getByText('In progress').waitFor();
    assert.equal(statesOf(downloads.snapshot()), 'finished running queued running');
  });

  it('warns before a pause that would lose the bytes so far', async () => {
    add('once.bin', 1000, { sized: false, allowed: 400 });
    add('ranged.bin', 1000, { allowed: 400 });
    const page = await open(url);
    await rowOf(page, 'once.bin').getByText('Restarts if paused').waitFor();
    await untilPercent(page, 'ranged.bin', 40);
    assert.isFalse(await rowOf(page, 'ranged.bin').locator('[part=note]').isVisible());
    assert.equal(await buttonOf(page, 'Pause once.bin').getAttribute('aria-description'), 'Restarts if paused');
  });

  it('keeps the warning while a row that must start over waits for its turn', async () => {
    add('once.bin', 1000, { sized: false, allowed: 400 });
    for (const name of ['b', 'c']) add(name, 10);
    const page = await open(url);
    const row = rowOf(page, 'once.bin');
    await row.getByText('400 bytes').waitFor();
    await buttonOf(page, 'Pause once.bin').click();
    await rowOf(page, 'c').getByText('In progress').waitFor();
    await row.getByText('Will start over').waitFor();
    await buttonOf(page, 'Resume once.bin').click();
    await row.getByText('Waiting', { exact: true }).waitFor();
    assert.equal(await row.locator('[part=note]').textContent(), 'Will start over');
  });

  it("leaves paused rows out of the header's time left", async () => {
    downloads.pause(add('huge', 1, {}, { size: 4e7 }).id);
    const file = add('a.bin', 1e6, { allowed: 5e5 });
    const trickle = setInterval(() => file.allow(file.allowed + 500), 50);
    afterTest(() => clearInterval(trickle));
    const page = await open(url);
    const times = await page.waitForFunction(() => {
      const [header, , row] = document.querySelector('qhttp-progress').shadowRoot.querySelectorAll('[part=eta]');
      const { etaSeconds, items } = document.querySelector('qhttp-progress').feed.getSnapshot();
      return (
        header.textContent && row?.textContent && etaSeconds && items[1].etaSeconds && etaSeconds / items[1].etaSeconds
      );
    });
    // With the paused row it would be 80 times as long.
    assert.isBelow(await times.jsonValue(), 10);
  });

  it('says when it will retry and why, and that a silent server is waited for', async () => {
    addBusy('busy');
    origin.handle('/hangs', () => {});
    downloads.add(`${origin.url}/hangs`);
    const page = await open(url);
    await rowOf(page, 'hangs').getByText('Waiting for the server').waitFor();
    await rowOf(page, 'busy').getByText('Server unavailable (503)').waitFor();
    const first = await rowOf(page, 'busy')
      .getByText(/^Retrying in \d+ sec$/)
      .textContent();
    await rowOf(page, 'busy').locator('[part=state]').filter({ hasNotText: first }).getByText('Retrying in').waitFor();
    assert.notInclude(await page.locator('[part=header], [part=list]').allTextContents().then(String), 'kB/s');
  });

  it('gives a short reason, and the technical one on request', async () => {
    const file = add('a.bin', 10, { status: 404 });
    const page = await open(url);
    await rowOf(page, 'a.bin').getByText('Not found (404)').waitFor();
    assert.notInclude(await rowOf(page, 'a.bin').textContent(), file.url);
    const button = buttonOf(page, 'Technical details of a.bin');
    const before = await button.boundingBox();
    await button.click();
    await rowOf(page, 'a.bin').getByText(file.url).waitFor();
    assert.equal(await button.getAttribute('aria-expanded'), 'true');
    assert.closeTo((await button.boundingBox()).y, before.y, 1);
    await assertAccessible(page);
  });

  it('has an overall percent and a least total, though one size is unknown', async () => {
    add('small', 2000, { allowed: 2000 });
    add('large', 198_000, { allowed: 12_000 });
    add('unsized', 5000, { sized: false, allowed: 1000 });
    const page = await open(url);
    await untilPercent(page, 'Overall progress', 5);
    await page.locator('[part=header]').getByText('15.0 kB of at least 201 kB').waitFor();
  });

  it('makes plain that nothing is live, also with only ended rows or none', async () => {
    const stops = [];
    const server = await servePage((port) => stops.push(shareProgress(downloads, port)));
    afterTest(server.close);
    const page = await open();
    async function showAndStop(text) {
      await page.goto(server.url);
      await page.getByText(text, { exact: true }).waitFor();
      stops.pop()();
      await page.getByText('No longer updating').waitFor();
    }

    await showAndStop('No transfers');
    add('done', 1, { allowed: 1 });
    await showAndStop('Finished');
    add('a.bin', 100, { allowed: 50 });
    await showAndStop('In progress');
    assert.deepEqual(await page.locator('[role=listitem] [part=state]').allTextContents(), [
      'Finished',
      'Status unknown',
    ]);
    assert.equal(await page.locator('qhttp-progress').getByRole('button').count(), 0);
    await assertAccessible(page);
  });

  it('takes a double click, or a held key, for one action', async () => {
    const file = add('a.bin', 1000, { status: 404, allowed: 400 });
    const page = await open(url);
    async function doubleClick(name, nameAfter) {
      await buttonOf(page, name).click();
      await buttonOf(page, nameAfter).waitFor();
      await page.mouse.down({ clickCount: 2 });
      await page.mouse.up({ clickCount: 2 });
    }
    await page.locator('qhttp-progress').evaluate(({ feed }) => {
      window.asked = [];
      for (const action of ['pause', 'resume']) {
        const ask = feed[action];
        feed[action] = (id) => (window.asked.push(action), ask(id));
      }
    });

    await buttonOf(page, 'Retry a.bin').waitFor();
    file.status = 200;
    await doubleClick('Retry a.bin', 'Pause a.bin');
    await doubleClick('Pause a.bin', 'Resume a.bin');
    await page.keyboard.down('Enter');
    await buttonOf(page, 'Pause a.bin').waitFor();
    await page.keyboard.down('Enter');
    assert.deepEqual(await page.evaluate('asked'), ['resume', 'pause', 'resume']);
  });

  it('keeps rows of every state equally tall at 390 px', async () => {
    add('done', 1, { allowed: 1 });
    add('bad', 1, { status: 451 });
    addBusy('busy');
    add(`${'long'.repeat(20)}.csv`, 5e6, { sized: false, allowed: 123_456 });
    add('waits', 1);
    downloads.pause(add('paused', 1, {}, { size: 27e6 }).id);
    const page = await open(url, { viewport: { width: 390, height: 900 }, hasTouch: true });
    await page.getByText('Restarts if paused').waitFor();
    await page.getByText(/^Retrying in/).waitFor();
    assert.equal(await rowOf(page, 'paused').locator('[part=details]').textContent(), 'Paused0 of 27.0 MB');
    await page.getByRole('button', { name: /^Cancel long/ }).click();

    const heights = await page.getByRole('listitem').evaluateAll((rows) => rows.map((row) => row.offsetHeight));
    assert.deepEqual(heights, Array(6).fill(heights[0]));
    await assertAccessible(page);
  });

  for (const width of [320, 390]) {
    it(`wraps what does not fit in ${width} px, and does not unwrap it while it counts`, async () => {
      add('bad', 1, { status: 451 });
      addBusy('busy');
      add('a.bin', 5e6, { allowed: 123_456 }, { group: 'Maps' });
      add('unsized', 10, { sized: false });
      const page = await open(url, { viewport: { width, height: 900 } });
      const setSize = (size) =>
        page.locator('qhttp-progress').evaluate((element, size) => (element.labels = { size }), size);
      await page.getByText(/^Retrying in/).waitFor();
      await rowOf(page, 'Maps').getByText('123 kB of 5.0 MB').waitFor();
      assert.deepEqual(await cutOffText(page), []);

      await setSize(`${'{done} '.repeat(12)}in all`);
      await page.getByText('in all').waitFor();
      await settle(page);
      assert.deepEqual(await cutOffText(page), []);
      const { height } = await rowOf(page, 'Maps').boundingBox();
      await setSize('short');
      await page.getByText('short').waitFor();
      assert.isAtLeast((await rowOf(page, 'Maps').boundingBox()).height, height - 0.5);
    });
  }

  it('keeps the column as the arrows pass a row without buttons', async () => {
    add('a', 10);
    add('done', 1, { allowed: 1 });
    add('c', 10);
    const page = await open(url);
    await rowOf(page, 'done').getByText('Finished').waitFor();
    await buttonOf(page, 'Cancel a').focus();
    const stops = [];
    for (const key of ['ArrowDown', 'ArrowDown', 'Shift+Tab', 'ArrowUp', 'ArrowUp']) {
      await page.keyboard.press(key);
      stops.push(await focused(page));
    }
    assert.deepEqual(stops, ['done', 'Cancel c', 'Pause c', 'done', 'Pause a']);
  });
});

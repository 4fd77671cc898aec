import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { assert } from 'chai';
import { DownloadManager, QHttp, shareProgress } from 'qhttp-ts';
import { servePage } from '../../docs/examples/ui-demo/page-server.js';
import { makeDirectory, startOrigin } from '../share/helpers.js';
import { afterTest } from '../support/cleanup.js';
import {
  assertAccessible,
  buttonOf,
  focused,
  rowOf,
  serveShared,
  untilConnected,
  untilPercent,
  useBrowser,
} from './page.js';

describe('<qhttp-progress> with real downloads', () => {
  const open = useBrowser();
  let origin, directory, downloads, url;

  beforeEach(async () => {
    origin = await startOrigin();
    directory = makeDirectory();
    downloads = new DownloadManager({ directory, retry: 0, concurrency: 2 });
    afterTest(() => downloads.destroy());
    url = await serveShared(downloads);
  });

  function add(name, size, settings) {
    const file = origin.file(name, size, settings);
    return Object.assign(file, { id: downloads.add(file.url) });
  }

  /** How much of the bar is painted, once it has come to rest. */
  function filled(bar) {
    return bar.evaluate(async (track) => {
      await Promise.all(track.getAnimations({ subtree: true }).map((animation) => animation.finished));
      const { left, width } = track.getBoundingClientRect();
      return (track.firstChild.getBoundingClientRect().right - left) / width;
    });
  }

  it('moves the bar, stops the bytes on Pause, and ends in the right file on Resume', async () => {
    const page = await open(url);
    await page.getByText('No transfers').waitFor();
    const file = add('a.bin', 1_000_000);
    const row = rowOf(page, 'a.bin');
    for (const percent of [20, 60]) {
      file.allow(percent * 10_000);
      await row.filter({ hasText: new RegExp(`In progress${percent}0 kB of 1.0 MB[\\d.]+ [kM]B/s.+ left`) }).waitFor();
      await untilPercent(page, 'a.bin', percent);
      await untilPercent(page, 'Overall progress', percent);
      assert.closeTo(await filled(row.getByRole('progressbar')), percent / 100, 0.01);
    }

    await buttonOf(page, 'Pause a.bin').click();
    await row.getByText('Paused').waitFor();
    await file.untilHungUp();
    file.allow();
    await page.getByRole('status').getByText('a.bin: Paused').waitFor();
    assert.equal(file.bytesSent, 600_000);
    assert.notInclude(readdirSync(directory), 'a.bin');

    await buttonOf(page, 'Resume a.bin').click();
    await row.getByText('Finished').waitFor();
    await untilPercent(page, 'Overall progress', 100);
    assert.equal(file.bytesSent, 1_000_000);
    assert.match(file.ranges[1], /^bytes=600000-/);
    assert.isTrue(readFileSync(join(directory, 'a.bin')).equals(file.body));
    assert.equal(await row.getByRole('button').count(), 0);
  });

  it('shows and speaks an error, retries, and cancels', async () => {
    const page = await open(url);
    add('first.bin', 10, { allowed: 10 });
    await rowOf(page, 'first.bin').getByText('Finished').waitFor();
    const file = add('a.bin', 1000, { status: 403, allowed: 500 });
    await rowOf(page, 'a.bin').getByText('403').waitFor();
    await page.getByText('1 failed').waitFor();
    await page
      .getByRole('status')
      .getByText(/^a\.bin: Failed\. .*403/)
      .waitFor();

    file.status = 200;
    await buttonOf(page, 'Retry a.bin').click();
    await untilPercent(page, 'a.bin', 50);
    assert.isFalse(await rowOf(page, 'a.bin').locator('[part=error]').isVisible());
    await buttonOf(page, 'Cancel a.bin').click();
    await buttonOf(page, 'Discard').click();
    await rowOf(page, 'a.bin').getByText('Cancelled').waitFor();
    await downloads.wait();
    assert.deepEqual(readdirSync(directory), ['first.bin']);
  });

  it('recovers from a reload, buttons and all', async () => {
    add('done.bin', 10, { allowed: 10 });
    add('bad.bin', 10, { status: 404 });
    const file = add('a.bin', 1000, { allowed: 300 });
    const page = await open(url);
    await untilPercent(page, 'a.bin', 30);

    await page.reload();
    await untilPercent(page, 'a.bin', 30);
    assert.deepEqual(await page.locator('[role=listitem] [part=state]').allTextContents(), [
      'Finished',
      'Failed',
      'In progress',
    ]);
    assert.equal(await page.getByRole('status').textContent(), '');
    await buttonOf(page, 'Pause a.bin').click();
    await file.untilHungUp();
    assert.equal(downloads.listenerCount('progress'), 1);
  });

  it("keeps a server's names and errors as text", async () => {
    const markup = '<img src=x onerror=alert(1)>';
    add(markup, 10, { status: 404 });
    downloads.add(async () => assert.fail(`<b>${markup}</b>`));
    const page = await open(url);
    await rowOf(page, markup).getByText('Failed').waitFor();
    await buttonOf(page, 'Technical details of Item 2').click();
    await rowOf(page, 'Item 2').getByText(`<b>${markup}</b>`).waitFor();
    assert.equal(await page.locator('img, b').count(), 0);
  });

  for (const colorScheme of ['light', 'dark']) {
    for (const width of [320, 760]) {
      it(`gives axe nothing to find, and clips nothing: ${colorScheme}, ${width} px`, async () => {
        const page = await open(url, { colorScheme, viewport: { width, height: 900 } });
        await page.getByText('No transfers').waitFor();
        await assertAccessible(page);

        add('done.bin', 10, { allowed: 10 });
        add('bad.bin', 10, { status: 404 });
        downloads.pause(add('paused.bin', 10).id);
        downloads.cancel(add('cancelled.bin', 10).id);
        add('unsized.bin', 1000, { sized: false, allowed: 10 });
        const long = `${'long'.repeat(40)}.zip`;
        add(long, 1000, { allowed: 500 });
        for (let index = 0; index < 4; index++) add(`queued-${index}.bin`, 10);
        await untilPercent(page, long, 50);
        await assertAccessible(page);

        const rights = await page
          .locator('[part~=button], [part=details] *, [part=error], [part=name] *')
          .evaluateAll((all) => all.map((element) => element.getBoundingClientRect().right));
        const box = await page.locator('qhttp-progress').boundingBox();
        assert.isAtMost(Math.max(...rights), box.x + box.width);
        assert.isAtMost(box.x + box.width, width);
        assert.isNull(await page.getByRole('progressbar', { name: 'unsized.bin' }).getAttribute('aria-valuenow'));
      });
    }
  }

  it('works by keyboard, and never drops the focus', async () => {
    for (const name of ['a', 'b']) add(name, 100, { allowed: 50 });
    const page = await open(url);
    await untilPercent(page, 'Overall progress', 50);
    const press = async (key) => {
      await page.keyboard.press(key);
      return focused(page);
    };

    await buttonOf(page, 'Cancel all').focus();
    assert.equal(await press('Tab'), 'Pause a');
    await press('Enter');
    await buttonOf(page, 'Resume a').waitFor();
    assert.equal(await focused(page), 'Resume a');
    assert.equal(await press('ArrowDown'), 'Pause b');
    assert.equal(await press('Tab'), 'Cancel b');
    assert.equal(await press('Home'), 'Cancel a');
    assert.equal(await press('Space'), 'Keep');
    assert.equal(await press('Escape'), 'Cancel a');
    await press('Space');
    assert.equal(await press('Shift+Tab'), 'Discard');
    await press('Space');
    await rowOf(page, 'a').getByText('Cancelled').waitFor();
    assert.equal(await focused(page), 'a');

    downloads.clearFinished();
    await rowOf(page, 'a').waitFor({ state: 'detached' });
    assert.equal(await focused(page), 'b');
  });

  it('takes labels, a language and a theme', async () => {
    add('a.bin', 2500, { allowed: 1500 });
    const page = await open(url);
    await untilPercent(page, 'a.bin', 60);
    await page.locator('qhttp-progress').evaluate((element) => {
      element.labels = { pause: '{name} anhalten', size: '{done} von {total}' };
      element.lang = 'de';
      const sheet = new CSSStyleSheet();
      sheet.replaceSync('html { --qhttp-accent: rgb(1, 2, 3) } ::part(item running) { background: rgb(4, 5, 6) }');
      document.adoptedStyleSheets = [sheet];
    });

    await buttonOf(page, 'a.bin anhalten').waitFor();
    const row = rowOf(page, 'a.bin');
    assert.match(await row.locator('[part=size]').textContent(), /^1,5\skB von 2,5\skB$/);
    await filled(row.getByRole('progressbar'));
    const background = (element) => getComputedStyle(element).backgroundColor;
    assert.equal(await row.evaluate(background), 'rgb(4, 5, 6)');
    assert.equal(await row.locator('[part=fill]').evaluate(background), 'rgb(1, 2, 3)');
  });

  it('takes a feed that was set before it was defined, and listens only while in the document', async () => {
    const page = await open(url);
    const counts = await page.evaluate(`(() => {
      let listeners = 0;
      const { getSnapshot } = document.querySelector('qhttp-progress').feed;
      const element = document.implementation.createHTMLDocument().createElement('qhttp-progress');
      element.feed = { getSnapshot, subscribe: () => (listeners++, () => listeners--) };
      const steps = [() => {}, () => document.body.append(element), () => element.remove(),
        () => document.body.append(element), () => (element.feed = null)];
      return steps.map((step) => (step(), listeners));
    })()`);
    assert.deepEqual(counts, [0, 1, 0, 1, 0]);

    const refusal = await page.evaluate(
      `try { document.querySelector('qhttp-progress').feed = new MessageChannel().port1 } catch (error) { String(error) }`,
    );
    assert.include(refusal, 'TypeError: feed must be a ProgressFeed');
  });

  it('says so, and offers no buttons, once the sharing has ended', async () => {
    add('a.bin', 100, { allowed: 50 });
    let stop;
    const server = await servePage((port) => (stop = shareProgress(downloads, port)));
    afterTest(server.close);
    const page = await open(server.url);
    await untilPercent(page, 'a.bin', 50);
    stop();
    await page.getByText('No longer updating').waitFor();
    assert.equal(await rowOf(page, 'a.bin').getByRole('button').count(), 0);
  });

  it("shows a QHttp's upload, with Cancel alone and only when allowed", async () => {
    origin.handle('/photo.jpg', (request) => request.resume());
    const http = new QHttp(origin.url);
    afterTest(() => http.destroy());
    const readOnly = await open(await serveShared(http));
    const page = await open(await serveShared(http, { controllable: true }));
    await untilConnected(page);
    const data = new PassThrough();
    data.write(Buffer.alloc(250));
    http.put('/photo.jpg', { data, headers: { 'content-length': '1000' } });

    await untilPercent(readOnly, 'photo.jpg', 25);
    assert.equal(await readOnly.getByRole('listitem').getByRole('button').count(), 0);
    await untilPercent(page, 'photo.jpg', 25);
    assert.equal(await page.getByRole('listitem').getByRole('button').count(), 1);
    assert.deepEqual(await page.locator('[part~=tool]:visible').allTextContents(), ['Clear finished', 'Cancel all']);
    assert.equal(await readOnly.locator('[part~=tool]:visible').count(), 0);
    await buttonOf(page, 'Cancel photo.jpg').click();
    await buttonOf(page, 'Discard').click();
    await rowOf(readOnly, 'photo.jpg').getByText('Cancelled').waitFor();
  });
});

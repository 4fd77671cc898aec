import { assert } from 'chai';
import { DownloadManager } from 'qhttp-ts';
import { makeDirectory, startOrigin } from '../share/helpers.js';
import { afterTest } from '../support/cleanup.js';
import { assertAccessible, buttonOf, focused, isFocusInView, rowOf, serveShared, settle, useBrowser } from './page.js';

describe('<qhttp-progress> with a long list', () => {
  const open = useBrowser();
  let origin, downloads;

  /** Shows paused items named f1, f2… Those that `fails` picks have failed, and a style makes their rows taller. */
  async function show(count, fails = () => false) {
    origin = await startOrigin();
    downloads = new DownloadManager({ directory: makeDirectory(), retry: 0, concurrency: 4 });
    afterTest(() => downloads.destroy());
    const failures = [];
    for (let id = 1; id <= count; id++) {
      downloads.add(`${origin.url}/${'folder/'.repeat(30)}f${id}`);
      if (fails(id)) failures.push(downloads.wait(id));
      else downloads.pause(id);
    }
    await Promise.allSettled(failures);
    const page = await open(await serveShared(downloads));
    await page.evaluate(() => {
      const sheet = new CSSStyleSheet();
      sheet.replaceSync('::part(item failed) { min-height: 130px }');
      document.adoptedStyleSheets = [sheet];
    });
    await rowOf(page, 'f1').waitFor();
    await settle(page);
    return page;
  }

  /** The positions of the rows in view, and whether they fill it without a gap. */
  async function view(page) {
    await settle(page);
    return page.locator('[part=list]').evaluate((list) => {
      const { top, bottom } = list.getBoundingClientRect();
      const [from, to] = [Math.max(top + 1, 0), Math.min(bottom, innerHeight)];
      const rows = [...list.querySelectorAll('[role=listitem]')]
        .map((row) => ({ position: Number(row.ariaPosInSet), box: row.getBoundingClientRect() }))
        .filter(({ box }) => box.bottom > from && box.top < to);
      let edge = from;
      for (const { box } of rows) if (box.top <= edge + 1) edge = box.bottom;
      return { positions: rows.map((row) => row.position), filled: edge >= to - 1 };
    });
  }

  const scrollTo = (page, fraction) =>
    page.locator('[part=list]').evaluate((list, fraction) => (list.scrollTop = list.scrollHeight * fraction), fraction);

  it('draws all of 50 rows, and only those near the view of 51', async () => {
    const page = await show(50);
    assert.equal(await page.getByRole('listitem').count(), 50);
    downloads.pause(downloads.add(async () => assert.fail('never asked')));
    await rowOf(page, 'f50').waitFor({ state: 'detached' });
    assert.isBelow(await page.getByRole('listitem').count(), 25);
  });

  it('scrolls through 10,000 rows of uneven height without a gap', async () => {
    const page = await show(10_000, (id) => id % 3 === 0 && (id < 20 || Math.abs(id - 5000) < 30 || id > 9980));
    for (const [fraction, position] of [
      [0.5, 5003],
      [1, 10_000],
      [0, 1],
    ]) {
      await scrollTo(page, fraction);
      const { positions, filled } = await view(page);
      assert.isTrue(filled);
      assert.closeTo(fraction === 1 ? positions.at(-1) : positions[0], position, fraction === 0.5 ? 10 : 0);
      assert.isBelow(await page.getByRole('listitem').count(), 30);
    }
    assert.equal(await rowOf(page, 'f1').getAttribute('aria-setsize'), '10000');
    await assertAccessible(page);
  });

  it('holds still while rows above the view turn out to be tall', async () => {
    const page = await show(300, (id) => id > 100 && id < 200 && id % 2 === 0);
    await scrollTo(page, 0.6);
    await settle(page);
    for (let step = 0; step < 6; step++) {
      const row = rowOf(page, `f${(await view(page)).positions[0]}`);
      const before = await row.boundingBox();
      await page.locator('[part=list]').evaluate((list) => list.scrollBy(0, -200));
      await settle(page);
      assert.closeTo((await row.boundingBox()).y, before.y + 200, 2);
    }
  });

  it('reaches any row by keyboard, and keeps the focus on one that scrolls away', async () => {
    const page = await show(10_000);
    await buttonOf(page, 'Resume f1').focus();
    await page.keyboard.press('End');
    assert.equal(await focused(page), 'Resume f10000');
    assert.include((await view(page)).positions, 10_000);
    await page.keyboard.press('PageUp');
    await page.keyboard.press('Shift+Tab');
    assert.equal(await focused(page), 'Cancel f9989');

    await scrollTo(page, 0);
    assert.deepInclude((await view(page)).positions, 1);
    await page.keyboard.press('Enter');
    await rowOf(page, 'f9989').getByText('Cancelled').waitFor();
  });

  for (const button of ['Resume f60', 'Cancel f60']) {
    it(`scrolls as far as it is told while "${button}" has the focus far below`, async () => {
      const page = await show(63, (id) => id === 4);
      const list = page.locator('[part=list]');
      await scrollTo(page, 1);
      await buttonOf(page, button).click();
      for (const px of [1000, 2500]) {
        await scrollTo(page, 0);
        await settle(page);
        await list.evaluate((list, px) => list.scrollBy(0, px), px);
        assert.isTrue((await view(page)).filled);
        assert.equal(await list.evaluate((list) => list.scrollTop), px);
      }
    });
  }

  it('shows only the failed rows at a click on their count, until none is left', async () => {
    const page = await show(63, (id) => id === 40 || id === 61);
    const names = () => page.locator('[part=name]').allTextContents();
    await buttonOf(page, '2 failed').click();
    await settle(page);
    assert.deepEqual(await names(), ['f40', 'f61']);
    assert.equal(await buttonOf(page, '2 failed').getAttribute('aria-pressed'), 'true');
    await assertAccessible(page);
    await buttonOf(page, '2 failed').click();
    await rowOf(page, 'f1').waitFor();

    await buttonOf(page, '2 failed').click();
    await buttonOf(page, 'Cancel f40').dblclick({ delay: 150 });
    await buttonOf(page, '1 failed').waitFor();
    await buttonOf(page, 'Cancel f61').click();
    await rowOf(page, 'f1').waitFor();
  });

  /** Makes the items that have been paused wait behind four that never end. */
  async function queueAll(page) {
    origin.handle('/hangs', () => {});
    for (let index = 0; index < 4; index++) downloads.add(`${origin.url}/hangs?${index}`, { priority: 1 });
    downloads.resumeAll();
    await buttonOf(page, 'Move f2 to the front').waitFor();
  }

  it('follows a row that is moved by keyboard, but not one that is moved by a click', async () => {
    const page = await show(200);
    await queueAll(page);
    await scrollTo(page, 1);
    await buttonOf(page, 'Move f199 to the front').click();
    await buttonOf(page, 'Move f199 to the front').waitFor({ state: 'hidden' });
    assert.include((await view(page)).positions, 204);

    await buttonOf(page, 'Move f200 to the front').focus();
    await page.keyboard.press('Enter');
    await buttonOf(page, 'Move f200 to the front').waitFor({ state: 'hidden' });
    assert.equal(await focused(page), 'f200');
    assert.isTrue(await isFocusInView(page));
    assert.isTrue((await view(page)).filled);
  });

  it('follows the last failed row back into the whole list when it is retried by keyboard', async () => {
    const page = await show(200, (id) => id === 150);
    origin.handle(`/${'folder/'.repeat(30)}f150`, () => {});
    await buttonOf(page, '1 failed').click();
    await buttonOf(page, 'Retry f150').focus();
    await page.keyboard.press('Enter');
    await buttonOf(page, 'Pause f150').waitFor();
    assert.equal(await focused(page), 'Pause f150');
    assert.isTrue(await isFocusInView(page));
  });

  it('draws only what the window shows when it has no height limit', async () => {
    const page = await show(10_000);
    await page.locator('qhttp-progress').evaluate((element) => element.style.setProperty('--qhttp-max-height', 'none'));
    await settle(page);
    await page.evaluate(() => scrollBy(0, document.body.scrollHeight / 2));
    const { positions, filled } = await view(page);
    assert.isTrue(filled);
    assert.closeTo(positions[0], 5000, 10);
    assert.isBelow(await page.getByRole('listitem').count(), 30);
  });

  it('speaks many changes as one count', async () => {
    const page = await show(100);
    downloads.cancel(1);
    await page.getByRole('status').getByText('f1: Cancelled').waitFor();
    for (const id of [2, 3, 4, 5]) downloads.cancel(id);
    await page.getByRole('status').getByText('0 of 95 finished').waitFor();
  });
});

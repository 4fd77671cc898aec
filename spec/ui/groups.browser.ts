import { assert } from 'chai';
import { DownloadManager } from 'qhttp-ts';
import { makeDirectory, startOrigin, statesOf } from '../share/helpers.js';
import { afterTest } from '../support/cleanup.js';
import {
  assertAccessible,
  buttonOf,
  cutOffText,
  focused,
  isFocusInView,
  rowOf,
  serveShared,
  settle,
  untilPercent,
  useBrowser,
} from './page.js';

describe('groups in <qhttp-progress>', () => {
  const open = useBrowser();
  let origin, downloads, url;

  beforeEach(async () => {
    origin = await startOrigin();
    downloads = new DownloadManager({ directory: makeDirectory(), retry: 0, concurrency: 4 });
    afterTest(() => downloads.destroy());
    url = await serveShared(downloads);
  });

  function add(group, name, settings) {
    const file = origin.file(name, 100, settings);
    return Object.assign(file, { id: downloads.add(file.url, { group, size: 100 }) });
  }

  /** Adds paused items named f1, f2… */
  function addMany(count, groupOf) {
    for (let id = 1; id <= count; id++) downloads.add(`${origin.url}/f${id}`, { group: groupOf(id), size: 100 });
    downloads.pauseAll();
  }

  it('shows a feed whose snapshots do not mention groups', async () => {
    addMany(2, () => undefined);
    const page = await open(url);
    await rowOf(page, 'f1').waitFor();
    await page.locator('qhttp-progress').evaluate((element) => {
      const { feed } = element;
      element.feed = {
        getSnapshot() {
          const snapshot = structuredClone(feed.getSnapshot());
          delete snapshot.groups;
          for (const item of snapshot.items) delete item.group;
          return snapshot;
        },
        subscribe(listener) {
          return feed.subscribe(() => listener(this.getSnapshot()));
        },
      };
    });
    downloads.cancel(1);
    await page.getByRole('status').filter({ hasText: 'f1' }).waitFor({ state: 'attached' });
    assert.lengthOf(await places(page), 2);
  });

  /** Each row as a screen reader places it. */
  async function places(page) {
    await settle(page);
    return page.getByRole('listitem').evaluateAll((rows) =>
      rows.map((row) => {
        const name = row.querySelector('[part=name]').textContent;
        return `${'  '.repeat(row.ariaLevel - 1)}${name} ${row.ariaPosInSet}/${row.ariaSetSize}`;
      }),
    );
  }

  async function press(page, ...keys) {
    const stops = [];
    for (const key of keys) {
      await page.keyboard.press(key);
      stops.push(await focused(page));
    }
    return stops;
  }

  const isOpen = async (page, name) =>
    (await buttonOf(page, `Items of ${name}`).getAttribute('aria-expanded')) === 'true';
  const untilText = (page, name, text) => rowOf(page, name).getByText(text, { exact: true }).waitFor();

  it('shows a group as one row with its totals, which opens to its items', async () => {
    add('Maps', 'a', { allowed: 100 });
    add(undefined, 'alone');
    add('Maps', 'b', { allowed: 50 });
    add('Music', 'c');
    const page = await open(url);
    await untilPercent(page, 'Maps', 75);
    await untilText(page, 'Maps', '1 of 2 finished');
    await untilText(page, 'Maps', '150 bytes of 200 bytes');
    assert.deepEqual(await places(page), ['Maps 1/3', 'alone 2/3', 'Music 3/3']);
    assert.isFalse(await isOpen(page, 'Maps'));

    await buttonOf(page, 'Items of Maps').dblclick();
    assert.deepEqual(await places(page), ['Maps 1/3', '  a 1/2', '  b 2/2', 'alone 2/3', 'Music 3/3']);
    assert.isTrue(await isOpen(page, 'Maps'));
    await buttonOf(page, 'Pause b').focus();
    await page.getByTitle('Maps', { exact: true }).click();
    assert.deepEqual(await places(page), ['Maps 1/3', 'alone 2/3', 'Music 3/3']);
    assert.equal(await focused(page), 'Items of Maps');
  });

  it('pauses, resumes, retries and cancels one group, and no other item', async () => {
    const bad = add('Maps', 'bad', { status: 404 });
    add('Maps', 'a');
    add('Music', 'other-bad', { status: 404 });
    add(undefined, 'alone');
    const page = await open(url);
    await buttonOf(page, '2 failed').waitFor();
    await buttonOf(page, 'Pause Maps').click();
    await untilText(page, 'Maps', 'Paused');
    assert.equal(statesOf(downloads.snapshot()), 'failed paused failed running');
    await buttonOf(page, 'Resume Maps').click();
    await buttonOf(page, 'Pause Maps').waitFor();
    bad.status = 200;
    await buttonOf(page, 'Retry Maps').click();
    await buttonOf(page, '1 failed').waitFor();
    assert.match(statesOf(downloads.snapshot()), /^running (running|queued) failed running$/);
    assert.equal(await focused(page), 'Items of Maps');

    await buttonOf(page, 'Cancel Maps').click();
    await page.getByRole('alertdialog', { name: 'Discard 2 unfinished of Maps?' }).waitFor();
    await assertAccessible(page);
    await buttonOf(page, 'Discard').click();
    await untilText(page, 'Maps', 'Cancelled');
    assert.equal(statesOf(downloads.snapshot()), 'cancelled cancelled failed running');
    assert.equal(await focused(page), 'Items of Maps');
  });

  it('shows and speaks a failure in a closed group, and the filter leads to it', async () => {
    add('Music', 'c');
    add('Maps', 'a');
    const page = await open(url);
    await rowOf(page, 'Maps').waitFor();
    add('Maps', 'bad', { status: 404 });
    await untilText(page, 'Maps', '1 failed');
    await page.getByRole('status').getByText('bad: Failed. Not found (404)').waitFor();
    const description = await buttonOf(page, 'Items of Maps').getAttribute('aria-description');
    assert.equal(description, 'In progress. 0 of 2 finished. 1 failed');

    await buttonOf(page, '1 failed').click();
    assert.deepEqual(await places(page), ['Maps 1/1', '  bad 1/1']);
    await buttonOf(page, '1 failed').click();
    assert.deepEqual(await places(page), ['Music 1/2', 'Maps 2/2']);
  });

  it('warns in a closed group of the items that a pause would restart', async () => {
    const once = origin.file('once', 100, { sized: false, allowed: 40 });
    add('Music', 'c', { allowed: 100 });
    downloads.add(once.url, { group: 'Maps' });
    add('Maps', 'ranged', { allowed: 40 });
    add('Films', 'f', { allowed: 40 });
    const page = await open(url, { viewport: { width: 320, height: 800 } });
    const notes = () => page.locator('[part=note]').allTextContents();
    await untilText(page, 'Maps', '1 would restart if paused');
    await rowOf(page, 'Maps')
      .getByText(/^80 bytes/)
      .waitFor();
    assert.equal(await buttonOf(page, 'Pause Maps').getAttribute('aria-description'), '1 would restart if paused');
    assert.deepEqual(await cutOffText(page), []);

    await buttonOf(page, 'Pause Maps').click();
    await untilText(page, 'Maps', '1 will start over');
    await untilText(page, 'Music', 'Finished');
    downloads.clearFinished();
    await rowOf(page, 'Music').waitFor({ state: 'detached' });
    assert.deepEqual(await notes(), ['1 will start over', '']);
    once.allow();
    await buttonOf(page, 'Resume Maps').click();
    await untilText(page, 'Maps', '1 of 2 finished');
    assert.deepEqual(await notes(), ['', '']);
  });

  it('speaks of a group once, and not of each item in it', async () => {
    const files = ['a', 'b', 'c', 'd', 'e'].map((name) => add('Maps', name));
    const page = await open(url);
    await rowOf(page, 'Maps').waitFor();
    await page.getByRole('status').evaluate((status) => {
      window.spoken = [];
      new MutationObserver(() => window.spoken.push(status.textContent)).observe(status, { childList: true });
    });
    for (const [index, file] of files.slice(0, 2).entries()) {
      file.allow();
      await untilText(page, 'Maps', `${index + 1} of 5 finished`);
    }
    await buttonOf(page, 'Pause Maps').click();
    await page.getByRole('status').getByText('Maps: Paused').waitFor();
    for (const file of files.slice(2)) file.allow();
    await buttonOf(page, 'Resume Maps').click();
    await page.getByRole('status').getByText('Maps: Finished').waitFor();
    assert.deepEqual(await page.evaluate('spoken'), ['Maps: Paused', 'Maps: Finished']);
  });

  for (const [dir, inwards, outwards] of [
    ['ltr', 'ArrowRight', 'ArrowLeft'],
    ['rtl', 'ArrowLeft', 'ArrowRight'],
  ]) {
    it(`is walked like a tree by keyboard: ${dir}`, async () => {
      addMany(3, (id) => (id < 3 ? 'Maps' : 'Music'));
      const page = await open(url);
      await page.evaluate((dir) => (document.dir = dir), dir);
      await buttonOf(page, 'Cancel all').focus();
      await rowOf(page, 'Maps').waitFor();
      assert.deepEqual(await press(page, 'Tab', inwards, inwards, 'Tab', 'ArrowDown', 'ArrowDown', 'ArrowUp'), [
        ...['Items of Maps', 'Items of Maps', 'f1'],
        ...['Resume f1', 'Resume f2', 'Resume Music', 'Resume f2'],
      ]);
      assert.deepEqual(await press(page, outwards, outwards, 'ArrowDown', 'Enter', 'End'), [
        ...['Items of Maps', 'Items of Maps'],
        ...['Items of Music', 'Items of Music', 'f3'],
      ]);
      assert.deepEqual(await places(page), ['Maps 1/2', 'Music 2/2', '  f3 1/1']);
    });
  }

  it('keeps the focus as items and groups go', async () => {
    addMany(3, (id) => (id < 3 ? 'Maps' : 'Music'));
    const page = await open(url);
    await buttonOf(page, 'Items of Maps').click();
    await buttonOf(page, 'Cancel f1').focus();
    for (const [id, name] of [
      [1, 'f2'],
      [2, 'Items of Music'],
      [3, 'No transfers'],
    ]) {
      downloads.cancel(id);
      downloads.clearFinished();
      await rowOf(page, id === 3 ? 'Music' : `f${id}`).waitFor({ state: 'detached' });
      assert.equal(await focused(page), name);
    }
  });

  it('gives the focus to the next group when its own goes, and to its own when that closes', async () => {
    addMany(6, (id) => ['Maps', 'Music', 'Films'][Math.floor((id - 1) / 2)]);
    const bad = add('Films', 'bad', { status: 404 });
    downloads.resume(bad.id);
    const page = await open(url);
    await buttonOf(page, 'Items of Maps').click();
    await buttonOf(page, 'Cancel f2').focus();
    downloads.cancelAll('Maps');
    downloads.clearFinished();
    await rowOf(page, 'Maps').waitFor({ state: 'detached' });
    assert.equal(await focused(page), 'Items of Music');

    downloads.add(origin.file('first', 100).url, { priority: 1 });
    await buttonOf(page, '1 failed').click();
    await buttonOf(page, 'Retry bad').focus();
    downloads.cancel(bad.id);
    await rowOf(page, 'Music').waitFor();
    assert.equal(await focused(page), 'Items of Films');
  });

  it("keeps a group as it is under its question, which Escape closes after the arrows' return", async () => {
    addMany(2, (id) => (id < 2 ? 'Maps' : 'Music'));
    const page = await open(url);
    await buttonOf(page, 'Cancel Maps').focus();
    const stops = await press(page, 'Enter', 'ArrowRight', 'ArrowDown', 'ArrowUp', 'Escape');
    assert.deepEqual(stops, ['Keep', 'Keep', 'Cancel Music', 'Keep', 'Cancel Maps']);
  });

  it('keeps the focus from behind a pinned row that has grown tall', async () => {
    addMany(20, () => 'Maps');
    downloads.resume(downloads.add(origin.file('once', 100, { sized: false, allowed: 40 }).url, { group: 'Maps' }));
    downloads.resume(add('Maps', 'bad', { status: 404 }).id);
    const page = await open(url, { viewport: { width: 320, height: 900 } });
    await untilText(page, 'Maps', '1 failed');
    await untilText(page, 'Maps', '1 would restart if paused');
    await buttonOf(page, 'Items of Maps').click();
    await press(page, 'End', 'PageUp');
    assert.isTrue(await isFocusInView(page));
    await press(page, 'Shift+Tab');
    assert.isTrue(await isFocusInView(page));
  });

  it('keeps a name as text, and takes its words from the labels', async () => {
    const markup = '<img src=x onerror=alert(1)>';
    addMany(3, (id) => [markup, '__proto__', ' '][id - 1]);
    const page = await open(url);
    await page.locator('qhttp-progress').evaluate((element) => {
      element.labels = { expand: 'In {name}', unnamedGroup: 'Ohne Namen', confirmCancelGroup: '{count} aus {name}?' };
    });
    await buttonOf(page, 'In Ohne Namen').waitFor();
    await buttonOf(page, 'In __proto__').click();
    await buttonOf(page, `Cancel ${markup}`).click();
    await page.getByRole('alertdialog', { name: `1 aus ${markup}?` }).waitFor();
    assert.deepEqual(await places(page), [`${markup} 1/3`, '__proto__ 2/3', '  f2 1/1', 'Ohne Namen 3/3']);
    assert.equal(await page.locator('img').count(), 0);
  });

  it('opens, but offers no action, where the page may not act', async () => {
    addMany(1, () => 'Maps');
    const page = await open(await serveShared(downloads, { controllable: false }));
    await buttonOf(page, 'Items of Maps').click();
    await rowOf(page, 'f1').waitFor();
    assert.equal(await page.locator('qhttp-progress').getByRole('button').count(), 1);
  });

  for (const [colorScheme, width] of [
    ['light', 390],
    ['dark', 760],
  ]) {
    it(`gives axe nothing to find, and cuts no figure: ${colorScheme}, ${width} px`, async () => {
      const name = 'Maps '.repeat(30).trim();
      add(name, 'bad', { status: 404 });
      add(name, 'a', { allowed: 50 });
      add('Music', 'c', { allowed: 100 });
      const page = await open(url, { colorScheme, viewport: { width, height: 900 } });
      await untilText(page, name, '1 failed');
      await untilText(page, 'Music', 'Finished');
      await buttonOf(page, `Items of ${name}`).click();
      await assertAccessible(page);
      assert.deepEqual(await cutOffText(page), []);
    });
  }

  const countNodes = (page) => page.locator('qhttp-progress *').count();

  it('draws few rows of an open group of 100,000, with its own row pinned above them', async () => {
    addMany(100_000, () => 'Maps');
    const page = await open(url);
    await buttonOf(page, 'Items of Maps').click();
    assert.deepEqual(await press(page, 'End', 'PageUp'), ['f100000', 'f99990']);
    assert.isTrue(await isFocusInView(page));
    await press(page, 'Shift+Tab');
    assert.isTrue(await isFocusInView(page));
    assert.includeMembers(await places(page), ['Maps 1/1', '  f99990 99990/100000']);
    assert.isBelow(await countNodes(page), 1200);

    const list = await page.locator('[part=list]').boundingBox();
    assert.closeTo((await rowOf(page, 'Maps').boundingBox()).y, list.y, 2);
    assert.deepEqual(await press(page, 'Home'), ['Cancel Maps']);
    assert.include(await places(page), '  f1 1/100000');
  });

  it('draws few rows of 1,000 groups of 100, and stays with a pinned group that is closed', async () => {
    addMany(100_000, (id) => `g${Math.ceil(id / 100)}`);
    const page = await open(url);
    await buttonOf(page, 'Items of g1').focus();
    await press(page, 'End', 'PageUp', 'PageUp', 'Enter');
    await page.locator('[part=list]').evaluate((list) => list.scrollBy(0, 3000));
    assert.includeMembers(await places(page), ['g980 980/1000', '  f97945 45/100']);
    assert.isBelow(await countNodes(page), 1200);

    await buttonOf(page, 'Items of g980').click();
    assert.includeMembers(await places(page), ['g980 980/1000', 'g981 981/1000']);
    assert.isTrue(await isFocusInView(page));
  });
});

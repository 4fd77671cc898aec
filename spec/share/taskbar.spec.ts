import { MessageChannel } from 'node:worker_threads';
import { assert } from 'chai';
import { DownloadManager } from '../../lib/transfers/download/index.js';
import { shareProgress } from '../../lib/share/index.js';
import { afterTest } from '../support/cleanup.js';
import { FakeWindow, makeDirectory, startOrigin } from './helpers.js';

describe('the taskbar', () => {
  let origin, downloads, window;

  function makeManager(options) {
    const manager = new DownloadManager({ directory: makeDirectory(), retry: 0, ...options });
    afterTest(() => manager.destroy());
    return manager;
  }

  function share(source) {
    const stop = shareProgress(source, new MessageChannel().port1, { window });
    afterTest(stop);
    return stop;
  }

  beforeEach(async () => {
    origin = await startOrigin();
    downloads = makeManager();
    window = new FakeWindow();
  });

  it('is normal, then paused, then cleared, with no feed at all', async () => {
    share(downloads);
    assert.deepEqual(window.bars, []);
    const file = origin.file('a', 1000, { allowed: 250 });
    const id = downloads.add(file.url);
    await window.untilBar('normal 0.25');
    downloads.pause(id);
    await window.untilBar('paused 0.25');
    file.allow();
    downloads.resume(id);
    await downloads.wait();

    assert.equal(window.bars.at(-1), 'none -1');
    window.bars.forEach((bar, index) => assert.notEqual(bar, window.bars[index - 1]));
  });

  it('is indeterminate for a file of unknown size', async () => {
    share(downloads);
    const file = origin.file('a', 1000, { sized: false, allowed: 250 });
    downloads.add(file.url);
    await new Promise((resolve) => downloads.on('progress', ({ done }) => done === 250 && resolve()));
    assert.deepEqual(window.bars, ['indeterminate 2']);
  });

  it('takes an item of unknown size to be of the average size', async () => {
    downloads = makeManager({ concurrency: 1 });
    share(downloads);
    [100, 50, 0, 0].forEach((allowed, index) => downloads.add(origin.file(`f${index}`, 100, { allowed }).url));
    await window.untilBar('normal 0.375');
  });

  it('shows an error until the item is dealt with', async () => {
    share(downloads);
    const file = origin.file('a', 500, { allowed: 250 });
    downloads.add(file.url);
    const id = downloads.add(`${origin.url}/missing`, { size: 500 });
    await window.untilBar('error 0.25');
    file.allow();
    await window.untilBar('error 0.5');
    downloads.cancel(id);
    await window.untilBar('none -1');
  });

  it('starts afresh for new work once the old has ended', async () => {
    share(downloads);
    downloads.add(`${origin.url}/missing`);
    await window.untilBar('error 1');
    await downloads.wait(downloads.add(origin.file('a', 9000, { allowed: 9000 }).url));
    await window.untilBar('none -1');
    downloads.add(origin.file('b', 100, { allowed: 10 }).url);
    await window.untilBar('normal 0.1');
  });

  it('stays when the old page of a reload leaves after the new one came', async () => {
    const stopOld = share(downloads);
    downloads.add(origin.file('a', 1000, { allowed: 250 }).url);
    await window.untilBar('normal 0.25');
    const stopNew = share(downloads);
    stopOld();
    assert.equal(window.bars.at(-1), 'normal 0.25');
    stopNew();
    assert.equal(window.bars.at(-1), 'none -1');
  });

  it('adds up two sources', async () => {
    const other = makeManager();
    share(downloads);
    const stopOther = share(other);
    downloads.add(origin.file('a', 100, { allowed: 10 }).url);
    other.add(origin.file('b', 100, { allowed: 90 }).url);
    await window.untilBar('normal 0.5');
    stopOther();
    assert.equal(window.bars.at(-1), 'normal 0.1');
  });
});

import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MessageChannel, Worker } from 'node:worker_threads';
import { assert } from 'chai';
import fc from 'fast-check';
import { DownloadManager } from '../../lib/transfers/download/index.js';
import { shareProgress } from '../../lib/share/index.js';
import { ProgressFeed } from '../../lib/ui/index.js';
import { afterTest } from '../support/cleanup.js';
import { asElectronPort, FakeWindow, makeDirectory, startOrigin, statesOf, until, untilStates } from './helpers.js';

describe('shareProgress of a DownloadManager', () => {
  let origin, directory, downloads, port1, port2;

  beforeEach(async () => {
    origin = await startOrigin();
    directory = makeDirectory();
    downloads = new DownloadManager({ directory, retry: 0 });
    afterTest(() => downloads.destroy());
    ({ port1, port2 } = new MessageChannel());
    afterTest(() => port1.close());
  });

  /** Resolves once the sharing end has handled all that was posted before. */
  async function delivered() {
    const arrival = new Promise((resolve) => port1.on('message', (message) => message === 'last' && resolve()));
    port2.postMessage('last');
    await arrival;
  }

  for (const [kind, adapt] of [
    ['a Node port', (port) => port],
    ["a port shaped like Electron's", asElectronPort],
  ]) {
    it(`pauses, resumes and finishes over ${kind}`, async () => {
      const file = origin.file('a.bin', 1000, { allowed: 400 });
      shareProgress(downloads, adapt(port1));
      const feed = new ProgressFeed(adapt(port2));
      const id = downloads.add(`${file.url}?token=secret`);

      const running = await until(feed, ({ done }) => done === 400);
      assert.include(running, { total: 1000, connected: true, controllable: true, pausable: true });
      assert.include(running.items[0], { id, url: file.url, state: 'running' });
      feed.pause(id);
      await untilStates(feed, 'paused');
      await file.untilHungUp();
      file.allow();
      feed.resume(id);

      assert.deepEqual((await untilStates(feed, 'finished')).items, downloads.snapshot().items);
      assert.deepEqual(readFileSync(join(directory, 'a.bin')), file.body);
    });
  }

  it('carries an error as plain data, and retries and cancels', async () => {
    const file = origin.file('a.bin', 1000, { status: 403, allowed: 10 });
    shareProgress(downloads, port1);
    const feed = new ProgressFeed(port2);
    const id = downloads.add(file.url);

    const { error } = (await untilStates(feed, 'failed')).items[0];
    assert.include(error, { code: 'HttpStatus', status: 403 });
    assert.include(error.message, '403');
    file.status = 200;
    feed.resume(id);
    await until(feed, ({ done }) => done === 10);
    const finished = new Promise((resolve) => downloads.once('finished', resolve));
    feed.cancel(id);
    await Promise.all([untilStates(feed, 'cancelled'), finished]);
    assert.deepEqual(readdirSync(directory), []);

    downloads.clearFinished();
    await untilStates(feed, '');
  });

  it("sends one message for each of the manager's throttled signals, not for each chunk", async () => {
    const file = origin.file('a.bin', 2000);
    shareProgress(downloads, port1);
    const feed = new ProgressFeed(port2);
    await until(feed, ({ connected }) => connected);
    let [signals, messages] = [0, 0];
    downloads.on('progress', () => signals++);
    port2.on('message', () => messages++);

    downloads.add(file.url);
    await until(feed, ({ total }) => total === 2000);
    for (let at = 1; at <= 2000; at++) await new Promise((resolve) => setImmediate(resolve, file.allow(at)));
    await untilStates(feed, 'finished');

    assert.isAtMost(messages, signals);
    assert.isBelow(messages, 500);
  });

  it('gives a late feed the present state first, with nothing piled up before it', async () => {
    shareProgress(downloads, port1);
    await downloads.wait(downloads.add(origin.file('a.bin', 10, { allowed: 10 }).url));
    downloads.pause(downloads.add(origin.file('b.bin', 10).url));

    const feed = new ProgressFeed(port2);
    assert.equal(statesOf(await new Promise(feed.subscribe)), 'finished paused');
  });

  it('gives everything to a second feed on the same port, and to a feed that came before the sharing', async () => {
    downloads.pause(downloads.add(origin.file('a.bin', 10).url));
    const early = new ProgressFeed(port2);
    await delivered();
    shareProgress(downloads, port1);
    await untilStates(early, 'paused');
    early.close();

    assert.equal(statesOf(await new Promise(new ProgressFeed(port2).subscribe)), 'paused');
  });

  for (const [count, sizes] of [
    [500, [500]],
    [501, [500, 1]],
  ]) {
    it(`sends ${count} items in ${sizes.length} message(s), which the feed shows at once`, async () => {
      for (let index = 0; index < count; index++) downloads.pause(downloads.add(`${origin.url}/${index}`));
      await new Promise((resolve) => downloads.once('progress', resolve));
      const seen = [];
      port2.on('message', ({ snapshot }) => snapshot && seen.push(snapshot.items.length));
      shareProgress(downloads, port1);

      assert.lengthOf((await new Promise(new ProgressFeed(port2).subscribe)).items, count);
      assert.deepEqual(seen, sizes);
    });
  }

  it('sends the last state when it is stopped, even to a feed that is not there yet', async () => {
    const stop = shareProgress(downloads, port1);
    downloads.pause(downloads.add(origin.file('a.bin', 10).url));
    stop();
    stop();

    const last = await until(new ProgressFeed(port2), ({ connected, items }) => !connected && items.length > 0);
    assert.equal(statesOf(last), 'paused');
    assert.isFalse(last.controllable);
  });

  it('ignores every message but the actions on known items', async () => {
    const id = downloads.add(origin.file('a.bin', 10).url);
    downloads.pause(id);
    shareProgress(downloads, port1);
    await untilStates(new ProgressFeed(port2), 'paused');
    const before = downloads.snapshot();

    const methods = [
      'add',
      'destroy',
      'cancelAll',
      'resumeAll',
      'setRateLimit',
      'constructor',
      '__proto__',
      'CANCEL',
      ['cancel'],
    ];
    const ids = [undefined, null, 0, -1, 2, 1.5, NaN, '1', [1], 1n, true, { id }];
    const messages = [
      ...methods.map((qhttp) => ({ qhttp, id })),
      ...['add', 'destroy', 'commit', 'cancel', 'constructor', ['cancelAll']].map((action) => ({
        qhttp: 'list',
        action,
        id,
      })),
      ...ids.flatMap((id) => ['resume', 'cancel', 'moveToFront'].map((qhttp) => ({ qhttp, id }))),
      ...fc.sample(fc.anything({ withBigInt: true, withMap: true }), { seed: 5, numRuns: 500 }),
      { qhttp: 'x'.repeat(5_000_000), id },
    ];
    for (const message of messages) port2.postMessage(message);
    await delivered();
    assert.deepEqual(downloads.snapshot(), before);

    port2.postMessage({ qhttp: 'cancel', id });
    await delivered();
    assert.equal(statesOf(downloads.snapshot()), 'cancelled');
  });

  it('answers a flood of joins with one state', async () => {
    const electronPort = asElectronPort(port1);
    let states = 0;
    port2.on('message', ({ snapshot }) => snapshot && states++);
    shareProgress(downloads, electronPort);
    for (let token = 0; token < 1000; token++) electronPort.emit('message', { data: { qhttp: 'join', token } });
    while (states === 0) await once(port2, 'message');
    await delivered();
    assert.equal(states, 1);
  });

  it('is read-only with controllable: false', async () => {
    const id = downloads.add(origin.file('a.bin', 10).url);
    downloads.pause(id);
    shareProgress(downloads, port1, { controllable: false });
    const feed = new ProgressFeed(port2);

    assert.include(await untilStates(feed, 'paused'), { controllable: false, pausable: false });
    const before = downloads.snapshot();
    for (const action of ['cancel', 'moveToFront', 'resumeAll', 'cancelAll', 'clearFinished']) feed[action](id);
    await delivered();
    assert.deepEqual(downloads.snapshot(), before);
  });

  describe('ends, leaving no listener and the download running,', () => {
    const endings = {
      'when it is stopped': ({ stop }) => stop(),
      'when the port closes': ({ port }) => Promise.all([once(port, 'close'), port2.close()]),
      'when the window closes': ({ window }) => window.close(),
      'when the window is destroyed without a word': ({ window }) => void (window.destroyed = true),
      'when the port throws': ({ port }) => void (port.postMessage = () => assert.fail('Render frame was disposed')),
    };
    for (const [name, end] of Object.entries(endings)) {
      it(name, async () => {
        const file = origin.file('a.bin', 1000, { allowed: 400 });
        const [window, port] = [new FakeWindow(), asElectronPort(port1)];
        const stop = shareProgress(downloads, port, { window });
        downloads.add(file.url);
        await until(new ProgressFeed(port2), ({ done }) => done === 400);

        await end({ stop, port, window });
        file.allow();
        await downloads.wait();

        assert.deepEqual([downloads.eventNames(), port.eventNames(), window.eventNames()], [[], [], []]);
        assert.equal(window.bars.at(-1), window.destroyed ? 'normal 0.4' : 'none -1');
        assert.deepEqual(readFileSync(join(directory, 'a.bin')), file.body);
        stop();
      });
    }
  });

  it('does not start for a window that is destroyed already', () => {
    const window = new FakeWindow();
    window.close();
    shareProgress(downloads, port1, { window })();
    assert.deepEqual([downloads.eventNames(), window.eventNames()], [[], []]);
  });

  it('does not start for a port that is closed already, or a worker that has exited', async () => {
    const worker = new Worker('', { eval: true, execArgv: [] });
    await Promise.all([once(worker, 'exit'), once(port1, 'close'), once(port2, 'close'), port2.close()]);
    for (const port of [port1, port2, worker]) shareProgress(downloads, port);
    assert.deepEqual(downloads.eventNames(), []);
  });

  it('pauses, resumes, retries, cancels and clears the whole list', async () => {
    const bad = origin.file('bad', 10, { status: 404 });
    const files = Array.from({ length: 40 }, (_, index) => origin.file(`f${index}`, 10));
    for (const { url } of [origin.file('done', 1, { allowed: 1 }), bad, ...files]) downloads.add(url);
    shareProgress(downloads, port1);
    const feed = new ProgressFeed(port2);
    await until(feed, ({ counts }) => counts.failed === 1 && counts.finished === 1);
    const started = [];
    downloads.on('started', (id) => started.push(id));

    feed.pauseAll();
    await until(feed, ({ counts }) => counts.paused === 40);
    assert.deepEqual(started, []);
    feed.resumeAll();
    await until(feed, ({ counts }) => counts.paused === 0 && counts.failed === 1);
    feed.retryFailed();
    await until(feed, ({ counts }) => counts.running + counts.queued === 41);
    feed.clearFinished();
    await until(feed, ({ items }) => items.length === 41);
    feed.cancelAll();
    await until(feed, ({ counts }) => counts.cancelled === 41);
  });

  it('starts a retried item in its old place, and one that was moved before all others', async () => {
    downloads = new DownloadManager({ directory, retry: 0, concurrency: 1 });
    afterTest(() => downloads.destroy());
    const [bad, held] = [origin.file('bad', 1, { status: 404, allowed: 1 }), origin.file('held', 1)];
    const rest = ['c', 'd', 'e'].map((name) => origin.file(name, 1, { allowed: 1 }));
    for (const { url } of [bad, held, ...rest]) downloads.add(url);
    shareProgress(downloads, port1);
    const feed = new ProgressFeed(port2);
    await untilStates(feed, 'failed running queued queued queued');
    const started = [];
    downloads.on('started', (id) => started.push(id));

    bad.status = 200;
    feed.resume(1);
    feed.moveToFront(4);
    feed.moveToFront(5);
    await delivered();
    held.allow();
    await downloads.wait();
    assert.deepEqual(started, [5, 4, 1, 3]);
  });

  it('never has less time left in all than a running item has', async () => {
    const [fast, slow] = [
      origin.file('fast', 900_000, { allowed: 800_000 }),
      origin.file('slow', 9000, { allowed: 9 }),
    ];
    for (const { url } of [fast, slow]) downloads.add(url);
    shareProgress(downloads, port1);
    const { etaSeconds, items } = await until(
      new ProgressFeed(port2),
      ({ items }) => items.length === 2 && items.every((item) => item.etaSeconds > 0),
    );
    assert.isAtLeast(etaSeconds, Math.max(...items.map((item) => item.etaSeconds)));
  });

  for (const through of ['a transferred MessagePort', 'the Worker itself']) {
    it(`is driven by a feed in a real worker, through ${through}`, async () => {
      const file = origin.file('a.bin', 1000, { allowed: 400 });
      const port = through === 'the Worker itself' ? undefined : port2;
      const worker = new Worker(new URL('feed-worker.mjs', import.meta.url), {
        workerData: { port },
        transferList: port ? [port] : [],
        execArgv: [],
      });
      afterTest(() => worker.terminate());
      const reports = [];
      worker.on('message', (message) => {
        if (message.qhttp) return;
        reports.push(message);
        if (message === 'paused at 400') file.allow();
      });
      shareProgress(downloads, port ? port1 : worker);
      downloads.add(file.url);

      await Promise.all([once(worker, 'exit'), port && once(port1, 'close')]);
      assert.deepEqual(reports, ['paused at 400', 'finished at 1000']);
      assert.deepEqual(readFileSync(join(directory, 'a.bin')), file.body);
      assert.deepEqual(downloads.eventNames(), []);
    });
  }

  it('refuses misuse, and has then started nothing', () => {
    assert.throws(() => shareProgress(null, port1), TypeError, 'a DownloadManager or a QHttp; got null');
    assert.throws(() => shareProgress(downloads, undefined), TypeError, 'port must be a message port');
    assert.throws(() => shareProgress(downloads, { send() {} }), TypeError, 'port must be a message port');
    assert.throws(() => shareProgress(downloads, port1, { win: 1 }), TypeError, 'Unknown key "win"');
    assert.throws(
      () => shareProgress(downloads, port1, { window: {} }),
      TypeError,
      'window must be an Electron window',
    );
    assert.throws(() => shareProgress(downloads, port1, { controllable: 'no' }), TypeError, 'true or false');
    assert.deepEqual(downloads.eventNames(), []);
  });
});

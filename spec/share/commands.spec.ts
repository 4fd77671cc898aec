import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { mock } from 'node:test';
import { MessageChannel } from 'node:worker_threads';
import { assert } from 'chai';
import { QHttp } from '../../lib/queue/qhttp.js';
import { Queue } from '../../lib/queue/queue.js';
import { shareProgress } from '../../lib/share/index.js';
import { ProgressFeed } from '../../lib/ui/index.js';
import { afterTest } from '../support/cleanup.js';
import { FakeWindow, startOrigin, statesOf, until, untilStates } from './helpers.js';

describe('shareProgress of a QHttp', () => {
  let origin, http;

  function share(options) {
    const { port1, port2 } = new MessageChannel();
    const stop = shareProgress(http, port1, options);
    afterTest(() => port1.close());
    const closePort = () => Promise.all([once(port1, 'close'), port2.close()]);
    return { feed: new ProgressFeed(port2), stop, closePort };
  }

  const untilDone = () => new Promise((resolve) => http.once('done', resolve));

  beforeEach(async () => {
    origin = await startOrigin();
    http = new QHttp(origin.url, { failOnStatus: true });
    afterTest(() => http.destroy());
  });

  it('lists requests in order, without other commands or secrets', async () => {
    const [a, b] = [origin.file('a', 1000, { allowed: 400 }), origin.file('b', 50, { allowed: 50 })];
    const { feed } = share();
    http.setUser('ann', 'secret');
    const ids = [http.get('/a?token=secret'), http.get('/b')];
    http.close();

    const running = await until(feed, ({ done }) => done === 400);
    assert.deepEqual(
      running.items.map(({ id, url, state, total }) => [id, url, state, total]),
      [
        [ids[0], a.url, 'running', 1000],
        [ids[1], b.url, 'queued', null],
      ],
    );
    assert.include(running, { total: null, controllable: false, pausable: false });
    a.allow();
    const last = await untilStates(feed, 'finished finished');
    assert.include(last, { done: 1050, total: 1050, etaSeconds: 0 });
    assert.include(last.counts, { finished: 2, running: 0, queued: 0 });
  });

  it('picks up a request that is under way, and shows its speed fall when it stalls', async () => {
    const file = origin.file('a', 1000, { allowed: 100 });
    http.get('/a');
    await new Promise((resolve) => http.on('dataReadProgress', (done) => done === 100 && resolve()));
    const { feed } = share();
    await untilStates(feed, 'running');
    file.allow(200);
    await until(feed, ({ done }) => done === 200);
    file.allow(300);
    const { bytesPerSecond } = await until(feed, (snapshot) => snapshot.bytesPerSecond > 0);
    await until(feed, (snapshot) => snapshot.bytesPerSecond < bytesPerSecond);
  });

  it('counts an upload, and cancels it when controllable', async () => {
    const hungUp = new Promise((resolve) => origin.handle('/up', (request) => request.resume().on('close', resolve)));
    origin.file('next', 5, { allowed: 5 });
    const { feed } = share({ controllable: true });
    const body = new PassThrough();
    body.write(Buffer.alloc(3000));
    const id = http.put('/up', { data: body, headers: { 'content-length': '10000' } });
    http.get('/next');

    const running = await until(feed, ({ done }) => done === 3000);
    assert.include(running.items[0], { state: 'running', total: 10_000 });
    assert.include(running, { controllable: true, pausable: false });
    feed.cancel(id);
    assert.isNull((await untilStates(feed, 'cancelled finished')).items[0].error);
    await hungUp;
  });

  it('measures a request by the larger of its two bodies', async () => {
    origin.handle('/up', (request, response) => request.resume().on('end', () => response.end('ok')));
    origin.file('report', 7000, { allowed: 7000 });
    const { feed } = share();
    http.post('/up', Buffer.alloc(5000));
    http.post('/report', 'query');
    const { items } = await untilStates(feed, 'finished finished');
    assert.deepEqual(
      items.map(({ done, total }) => `${done}/${total}`),
      ['5000/5000', '7000/7000'],
    );
  });

  it('shows an error, and what it cleared as cancelled', async () => {
    const window = new FakeWindow();
    const { feed } = share({ window });
    http.get('/missing');
    http.get('/never');
    const { items } = await untilStates(feed, 'failed cancelled');
    assert.deepEqual(items[0].error, { code: 'HttpStatus', status: 404, message: http.errorString() });
    await window.untilBar('error 1');
  });

  it('does not wait for the rest of a request that was cut off', async () => {
    const file = origin.file('a', 1000, { allowed: 400 });
    const { feed } = share();
    http.get('/a');
    await until(feed, ({ done }) => done === 400);
    for (const response of file.open.keys()) response.destroy();
    assert.include(await untilStates(feed, 'failed'), { done: 400, total: 1000, etaSeconds: 0 });
  });

  it('notices commands that leave the queue without a signal', async () => {
    origin.file('a', 10);
    const { feed } = share();
    const ids = [http.get('/a'), http.get('/b'), http.get('/c')];
    await untilStates(feed, 'running queued queued');
    http.cancel(ids[2]);
    await untilStates(feed, 'running queued cancelled');
    http.clearPendingRequests();
    await untilStates(feed, 'running cancelled cancelled');
    http.abort();
    await untilStates(feed, 'cancelled cancelled cancelled');
  });

  it('does not leave running a request that was cancelled just before it started', async () => {
    origin.file('b', 10, { allowed: 10 });
    const id = http.get('/a');
    const { feed } = share();
    http.get('/b');
    http.cancel(id);
    await untilStates(feed, 'cancelled finished');
  });

  it('lets a page cancel nothing by default, and never a command that is not listed', async () => {
    origin.file('a', 10);
    const [readOnly, controllable] = [share(), share({ controllable: true })];
    const ids = [http.get('/a'), http.setUser('ann'), http.get('/b')];
    await untilStates(readOnly.feed, 'running queued');
    readOnly.feed.cancel(ids[0]);
    await readOnly.closePort();
    controllable.feed.pause(ids[0]);
    controllable.feed.cancel(ids[1]);
    controllable.feed.cancel(ids[2]);

    await untilStates(controllable.feed, 'running cancelled');
    assert.deepEqual(
      http.pendingRequests().map(({ id }) => id),
      [ids[1]],
    );
  });

  it('leaves no listener when the last sharing ends, and remembers ended requests for the next', async () => {
    origin.file('a', 10, { allowed: 10 });
    origin.file('b', 10);
    const [first, second] = [share(), share()];
    http.get('/a');
    http.get('/b');
    await untilStates(first.feed, 'finished running');
    first.stop();
    await second.closePort();
    assert.deepEqual(http.eventNames(), []);

    assert.equal(statesOf(await new Promise(share().feed.subscribe)), 'finished running');
  });

  it('tells a reloaded window what happened while it had no page', async () => {
    const file = origin.file('a', 10);
    const window = new FakeWindow();
    const { feed, closePort } = share({ window });
    http.get('/a');
    http.get('/missing');
    await untilStates(feed, 'running queued');
    await closePort();
    file.allow();
    await untilDone();

    assert.equal(statesOf(await new Promise(share({ window }).feed.subscribe)), 'finished failed');
  });

  it('waits 30 seconds for that page, and no longer', async () => {
    origin.file('a', 10);
    const { feed, closePort } = share({ window: new FakeWindow() });
    http.get('/a');
    await untilStates(feed, 'running');
    mock.timers.enable({ apis: ['setTimeout'] });
    afterTest(() => mock.timers.reset());
    await closePort();

    mock.timers.tick(29_999);
    assert.isNotEmpty(http.eventNames());
    mock.timers.tick(1);
    assert.isEmpty(http.eventNames());
  });

  it('reads a queue once, and then follows its changes', async () => {
    origin.file('a', 1, { allowed: 1 });
    const reads = mock.method(Queue.prototype, 'pending');
    afterTest(() => reads.mock.restore());
    http.get('/a');
    const { feed } = share();
    for (let count = 100; count <= 300; count += 100) {
      for (let index = 0; index < 100; index++) http.get('/a');
      await until(feed, ({ counts }) => counts.finished === count + 1);
    }
    assert.equal(reads.mock.callCount(), 1);
  });

  it('knows the size and the direction of uploads that wait', async () => {
    origin.file('up', 1);
    http.put('/up', new Blob([Buffer.alloc(100)]));
    const { feed } = share();
    for (const size of [200, 300]) http.put('/up', new Blob([Buffer.alloc(size)]));
    const { total, items } = await untilStates(feed, 'running queued queued');
    assert.equal(total, 600);
    assert.deepEqual(
      items.map(({ direction }) => direction),
      ['upload', 'upload', 'upload'],
    );
  });

  it('lists each request under the host that it will have, or had', async () => {
    const [other, file] = [await startOrigin(), origin.file('a', 1)];
    const { port } = new URL(other.url);
    const { feed } = share();
    http.get('/a');
    const setHost = http.setHost('127.0.0.1', Number(port));
    http.get('/a');
    const urls = async (states) => (await untilStates(feed, states)).items.map(({ url }) => url);
    assert.deepEqual(await urls('running queued'), [file.url, `${other.url}/a`]);

    http.cancel(setHost);
    http.get('/a');
    assert.equal((await urls('running queued queued'))[2], file.url);
    file.allow();
    assert.deepEqual(await urls('finished finished finished'), [file.url, file.url, file.url]);
  });

  it('cancels all requests but no setting, and clears the failed ones too', async () => {
    const [held, never] = [origin.file('held', 10), origin.file('never', 10)];
    const { feed } = share({ controllable: true });
    http.get('/missing');
    await untilDone();
    http.get('/held');
    const setting = http.wait(http.setUser('ann'));
    http.get('/never');
    await untilStates(feed, 'failed running queued');

    feed.cancelAll();
    await Promise.all([untilStates(feed, 'failed cancelled cancelled'), setting, held.untilHungUp()]);
    assert.deepEqual(never.ranges, []);
    feed.clearFinished();
    await untilStates(feed, '');
  });

  it('shows the wait before a retry', async () => {
    origin.handle('/busy', (_request, response) => response.writeHead(503, { 'retry-after': '9' }).end());
    const { feed } = share();
    http.get('/busy', { retry: 1 });
    const { retry } = (await until(feed, ({ items }) => items[0]?.retry)).items[0];
    assert.include(retry.error, { code: 'HttpStatus', status: 503 });
    assert.closeTo(retry.inSeconds, 5, 4);
  });

  for (const count of [10_000, 10_001]) {
    it(`keeps 10,000 of ${count} ended requests, the failed one among them`, async () => {
      const { feed } = share();
      await until(feed, ({ connected }) => connected);
      for (let index = 0; index < count; index++) http.get('/missing');
      const { items, counts } = await until(feed, ({ counts }) => counts.failed === 1 && counts.queued === 0);
      assert.lengthOf(items, 10_000);
      assert.equal(counts.cancelled, 9999);
    });
  }
});

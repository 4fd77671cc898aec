import { MessageChannel } from 'node:worker_threads';
import { assert } from 'chai';
import { createClient } from '../../lib/client/client.js';
import { shareProgress } from '../../lib/share/index.js';
import { ProgressFeed } from '../../lib/ui/index.js';
import { afterTest } from '../support/cleanup.js';
import { startOrigin, until, untilStates } from './helpers.js';

describe('shareProgress of a client', () => {
  let origin, api;

  function share(options) {
    const { port1, port2 } = new MessageChannel();
    const stop = shareProgress(api, port1, options);
    afterTest(() => port1.close());
    return { feed: new ProgressFeed(port2), stop };
  }

  beforeEach(async () => {
    origin = await startOrigin();
    api = createClient(origin.url, { concurrency: 2 });
    afterTest(() => api.destroy());
  });

  it('lists calls that run side by side, each with its own count and direction', async () => {
    const [a, b] = [origin.file('a', 1000), origin.file('b', 500, { allowed: 100 })];
    origin.handle('/up', (request, response) => request.resume().on('end', () => response.end()));
    const calls = [api.get('a?token=secret')];
    const { feed, stop } = share();
    calls.push(api.extend({}).get('b'), api.put('up', Buffer.alloc(700)), api.get('missing'));
    const settled = Promise.allSettled(calls);
    a.allow(400);

    const running = await until(feed, ({ done }) => done === 500);
    assert.deepEqual(
      running.items.map(({ url, state, done, total, direction }) => [url, state, done, total, direction]),
      [
        [a.url, 'running', 400, 1000, 'download'],
        [b.url, 'running', 100, 500, 'download'],
        [`${origin.url}/up`, 'queued', 0, 700, 'upload'],
        [`${origin.url}/missing`, 'queued', 0, null, 'download'],
      ],
    );
    assert.include(running, { controllable: false, pausable: false });
    for (const file of [a, b]) file.allow();
    await settled;
    const last = await untilStates(feed, 'finished finished finished failed');
    assert.include(last.items[3].error, { code: 'HttpStatus', status: 404 });
    stop();
    assert.deepEqual(api.eventNames(), []);
  });

  it('lets a page cancel one call or all, without sending those that wait', async () => {
    const files = ['a', 'b', 'c', 'd'].map((name) => origin.file(name, 10));
    const { feed } = share({ controllable: true });
    const settled = Promise.allSettled(files.map(({ url }) => api.get(url)));
    await untilStates(feed, 'running running queued queued');
    feed.cancel(1);
    await untilStates(feed, 'cancelled running running queued');
    feed.cancelAll();

    assert.deepEqual(
      (await settled).map(({ reason }) => reason.code),
      Array(4).fill('Aborted'),
    );
    await untilStates(feed, 'cancelled cancelled cancelled cancelled');
    assert.deepEqual(files[3].ranges, []);
  });

  it('shows the wait before a retry', async () => {
    origin.handle('/busy', (_request, response) => response.writeHead(429, { 'retry-after': '9' }).end());
    const { feed } = share();
    const failure = api.get('busy', { retry: 1 }).catch((error) => error);
    const [{ retry }] = (await until(feed, ({ items }) => items[0]?.retry)).items;
    assert.include(retry.error, { code: 'HttpStatus', status: 429 });
    api.destroy();
    assert.equal((await failure).code, 'Aborted');
    assert.notExists((await untilStates(feed, 'cancelled')).items[0].retry);
  });
});

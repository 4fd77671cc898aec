import { MessageChannel } from 'node:worker_threads';
import { assert } from 'chai';
import { DownloadManager, QHttp, shareProgress } from '../../lib/index.js';
import { ProgressFeed } from '../../lib/ui/index.js';
import { afterTest } from '../support/cleanup.js';
import { makeDirectory, startOrigin, statesOf, until, untilStates } from './helpers.js';

describe('shareProgress of groups', () => {
  let origin;

  beforeEach(async () => (origin = await startOrigin()));

  function share(source, options) {
    const { port1, port2 } = new MessageChannel();
    afterTest(() => port1.close());
    shareProgress(source, port1, options);
    /** Resolves once the sharing end has handled the message. */
    const ask = (action, group) => {
      port2.postMessage({ qhttp: 'group', action, group });
      return new Promise((resolve) => port1.once('message', resolve));
    };
    return { feed: new ProgressFeed(port2), ask };
  }

  /** A list with one paused item for each of `groups`. */
  async function sharedList(groups, options) {
    const downloads = new DownloadManager({ directory: makeDirectory(), retry: 0 });
    afterTest(() => downloads.destroy());
    groups.forEach((group, index) => downloads.add(`${origin.url}/${index}`, { group, size: 10, paused: true }));
    const shared = share(downloads, options);
    await until(shared.feed, ({ connected }) => connected);
    return { downloads, ...shared };
  }

  it('sends their totals, also with a state that comes in parts', async () => {
    const { feed, downloads } = await sharedList(Array.from({ length: 501 }, (_, index) => (index ? 'b' : 'a')));
    const { groups, items } = feed.getSnapshot();
    assert.deepEqual(groups, downloads.snapshot().groups);
    assert.deepEqual([groups[1].total, items[500].group], [5000, 'b']);
  });

  it('acts on a whole group, and not on its namesake in another source', async () => {
    const [{ feed, ask }, other] = [await sharedList(['a', 'b', 'a']), await sharedList(['a'])];
    await ask('resumeAll', 'a');
    await untilStates(feed, 'failed paused failed');
    for (const name of ['0', '2']) origin.file(name, 10);
    await ask('retryFailed', 'a');
    await untilStates(feed, 'running paused running');
    await ask('pauseAll', 'a');
    await untilStates(feed, 'paused paused paused');
    await ask('cancelAll', 'a');
    await untilStates(feed, 'cancelled paused cancelled');
    await ask('clearFinished', 'a');
    assert.lengthOf((await untilStates(feed, 'paused')).groups, 1);
    assert.equal(statesOf(other.downloads.snapshot()), 'paused');
  });

  it('ignores a wrong name or action, and never takes it for the whole list', async () => {
    const { downloads, ask } = await sharedList(['a']);
    for (const group of ['b', '', 'SIGINT', undefined, null, 1, ['a']]) await ask('cancelAll', group);
    for (const action of ['destroy', 'wait', undefined]) await ask(action, 'a');
    assert.equal(statesOf(downloads.snapshot()), 'paused');
    assert.isTrue(downloads.resume(1));
  });

  it('ignores a page that may not control the list', async () => {
    const { downloads, ask } = await sharedList(['a'], { controllable: false });
    await ask('cancelAll', 'a');
    assert.equal(statesOf(downloads.snapshot()), 'paused');
  });

  it('has none for a QHttp', async () => {
    const http = new QHttp(origin.url);
    afterTest(() => http.destroy());
    origin.file('a', 10);
    const { feed, ask } = share(http, { controllable: true });
    const id = http.get('/a');
    const { groups, items } = await untilStates(feed, 'running');
    await ask('cancelAll', 'a');
    assert.deepEqual([groups, items[0].group, http.currentId()], [[], null, id]);
  });
});

import { EventEmitter, once } from 'node:events';
import { assert } from 'chai';
import { UploadManager } from '../../lib/index.js';
import { listOf } from '../../lib/transfers/manager.js';
import { until } from '../download/support/fixture.js';
import { bytes, file, reply } from '../download/support/server.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { statesOf, useSavedList } from './support.js';

describe('groups', () => {
  const fixture = useSavedList();
  let server, manager;

  beforeEach(async () => {
    const answers = { bad: reply(404), slow: file(bytes(5000), { stallAfter: 1000 }), good: file('good') };
    server = await fixture.serve((request, response) => answers[request.url.split('-')[0].slice(1)](request, response));
    manager = await fixture.open();
  });

  /** The name says how the server answers: `good-1`, `bad-1` or `slow-1`. */
  const add = (name, group, options = {}) => manager.add(server.url(`/${name}`), { key: name, group, ...options });
  const addPaused = (name, group) => add(name, group, { paused: true, size: 4 });
  const totals = () => manager.snapshot().groups.map(({ name, done, total }) => `${name} ${done}/${total}`);
  const failedIds = async (waiting) => (await failureOf(waiting)).errors.map(({ id }) => id);

  describe('in a snapshot', () => {
    it('have their own totals, in the order of first appearance, also in `progress`', async () => {
      addPaused('good-1', 'z');
      add('good-2', 'a');
      addPaused('good-3');
      add('good-4', 'z');
      await Promise.all([manager.wait(2), manager.wait(4)]);
      assert.deepEqual(totals(), ['z 4/8', 'a 4/4']);
      const { items, groups } = manager.snapshot();
      assert.deepEqual(
        items.map(({ group }) => group),
        ['z', 'a', null, 'z'],
      );
      assert.include(groups[0].counts, { paused: 1, finished: 1, queued: 0 });
      manager.setPriority(3, 1);
      assert.deepEqual((await once(manager, 'progress'))[0].groups, groups);
    });

    it('follow an item that is added again with another group, which goes on running', async () => {
      const id = add('slow-1', 'a');
      await until(() => manager.snapshot().done === 1000);
      const left = manager.wait('a');
      assert.equal(add('slow-1', 'b'), id);
      await left;
      assert.deepEqual([totals(), statesOf(manager), server.requests.length], [['b 1000/5000'], ['1 running'], 1]);
      add('slow-1');
      assert.isEmpty(totals());
    });

    it('keep their place when their only item is replaced', () => {
      addPaused('good-1', 'a');
      addPaused('good-2', 'b');
      add('good-1', 'a', { paused: true, size: 9 });
      assert.deepEqual(totals(), ['a 0/9', 'b 0/4']);
    });

    it('are back when the list is opened again, with their failures', async () => {
      addPaused('good-1', 'old');
      addPaused('good-1', 'a');
      await failureOf(manager.wait(add('bad-1', 'b')));
      await manager.destroy();
      manager = await fixture.open();
      assert.deepEqual(totals(), ['a 0/4', 'b 0/0']);
      assert.deepEqual(await failedIds(manager.wait('b')), [2]);
      manager.resumeAll('a');
      await manager.wait('a');
      assert.equal(fixture.text('good-1'), 'good');
    });

    it('serve uploads too', async () => {
      const uploads = new UploadManager();
      afterTest(() => uploads.destroy());
      const target = await fixture.serve((request, response) => request.resume().on('end', () => response.end()));
      fixture.write('a', 'abc');
      uploads.add(fixture.path('a'), target.url('/a'), { group: 'sent' });
      uploads.add(fixture.path('a'), target.url('/b'), { group: 'held', paused: true });
      await uploads.wait('sent');
      assert.include(uploads.snapshot().groups[0], { name: 'sent', done: 3, total: 3, etaSeconds: 0 });
    });
  });

  describe('by name', () => {
    it('are paused, resumed, cancelled and cleared alone', async () => {
      for (const [index, group] of ['a', 'b', undefined].entries()) add(`slow-${index}`, group);
      manager.pauseAll('a');
      assert.deepEqual(statesOf(manager), ['1 paused', '2 queued', '3 queued']);
      manager.pauseAll();
      manager.resumeAll('b');
      assert.deepEqual(statesOf(manager), ['1 paused', '2 queued', '3 paused']);
      manager.cancelAll('a');
      manager.cancel(3);
      await manager.wait('a');
      manager.clearFinished('a');
      assert.deepEqual(
        manager.snapshot().items.map(({ id }) => id),
        [2, 3],
      );
    });

    it('are retried alone', async () => {
      add('bad-1', 'a');
      add('bad-2', 'b');
      await failureOf(manager.wait());
      manager.retryFailed('b');
      assert.deepEqual(statesOf(manager), ['1 failed', '2 queued']);
    });

    for (const method of ['pauseAll', 'resumeAll', 'retryFailed', 'cancelAll', 'clearFinished']) {
      it(`${method}() throws at a misspelt name, and changes nothing`, () => {
        add('good-1', 'base');
        for (const name of ['bsae', '', 'toString']) assert.throws(() => manager[method](name), TypeError, method);
        assert.deepEqual(statesOf(manager), ['1 queued']);
      });
    }

    it('leave a method that serves as a listener acting on the whole list', () => {
      add('good-1', 'a');
      add('good-2');
      const emitter = new EventEmitter().on('event', manager.pauseAll.bind(manager));
      for (const args of [['SIGINT', 2], [new Event('click')], [null], [0], []]) {
        manager.resumeAll();
        emitter.emit('event', ...args);
        assert.deepEqual(statesOf(manager), ['1 paused', '2 paused']);
      }
    });

    it('stay known when their items are cleared, and can be declared without any', async () => {
      await manager.wait(add('good-1', 'a'));
      manager.clearFinished();
      listOf(manager).declareGroup('b');
      for (const name of ['a', 'b']) {
        manager.resumeAll(name);
        await manager.wait(name);
      }
      assert.isEmpty(totals());
    });

    it('must have a string that is not empty', () => {
      for (const group of ['', 1, null, {}]) assert.throws(() => add('good-1', group), TypeError, /^group must/);
    });

    it('are 1,000 at most at a time', () => {
      manager = fixture.manager();
      for (let index = 0; index < 1000; index++) addPaused(`good-${index}`, `g${index}`);
      assert.throws(() => addPaused('good-new', 'new'), TypeError, /1000 groups at most/);
      assert.equal(addPaused('good-new', 'g1'), 1001);
      assert.equal(addPaused('good-0', 'new'), 1);
    });
  });

  describe('wait(group)', () => {
    it('settles by its own items, whatever the others do', async () => {
      add('slow-1', 'slow');
      addPaused('good-1', 'held');
      const bad = add('bad-1', 'bad');
      add('good-2', 'good');
      assert.deepEqual(await failedIds(manager.wait('bad')), [bad]);
      assert.isUndefined(await manager.wait('good'));
      assert.equal(fixture.text('good-2'), 'good');
    });

    it('waits for a paused item, and is rejected by destroy() only then', async () => {
      addPaused('good-1', 'a');
      add('good-2', 'a');
      const held = failureOf(manager.wait('a'));
      await manager.wait(2);
      add('good-3', 'b');
      const ended = manager.wait('b');
      manager.once('finished', () => void manager.destroy());
      await ended;
      assert.equal((await held).code, 'Aborted');
    });

    it('waits for what a `finished` listener adds to the group', async () => {
      add('good-1', 'a');
      manager.once('finished', () => add('good-2', 'a'));
      await manager.wait('a');
      assert.deepEqual(statesOf(manager), ['1 finished', '2 finished']);
    });

    it('repeats its outcome while idle, and tells a later batch only of what is untold', async () => {
      addPaused('good-0', 'held');
      const told = add('bad-1', 'a');
      assert.deepEqual(await failedIds(manager.wait('a')), [told]);
      await manager.wait(add('good-1', 'b'));
      assert.deepEqual(await failedIds(manager.wait('a')), [told]);
      const untold = add('bad-2', 'a');
      await once(manager, 'finished');
      await manager.wait(add('good-2', 'b'));
      add('good-3', 'a');
      assert.deepEqual(await failedIds(manager.wait('a')), [untold]);
      add('good-4', 'a');
      await manager.wait('a');
    });

    it('shares with wait() what has been told', async () => {
      add('bad-1', 'a');
      await failureOf(manager.wait('a'));
      add('bad-2', 'b');
      assert.deepEqual(await failedIds(manager.wait()), [2]);
      add('good-1', 'b');
      await manager.wait('b');
    });

    it('forgets a failure whose item is cancelled, or moves away', async () => {
      add('bad-1', 'a');
      add('bad-2', 'a');
      await once(manager, 'done');
      manager.cancel(1);
      add('bad-2', 'b');
      await manager.wait('a');
      assert.deepEqual(await failedIds(manager.wait('b')), [2]);
    });

    it('may be followed by commit() at once', async () => {
      await manager.destroy();
      manager = await fixture.open({ staged: true });
      add('good-1', 'a', { to: 'file' });
      await manager.wait('a');
      await manager.commit();
      assert.equal(fixture.text('file'), 'good');
    });

    it('rejects a misspelt name', async () => {
      add('good-1', 'base');
      assert.match((await failureOf(manager.wait('bsae'))).message, /a name that no group of this list has had/);
    });
  });
});

describe('an item that must start from 0', () => {
  const fixture = useSavedList();

  it('still says so while it waits for its turn again, also in the next process', async () => {
    const server = await fixture.serve(file(bytes(5000), { etag: null, ranges: false, stallAfter: 1000 }));
    let manager = await fixture.open();
    const shown = () => manager.snapshot().items[0];
    const id = manager.add(server.url('/a'));
    await until(() => shown().done === 1000);
    manager.pause(id);
    manager.resume(id);
    assert.include(shown(), { state: 'queued', resumable: false, done: 1000 });
    await manager.destroy();
    manager = await fixture.open();
    assert.include(shown(), { state: 'queued', resumable: false, done: 1000 });
  });
});

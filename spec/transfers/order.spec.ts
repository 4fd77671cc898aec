import fs from 'node:fs';
import { assert } from 'chai';
import fc from 'fast-check';
import { PriorityQueue } from '../../lib/utils/priority-queue.js';
import { itemOf, untilDone } from '../download/support/fixture.js';
import { bytes, file, reply, sha256 } from '../download/support/server.js';
import { failureOf } from '../support/client.js';
import { pathsOf, statesOf, useSavedList } from './support.js';

describe('the order of a list', () => {
  const fixture = useSavedList();

  it('is by priority, then by add, also after setPriority, pause and resume', async () => {
    const server = await fixture.serveNames();
    const manager = fixture.manager({ concurrency: 1 });
    const priorities = { a: 0, b: 0, c: 5, d: -1, e: 5, f: 0 };
    for (const [name, priority] of Object.entries(priorities)) manager.add(server.url(`/${name}`), { priority });
    manager.pause(1);
    manager.resume(1);
    assert.isTrue(manager.setPriority(6, 2.5));
    assert.isFalse(manager.setPriority(99, 1));
    assert.throws(() => manager.setPriority(1, NaN), TypeError, /priority must be a finite number/);
    await manager.wait();
    assert.deepEqual(pathsOf(server), ['/c', '/e', '/f', '/a', '/b', '/d']);
  });

  it('gives a retried item its old place', async () => {
    const server = await fixture.serve(reply(404), file('x'));
    const manager = fixture.manager({ concurrency: 1 });
    for (const name of 'abc') manager.add(server.url(`/${name}`));
    manager.once('finished', () => manager.retryFailed());
    await manager.wait();
    assert.deepEqual(pathsOf(server), ['/a', '/a', '/b', '/c']);
  });

  it('leaves an item that was added paused alone until it is resumed', async () => {
    const server = await fixture.serveNames();
    const manager = fixture.manager();
    manager.add(server.url('/a'), { paused: true, label: 'First', key: 'k', priority: 3 });
    await manager.wait(manager.add(server.url('/b')));
    assert.include(itemOf(manager, 1), { state: 'paused', label: 'First', key: 'k', priority: 3 });
    manager.resumeAll();
    await manager.wait();
    assert.deepEqual(pathsOf(server), ['/b', '/a']);
  });

  it('is kept by the queue through any changes', () => {
    const step = fc.tuple(fc.nat(15), fc.option(fc.integer({ min: -2, max: 2 }), { freq: 3 }));
    const property = fc.property(fc.array(step, { minLength: 30, maxLength: 80 }), (steps) => {
      const items = Array.from({ length: 16 }, (_, id) => ({ id, priority: 0, queueIndex: -1 }));
      const [queue, waiting] = [new PriorityQueue(), new Set()];
      for (const [id, priority] of steps) {
        if (priority !== null) items[id].priority = priority;
        queue[priority === null ? 'delete' : 'put'](items[id]);
        waiting[priority === null ? 'delete' : 'add'](items[id]);
        assert.equal(queue.first, [...waiting].sort((a, b) => b.priority - a.priority || a.id - b.id)[0]);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe('add with the key of a listed item', () => {
  const fixture = useSavedList();
  const content = bytes(1000);

  async function startStalled(options) {
    const server = await fixture.serve(file(content, { stallAfter: 400 }), file(content));
    const manager = fixture.manager();
    const id = manager.add(server.url('/old'), { key: 'k', to: 'f', ...options });
    await untilDone(manager, id, 400);
    return { server, manager, id };
  }

  it('gives its id, and keeps its bytes under an equal checksum', async () => {
    const checksum = sha256(content);
    const { server, manager, id } = await startStalled({ checksum });
    const ends = [];
    manager.on('finished', (...args) => ends.push(args));
    const result = manager.wait(id);
    assert.equal(manager.add(server.url('/new'), { key: 'k', to: 'f', checksum, label: 'New' }), id);
    assert.include(await result, { url: server.url('/new'), fetched: true });
    assert.deepEqual(server.ranges(), [null, 'bytes=400-']);
    assert.deepEqual(ends, [[id, null]]);
    assert.include(manager.snapshot(), { done: 1000, total: 1000 });
    fixture.assertHolds({ f: content });
  });

  it('keeps its bytes under an equal source, with new headers', async () => {
    const { server, manager } = await startStalled();
    await manager.wait(manager.add(server.url('/old'), { key: 'k', to: 'f', headers: { 'x-token': 'new' } }));
    assert.deepEqual(server.ranges(), [null, 'bytes=400-']);
    assert.equal(server.requests[1].headers['x-token'], 'new');
  });

  it('does not disturb a run that does just that', async () => {
    const { server, manager, id } = await startStalled();
    manager.add(server.url('/old'), { key: 'k', to: 'f', priority: 2 });
    assert.include(itemOf(manager, id), { state: 'running', priority: 2, done: 400 });
  });

  it('discards the bytes of another file, through any number of replacements', async () => {
    const { server, manager } = await startStalled({ checksum: sha256('other') });
    for (const to of ['f', 'g', 'h']) manager.add(server.url('/new'), { key: 'k', to, checksum: sha256(content) });
    await manager.wait();
    assert.deepEqual(server.ranges(), [null, null]);
    assert.deepEqual(statesOf(manager), ['1 finished']);
    fixture.assertHolds({ h: content });
  });

  it('revives a cancelled one, and makes a new item once that is cleared', async () => {
    const { server, manager, id } = await startStalled();
    manager.cancel(id);
    await manager.wait(manager.add(server.url('/old'), { key: 'k', to: 'f' }));
    assert.deepEqual(server.ranges(), [null, null]);
    manager.clearFinished();
    assert.equal(manager.add(server.url('/old'), { key: 'k', paused: true }), id + 1);
  });

  for (const [proof, options] of Object.entries({ 'a checksum': { to: 'f', checksum: sha256('/f') }, none: {} })) {
    it(`checks a finished one again, and fetches it only if it is gone, with ${proof}`, async () => {
      const server = await fixture.serveNames();
      const manager = fixture.manager();
      const add = async () => (await manager.wait(manager.add(server.url('/f'), { key: 'k', ...options }))).fetched;
      assert.deepEqual([await add(), await add()], [true, false]);
      fs.rmSync(fixture.path('f'));
      assert.isTrue(await add());
      assert.lengthOf(server.requests, 2);
      fixture.assertHolds({ f: '/f' });
    });
  }

  it('leaves the item as it was if the new options are refused', () => {
    const manager = fixture.manager();
    manager.add('http://127.0.0.1:1/a', { key: 'k', paused: true });
    for (const bad of [{ size: -1 }, { priority: '1' }, { label: 5 }, { paused: 1 }, { key: '' }]) {
      assert.throws(() => manager.add('http://127.0.0.1:1/b', { key: 'k', ...bad }), TypeError);
    }
    assert.include(itemOf(manager, 1), { url: 'http://127.0.0.1:1/a', state: 'paused' });
  });
});

describe('cancelAll on a long list', () => {
  const fixture = useSavedList();

  it('looks at each folder once, yet removes what an earlier process left, and reports every item', async () => {
    const server = await fixture.leavePartial(bytes(1000), 400, { path: '/7' });
    let looks = 0;
    for (const api of [fs, fs.promises]) fixture.intercept(api, 'lstat', (lstat, ...args) => (looks++, lstat(...args)));
    const manager = fixture.manager();
    const codes = [];
    manager.on('finished', (_id, error) => codes.push(error.code));
    for (let name = 0; name < 2000; name++) manager.add(server.url(`/${name}`), name % 2 ? {} : { to: `a/${name}` });
    manager.cancelAll();
    await manager.wait();
    assert.deepEqual(codes, Array(2000).fill('Aborted'));
    assert.equal((await failureOf(manager.wait(5))).code, 'Aborted');
    assert.isBelow(looks, 20);
    fixture.assertHolds({});
  });
});

import fs from 'node:fs';
import { setImmediate as turn } from 'node:timers/promises';
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { deferred, itemOf, until, untilDone, useFixture } from './support/fixture.js';
import { MiB, bytes, file, reply } from './support/server.js';

function recordSignals(manager) {
  const lines = [];
  manager.on('started', (id) => lines.push(`started ${id}`));
  manager.on('finished', (id, error) => lines.push(`finished ${id} ${error?.code ?? 'ok'}`));
  manager.on('done', (failed) => lines.push(`done ${failed ? 'failed' : 'ok'}`));
  return lines;
}

/** The files in `directory` that this process has open, where the system can tell. */
function openFilesIn(directory) {
  if (process.platform !== 'linux') return [];
  return fs.readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      return [fs.readlinkSync(`/proc/self/fd/${fd}`)].filter((target) => target.startsWith(directory));
    } catch {
      return [];
    }
  });
}

describe('DownloadManager', () => {
  const fixture = useFixture();
  const content = bytes(1000);
  const echo = (request, response) => (request.url === '/missing' ? reply(404) : file(request.url))(request, response);

  async function startStalled(options = {}) {
    const server = await fixture.serve(file(content, { stallAfter: 400 }), file(content));
    const manager = fixture.manager(options);
    const signals = recordSignals(manager);
    const id = manager.add(server.url());
    await untilDone(manager, id, 400);
    return { server, manager, signals, id };
  }

  it('runs items in order on a later turn, and goes on after a failure', async () => {
    const server = await fixture.serve(echo);
    const manager = fixture.manager({ concurrency: 1 });
    const signals = recordSignals(manager);
    assert.deepEqual(
      ['/a', '/missing', '/c'].map((path) => manager.add(server.url(path))),
      [1, 2, 3],
    );
    assert.isEmpty(signals);

    const error = await failureOf(manager.wait());
    assert.instanceOf(error, AggregateError);
    assert.deepEqual(
      error.errors.map(({ id, status }) => [id, status]),
      [[2, 404]],
    );
    assert.deepEqual(signals, [
      ...['started 1', 'finished 1 ok', 'started 2', 'finished 2 HttpStatus', 'started 3', 'finished 3 ok'],
      'done failed',
    ]);
    fixture.assertHolds({ a: '/a', c: '/c' });
  });

  it('answers waits at any time, until an item is cleared', async () => {
    const server = await fixture.serve(echo);
    const manager = fixture.manager();
    await manager.wait();
    const [good, bad] = ['/a', '/missing'].map((path) => manager.add(server.url(path)));
    await failureOf(manager.wait());
    await failureOf(manager.wait());
    assert.equal((await manager.wait(good)).file, fixture.path('a'));
    manager.clearFinished();
    assert.equal((await failureOf(manager.wait(bad))).status, 404);
    for (const id of [good, 99, undefined]) assert.instanceOf(await failureOf(manager.wait(id)), TypeError);
  });

  it('runs four at once, and 200 files over as many connections', async () => {
    const fourOpen = deferred();
    let [open, mostOpen] = [0, 0];
    const server = await fixture.serve(async (request, response) => {
      mostOpen = Math.max(mostOpen, ++open);
      if (open === 4) fourOpen.resolve();
      await fourOpen.promise;
      open--;
      echo(request, response);
    });
    const manager = fixture.manager();
    const names = Array.from({ length: 200 }, (_, index) => `f${index}`);
    for (const name of names) manager.add(server.url(`/${name}`));
    await manager.wait();
    assert.deepEqual([mostOpen, server.sockets.length], [4, 4]);
    fixture.assertHolds(Object.fromEntries(names.map((name) => [name, `/${name}`])));
  });

  it('lets listeners add more, within the batch or as a new one', async () => {
    const server = await fixture.serve(echo);
    const manager = fixture.manager();
    const signals = recordSignals(manager);
    manager.once('finished', () => manager.add(server.url('/b')));
    manager.once('done', () => manager.add(server.url('/c')));
    manager.add(server.url('/a'));
    await manager.wait();
    await manager.wait();
    assert.deepEqual(
      signals.filter((line) => !line.startsWith('started')),
      ['finished 1 ok', 'finished 2 ok', 'done ok', 'finished 3 ok', 'done ok'],
    );
  });

  describe('pause and resume', () => {
    it('go on from the same byte, and leave no descriptor open at the end', async () => {
      const server = await fixture.serve(file(content, { stallAfter: 250 }));
      const manager = fixture.manager();
      const signals = recordSignals(manager);
      const id = manager.add(server.url());
      let openAtFinish;
      manager.on('finished', () => (openAtFinish = openFilesIn(fixture.directory)));
      for (const done of [250, 500, 750]) {
        await untilDone(manager, id, done);
        if (process.platform === 'linux') assert.isNotEmpty(openFilesIn(fixture.directory));
        assert.isTrue(manager.pause(id));
        assert.include(itemOf(manager, id), { state: 'paused', done, bytesPerSecond: null });
        assert.isTrue(manager.resume(id));
      }
      await manager.wait();
      assert.deepEqual(openAtFinish, []);
      assert.deepEqual(server.ranges(), [null, 'bytes=250-', 'bytes=500-', 'bytes=750-']);
      assert.deepEqual(signals, [...Array(4).fill('started 1'), 'finished 1 ok', 'done ok']);
      fixture.assertHolds({ 'file.bin': content });
    });

    it('give the place to the next item, and hold back done', async () => {
      const { server, manager, signals, id } = await startStalled({ concurrency: 1 });
      const next = manager.add(server.url('/next'));
      manager.pause(id);
      await manager.wait(next);
      await turn();
      assert.deepEqual(signals, ['started 1', 'started 2', 'finished 2 ok']);
      assert.deepEqual(fixture.list(), ['file.bin.part', 'file.bin.part.json', 'next']);
      manager.resumeAll();
      await manager.wait();
      fixture.assertHolds({ 'file.bin': content, next: content });
    });

    it('keep queued items from starting', async () => {
      const server = await fixture.serve(echo);
      const manager = fixture.manager();
      const signals = recordSignals(manager);
      for (const path of ['/a', '/b']) manager.add(server.url(path));
      manager.pauseAll();
      manager.resume(2);
      await manager.wait(2);
      assert.deepEqual(signals, ['started 2', 'finished 2 ok']);
    });

    it('queue a failed item again', async () => {
      const server = await fixture.serve(file(content, { cutAfter: 400 }), file(content));
      const manager = fixture.manager({ retry: 0 });
      const id = manager.add(server.url());
      await failureOf(manager.wait());
      manager.resume(id);
      assert.include(itemOf(manager, id), { state: 'queued', error: null });
      await manager.wait();
      assert.deepEqual(server.ranges(), [null, 'bytes=400-']);
    });

    it('say when there was nothing to do', async () => {
      const manager = fixture.manager();
      const id = manager.add((await fixture.serve(echo)).url());
      assert.isFalse(manager.resume(id));
      await manager.wait();
      for (const action of ['pause', 'resume', 'cancel']) {
        assert.deepEqual([manager[action](id), manager[action](99)], [false, false]);
      }
    });
  });

  describe('cancel', () => {
    for (const state of ['running', 'paused']) {
      it(`removes the partial files of a ${state} item, and is no failure of the batch`, async () => {
        const { manager, signals, id } = await startStalled();
        if (state === 'paused') {
          manager.pause(id);
          await until(() => !fixture.list().includes('file.bin.part.lock'));
        }
        manager.cancel(id);
        assert.equal(itemOf(manager, id).state, 'cancelled');
        assert.include(await failureOf(manager.wait(id)), { code: 'Aborted', id });
        fixture.assertHolds({});
        await manager.wait();
        assert.deepEqual(signals, ['started 1', 'finished 1 Aborted', 'done ok']);
      });
    }

    it('removes what an earlier process left of that download, and of no other', async () => {
      const server = await fixture.leavePartial(content, 400);
      const manager = fixture.manager();
      for (const [path, left] of [
        ['/file.bin?other', 2],
        ['/file.bin', 0],
      ]) {
        manager.add(server.url(path));
        manager.cancelAll();
        await manager.wait();
        assert.lengthOf(fixture.list(), left);
      }
      assert.isEmpty(server.requests);
    });

    it('comes too late once the file is taking its name', async () => {
      const manager = fixture.manager();
      const id = manager.add((await fixture.serve(file(content))).url(), { to: 'a' });
      let answer;
      fixture.intercept(fs.promises, 'rename', (rename, ...args) => ((answer = manager.cancel(id)), rename(...args)));
      await manager.wait(id);
      assert.isFalse(answer);
      fixture.assertHolds({ a: content });
    });
  });

  it('saves, unlocks and rejects its waits when it is destroyed', async () => {
    const { server, manager, id } = await startStalled();
    const waits = [manager.wait(id), manager.wait()].map(failureOf);
    await manager.destroy();
    assert.deepEqual(fixture.list(), ['file.bin.part', 'file.bin.part.json']);
    assert.deepEqual(JSON.parse(fixture.text('file.bin.part.json')).ranges, [[0, 400]]);
    assert.isEmpty(openFilesIn(fixture.directory));
    for (const wait of [...waits, failureOf(manager.wait(id))]) assert.equal((await wait).code, 'Aborted');
    assert.isFalse(manager.resume(id));
    assert.throws(() => manager.add(server.url()), TypeError, /destroyed/);
  });

  describe('snapshots', () => {
    it('count a size from the moment of add, and know no total while one is unknown', () => {
      const manager = fixture.manager();
      manager.add('http://user:secret@127.0.0.1:1/a?token=secret', { size: 10, to: 'a' });
      const unknown = { bytesPerSecond: null, etaSeconds: null };
      const item = {
        id: 1,
        url: 'http://127.0.0.1:1/a',
        ...{ direction: 'download', label: null, key: null, group: null, priority: 0, resumable: null, retry: null },
        file: fixture.path('a'),
        state: 'queued',
        error: null,
      };
      assert.deepEqual(manager.snapshot(), {
        ...{ done: 0, total: 10, ...unknown, controllable: true, offline: false, groups: [], removed: [] },
        counts: { queued: 1, running: 0, paused: 0, verifying: 0, finished: 0, failed: 0, cancelled: 0 },
        items: [{ ...item, done: 0, total: 10, ...unknown }],
      });
      manager.add(() => '');
      assert.isNull(manager.snapshot().total);
      assert.include(itemOf(manager, 2), { url: null, file: null });
      manager.pauseAll();
    });

    it('hold only finite numbers and null while a header is awaited', async () => {
      const seen = [];
      const server = await fixture.serve(async (request, response) => {
        await until(() => seen.some(({ bytesPerSecond }) => bytesPerSecond === 0));
        file(content)(request, response);
      });
      const manager = fixture.manager().on('progress', (snapshot) => seen.push(snapshot));
      await manager.wait(manager.add(server.url()));
      assert.deepEqual(JSON.parse(JSON.stringify(seen)), seen);
      assert.include(
        seen.find(({ bytesPerSecond }) => bytesPerSecond === 0),
        { total: null, etaSeconds: null },
      );
    });

    it('tell two files apart, and end with the last state before done', async () => {
      const [a, b] = [Buffer.alloc(MiB, 'a'), Buffer.alloc(2 * MiB, 'b')];
      const server = await fixture.serve((request, response) => file(request.url === '/a' ? a : b)(request, response));
      const manager = fixture.manager();
      const latest = new Map();
      manager.on('progress', ({ items }) => items.forEach((item) => latest.set(item.id, item)));
      for (const path of ['/a', '/b']) manager.add(server.url(path));
      await new Promise((resolve) => manager.on('done', resolve));
      assert.deepEqual([...latest.values()], manager.snapshot().items);
      assert.include(latest.get(1), { state: 'finished', done: MiB, total: MiB, file: fixture.path('a') });
      assert.include(manager.snapshot(), { done: 3 * MiB, total: 3 * MiB, etaSeconds: 0 });
      fixture.assertHolds({ a, b });
    });

    it('list in a signal only what changed, and what is gone', async () => {
      const server = await fixture.serve(echo);
      const manager = fixture.manager();
      await manager.wait(manager.add(server.url('/a')));
      await manager.wait();
      const seen = [];
      manager.on('progress', (snapshot) => seen.push(snapshot));
      manager.add(server.url('/missing'));
      await failureOf(manager.wait());
      assert.deepEqual([...new Set(seen.flatMap(({ items }) => items.map(({ id }) => id)))], [2]);
      assert.include(seen.at(-1).items[0].error, { code: 'HttpStatus', status: 404 });
      manager.clearFinished();
      await until(() => seen.at(-1).removed.length > 0);
      assert.deepInclude(seen.at(-1), { items: [], removed: [1] });
      assert.include(seen.at(-1).counts, { finished: 0, failed: 1 });
    });
  });
});

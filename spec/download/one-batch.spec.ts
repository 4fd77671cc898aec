import fs from 'node:fs';
import { assert } from 'chai';
import { formatChange, formatHeader } from '../../lib/transfers/list-format.js';
import { failureOf } from '../support/client.js';
import { statesOf, useSavedList } from '../transfers/support.js';
import { deferred, itemOf, until, untilDone } from './support/fixture.js';
import { KiB, bytes, file, sha256 } from './support/server.js';

describe('two sources for one name', () => {
  const fixture = useSavedList();

  for (const [options, concurrency] of [
    [{ ifExists: 'skip' }, 1],
    [{ ifExists: 'skip' }, 2],
    [{ ifExists: 'update' }, 1],
    [{ ifExists: 'overwrite' }, 1],
    [{ ifExists: 'skip', to: '0.jpg' }, 1],
  ]) {
    it(`fail the second under ${JSON.stringify(options)}, ${concurrency} at once, also after a restart`, async () => {
      const server = await fixture.serveNames();
      for (let start = 0; start < 2; start++) {
        const manager = await fixture.open({ concurrency });
        for (const key of ['/cats/0.jpg', '/dogs/0.jpg']) manager.add(server.url(key), { ...options, key });
        const { errors } = await failureOf(manager.wait());
        const saved = manager.snapshot().items.find(({ state }) => state === 'finished');
        assert.lengthOf(errors, 1);
        assert.include(errors[0].message, `it is also the name for ${saved.url}`);
        fixture.assertHolds({ '0.jpg': saved.key });
        await manager.destroy();
      }
    });
  }

  it('are no clash for one URL, under one checksum, or when the second is added later', async () => {
    const server = await fixture.serve(file('a'), file('a'), file('a'), file('b'));
    const manager = fixture.manager({ concurrency: 1 });
    for (const path of ['/1/a', '/1/a']) manager.add(server.url(path), { ifExists: 'overwrite' });
    manager.add(server.url('/2/a'), { ifExists: 'skip', checksum: sha256('a') });
    await manager.wait();
    server.answer(file('b'));
    await manager.wait(manager.add(server.url('/3/a'), { ifExists: 'overwrite' }));
    fixture.assertHolds({ a: 'b' });
  });

  for (const restarts of [false, true]) {
    const after = restarts ? ', across a restart' : '';
    async function goOn(manager) {
      if (!restarts) return manager;
      await manager.destroy();
      return fixture.open({ concurrency: 1 });
    }

    it(`fail the second when the first has finished and the batch has not, however often it is tried${after}`, async () => {
      const server = await fixture.serveNames();
      let manager = await fixture.open();
      const other = manager.add(server.url('/other'), { paused: true });
      await manager.wait(manager.add(server.url('/cats/0.jpg'), { ifExists: 'skip' }));
      manager = await goOn(manager);
      const dog = manager.add(server.url('/dogs/0.jpg'), { ifExists: 'skip' });
      assert.include((await failureOf(manager.wait(dog))).message, 'it is also the name for');
      manager.cancel(other);
      await failureOf(manager.wait(other));
      manager.retryFailed();
      assert.include((await failureOf(manager.wait(dog))).message, 'it is also the name for');
    });

    it(`fail the second of a later batch, whose first takes the name over${after}`, async () => {
      const server = await fixture.serveNames();
      let manager = await fixture.open({ concurrency: 1 });
      const add = (path, paused) => manager.add(server.url(path), { ifExists: 'overwrite', paused });
      await manager.wait(add('/cats/0.jpg'));
      const [dog, bird] = [add('/dogs/0.jpg'), add('/birds/0.jpg', true)];
      await manager.wait(dog);
      manager = await goOn(manager);
      manager.resume(bird);
      assert.match((await failureOf(manager.wait(bird))).message, /also the name for .*dogs/);
      fixture.assertHolds({ '0.jpg': '/dogs/0.jpg' });
    });
  }

  it('fail the second when the first is tried again in its batch', async () => {
    const server = await fixture.serve((_request, response) => response.writeHead(404).end(), file('cat'));
    const manager = fixture.manager({ concurrency: 1 });
    await failureOf(manager.wait(manager.add(server.url('/cats/0.jpg'), { ifExists: 'skip' })));
    manager.retryFailed();
    const dog = manager.add(server.url('/dogs/0.jpg'), { ifExists: 'skip' });
    assert.include((await failureOf(manager.wait(dog))).message, 'it is also the name for');
  });

  for (const options of [{ ifExists: 'overwrite' }, { ifExists: 'update', to: 'x.bin' }]) {
    it(`are no clash in two batches under ${JSON.stringify(options)}, with a restart before the second runs`, async () => {
      const server = await fixture.serveNames();
      const first = await fixture.open();
      await first.wait(first.add(server.url('/v1/x.bin'), options));
      first.add(server.url('/v2/x.bin'), options);
      await first.destroy();
      await (await fixture.open()).wait();
      fixture.assertHolds({ 'x.bin': '/v2/x.bin' });
    });
  }

  it('are no clash in a list of version 1, which does not tell its batches', async () => {
    const server = await fixture.serveNames();
    const lines = [1, 2].map((id) => {
      const request = { source: [String(server.url(`/v${id}/x.bin`))], ifExists: 'overwrite' };
      return formatChange({ item: { id, state: 'queued', request, progress: {} } });
    });
    fs.writeFileSync(
      fixture.stateFile,
      formatHeader('download', 0).replace('"version":2', '"version":1') + lines.join(''),
    );
    await (await fixture.open({ concurrency: 1 })).wait();
    fixture.assertHolds({ 'x.bin': '/v2/x.bin' });
  });
});

describe('a file that is asked for again', () => {
  const fixture = useSavedList();
  const content = bytes(100 * KiB);
  const names = ['a', 'b', 'c', 'd'];

  for (const hasTo of [true, false]) {
    it(`is saved after cancelAll and clearFinished in the same turn, ${hasTo ? 'with' : 'without'} to`, async () => {
      const server = await fixture.serve(file(content, { stallAfter: KiB }));
      const manager = fixture.manager();
      const addAll = () => names.map((name) => manager.add(server.url(`/${name}`), hasTo ? { to: name } : {}));
      for (let round = 0; round < 5; round++) {
        for (const id of addAll()) await untilDone(manager, id, KiB);
        manager.cancelAll();
        manager.clearFinished();
      }
      server.answer(file(content));
      addAll();
      await manager.wait();
      fixture.assertHolds(Object.fromEntries(names.map((name) => [name, content])));
    });

    it(`goes on from a call that has just been aborted, ${hasTo ? 'with' : 'without'} to`, async () => {
      const server = await fixture.serve(file(content, { stallAfter: KiB }), file(content));
      const [controller, begun] = [new AbortController(), deferred()];
      const options = hasTo ? { to: 'file.bin' } : {};
      const { signal } = controller;
      const first = failureOf(fixture.download(server.url(), { ...options, signal, onProgress: begun.resolve }));
      await begun.promise;
      controller.abort();
      await Promise.all([first, fixture.download(server.url(), options)]);
      fixture.assertHolds({ 'file.bin': content });
    });
  }

  for (const staged of [false, true]) {
    it(`is not doubled if the process ended just as it was ${staged ? 'staged' : 'named'}`, async () => {
      const server = await fixture.serveNames();
      let listAtThatMoment;
      fixture.intercept(fs.promises, 'link', async (link, from, to) => {
        await link(from, to);
        if (from.endsWith('a.part')) listAtThatMoment ??= fs.readFileSync(fixture.stateFile);
      });
      const first = await fixture.open({ staged });
      await first.wait(first.add(server.url('/a')));
      await first.destroy();
      fs.writeFileSync(fixture.stateFile, listAtThatMoment);
      const second = await fixture.open({ staged });
      await second.wait();
      if (staged) await second.commit();
      fixture.assertHolds({ a: '/a' });
    });
  }

  for (const [what, sourceOf] of [
    ['a function', (url) => () => url],
    ['a newly signed URL', (url) => url],
  ]) {
    it(`is not doubled under its key with ${what}, unless it has changed`, async () => {
      const server = await fixture.serve(file('one'), file('one'), file('one'), file('two'));
      for (let start = 0; start < 4; start++) {
        const manager = await fixture.open();
        await manager.wait(manager.add(sourceOf(server.url(`/a?signature=${start}`)), { key: 'a' }));
        await manager.destroy();
      }
      fixture.assertHolds({ a: 'one', 'a (1)': 'two' });
    });
  }
});

describe('a staged version that a later start overtakes', () => {
  const fixture = useSavedList();
  const VERSION_2 = { 'app.bin': '/app-2', 'plugin.dll': '/plugin-2' };
  let server;

  async function start(files) {
    const manager = await fixture.open({ staged: true });
    for (const [to, path] of Object.entries(files))
      manager.add(server.url(path), { to, key: to, checksum: sha256(path) });
    await manager.wait();
    return manager;
  }

  beforeEach(async () => {
    server = await fixture.serveNames();
    await (await start(VERSION_2)).destroy();
  });

  it('is not committed in part, after any number of restarts, until the rest is cancelled', async () => {
    for (const files of [{ 'app.bin': '/app-3' }, {}, { 'app.bin': '/app-3' }]) {
      const manager = await start(files);
      const error = await failureOf(manager.commit());
      assert.instanceOf(error, TypeError);
      assert.match(error.message, /item 2 .*plugin\.dll.* not added again/);
      await manager.destroy();
    }
    const manager = await start({});
    manager.cancel(2);
    manager.clearFinished();
    await manager.commit();
    fixture.assertHolds({ 'app.bin': '/app-3' });
  });

  for (const files of [{}, VERSION_2, { 'app.bin': '/app-2' }, { ...VERSION_2, 'app.bin': '/app-3' }]) {
    it(`is committed whole after adding [${Object.values(files)}] and one more restart`, async () => {
      await (await start(files)).destroy();
      await (await start({})).commit();
      fixture.assertHolds({ ...VERSION_2, ...files });
    });
  }
});

describe('a staged item with a source function and no checksum, added again alone', () => {
  const fixture = useSavedList();

  /** Gives a manager that has fetched `later` for it. `earlier` is what the start before got, if anything. */
  async function addAgain(earlier, later) {
    const server = await fixture.serve(file('a'));
    const add = (manager, paused) => manager.add(() => server.url('/b'), { to: 'b', key: 'b', paused });
    const first = await fixture.open({ staged: true });
    await first.wait(first.add(server.url('/a'), { to: 'a', key: 'a' }));
    server.answer(file(earlier ?? ''));
    const id = add(first, earlier === null);
    if (earlier !== null) await first.wait(id);
    await first.destroy();
    server.answer(file(later));
    const second = await fixture.open({ staged: true });
    await second.wait(add(second));
    await second.destroy();
    return fixture.open({ staged: true });
  }

  for (const earlier of [null, 'one']) {
    it(`is committed with the rest if ${earlier ? 'its bytes are the same' : 'it had not begun'}`, async () => {
      await (await addAgain(earlier, 'one')).commit();
      fixture.assertHolds({ a: 'a', b: 'one' });
    });
  }

  for (const later of ['two', 'three']) {
    it(`is of a new version if "one" has become "${later}"`, async () => {
      assert.match((await failureOf((await addAgain('one', later)).commit())).message, /item 1 .* not added again/);
    });
  }
});

describe('a pause of a download that cannot resume', () => {
  const fixture = useSavedList();
  const content = bytes(100 * KiB);

  /** Pauses at 90%. The server sends the rest of that answer when told to, and later answers whole. */
  async function pauseLate({ later = file(content, { ranges: false }), ...options } = {}) {
    const clock = fixture.useClock();
    let first;
    const server = await fixture.serve((request, response) => {
      file(content, { ranges: false, stallAfter: 90 * KiB })(request, (first = response));
    }, later);
    const manager = fixture.manager({ concurrency: 1, retry: 0, ...options });
    const id = manager.add(server.url(), { to: 'a' });
    await untilDone(manager, id, 90 * KiB);
    manager.pauseAll();
    return { clock, server, manager, id, first, sendRest: () => first.end(content.subarray(90 * KiB)) };
  }

  it('holds its connection and frees its place, so that nothing is fetched twice', async () => {
    const { server, manager, id, sendRest } = await pauseLate();
    sendRest();
    await manager.wait(manager.add(server.url('/b')));
    assert.include(itemOf(manager, id), { state: 'paused', done: 90 * KiB });
    const started = [];
    manager.on('started', (each) => started.push(each));
    manager.resumeAll();
    manager.pauseAll();
    manager.resumeAll();
    await manager.wait();
    assert.deepEqual(started, [id]);
    assert.lengthOf(server.requests, 2);
    fixture.assertHolds({ a: content, b: content });
  });

  it('lets go of it after a minute, which does not count toward the timeout', async () => {
    const { clock, manager, first } = await pauseLate({ timeout: 30_000 });
    await clock.advance(59_000);
    assert.isFalse(first.destroyed);
    await clock.advance(1000);
    await until(() => first.destroyed);
    assert.deepEqual(statesOf(manager), ['1 paused']);
    manager.resumeAll();
    await manager.wait();
    fixture.assertHolds({ a: content });
  });

  it('spends no retry on a connection that was lost meanwhile', async () => {
    const { manager, first } = await pauseLate();
    first.destroy();
    manager.resumeAll();
    await manager.wait();
    fixture.assertHolds({ a: content });
  });

  it('tries a range if the connection stays silent, and the server has not said that it has none', async () => {
    const { clock, server, manager, id } = await pauseLate({ later: file(content) });
    manager.resumeAll();
    await until(() => itemOf(manager, id).state === 'running');
    await clock.advance(2000);
    await manager.wait();
    assert.deepEqual(server.ranges(), [null, `bytes=${90 * KiB}-`]);
  });

  it('ends at cancel, at destroy, and for another download of its file', async () => {
    const cancelled = await pauseLate();
    cancelled.manager.cancelAll();
    await cancelled.manager.wait();
    fixture.assertHolds({});
    await (await pauseLate()).manager.destroy();
    assert.deepEqual(fixture.list(), ['a.part', 'a.part.json']);
    await fixture.download((await pauseLate()).server.url(), { to: 'a' });
    fixture.assertHolds({ a: content });
  });
});

import fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { qhttp } from '../cli/support.js';
import { itemOf, until, useFixture } from '../download/support/fixture.js';
import { bytes, file, reply, sha256 } from '../download/support/server.js';
import { failureOf } from '../support/client.js';
import { refusedPort } from '../support/servers.js';
import { fileWith, manager as uploadManager, noise, partServer, send, tusServer } from '../upload/fixture.js';

describe('a lost network', () => {
  const fixture = useFixture();
  let clock, down, dials, options;

  beforeEach(() => {
    clock = fixture.useClock();
    down = new Set();
    dials = [];
    // Nothing listens on 127.0.0.2, so a host that is down refuses connections, and its port stays ours meanwhile.
    const lookup = (host, { all }, done) => {
      if (down.has(host)) dials.push(clock.now());
      const address = down.has(host) ? '127.0.0.2' : '127.0.0.1';
      return all ? done(null, [{ address, family: 4 }]) : done(null, address, 4);
    };
    options = { lookup, proxy: null, retry: 1 };
  });

  const at = (host, url) => url.replace('127.0.0.1', host);
  const serveNames = () => fixture.serve((request, response) => file(request.url)(request, response));
  const cut = (host, { sockets }) => (down.add(host), sockets.forEach((socket) => socket.destroy()));

  /** Gives an upload's peer the `sockets` that `cut` needs. With `stalls`, it answers nothing. */
  function cuttable(peer, stalls = false) {
    const sockets = new Set();
    return Object.assign(peer, { sockets, intercept: ({ socket }) => sockets.add(socket) && stalls });
  }

  /** Moves the clock from timer to timer, but never while a request is under way. */
  async function runClock(manager, isOver) {
    const isBusy = () => manager.snapshot().items.some(({ state, retry }) => /running|verif/.test(state) && !retry);
    for (;;) {
      do await nextTurn().then(nextTurn);
      while (isBusy());
      if (isOver()) return;
      assert(clock.step(), 'nothing is left to happen');
    }
  }
  const untilOffline = (manager) =>
    runClock(manager, () => manager.snapshot().offline && manager.snapshot().counts.running === 0);
  const pass = (manager, ms, end = clock.now() + ms) => runClock(manager, () => clock.now() >= end);
  const untilEnded = (manager) =>
    runClock(manager, () => manager.snapshot().items.every(({ state }) => /finished|failed/.test(state)));

  /** A manager that has had one file from a.test, which has then gone down. */
  async function afterLoss(more = {}) {
    const server = await serveNames();
    const manager = fixture.manager({ ...options, ...more });
    const url = (path) => at('a.test', server.url(path));
    await manager.wait(manager.add(url('/first')));
    cut('a.test', server);
    return { server, manager, url };
  }

  it('is waited for through 45 s of refused connections, with one probe at most 15 s apart', async () => {
    const server = await serveNames();
    const manager = fixture.manager(options);
    const started = [];
    manager.on('started', (id) => started.push(id));
    manager.on('finished', (id) => id === 10 && cut('a.test', server));
    const ids = Array.from({ length: 40 }, (_, index) => manager.add(at('a.test', server.url(`/f${index}`))));
    await untilOffline(manager);
    dials = [clock.now()];
    await pass(manager, 45_000);

    assert.include(manager.snapshot().counts, { failed: 0, running: 0 });
    assert.isBelow(dials.length, 14);
    assert.isAtMost(Math.max(...dials.slice(1).map((time, index) => time - dials[index])), 15_000);
    down.clear();
    await untilEnded(manager);
    await manager.wait();
    fixture.assertHolds(Object.fromEntries(ids.map((_, index) => [`f${index}`, `/f${index}`])));
    assert.sameMembers(started, ids);
    assert.isFalse(manager.snapshot().offline);
  });

  it('leaves the places to other origins, and retryNow() probes at once', async () => {
    const { manager, url, server } = await afterLoss({ concurrency: 1 });
    const ids = [manager.add(url('/x')), manager.add(url('/y'))];
    await manager.wait(manager.add(at('b.test', server.url('/other'))));
    await manager.wait(manager.add([url('/mirrored'), at('b.test', server.url('/mirrored'))]));
    assert.isTrue(manager.snapshot().offline);
    assert.lengthOf(dials, 1);

    down.clear();
    manager.retryNow();
    await Promise.all(ids.map((id) => manager.wait(id)));
    assert.equal(clock.now(), 0);
  });

  it('fails the items after 5 minutes, but not one whose file is there', async () => {
    const { manager, url } = await afterLoss({ concurrency: 1 });
    const ids = [manager.add(url('/x')), manager.add(url('/y'))];
    const there = manager.add(url('/first'), { to: 'first', checksum: sha256('/first') });
    await untilEnded(manager);
    assert.equal(clock.now(), 300_000);
    for (const id of ids) {
      const error = await failureOf(manager.wait(id));
      assert.equal(error.code, 'ConnectionRefused');
      assert.match(error.message, /could not be reached for 300000 ms; raise waitForNetwork/);
    }
    assert.isFalse((await manager.wait(there)).fetched);
    assert.isFalse(manager.snapshot().offline);
  });

  for (const off of [{ waitForNetwork: 0 }, { retry: 0 }]) {
    it(`is not waited for with ${JSON.stringify(off)}`, async () => {
      const { manager, url } = await afterLoss(off);
      manager.add(url('/x'));
      await untilEnded(manager);
      assert.isBelow(clock.now(), 1000);
    });
  }

  it('covers an origin that has never answered only if waitForNetwork is given', async () => {
    const url = at('a.test', (await serveNames()).url('/x'));
    down.add('a.test');
    const [usual, patient] = [fixture.manager(options), fixture.manager({ ...options, waitForNetwork: Infinity })];
    usual.add(url);
    await untilEnded(usual);
    assert.isBelow(clock.now(), 1000);
    const id = patient.add(url);
    await pass(patient, 400_000);
    down.clear();
    patient.retryNow();
    await patient.wait(id);
  });

  it('counts toward `timeout`', async () => {
    const { manager, url } = await afterLoss({ timeout: 20_000 });
    const id = manager.add(url('/x'));
    await untilEnded(manager);
    assert.equal((await failureOf(manager.wait(id))).code, 'Timeout');
    assert.equal(clock.now(), 20_000);
    assert.isFalse(manager.snapshot().offline);
  });

  it('ends with the last waiting item, however that is stopped, and leaves no timer', async () => {
    const { manager, url } = await afterLoss();
    const ids = ['x', 'y', 'z'].map((key) => manager.add(url(`/${key}`), { key }));
    await untilOffline(manager);
    manager.pause(ids[0]);
    manager.cancel(ids[1]);
    assert.isTrue(manager.snapshot().offline);
    manager.add(url('/other'), { key: 'z', paused: true });
    assert.isFalse(manager.snapshot().offline);
    // No download starts until the disk is clear of the cancelled one.
    await failureOf(manager.wait(ids[1]));
    manager.resumeAll();
    await untilOffline(manager);
    await manager.destroy();
    assert.equal(clock.pending, 0);
  });

  it('asks a mirror with the wrong file only once, and waits for the others', async () => {
    const { manager, url } = await afterLoss();
    const wrong = await fixture.serve(file('wrong'));
    down.add('unknown.test');
    const id = manager.add([wrong.url('/x'), at('unknown.test', wrong.url()), url('/x')], { checksum: sha256('/x') });
    await pass(manager, 60_000);
    down.delete('a.test');
    await untilEnded(manager);
    await manager.wait(id);
    assert.lengthOf(wrong.requests, 1);
  });

  it('waits for the origin that a redirect leads to, and gives up on it', async () => {
    const { manager, url } = await afterLoss({ waitForNetwork: 30_000 });
    const front = await fixture.serve(reply(302, { location: url('/x') }));
    const [first, second] = [manager.add(front.url('/x')), manager.add(front.url('/x'), { to: 'y', paused: true })];
    await untilEnded({ snapshot: () => ({ items: [itemOf(manager, first)] }) });
    assert.closeTo(clock.now(), 30_500, 500);
    manager.resume(second);
    await untilOffline(manager);
    down.clear();
    manager.retryNow();
    await manager.wait(second);
  });

  it('waits for the server that a source function asks', async () => {
    const { manager, url, server } = await afterLoss();
    const refused = `http://127.0.0.1:${await refusedPort()}`;
    const asks = [() => request(url('/sign'), { ...options, retry: 0 }), () => down.size > 0 && fetch(refused)];
    for (const [index, ask] of asks.entries()) manager.add(async () => (await ask(), server.url(`/f${index}`)));
    await pass(manager, 45_000);
    assert.include(manager.snapshot().counts, { queued: 2 });
    down.clear();
    await untilEnded(manager);
    await manager.wait();
  });

  it('does not go on for ever where each probe is answered and the next connection refused', async () => {
    const tus = await tusServer();
    tus.intercept = (_request, response) => void response.setHeader('connection', 'close');
    const manager = await uploadManager({
      ...options,
      beforeSend: (header) => void (header.method() === 'PATCH' ? down.add('a.test') : down.clear()),
    });
    const id = manager.add(fileWith('abc'), at('a.test', tus.endpoint), { protocol: 'tus' });
    await untilEnded(manager);
    assert.equal((await failureOf(manager.wait(id))).code, 'ConnectionRefused');
  });

  it('keeps the bytes of a download()', async () => {
    const content = bytes(1000);
    const server = await fixture.serve(file(content, { stallAfter: 400 }), file(content));
    const done = fixture.download(at('a.test', server.url()), options);
    await until(() => fs.statSync(fixture.path('file.bin.part'), { throwIfNoEntry: false })?.size === 400);
    cut('a.test', server);
    await until(() => (clock.step(), dials.length > 5));
    down.clear();
    let isDone = false;
    void done.finally(() => (isDone = true));
    await until(() => (server.requests.length < 2 && clock.step(), isDone));
    fixture.assertHolds({ 'file.bin': content });
    assert.deepEqual(server.ranges(), [null, 'bytes=400-']);
  });

  it('is waited for by plain, tus and S3 uploads', async () => {
    const [plain, tus, s3] = [
      await fixture.serve(reply(201)),
      cuttable(await tusServer()),
      cuttable(await partServer()),
    ];
    const manager = await uploadManager(options);
    const content = noise(100);
    const addAll = () => [
      manager.add(fileWith(content), at('a.test', plain.url()), { method: 'POST' }),
      manager.add(fileWith(content), at('a.test', tus.endpoint), { protocol: 'tus' }),
      manager.add(fileWith(content), s3.functions(at('a.test', s3.url))),
    ];
    addAll();
    await manager.wait();
    for (const server of [plain, tus, s3]) cut('a.test', server);
    addAll();
    await pass(manager, 45_000);
    assert.include(manager.snapshot().counts, { queued: 3 });
    down.clear();
    await untilEnded(manager);
    await manager.wait();
    assert.lengthOf(plain.requests, 2);
    assert.deepEqual(tus.ids().map(tus.stored), [content, content]);
    assert.deepEqual(s3.store.objects, [content, content]);
  });

  it('has an upload() keep its parts while it waits, and abort them if it is stopped', async () => {
    const s3 = cuttable(await partServer(), true);
    const controller = new AbortController();
    const done = send(fileWith('abc'), s3.functions(at('a.test', s3.url)), { ...options, signal: controller.signal });
    await until(() => s3.requests.length > 0);
    cut('a.test', s3);
    await until(() => (clock.step(), dials.length > 5));
    assert.deepEqual(s3.store.aborted, []);
    controller.abort();
    assert.equal((await failureOf(done)).code, 'Aborted');
    assert.deepEqual(s3.store.aborted, ['id-1']);
  });

  it('is told of by the command, which has a flag for it', async () => {
    const url = `http://127.0.0.1:${await refusedPort()}/x`;
    let outcome;
    void qhttp(['download', '--dir', fixture.directory, '--wait-for-network', '2', url]).then((o) => (outcome = o));
    await until(() => (clock.step(), outcome));
    assert.equal(outcome.code, 7);
    assert.match(outcome.stderr, /Waiting for the network[^]*could not be reached for 2000 ms\n/);
  });
});

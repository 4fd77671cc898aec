import fs from 'node:fs';
import { assert } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { deferred, until, useFixture } from './support/fixture.js';
import { file } from './support/server.js';

describe('the lock on a partial file', () => {
  const fixture = useFixture();
  const lockOf = (owner) => `\n${JSON.stringify({ at: 0, token: 'theirs', started: null, ...owner })}`;

  async function startHolder() {
    const finish = deferred();
    const server = await fixture.serve(file('first', { gate: () => finish.promise }), file('second'));
    const child = fixture.spawn(server.url(), { to: 'a' });
    await until(() => server.requests.length > 0);
    return { server, child, finish: finish.resolve };
  }

  it('refuses a second item for the same path', async () => {
    const refused = deferred();
    const server = await fixture.serve(file('whole', { gate: () => refused.promise }));
    const manager = fixture.manager().on('finished', refused.resolve);
    for (const path of ['/1', '/2']) manager.add(server.url(path), { to: 'a' });
    const { errors } = await failureOf(manager.wait());
    assert.deepEqual(
      errors.map(({ code }) => code),
      ['DeviceError'],
    );
    assert.include(errors[0].message, 'another download of this process is writing it');
    fixture.assertHolds({ a: 'whole' });
  });

  it('refuses a second process, and names the first', async () => {
    const { server, child, finish } = await startHolder();
    const error = await failureOf(fixture.download(server.url(), { to: 'a' }));
    assert.include(error.message, `process ${child.pid} is writing it`);
    finish();
    await child.outcome;
    fixture.assertHolds({ a: 'first' });
  });

  it('goes to exactly one of many who find its owner dead', async () => {
    const { server, child } = await startHolder();
    await child.kill();
    const othersRefused = deferred();
    server.answer(file('second', { gate: () => othersRefused.promise }));
    let refusals = 0;
    const onRefusal = () => ++refusals === 9 && othersRefused.resolve();
    await Promise.all(Array.from({ length: 10 }, () => fixture.download(server.url(), { to: 'a' }).catch(onRefusal)));
    assert.lengthOf(server.requests, 2);
    fixture.assertHolds({ a: 'second' });
  });

  it('is taken over when its pid now belongs to another process', async function () {
    // Only Linux tells when another process started.
    if (process.platform !== 'linux') this.skip();
    const { server, child } = await startHolder();
    await child.kill();
    fixture.write('a.part.lock', fixture.text('a.part.lock').replace(`"pid":${child.pid}`, `"pid":${process.ppid}`));
    await fixture.download(server.url(), { to: 'a', timeout: 8000 });
    fixture.assertHolds({ a: 'second' });
  });

  for (const garbage of ['', '\0\0\0\0', '\n{"at":0,"tok', '\nnull', 'x'.repeat(100_000)]) {
    it(`is taken over when it is damaged: ${JSON.stringify(garbage.slice(0, 14))}`, async () => {
      fixture.write('a.part.lock', garbage);
      await fixture.download((await fixture.serve(file('new'))).url(), { to: 'a' });
      fixture.assertHolds({ a: 'new' });
    });
  }

  describe('of another machine', () => {
    const touch = (ageMs) => fs.utimesSync(fixture.path('a.part.lock'), new Date(), new Date(Date.now() - ageMs));
    beforeEach(() => fixture.write('a.part.lock', lockOf({ host: 'elsewhere', pid: 7 })));

    it('holds while its heart beats', async () => {
      const heart = setInterval(touch, 20, 0);
      afterTest(() => clearInterval(heart));
      const error = await failureOf(fixture.download(() => assert.fail(), { to: 'a' }));
      assert.include(error.message, 'process 7 is writing it');
    });

    it('is taken over after ten seconds of silence, and no sooner', async () => {
      const server = await fixture.serve(file('new'));
      touch(0);
      assert.equal((await failureOf(fixture.download(server.url(), { to: 'a', timeout: 300 }))).code, 'Timeout');
      touch(9800);
      await fixture.download(server.url(), { to: 'a' });
      fixture.assertHolds({ a: 'new' });
    });
  });

  it('shows a heartbeat while it is held', async () => {
    await startHolder();
    const beat = () => fs.statSync(fixture.path('a.part.lock')).mtimeMs;
    const first = beat();
    await until(() => beat() > first);
  });
});

import { once } from 'node:events';
import { assert } from 'chai';
import { file, reply } from '../download/support/server.js';
import { failureOf } from '../support/client.js';
import { useSavedList } from './support.js';

describe('wait() after an earlier failure', () => {
  const fixture = useSavedList();
  let server, manager, bad;

  beforeEach(async () => {
    server = await fixture.serve(reply(404), file('good'));
    manager = await fixture.open();
    bad = manager.add(server.url('/bad'));
    await once(manager, 'done');
  });

  const addGood = () => manager.add(server.url('/good'));

  it('rejects with it once, while `done` speaks of its own batch', async () => {
    addGood();
    assert.deepEqual(await once(manager, 'done'), [false]);
    addGood();
    assert.deepEqual(
      (await failureOf(manager.wait())).errors.map(({ id }) => id),
      [bad],
    );
    addGood();
    await manager.wait();
  });

  it('rejects with it after the list is opened again', async () => {
    await manager.destroy();
    manager = await fixture.open();
    addGood();
    assert.equal((await failureOf(manager.wait())).errors[0].status, 404);
  });

  const SETTLED = {
    'wait(id) has told of it': () => failureOf(manager.wait(bad)),
    'it is cancelled': () => manager.cancel(bad),
    'it is tried again with success': () => manager.retryFailed(),
  };
  for (const [name, settle] of Object.entries(SETTLED)) {
    it(`resolves if ${name}`, async () => {
      await settle();
      const good = addGood();
      await manager.wait();
      assert.equal((await manager.wait(good)).size, 4);
    });
  }
});

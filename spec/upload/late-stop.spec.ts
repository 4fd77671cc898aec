// A stop that comes during S3's `complete` lets that call end, and nothing follow it.
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { fileWith, manager, partServer, send } from './fixture.js';

const FAILURES = {
  'finds no network': () => Promise.reject(new TypeError('fetch failed', { cause: { code: 'ETIMEDOUT' } })),
  'is answered 500': () => new Response('', { status: 500 }),
  'finds the upload forgotten': () => new Response('', { status: 404 }),
};

/** An S3 target whose first `complete` calls `meddle` and gives `answer()`. Any later one works. */
async function meddledTarget(meddle, answer) {
  const { target, store } = await partServer();
  const calls = [];
  const complete = (whole) => (calls.push(whole) > 1 ? target.complete(whole) : (meddle(), answer()));
  return { target: { ...target, complete }, store, calls };
}

/** Resolves when the only item is neither queued nor running, with its state. */
const restOf = (uploads) =>
  new Promise((resolve) => {
    uploads.on('progress', () => {
      const [{ state }] = uploads.snapshot().items;
      if (state !== 'queued' && state !== 'running') resolve(state);
    });
  });

for (const [what, answer] of Object.entries(FAILURES)) {
  describe(`an upload whose complete ${what}`, () => {
    for (const [stop, state] of Object.entries({ destroy: 'paused', pause: 'paused', cancel: 'cancelled' })) {
      it(`goes no further after a ${stop} during that call`, async () => {
        const uploads = await manager();
        const { target, store, calls } = await meddledTarget(() => void uploads[stop](id), answer);
        const id = uploads.add(fileWith('x'), target);
        assert.equal(await restOf(uploads), state);
        await uploads.destroy();
        assert.deepEqual([calls.length, store.created], [1, 1]);
        if (stop === 'cancel') assert.deepEqual(store.aborted, ['id-1']);
      });
    }

    it('goes no further after its signal was aborted during that call', async () => {
      const controller = new AbortController();
      const { target, calls } = await meddledTarget(() => controller.abort(), answer);
      const error = await failureOf(send(fileWith('x'), target, { signal: controller.signal }));
      assert.deepEqual([error.code, calls.length], ['Aborted', 1]);
    });
  });
}

describe('a pause during complete', () => {
  it('is taken back by a resume', async () => {
    const uploads = await manager();
    const meddle = () => (uploads.pauseAll(), uploads.resumeAll());
    const { target, store } = await meddledTarget(meddle, FAILURES['is answered 500']);
    await uploads.wait(uploads.add(fileWith('x'), target));
    assert.lengthOf(store.objects, 1);
  });

  it('does not hide a failure that is final', async () => {
    const uploads = await manager();
    const refuse = () => new Response('', { status: 403 });
    const { target } = await meddledTarget(() => uploads.pauseAll(), refuse);
    assert.equal((await failureOf(uploads.wait(uploads.add(fileWith('x'), target)))).status, 403);
  });
});

import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { assert } from 'chai';
import { RateLimiter } from '../../lib/transfers/rate-limiter.js';
import { until, useFixture } from './support/fixture.js';
import { KiB, bytes, file } from './support/server.js';

describe('rateLimit', () => {
  const fixture = useFixture();

  /** Downloads files of these sizes on a clock that moves only while the limit holds something back. */
  async function runBatch(sizes, options, onSnapshot = () => {}) {
    const server = await fixture.serve((request, response) =>
      file(bytes(Number(request.url.slice(1))))(request, response),
    );
    const clock = fixture.useClock();
    const manager = fixture.manager({ ...options });
    let granted = 0;
    fixture.intercept(RateLimiter.prototype, 'take', async (take, ...args) => {
      const bytes = await take(...args);
      granted += bytes;
      return bytes;
    });
    const seen = [];
    manager.on('progress', (snapshot) => {
      seen.push({ seconds: clock.now() / 1000, ...snapshot });
      onSnapshot(seen.at(-1), manager);
    });
    for (const size of sizes) manager.add(server.url(`/${size}`), { size });
    let isDone = false;
    const done = manager.wait().finally(() => (isDone = true));
    // One timer is that of the snapshots; a second is the limit's.
    // Bytes count once they are written, so the clock also waits for the disk, or a busy machine would seem slow.
    for (; !isDone; await turn()) if (clock.pending > 1 && manager.snapshot().done >= granted) clock.step();
    await done;
    fixture.assertHolds(Object.fromEntries(sizes.map((size) => [size, bytes(size)])));
    return { seen, seconds: clock.now() / 1000 };
  }

  for (const segments of [1, 4]) {
    it(`holds within 10% over all items, and the ETA within 20%, with segments: ${segments}`, async () => {
      const rateLimit = 500 * KiB;
      const sizes = [300, 500, 700, 900, 1100, 1500].map((count) => count * KiB);
      const { seen, seconds } = await runBatch(sizes, { rateLimit, segments });
      assert.closeTo(seconds, 10, 1);

      const steady = seen.filter((snapshot) => snapshot.seconds >= 2 && snapshot.seconds <= seconds - 2);
      assert.isAbove(steady.length, 40);
      for (const snapshot of steady) {
        const left = seconds - snapshot.seconds;
        assert.closeTo(snapshot.done / snapshot.seconds, rateLimit, rateLimit * 0.1);
        assert.closeTo(snapshot.bytesPerSecond, rateLimit, rateLimit * 0.1);
        assert.closeTo(snapshot.etaSeconds, left, left * 0.2);
        for (const item of snapshot.items) assert.isAtMost(item.etaSeconds ?? 0, snapshot.etaSeconds);
      }
      const gaps = seen.slice(1, -1).map((snapshot, index) => snapshot.seconds - seen[index].seconds);
      assert.isAtLeast(Math.min(...gaps), 0.0999);
    });
  }

  it('holds far below the size of a network chunk', async () => {
    assert.closeTo((await runBatch([100], { rateLimit: 10 })).seconds, 10, 1);
  });

  it('follows setRateLimit at once', async () => {
    let isRaised = false;
    const { seconds } = await runBatch([1000 * KiB], { rateLimit: 100 * KiB }, (snapshot, manager) => {
      if (snapshot.seconds < 2 || isRaised) return;
      isRaised = true;
      manager.setRateLimit(400 * KiB);
    });
    assert.closeTo(seconds, 4, 0.4);
  });

  for (const size of [100 * KiB, 2000 * KiB]) {
    it(`is not mistaken for a silent server, with ${size} bytes`, async () => {
      const clock = fixture.useClock();
      const manager = fixture.manager({ rateLimit: 1, idleTimeout: 500, retry: 0 });
      const server = await fixture.serve(file(bytes(size)));
      manager.add(server.url());
      await until(() => clock.pending > 1);
      await sleep(1200);
      manager.setRateLimit(0);
      await manager.wait();
      fixture.assertHolds({ 'file.bin': bytes(size) });
    });
  }

  it('does not hold up a pause, and can be lifted', async () => {
    const content = bytes(1000 * KiB);
    const clock = fixture.useClock();
    const manager = fixture.manager({ rateLimit: 1 });
    const id = manager.add((await fixture.serve(file(content))).url());
    await until(() => clock.pending > 1);
    manager.pause(id);
    await until(() => fixture.list().length === 0);
    manager.resume(id);
    await until(() => clock.pending > 1);
    manager.setRateLimit(null);
    await manager.wait();
    fixture.assertHolds({ 'file.bin': content });
  });
});

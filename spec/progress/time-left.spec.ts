import { assert } from 'chai';
import { ListTracker } from '../../lib/progress/list-tracker.js';
import { TestClock } from './test-clock.js';

/** The snapshot of a list one second after its items, each `[total, bytes received, bytes hashed]`, began. */
function afterOneSecond(...rows) {
  const clock = new TestClock();
  const list = new ListTracker({ controllable: true, nameOf: () => ({}), publish() {} });
  rows.forEach(([total, received, hashed], id) => {
    const item = { id, state: 'queued', done: received + (hashed ?? 0), total, error: null };
    list.add(item);
    if (received) list.setState(item, 'running');
    list.countBytes(item, received);
    if (hashed) list.countChecked(hashed);
  });
  clock.advance(1000);
  return list.snapshot();
}

describe('the time left', () => {
  it('of the whole is never less than that of a running item', () => {
    const { etaSeconds, items } = afterOneSecond([150, 10], [2000, 1000]);
    assert.deepEqual([etaSeconds, items[0].etaSeconds], [14, 14]);
  });

  it('counts the hashing of files that are there, which is no speed', () => {
    assert.include(afterOneSecond([1000, 1000], [4e9 + 3000, 0, 1e9]), { bytesPerSecond: 1000, etaSeconds: 3 });
  });

  it('of the whole is unknown until a thousandth of what is left has moved', () => {
    assert.equal(afterOneSecond([10, 10], [10_000, 0]).etaSeconds, 1000);
    assert.isNull(afterOneSecond([10, 10], [10_001, 0]).etaSeconds);
  });

  it('is unknown beyond a day', () => {
    assert.equal(afterOneSecond([86_401, 1]).items[0].etaSeconds, 86_400);
    assert.isNull(afterOneSecond([86_402, 1]).items[0].etaSeconds);
  });
});

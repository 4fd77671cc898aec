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

describe('the speed and time left of a list with groups', () => {
  let clock, list;

  beforeEach(() => {
    clock = new TestClock();
    list = new ListTracker({ controllable: true, nameOf: () => ({}), publish() {} });
  });

  function add(group, state, total, done = 0) {
    const item = { id: list.items.size, group, state: 'queued', done, total, error: null };
    list.add(item);
    list.setState(item, state);
    if (state === 'running') list.countBytes(item, done);
    return item;
  }

  /** Of the whole and then of each group. */
  function figuresAfter(ms) {
    clock.advance(ms);
    const whole = list.snapshot();
    return [whole, ...whole.groups].map(({ bytesPerSecond, etaSeconds }) => `${bytesPerSecond} B/s ${etaSeconds} s`);
  }

  it('are measured for each group, and unknown for one that waits for its turn', () => {
    add('a', 'running', 200, 100);
    add('a', 'queued', 300);
    add('b', 'running', 600, 300);
    add('c', 'queued', 100);
    assert.deepEqual(figuresAfter(1000), ['400 B/s 2 s', '100 B/s 4 s', '300 B/s 1 s', 'null B/s null s']);
  });

  it('leave out paused items, also those of unknown size', () => {
    add('a', 'running', 300, 100);
    add('a', 'paused', 9000, 10);
    add('b', 'paused', null);
    assert.deepEqual(figuresAfter(1000), ['100 B/s 2 s', '100 B/s 2 s', 'null B/s null s']);
  });

  it('are unknown, and not 0, when all that is left is paused', () => {
    add('a', 'finished', 100, 100);
    add('a', 'paused', 100);
    assert.deepEqual(figuresAfter(1000), ['null B/s null s', 'null B/s null s']);
  });

  it("keep a group's speed between two of its items, until it has had no turn for a while", () => {
    add('a', 'running', null);
    const first = add('b', 'running', 100, 100);
    add('b', 'queued', 200);
    list.setState(first, 'finished');
    assert.equal(figuresAfter(1000)[2], '100 B/s 2 s');
    assert.equal(figuresAfter(4000)[2], 'null B/s null s');
  });

  it("count hashing toward its own group's time left", () => {
    list.countChecked(100, add('a', 'verifying', 400, 100));
    add('b', 'queued', 100);
    assert.deepEqual(figuresAfter(1000), ['null B/s 4 s', 'null B/s 3 s', 'null B/s null s']);
  });

  it('recover exact totals when an absurd size is gone', () => {
    add('a', 'queued', 3);
    const absurd = add('a', 'queued', 1e300);
    list.snapshot();
    list.remove(absurd);
    assert.equal(list.snapshot().groups[0].total, 3);
  });
});

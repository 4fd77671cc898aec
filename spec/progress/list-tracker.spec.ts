import { assert } from 'chai';
import fc from 'fast-check';
import { ListTracker } from '../../lib/progress/list-tracker.js';
import { TestClock } from './test-clock.js';

const STATES = ['queued', 'running', 'paused', 'verifying', 'finished', 'failed', 'cancelled'];

function makeList() {
  const clock = new TestClock();
  const published = [];
  const nameOf = () => ({ url: null, file: null });
  const list = new ListTracker({ controllable: true, nameOf, publish: (changes) => published.push(changes) });
  return { clock, published, list };
}

const makeItem = (id, total = null) => ({ id, state: 'queued', done: 0, total, error: null });

describe('the list tracker', () => {
  it('has the totals of its items after any changes', () => {
    const size = fc.option(fc.nat(1000));
    const change = fc.record({ id: fc.nat(4), state: fc.constantFrom(...STATES, 'gone'), done: fc.nat(1000), size });
    const property = fc.property(fc.array(fc.tuple(change, fc.nat(150)), { maxLength: 40 }), (steps) => {
      const { clock, list } = makeList();
      for (const [{ id, state, done, size }, waitMs] of steps) {
        if (!list.items.has(id)) list.add(makeItem(id));
        const item = list.items.get(id);
        list.setProgress(item, done, size);
        if (state === 'gone') list.remove(item);
        else list.setState(item, state);
        clock.advance(waitMs);
      }
      const { items, counts, done, total } = list.snapshot();
      const counted = items.filter(({ state }) => state !== 'cancelled');
      const sizes = counted.map((item) => item.total ?? (item.state === 'failed' ? item.done : null));
      const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
      assert.equal(done, sum(counted.map((item) => item.done)));
      assert.equal(total, sizes.includes(null) ? null : sum(sizes));
      for (const state of STATES) assert.equal(counts[state], items.filter((item) => item.state === state).length);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  it('publishes a change without looking at the other items', () => {
    const { clock, published, list } = makeList();
    const seen = new Set();
    const watch = { get: (item, key) => (seen.add(item.id), item[key]) };
    for (let id = 0; id < 1000; id++) list.add(new Proxy(makeItem(id, 10), watch));
    clock.advance(100);
    seen.clear();

    list.setProgress(list.items.get(7), 4, 10);
    clock.advance(100);

    assert.deepEqual([...seen], [7]);
    assert.include(published.at(-1), { done: 4, total: 10_000 });
    assert.lengthOf(published.at(-1).items, 1);
  });

  it('has an exact total again once an absurd size is gone', () => {
    const { list } = makeList();
    const absurd = makeItem(2, 1e30);
    list.add(makeItem(1, 5));
    list.add(absurd);
    assert.equal(list.snapshot().total, 1e30);
    list.setState(absurd, 'cancelled');
    assert.equal(list.snapshot().total, 5);
  });
});

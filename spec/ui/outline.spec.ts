import { assert } from 'chai';
import fc from 'fast-check';
import { Layout } from '../../lib/ui/layout.js';
import { Outline } from '../../lib/ui/outline.js';

describe("the element's outline", () => {
  const fields = {
    id: fc.integer({ min: 10, max: 99 }),
    state: fc.constantFrom('queued', 'running', 'failed'),
    group: fc.constantFrom(null, 'a', 'b'),
    priority: fc.constantFrom(0, 1),
  };
  const change = fc.oneof(...Object.entries(fields).map(([key, value]) => fc.record({ [key]: value })));

  function snapshotOf(items) {
    const names = new Set(items.map(({ group }) => group).filter(Boolean));
    const queued = items.filter(({ state }) => state === 'queued').length;
    return { items, groups: Array.from(names, (name) => ({ name })), counts: { queued } };
  }

  const outlineOf = (snapshot, view) => new Outline(snapshot, new Layout(snapshot, view));
  const read = (outline) => [
    outline.nextId,
    outline.ids.map((id, index) => {
      const line = outline.lineAt(index);
      return [id, outline.placeOf(index), line.items?.() ?? line];
    }),
  ];

  it('is the same after an update as if it were made anew', () => {
    const lists = fc.array(fc.record(fields), { minLength: 1, maxLength: 6 });
    const property = fc.property(lists, fc.nat(), change, fc.boolean(), (items, at, change, isFiltered) => {
      const view = { isFiltered, toggled: new Set(['a']) };
      const after = snapshotOf(items.with(at % items.length, { ...items[at % items.length], ...change }));
      assert.deepEqual(read(outlineOf(snapshotOf(items), view).update(after, view)), read(outlineOf(after, view)));
    });
    fc.assert(property, { seed: 5, numRuns: 500 });
  });

  it('is not laid out again when items only make progress', () => {
    const view = { isFiltered: false, toggled: new Set(['a']) };
    const before = outlineOf(snapshotOf([{ id: 1, group: 'a', state: 'queued' }]), view);
    const after = before.update(snapshotOf([{ id: 1, group: 'a', state: 'running', done: 5 }]), view);
    assert.strictEqual(after.ids, before.ids);
    assert.equal(after.lineAt(1).done, 5);
  });
});

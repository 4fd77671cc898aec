import { execFileSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { assert } from 'chai';
import fc from 'fast-check';
import { ProgressFeed } from '../../lib/ui/index.js';

/** A feed whose port delivers at once. */
function makeFeed() {
  const sent = [];
  const port = Object.assign(new EventEmitter(), { postMessage: (message) => void sent.push(message) });
  const send = (items, { removed = [], ...flags } = {}) =>
    port.emit('message', { data: { qhttp: 'state', snapshot: { items, removed, controllable: true }, ...flags } });
  return { feed: new ProgressFeed(port), port, send, sent };
}

describe('ProgressFeed', () => {
  it('can be imported and required where there is no DOM', () => {
    const script = `import('qhttp-ts/ui').then((ui) => console.log(Object.keys(ui).join(), ui.ProgressFeed === require('qhttp-ts/ui').ProgressFeed))`;
    const output = execFileSync(process.execPath, ['--no-warnings', '-e', script], {
      encoding: 'utf8',
      env: { ...process.env, FORCE_COLOR: '0' },
    });
    assert.equal(output.trim(), 'ProgressFeed,QHttpProgressElement true');
  });

  it('fits useSyncExternalStore: unbound methods, and new objects only for what changed', () => {
    const { feed, send } = makeFeed();
    const { subscribe, getSnapshot } = feed;
    assert.deepInclude(getSnapshot(), { items: [], connected: false });
    const seen = [];
    const unsubscribe = subscribe((snapshot) => seen.push(snapshot));

    send([{ id: 1 }, { id: 2 }, { id: 3 }], { replace: true });
    send([{ id: 1, done: 5 }, { id: 4 }], { removed: [3] });
    assert.strictEqual(getSnapshot(), seen[1]);
    assert.deepEqual(seen[0].items, [{ id: 1 }, { id: 2 }, { id: 3 }]);
    assert.deepEqual(seen[1].items, [{ id: 1, done: 5 }, { id: 2 }, { id: 4 }]);
    assert.strictEqual(seen[1].items[1], seen[0].items[1]);

    unsubscribe();
    send([{ id: 5 }]);
    assert.lengthOf(seen, 2);
  });

  it('shows neither changes before a whole state, nor half of one', () => {
    const { feed, send } = makeFeed();
    send([{ id: 9 }]);
    send([{ id: 1 }], { replace: true, more: true });
    assert.isEmpty(feed.getSnapshot().items);
    send([{ id: 2 }]);
    assert.deepEqual(feed.getSnapshot().items, [{ id: 1 }, { id: 2 }]);
  });

  it("passes over an app's own messages", () => {
    const { feed, port } = makeFeed();
    const before = feed.getSnapshot();
    for (const data of fc.sample(fc.anything(), { seed: 5, numRuns: 500 })) {
      port.emit('message', { data });
      port.emit('message', data);
    }
    assert.strictEqual(feed.getSnapshot(), before);
  });

  it('goes on to the next listener when one throws, and reports the error', () => {
    const { feed, send } = makeFeed();
    const queued = [];
    const { queueMicrotask } = globalThis;
    let calls = 0;
    feed.subscribe(() => assert.fail('from a listener'));
    feed.subscribe(() => calls++);
    globalThis.queueMicrotask = (task) => queued.push(task);
    try {
      send([], { replace: true });
    } finally {
      globalThis.queueMicrotask = queueMicrotask;
    }
    assert.equal(calls, 1);
    assert.throws(queued[0], 'from a listener');
  });

  for (const [name, end] of Object.entries({
    'it is closed': ({ feed }) => feed.close(),
    'the port closes': ({ port }) => port.emit('close'),
    'the port throws': ({ feed, port }) => {
      port.postMessage = () => assert.fail('closed');
      feed.pause(1);
    },
  })) {
    it(`keeps the last state and lets go of the port when ${name}`, () => {
      const { feed, port, send, sent } = makeFeed();
      send([{ id: 1 }], { replace: true });
      end({ feed, port });
      feed.cancel(1);

      assert.deepInclude(feed.getSnapshot(), { items: [{ id: 1 }], connected: false, controllable: false });
      assert.deepEqual(port.eventNames(), []);
      assert.deepEqual(
        sent.map(({ qhttp }) => qhttp),
        ['join'],
      );
    });
  }

  it('asks for one group by its name, and for the whole list when it is given an event', () => {
    const { feed, sent } = makeFeed();
    feed.pauseAll('Maps');
    feed.cancelAll(new Event('click'));
    assert.deepEqual(sent.slice(1), [
      { qhttp: 'group', action: 'pauseAll', group: 'Maps' },
      { qhttp: 'list', action: 'cancelAll' },
    ]);
  });

  it('refuses misuse', () => {
    assert.throws(() => new ProgressFeed({}), TypeError, 'contextBridge');
    assert.throws(() => new ProgressFeed(), TypeError, 'needs a message port');
    assert.throws(() => makeFeed().feed.pause('1'), TypeError, 'pause() takes the id of an item; got string');
    assert.throws(() => makeFeed().feed.subscribe(), TypeError, 'listener must be a function');
  });
});

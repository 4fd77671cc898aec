import { assert } from 'chai';
import { listOf } from '../../lib/transfers/manager.js';
import { until } from '../download/support/fixture.js';
import { bytes, file } from '../download/support/server.js';
import { failureOf } from '../support/client.js';
import { useSavedList } from './support.js';

describe('a change to one item', () => {
  const fixture = useSavedList();

  for (const staged of [false, true]) {
    // Counted and not timed: whatever walks the list has to read the state or the path of the other items.
    it(`looks at no other item${staged ? ' of a staged list' : ''}`, async () => {
      const content = bytes(300_000);
      const server = await fixture.serve(file('first'), file(content, { stallAfter: 1000 }));
      const manager = await fixture.open({ staged });
      const others = Array.from({ length: 20 }, (_, index) =>
        manager.add(server.url(), { to: `o${index}`, group: 'g', paused: true }),
      );
      await manager.wait(manager.add(server.url('/first')));
      // Publishes what is pending, so that the other items are not among the changes.
      listOf(manager).kind.board.flush();
      let looks = 0;
      const other = listOf(manager).items.get(others[10]);
      for (const [name, value] of Object.entries({ state: other.state, file: other.file })) {
        Object.defineProperty(other, name, { get: () => (looks++, value) });
      }

      const id = manager.add(server.url('/a'), { key: 'a', to: 'a', group: 'g' });
      await progressTo(manager, id, 1000);
      manager.pause(id);
      manager.setPriority(id, 5);
      manager.add(server.url('/b'), { key: 'a', to: 'a', group: 'h' });
      await progressTo(manager, id, 1000);
      manager.cancel(id);
      await failureOf(manager.wait(id));
      manager.pauseAll('h');
      await manager.wait('h');
      const second = manager.add(server.url('/c'), { group: 'g' });
      await progressTo(manager, second, 1000);
      manager.pause(second);
      server.answer(file(content));
      manager.resume(second);
      await manager.wait(second);
      listOf(manager).kind.board.flush();
      assert.equal(looks, 0);
    });
  }
});

/** Without `snapshot()`, which does look at every item. */
const progressTo = (manager, id, done) => until(() => listOf(manager).items.get(id).done >= done);

// These run on dist/, as a user's compiler would.
import { assert } from 'chai';
import { ROOT, typeCheck } from '../support/programs.js';

describe('the published types', function () {
  this.timeout(180_000);

  it('let events.once take an emitter, and a subclass declare its own signals', async () => {
    const flags = ['--skipLibCheck', '--exactOptionalPropertyTypes'];
    assert.equal(await typeCheck(ROOT, ...flags, 'spec/types/signals.check.ts'), '');
  });
});

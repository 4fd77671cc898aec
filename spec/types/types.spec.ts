// These run on dist/, as a user's compiler would.
import { assert } from 'chai';
import { join } from 'node:path';
import { ROOT, typeCheck } from '../support/programs.js';
import { findOptionalMembers } from './optional-members.js';

describe('the published types', function () {
  this.timeout(180_000);

  it('let events.once take an emitter, a subclass declare its own signals, and a schema give its type', async () => {
    const flags = ['--skipLibCheck', '--exactOptionalPropertyTypes'];
    assert.equal(await typeCheck(ROOT, ...flags, 'spec/types/signals.check.ts', 'spec/types/schemas.check.ts'), '');
  });

  it('accept undefined for every option', () => {
    const entries = ['dist', 'dist/ui', 'dist/server'].map((folder) => join(ROOT, folder, 'index.d.ts'));
    const { accepting, refusing } = findOptionalMembers([...entries, join(ROOT, 'spec/types/sample-options.ts')]);
    assert.includeMembers(accepting, ['Given.loose', 'ClientOptions.concurrency', 'QHttpRetryOptions.limit']);
    // Those of the sample show that the search finds one that does not.
    assert.sameMembers(refusing, ['Given.strict', 'Given.nested.strict', 'Given.partial.strict']);
  });
});

import { assert } from 'chai';
import { folder } from '../cache/support.js';
import { node, ROOT } from '../support/programs.js';

/** These ask for what RFC 9111 (5.1) has since ruled otherwise: an invalid Age is ignored, and of a list the first counts. */
const OUTDATED = [
  'nonnumeric',
  'negative',
  'float',
  'prefix-twoline',
  'dup-0',
  'dup-0-twoline',
  'dup-old',
  'parameter',
  'numeric-parameter',
].map((name) => `age-parse-${name}`);

/** These want a field that only the server makes, in answer to a request on which it hangs up. */
const IMPOSSIBLE = ['must-revalidate', 'proxy-revalidate', 'no-cache', 's-maxage=2'].map(
  (name) => `stale-close-${name}`,
);

/** docs/cache.md gives the reasons. */
const FAILED = {
  required: [
    ...['headers-store', '304-etag-update-response'].flatMap((name) => [`${name}-Set-Cookie`, `${name}-Set-Cookie2`]),
    'headers-store-Transfer-Encoding',
    '304-etag-update-response-ETag',
  ],
  optimal: [
    ...['', '-byterange', '-absent', '-suffix'].map((name) => `partial-store-partial-reuse-partial${name}`),
    'partial-store-partial-complete',
    'vary-normalise-lang-select',
    'other-cookie',
    'other-set-cookie',
  ],
};

describe('the public HTTP cache tests, as for a private cache', () => {
  for (const where of ['in memory', 'on disk']) {
    it(`pass ${where}, but for those that the manual names`, async () => {
      const cache = where === 'on disk' ? { directory: folder() } : true;
      const output = await node(ROOT, 'spec/interop/cache-suite.mjs', JSON.stringify(cache));
      const tests = JSON.parse(output.trim().split('\n').at(-1));
      const ofKind = (wanted) => tests.filter(({ kind }) => kind === wanted);
      const failed = (kind) => ofKind(kind).flatMap(({ id, passes }) => (passes ? [] : [id]));
      assert.deepEqual([ofKind('required').length, ofKind('optimal').length], [147, 68]);
      assert.sameMembers(failed('required'), [...OUTDATED, ...IMPOSSIBLE, ...FAILED.required]);
      assert.sameMembers(failed('optimal'), FAILED.optimal);
    });
  }
});

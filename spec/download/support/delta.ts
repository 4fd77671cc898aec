import fs from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { makeBlockmap } from '../../../lib/transfers/download/delta/make-blockmap.js';
import { bytes, rangeOf } from './server.js';

/** `content` with each edit made in turn: `removed` bytes at `at` give way to `added` new ones. */
export function edited(content, edits) {
  return edits.reduce(
    (before, { at, removed = 0, added = 0 }, index) =>
      Buffer.concat([before.subarray(0, at), bytes(added, 100 + index), before.subarray(at + removed)]),
    content,
  );
}

export async function mapOf(fixture, content) {
  fixture.write('mapped', content);
  return makeBlockmap(fixture.path('mapped')).finally(() => fs.rmSync(fixture.path('mapped')));
}

export const unpacked = (map) => JSON.parse(gunzipSync(map).toString());

/** `map` after `change` has been made to its JSON. */
export function rewritten(map, change) {
  const json = unpacked(map);
  change(json);
  return gzipSync(JSON.stringify(json));
}

/** How many bytes of a file of `size` these requests asked for. */
export function bytesAsked(requests, size) {
  const ranges = requests.map(({ range }) => rangeOf({ headers: { range } }, size, null) ?? { start: 0, end: size });
  return ranges.reduce((sum, { start, end }) => sum + end - start, 0);
}

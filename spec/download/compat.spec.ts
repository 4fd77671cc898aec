import { cpSync } from 'node:fs';
import { assert } from 'chai';
import { useFixture } from './support/fixture.js';
import { file, sha256 } from './support/server.js';

// Version 0.1.0 wrote these files, but for weak.txt's. Every later version must go on from them, so they are never written anew.
describe('partial downloads with a version 1 sidecar', () => {
  const fixture = useFixture();
  const content = Array.from({ length: 1000 }, (_, index) => `${index},`)
    .join('')
    .slice(0, 1000);

  it('go on from their URL, or under their checksum from any other', async () => {
    for (const name of ['plain.txt.part', 'plain.txt.part.json', 'summed.txt.part', 'summed.txt.part.json']) {
      cpSync(new URL(`../compat/partial-v1/${name}`, import.meta.url), fixture.path(name));
    }
    const server = await fixture.serve(file(content, { etag: '"v1"' }));

    // The sidecar knows its URL, port and all. As the proxy, our server answers for it from whatever port it has.
    await fixture.download('http://downloads.example/plain.txt?release=1', { proxy: server.origin });
    await fixture.download(server.url('/summed.txt'), { checksum: sha256(content) });

    assert.deepEqual(server.ranges(), ['bytes=400-', 'bytes=400-']);
    assert.equal(server.requests[0].ifRange, '"v1"');
    fixture.assertHolds({ 'plain.txt': content, 'summed.txt': content });
  });

  for (const [etag, ranges] of [
    ['W/"v1"', ['bytes=400-']],
    ['W/"v2"', ['bytes=400-', null]],
  ]) {
    it(`heed the optional fields, when the server now has ${etag}`, async () => {
      for (const name of ['weak.txt.part', 'weak.txt.part.json']) {
        cpSync(new URL(`../compat/partial-v1/${name}`, import.meta.url), fixture.path(name));
      }
      const headers = { etag, 'last-modified': 'Tue, 01 Sep 2020 10:00:00 GMT' };
      const server = await fixture.serve(file(content, { etag: null, headers }));
      // Its hash is that of the query with `%27`, though the apostrophe is sent as it is.
      await fixture.download("http://downloads.example/weak.txt?name=it's", { proxy: server.origin });
      assert.deepEqual(server.ranges(), ranges);
      fixture.assertHolds({ 'weak.txt': content });
    });
  }
});

import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { deferred, untilDone, useFixture } from './support/fixture.js';
import { KiB, MiB, bytes, file, reply, sha256 } from './support/server.js';

describe('segments', () => {
  const fixture = useFixture();
  const content = bytes(MiB);
  const quarter = 256 * KiB;
  const options = { segments: 4, retry: 0 };

  for (const segments of [4, 64]) {
    it(`keeps ${segments} ranges open at once`, async () => {
      const big = bytes(segments * 64 * KiB);
      const allOpen = deferred();
      const gate = () => (server.requests.length === segments && allOpen.resolve(), allOpen.promise);
      const server = await fixture.serve(file(big, { gate }));
      await fixture.download(server.url(), { segments, checksum: sha256(big) });
      assert.lengthOf(server.requests, segments);
      assert.includeMembers(server.ranges(), ['bytes=0-', 'bytes=65536-131071', `bytes=${big.length - 64 * KiB}-`]);
      assert(server.requests.slice(1).every(({ ifRange }) => ifRange === '"1"'));
      fixture.assertHolds({ 'file.bin': big });
    });
  }

  for (const [size, requests] of [
    [0, 2],
    [1, 1],
    [128 * KiB - 1, 1],
    [128 * KiB, 2],
  ]) {
    it(`takes ${requests} requests for ${size} bytes`, async () => {
      const server = await fixture.serve(file(bytes(size)));
      await fixture.download(server.url(), options);
      assert.lengthOf(server.requests, requests);
      fixture.assertHolds({ 'file.bin': bytes(size) });
    });
  }

  for (const segments of [1, 4]) {
    it(`resumes every range, with segments: ${segments}`, async () => {
      const server = await fixture.serve(file(content, { stallAfter: 1000 }));
      const manager = fixture.manager(options);
      await untilDone(manager, manager.add(server.url()), 4000);
      await manager.destroy();
      server.answer(file(content));
      await fixture.download(server.url(), { segments, checksum: sha256(content) });
      const rest = [0, 1, 2, 3].map((n) => `bytes=${n * quarter + 1000}-${n < 3 ? (n + 1) * quarter - 1 : ''}`);
      assert.sameMembers(server.ranges().slice(4), rest);
      fixture.assertHolds({ 'file.bin': content });
    });
  }

  describe('falls back to one stream', () => {
    for (const [reason, serving] of [
      ['ranges are ignored', { ranges: false }],
      ['there is no validator', { etag: null }],
    ]) {
      it(`at once where ${reason}`, async () => {
        const server = await fixture.serve(file(content, serving));
        await fixture.download(server.url(), options);
        assert.lengthOf(server.requests, 1);
        fixture.assertHolds({ 'file.bin': content });
      });
    }

    it('where the server allows one connection', async () => {
      const refusedAll = deferred();
      let refusals = 0;
      const refuse = (request, response) => {
        reply(429)(request, response);
        if (++refusals === 3) refusedAll.resolve();
      };
      const server = await fixture.serve(
        file(content, { gate: () => refusedAll.promise }),
        refuse,
        refuse,
        refuse,
        file(content),
      );
      await fixture.download(server.url(), { segments: 4 });
      fixture.assertHolds({ 'file.bin': content });
    });

    it('where each request meets another ETag', async () => {
      let count = 0;
      const server = await fixture.serve((request, response) =>
        file(content, { etag: `"${count++}"` })(request, response),
      );
      await fixture.download(server.url(), options);
      assert.include(server.ranges(), null);
      fixture.assertHolds({ 'file.bin': content });
    });

    it('where the file changes between two ranges', async () => {
      const changed = bytes(MiB, 2);
      const server = await fixture.serve(file(content), file(changed, { etag: '"2"' }));
      await fixture.download(server.url(), options);
      fixture.assertHolds({ 'file.bin': changed });
    });

    it('where the checksum shows that every range began at 0', async () => {
      const server = await fixture.serve((request, response) => {
        const start = Number(/\d+/.exec(request.headers.range ?? '0')[0]);
        file(Buffer.concat([Buffer.alloc(start), content], MiB))(request, response);
      });
      await fixture.download(server.url(), { ...options, checksum: sha256(content) });
      fixture.assertHolds({ 'file.bin': content });
    });
  });

  it('fails when no range can be had, and keeps what came', async () => {
    const server = await fixture.serve(file(content), reply(404));
    assert.include(await failureOf(fixture.download(server.url(), options)), { status: 404 });
    assert.deepEqual(JSON.parse(fixture.text('file.bin.part.json')).ranges, [[0, quarter]]);
  });
});

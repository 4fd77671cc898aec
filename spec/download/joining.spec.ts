import fs from 'node:fs';
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { deferred, until, untilDone, useFixture } from './support/fixture.js';
import { KiB, MiB, bytes, file, reply, sha256 } from './support/server.js';

describe('the parts of one download', () => {
  const fixture = useFixture();
  const [content, changed] = [bytes(1000), bytes(1000, 2)];
  const [monday, tuesday] = ['Mon, 31 Aug 2020 10:00:00 GMT', 'Tue, 01 Sep 2020 10:00:00 GMT'];
  const dated = (modified, etag?) => ({ etag: null, headers: { 'last-modified': modified, ...(etag && { etag }) } });
  const rest = (body, headers = {}) =>
    reply(206, { 'content-range': 'bytes 400-999/1000', ...headers }, body.subarray(400));

  describe('are not joined without a checksum', () => {
    for (const [title, before, after] of [
      ['a weak ETag changes under one date', dated(monday, 'W/"1"'), dated(monday, 'W/"2"')],
      [
        'the date changes under one ETag',
        { headers: { 'last-modified': monday } },
        { headers: { 'last-modified': tuesday } },
      ],
      ['a weak ETag goes away', dated(monday, 'W/"1"'), dated(monday)],
      ['a strong ETag appears', dated(monday), dated(monday, '"2"')],
    ]) {
      it(`if ${title}`, async () => {
        const server = await fixture.leavePartial(content, 400, { serving: before });
        server.answer(file(changed, after));
        await fixture.download(server.url());
        assert.deepEqual(server.ranges(), ['bytes=400-', null]);
        fixture.assertHolds({ 'file.bin': changed });
      });
    }

    it('if a weak ETag changes between segments', async () => {
      const [first, second] = [bytes(MiB), bytes(MiB, 2)];
      const server = await fixture.serve(file(first, dated(monday, 'W/"1"')), file(second, dated(monday, 'W/"2"')));
      await fixture.download(server.url(), { segments: 4 });
      fixture.assertHolds({ 'file.bin': second });
    });

    it('if a range has neither the date nor the weak ETag that the start had', async () => {
      const server = await fixture.leavePartial(content, 400, { serving: dated(monday, 'W/"1"') });
      server.answer(rest(changed), file(changed));
      await fixture.download(server.url());
      fixture.assertHolds({ 'file.bin': changed });
    });
  });

  describe('are joined', () => {
    for (const etag of [undefined, 'W/"1"']) {
      it(`if the range does not repeat Last-Modified, with the ETag ${etag}`, async () => {
        const server = await fixture.leavePartial(content, 400, { serving: dated(monday, etag) });
        server.answer(rest(content, etag && { etag }));
        await fixture.download(server.url());
        assert.deepInclude(server.requests[0], { range: 'bytes=400-', ifRange: monday });
        fixture.assertHolds({ 'file.bin': content });
      });
    }

    it('under a checksum, with no validator', async () => {
      const big = bytes(1_000_000);
      const server = await fixture.serve(file(big, { etag: null, cutAfter: 300_000 }));
      await fixture.download(server.url(), { checksum: sha256(big) });
      assert.deepEqual(server.ranges(), [null, 'bytes=300000-', 'bytes=600000-', 'bytes=900000-']);
      fixture.assertHolds({ 'file.bin': big });
    });

    for (const segments of [1, 2]) {
      it(`under a checksum, with a new ETag on each answer, with segments: ${segments}`, async () => {
        const big = bytes(MiB);
        const server = await fixture.serve((request, response) =>
          file(big, { etag: `"${server.requests.length}"`, cutAfter: 300 * KiB })(request, response),
        );
        await fixture.download(server.url(), { checksum: sha256(big), segments });
        assert.lengthOf(
          server.ranges().filter((range) => !range || range.startsWith('bytes=0-')),
          1,
        );
        fixture.assertHolds({ 'file.bin': big });
      });
    }

    it('under a checksum, and fetched once more in one piece if that fails', async () => {
      const checksum = sha256(content);
      const server = await fixture.leavePartial(changed, 400, { checksum });
      server.answer(file(content, { etag: '"2"' }));
      await fixture.download(server.url(), { checksum, retry: 0 });
      assert.deepEqual(server.ranges(), ['bytes=400-', null]);
      fixture.assertHolds({ 'file.bin': content });
    });
  });

  describe('that another program changes', () => {
    const big = bytes(4 * MiB);
    const part = () => fixture.path('a.part');
    const overwrite = () => fs.writeFileSync(part(), 'theirs', { flag: 'r+' });

    async function meddleHalfway(meddle, options) {
      const meddled = deferred();
      const server = await fixture.serve((_request, response) => {
        response.writeHead(200, { etag: '"1"', 'content-length': big.length }).write(big.subarray(0, 3 * MiB));
        meddled.promise.then(() => response.end(big.subarray(3 * MiB)));
      }, file(big));
      const manager = fixture.manager();
      const id = manager.add(server.url(), { to: 'a', ...options });
      await untilDone(manager, id, 3 * MiB);
      await until(() => fixture.list().includes('a.part.json'));
      meddle();
      meddled.resolve();
      return { manager, id };
    }

    for (const [how, meddle, checksum] of [
      ['emptied', () => fs.truncateSync(part()), sha256(big)],
      ['emptied', () => fs.truncateSync(part())],
      ['shortened by a byte', () => fs.truncateSync(part(), 3 * MiB - 1)],
      ['emptied and filled with zeros', () => (fs.truncateSync(part()), fs.truncateSync(part(), 3 * MiB))],
      ['replaced', () => (fs.rmSync(part()), fixture.write('a.part', bytes(4 * MiB, 2)))],
      ['written into', overwrite, sha256(big)],
    ]) {
      it(`fail, and are not built on, if ${how} ${checksum ? 'with' : 'without'} a checksum`, async () => {
        const { manager, id } = await meddleHalfway(meddle, { checksum });
        await failureOf(manager.wait(id));
        fixture.assertHolds({});
        manager.resume(id);
        await manager.wait(id);
        fixture.assertHolds({ a: big });
      });
    }
  });
});

import fs from 'node:fs';
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { until, useFixture } from './support/fixture.js';
import { bytes, file, named, raw, reply, sha256 } from './support/server.js';

describe('resuming a download', () => {
  const fixture = useFixture();
  const content = bytes(1000);
  const changed = bytes(1000, 2);
  const partial = (range, body, headers = {}) => reply(206, { etag: '"1"', 'content-range': range, ...headers }, body);

  it('goes on after kill -9 from the bytes on disk, and so does the progress', async () => {
    const server = await fixture.serve(file(content, { stallAfter: 400 }), file(content));
    const child = fixture.spawn(server.url());
    await until(() => fixture.list().includes('file.bin.part.json') && /400/.test(fixture.text('file.bin.part.json')));
    await child.kill();
    assert.deepEqual(fixture.list(), ['file.bin.part', 'file.bin.part.json', 'file.bin.part.lock']);

    const { firstDone } = await fixture.spawn(server.url()).outcome;
    assert.isAtLeast(firstDone, 400);
    assert.deepEqual(server.ranges(), [null, 'bytes=400-']);
    assert.equal(server.requests[1].ifRange, '"1"');
    fixture.assertHolds({ 'file.bin': content });
  });

  it('checks the checksum over the old bytes and the new', async () => {
    const server = await fixture.leavePartial(content, 400);
    await fixture.download(server.url(), { checksum: sha256(content) });
    assert.deepEqual(server.ranges(), ['bytes=400-']);
    fixture.assertHolds({ 'file.bin': content });
  });

  it('finds a partial file that the server named', async () => {
    const server = await fixture.leavePartial(content, 400, { serving: named('report.pdf') });
    await fixture.download(server.url());
    assert.deepEqual(server.ranges(), [null, 'bytes=400-']);
    fixture.assertHolds({ 'report.pdf': content });
  });

  it('takes the new name when the source now leads to another file', async () => {
    const server = await fixture.serve(
      file(content, { ...named('v1'), cutAfter: 400 }),
      file(changed, { ...named('v2'), etag: '"2"' }),
    );
    await fixture.download(server.url());
    fixture.assertHolds({ v2: changed });
  });

  it('keeps the partial file through an outage', async () => {
    const server = await fixture.leavePartial(content, 400);
    server.answer(reply(404), file(content));
    await failureOf(fixture.download(server.url()));
    await fixture.download(server.url());
    assert.deepEqual(server.ranges(), ['bytes=400-', 'bytes=400-']);
  });

  it('asks again for as long as the server sends short ranges', async () => {
    const server = await fixture.leavePartial(content, 400, { serving: { maxRange: 250 } });
    await fixture.download(server.url(), { retry: 0 });
    assert.deepEqual(server.ranges(), ['bytes=400-', 'bytes=650-', 'bytes=900-']);
    fixture.assertHolds({ 'file.bin': content });
  });

  describe('with a range of unknown total', () => {
    const leave = (chunked) => fixture.leavePartial('abcdef', 3, { serving: { chunked } });

    it('ends at the size that is known', async () => {
      const server = await leave(false);
      server.answer(partial('bytes 3-5/*', 'def'));
      await fixture.download(server.url(), { retry: 0 });
      assert.deepEqual(server.ranges(), ['bytes=3-']);
      fixture.assertHolds({ 'file.bin': 'abcdef' });
    });

    for (const [way, last] of [
      ['refuses the next range', reply(416)],
      ['repeats the last range', partial('bytes 3-5/*', 'def')],
    ]) {
      it(`ends when the server ${way}`, async () => {
        const server = await leave(true);
        server.answer(partial('bytes 3-5/*', 'def'), last);
        const totals = new Set();
        await fixture.download(server.url(), { onProgress: ({ total }) => totals.add(total) });
        assert.deepEqual(server.ranges(), ['bytes=3-', 'bytes=6-']);
        assert.includeMembers([null, 6], [...totals]);
        fixture.assertHolds({ 'file.bin': 'abcdef' });
      });
    }

    it('does not take a short range for the end', async () => {
      const server = await leave(true);
      server.answer(partial('bytes 3-4/*', 'de'), partial('bytes 5-5/*', 'f'), reply(416));
      await fixture.download(server.url());
      fixture.assertHolds({ 'file.bin': 'abcdef' });
    });
  });

  describe('starts from 0, and never splices,', () => {
    it('using the 200 that ignores the range', async () => {
      const server = await fixture.serve(file('abcdef', { cutAfter: 2 }), file('abcdef', { ranges: false }));
      await fixture.download(server.url());
      assert.deepEqual(server.ranges(), [null, 'bytes=2-']);
      fixture.assertHolds({ 'file.bin': 'abcdef' });
    });

    for (const next of [changed, bytes(300, 3), bytes(2000, 4)]) {
      it(`when the file has changed to ${next.length} other bytes`, async () => {
        const server = await fixture.leavePartial(content, 400);
        server.answer(file(next, { etag: '"2"' }));
        await fixture.download(server.url(), { retry: 0 });
        fixture.assertHolds({ 'file.bin': next });
      });
    }

    const chunked = (body) =>
      raw(
        'HTTP/1.1 206 Partial\r\nETag: "1"\r\nContent-Range: bytes 3-5/6\r\nTransfer-Encoding: chunked\r\n\r\n' +
          `${body.length}\r\n${body}\r\n0\r\n\r\n`,
      );
    for (const [lie, answer] of Object.entries({
      'another ETag': partial('bytes 3-5/6', 'DEF', { etag: '"2"' }),
      'a weak ETag': partial('bytes 3-5/6', 'DEF', { etag: 'W/"1"' }),
      'no ETag': reply(206, { 'content-range': 'bytes 3-5/6' }, 'DEF'),
      'an earlier offset': partial('bytes 0-2/6', 'ABC'),
      'a later offset': partial('bytes 4-5/6', 'EF'),
      'another size': partial('bytes 3-5/7', 'DEF'),
      'a range beyond the size': partial('bytes 3-6/*', 'DEFG'),
      'no Content-Range': reply(206, { etag: '"1"' }, 'DEF'),
      'a garbled Content-Range': partial('bytes 5-3/6', 'DEF'),
      'two Content-Ranges': partial(['bytes 3-5/6', 'bytes 0-2/6'], 'DEF'),
      'a length that is not the range’s': partial('bytes 3-5/6', 'ABCDEF'),
      'more chunks than the range': chunked('ABCDEF'),
      'fewer chunks than the range': chunked('D'),
      'a 416': reply(416),
      'a 200 with only the range': reply(200, { etag: '"1"' }, 'def'),
      'a 200 with a Content-Range': reply(200, { etag: '"1"', 'content-range': 'bytes 3-5/6' }, 'def'),
    })) {
      it(`after an answer with ${lie}`, async () => {
        const server = await fixture.leavePartial('abcdef', 3);
        server.answer(answer, file('ABCDEF'));
        await fixture.download(server.url(), { retry: 0 });
        assert.deepEqual(server.ranges(), ['bytes=3-', null]);
        fixture.assertHolds({ 'file.bin': 'ABCDEF' });
      });
    }

    it('when the checksum shows that a range was not what it claimed', async () => {
      const server = await fixture.leavePartial('abcdef', 3);
      server.answer(partial('bytes 3-5/6', 'abc'), file('abcdef'));
      await fixture.download(server.url(), { checksum: sha256('abcdef'), retry: 0 });
      fixture.assertHolds({ 'file.bin': 'abcdef' });
    });

    const edit = (change) => () => fixture.write('file.bin.part.json', change(fixture.text('file.bin.part.json')));
    for (const [damage, inflict] of Object.entries({
      'the sidecar is missing': () => fs.rmSync(fixture.path('file.bin.part.json')),
      'the sidecar is empty': edit(() => ''),
      'the sidecar is cut': edit((text) => text.slice(0, 100)),
      'the sidecar is zeroed': edit((text) => Buffer.alloc(text.length)),
      'one digit of the sidecar differs': edit((text) => text.replace('[0,400]', '[0,300]')),
      'the sidecar is of a later version': edit((text) => text.replace('"version":1', '"version":2')),
      'the sidecar is larger than 512 KiB': edit((text) => text.padEnd(512 * 1024 + 1)),
      'the part is missing': () => fs.rmSync(fixture.path('file.bin.part')),
      'the part is shorter than the sidecar says': () => fs.truncateSync(fixture.path('file.bin.part'), 399),
    })) {
      it(`when ${damage}`, async () => {
        const server = await fixture.leavePartial(content, 400);
        inflict();
        await fixture.download(server.url());
        assert.deepEqual(server.ranges(), [null]);
        fixture.assertHolds({ 'file.bin': content });
      });
    }
  });

  it('refuses a part of a file that is sent in place of the whole', async () => {
    for (const answer of [
      partial('bytes 3-5/6', 'def'),
      reply(206, { 'content-range': 'bytes 0-2/6' }, 'abc'),
      reply(200, { 'content-range': 'bytes 0-2/6' }, 'abc'),
    ]) {
      const server = await fixture.serve(answer);
      assert.equal((await failureOf(fixture.download(server.url()))).code, 'InvalidResponseHeader');
      fixture.assertHolds({});
    }
  });

  describe('reads a sidecar that an editor saved', () => {
    const pretty = (text) => JSON.stringify(JSON.parse(text), null, 2);
    for (const [form, save] of Object.entries({
      'with a BOM and CRLF': (text) => `\ufeff${pretty(text).replaceAll('\n', '\r\n')}\r\n\r\n`,
      'with sorted keys': (text) => JSON.stringify(Object.fromEntries(Object.entries(JSON.parse(text)).sort())),
      'padded to 512 KiB': (text) => text.padEnd(512 * 1024),
    })) {
      it(form, async () => {
        const server = await fixture.leavePartial(content, 400);
        fixture.write('file.bin.part.json', save(fixture.text('file.bin.part.json')));
        server.answer(file(content, { cutAfter: 300 }));
        await failureOf(fixture.download(server.url(), { retry: 0 }));
        await fixture.download(server.url(), { retry: 0 });
        assert.deepEqual(server.ranges(), ['bytes=400-', 'bytes=700-']);
        fixture.assertHolds({ 'file.bin': content });
      });
    }
  });

  describe('chooses its validator:', () => {
    const date = 'Tue, 01 Sep 2026 10:00:01 GMT';
    const earlier = 'Tue, 01 Sep 2026 10:00:00 GMT';
    for (const [title, etag, headers, ifRange] of [
      ['a strong ETag before a date', '"1"', { date, 'last-modified': earlier }, '"1"'],
      ['a date that is a second old', null, { date, 'last-modified': earlier }, earlier],
      ['no date of this very second', null, { date, 'last-modified': date }, null],
      ['no date of an encoded body', null, { date, 'last-modified': earlier, 'content-encoding': 'gzip' }, null],
      ['no weak ETag', 'W/"1"', {}, null],
      ['an ETag of 1024 characters', 'x'.repeat(1024), {}, 'x'.repeat(1024)],
      ['no ETag of 1025 characters', 'x'.repeat(1025), {}, null],
      ['none if there is none', null, {}, null],
    ]) {
      it(title, async () => {
        const server = await fixture.leavePartial(content, 400, { serving: { etag, headers } });
        await fixture.download(server.url());
        assert.deepInclude(server.requests[0], { range: ifRange && 'bytes=400-', ifRange });
        assert.lengthOf(server.requests, 1);
        fixture.assertHolds({ 'file.bin': content });
      });
    }
  });

  describe('across URLs', () => {
    it('does not trust an equal ETag from another source', async () => {
      const server = await fixture.leavePartial(content, 400, { path: '/file.bin?id=1' });
      server.answer(file(changed));
      await fixture.download(server.url('/file.bin?id=2'));
      assert.deepEqual(server.ranges(), [null]);
      fixture.assertHolds({ 'file.bin': changed });
    });

    const via = (target, handler) => (request, response) =>
      (request.url === '/file.bin' ? reply(302, { location: target }) : handler)(request, response);

    it('does not trust an equal ETag behind a redirect that has moved', async () => {
      const cut = via('/a', file(content, { cutAfter: 400 }));
      const server = await fixture.serve(cut, cut, via('/b', file(changed)));
      await fixture.download(server.url(), { to: 'out' });
      fixture.assertHolds({ out: changed });
    });

    it('goes on behind a redirect that is only signed anew, asking the source first', async () => {
      const cut = via('/a?sig=1', file(content, { cutAfter: 400 }));
      const server = await fixture.serve(cut, cut, via('/a?sig=2', file(content)));
      await fixture.download(server.url(), { to: 'out' });
      assert.deepEqual(
        server.requests.slice(2).map(({ url, range }) => `${url} ${range}`),
        ['/file.bin bytes=400-', '/a?sig=2 bytes=400-'],
      );
      fixture.assertHolds({ out: content });
    });

    it('joins bytes from another source under the same checksum', async () => {
      const checksum = sha256(content);
      await fixture.leavePartial(content, 400, { checksum });
      const other = await fixture.serve(file(content, { etag: '"other"' }));
      await fixture.download(other.url(), { checksum });
      assert.deepInclude(other.requests[0], { range: 'bytes=400-', ifRange: null });
      fixture.assertHolds({ 'file.bin': content });
    });

    it('does not continue bytes that were gathered under a checksum once it is left out', async () => {
      const server = await fixture.leavePartial(content, 400, { checksum: sha256(content) });
      await fixture.download(server.url());
      assert.deepEqual(server.ranges(), [null]);
    });

    it('keeps no URL, login or signature in the sidecar', async () => {
      await fixture.leavePartial(content, 400, { path: '/file.bin?sig=secret' });
      assert.notMatch(fixture.text('file.bin.part.json'), /secret|127\.0\.0\.1|file\.bin/);
    });
  });
});

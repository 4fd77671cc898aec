import fs from 'node:fs';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { deferred, fileHandlePrototype, itemOf, until, untilDone, useFixture } from './support/fixture.js';
import { MiB, bytes, file, named, reply, sha256 } from './support/server.js';

describe('what a download does with its file', () => {
  const fixture = useFixture();
  const [monday, tuesday] = ['Mon, 31 Aug 2020 10:00:00 GMT', 'Tue, 01 Sep 2020 10:00:00 GMT'];
  const dated = (body, date, options = {}) => file(body, { ...options, headers: { 'last-modified': date } });
  const dateOf = (name) => fs.statSync(fixture.path(name)).mtime.toUTCString();
  const modeOf = (name) => fs.statSync(fixture.path(name)).mode & 0o777;

  describe('keepDate', () => {
    it('gives it Last-Modified, also if only the first of its parts had that', async () => {
      const server = await fixture.leavePartial('abcdef', 3, { serving: { headers: { 'last-modified': monday } } });
      server.answer(file('abcdef'));
      await fixture.download(server.url(), { keepDate: true });
      assert.deepEqual([dateOf('file.bin'), server.ranges()], [monday, ['bytes=3-']]);
    });

    it('reads the form that names no zone as UTC', async () => {
      await fixture.download((await fixture.serve(dated('a', 'Mon Aug 31 10:00:00 2020'))).url(), { keepDate: true });
      assert.equal(dateOf('file.bin'), monday);
    });

    for (const [date, keepDate] of [
      [monday, false],
      ['0', true],
    ]) {
      it(`leaves the time alone when ${keepDate}, for the date ${date}`, async () => {
        await fixture.download((await fixture.serve(dated('a', date))).url(), { keepDate });
        assert.closeTo(Date.parse(dateOf('file.bin')), Date.now(), 600_000);
      });
    }
  });

  describe("ifExists: 'update'", () => {
    const conditional = (body, date) => (request, response) =>
      Date.parse(request.headers['if-modified-since']) >= Date.parse(date)
        ? response.writeHead(304).end()
        : dated(body, date)(request, response);

    for (const to of ['file.bin', undefined]) {
      it(`fetches only what has changed, ${to ? 'with' : 'without'} to`, async () => {
        const server = await fixture.serve(conditional('one', monday));
        const update = async () => (await fixture.download(server.url(), { to, ifExists: 'update' })).fetched;
        assert.deepEqual([await update(), await update()], [true, false]);
        assert.equal(server.requests.at(-1).headers['if-modified-since'], monday);
        server.answer(conditional('two', tuesday));
        assert.isTrue(await update());
        fixture.assertHolds({ 'file.bin': 'two' });
        assert.equal(dateOf('file.bin'), tuesday);
      });
    }

    it('compares date and size itself where the server ignores the question', async () => {
      const server = await fixture.serve(dated('one', monday), dated('ONE', monday), dated('longer', monday));
      const update = async () => (await fixture.download(server.url(), { to: 'a', ifExists: 'update' })).fetched;
      assert.deepEqual([await update(), await update(), await update()], [true, false, true]);
      fixture.assertHolds({ a: 'longer' });
    });

    for (const known of [{ size: 3 }, { checksum: sha256('new') }]) {
      it(`does not ask about a file that fails its ${Object.keys(known)}`, async () => {
        fixture.write('a', 'wrong');
        const server = await fixture.serve(conditional('new', monday));
        await fixture.download(server.url(), { to: 'a', ifExists: 'update', ...known });
        fixture.assertHolds({ a: 'new' });
      });
    }

    it('takes no 304 for a file that is not there', async () => {
      const server = await fixture.serve(reply(304));
      assert.equal((await failureOf(fixture.download(server.url(), { ifExists: 'update' }))).status, 304);
    });
  });

  describe('mode', () => {
    it('beats the umask and the old file’s, and is given to a right file too', async function () {
      // Of a mode, Windows keeps only whether the file may be written.
      if (process.platform === 'win32') this.skip();
      const server = await fixture.serve(file('new'));
      fs.writeFileSync(fixture.path('a'), 'old', { mode: 0o600 });
      await fixture.download(server.url(), { to: 'a', mode: 0o777 });
      assert.equal(modeOf('a'), 0o777);
      await fixture.download(server.url(), { to: 'a', mode: 0o750, checksum: sha256('new') });
      assert.deepEqual([modeOf('a'), server.requests.length], [0o750, 1]);
    });

    it('keeps a private file private while it is partial', async function () {
      // Of a mode, Windows keeps only whether the file may be written.
      if (process.platform === 'win32') this.skip();
      await fixture.leavePartial('abcdef', 3, { mode: 0o400 });
      assert.equal(modeOf('file.bin.part'), 0o600);
    });
  });

  describe('decompress', () => {
    const text = Buffer.concat([bytes(MiB), Buffer.alloc(5 * MiB)]);
    const packed = gzipSync(text);
    const gzipped = (options = {}, body = packed) =>
      file(body, { headers: { 'content-encoding': 'gzip' }, ...options });
    const options = { decompress: true, size: text.length, checksum: sha256(text) };

    for (const segments of [1, 4]) {
      it(`checks and saves the decoded file, with segments: ${segments}`, async () => {
        const server = await fixture.serve(gzipped());
        await fixture.download(server.url(), { ...options, segments });
        assert.deepEqual(
          server.requests.map(({ headers }) => headers['accept-encoding']),
          ['identity'],
        );
        fixture.assertHolds({ 'file.bin': text });
      });
    }

    it('knows Brotli, and can be turned off', async () => {
      const body = brotliCompressSync('text');
      const server = await fixture.serve(file(body, { headers: { 'content-encoding': 'br' } }));
      await fixture.download(server.url(), { to: 'a', decompress: true });
      await fixture.download(server.url(), { to: 'b', decompress: false });
      fixture.assertHolds({ a: 'text', b: body });
    });

    it('starts from 0 after a cut, and keeps nothing', async () => {
      const server = await fixture.serve(gzipped({ cutAfter: MiB / 2 }));
      await failureOf(fixture.download(server.url(), { ...options, retry: 1 }));
      assert.deepEqual(server.ranges(), [null, null]);
      fixture.assertHolds({});
    });

    it('does not build on bytes that were saved encoded', async () => {
      const server = await fixture.leavePartial(packed, 400, { serving: { headers: { 'content-encoding': 'gzip' } } });
      await fixture.download(server.url(), { decompress: true });
      fixture.assertHolds({ 'file.bin': text });
    });

    it('resumes a body that is not encoded', async () => {
      const server = await fixture.leavePartial('abcdef', 3, { decompress: true });
      await fixture.download(server.url(), { decompress: true });
      assert.deepEqual(server.ranges(), ['bytes=3-']);
    });

    it('fails on data that ends early, and on more than size', async () => {
      const server = await fixture.serve(gzipped({}, packed.subarray(0, -9)), gzipped());
      const attempt = (more) => failureOf(fixture.download(server.url(), { decompress: true, retry: 0, ...more }));
      assert.equal((await attempt({})).code, 'DecodingError');
      assert.equal((await attempt({ size: 1000 })).code, 'WrongContentLength');
      fixture.assertHolds({});
    });

    it('can be paused, and says that it will not resume', async () => {
      const manager = fixture.manager();
      const id = manager.add((await fixture.serve(gzipped({ stallAfter: MiB / 2 }))).url(), options);
      await untilDone(manager, id, 1000);
      assert.isFalse(itemOf(manager, id).resumable);
      await manager.destroy();
      fixture.assertHolds({});
    });
  });

  describe('its name', () => {
    const digest = sha256('').slice(7);
    for (const [source, target, name] of [
      ['/model.tflite', `/${digest}`, 'model.tflite'],
      ['/model.tflite', '/0b9f6f4e-6a0e-4c58-9d5a-3f1c2a7e8b11', 'model.tflite'],
      ['/model.tflite', `/${digest}.bin`, `${digest}.bin`],
      ['/get.php', `/${digest}`, digest],
    ]) {
      it(`is ${name} when ${source} leads to ${target}`, async () => {
        await fixture.download((await fixture.serve(reply(302, { location: target }), file('a'))).url(source));
        assert.deepEqual(fixture.list(), [name]);
      });
    }

    for (const [stated, name] of [
      ['%E6%96%87.txt', '文.txt'],
      ['%E6%96%87%20a%2F..%2Fb.txt', 'b.txt'],
      ['100%25.txt', '100%25.txt'],
      ['%FC.txt', '%FC.txt'],
      ['a.part.staged', 'a.part.staged_'],
    ]) {
      it(`is ${name} for filename=${stated}`, async () => {
        await fixture.download((await fixture.serve(file('a', named(stated)))).url());
        assert.deepEqual(fixture.list(), [name]);
      });
    }
  });

  describe('its requests', () => {
    it('carry the cookies of its own redirects, and no other item’s', async () => {
      const server = await fixture.serve((request, response) => {
        const [, area, id] = request.url.split('/');
        if (area === 'share')
          reply(302, { location: `/file/${id}`, 'set-cookie': `pass${id}=1; Path=/` })(request, response);
        else file(request.headers.cookie ?? 'none')(request, response);
      });
      const manager = fixture.manager({ concurrency: 2 });
      for (const path of ['/share/1', '/share/2', '/file/3']) manager.add(server.url(path));
      await manager.wait();
      fixture.assertHolds({ 1: 'pass1=1', 2: 'pass2=1', 3: 'none' });
    });

    it('keep every legal character of the source, also when they resume', async () => {
      const path = "/f?name=it's";
      const server = await fixture.leavePartial('abcdef', 3, { path });
      assert.equal((await fixture.download(server.url(path))).url, server.url(path));
      assert.deepInclude(server.requests[0], { url: path, range: 'bytes=3-' });
    });
  });

  describe('its item', () => {
    for (const [title, serving, checksum, resumable] of [
      ['an ETag', {}, undefined, true],
      ['an ETag and no word of ranges', { ranges: false }, undefined, null],
      ['no validator', { etag: null }, undefined, false],
      ['no validator but a checksum', { etag: null }, sha256('abcdef'), true],
      ['Accept-Ranges: none', { headers: { 'accept-ranges': 'none' } }, undefined, false],
    ]) {
      it(`tells that resumable is ${resumable} with ${title}`, async () => {
        const manager = fixture.manager();
        const id = manager.add((await fixture.serve(file('abcdef', { ...serving, stallAfter: 3 }))).url(), {
          checksum,
        });
        assert.isNull(itemOf(manager, id).resumable);
        await untilDone(manager, id, 3);
        assert.equal(itemOf(manager, id).resumable, resumable);
      });
    }

    it('tells of a retry while it waits for it', async () => {
      const clock = fixture.useClock();
      const manager = fixture.manager({ retry: 1 });
      const server = await fixture.serve(reply(503, { 'retry-after': 30 }), file('abcdef', { stallAfter: 3 }));
      const id = manager.add(server.url());
      await until(() => itemOf(manager, id).retry);
      assert.nestedInclude(itemOf(manager, id).retry, { attempt: 1, inSeconds: 30, 'error.status': 503 });
      while (clock.now() < 30_000) clock.step();
      await untilDone(manager, id, 3);
      assert.isNull(itemOf(manager, id).retry);
    });

    it('is verifying, with progress, while a file that is there is hashed', async () => {
      fixture.write('a', bytes(3 * MiB));
      const seen = deferred();
      fixture.intercept(await fileHandlePrototype(), 'read', async (read, ...args) => {
        if (args[3] === 2 * MiB) await seen.promise;
        return read(...args);
      });
      const server = await fixture.serve(file(bytes(3 * MiB, 2), { stallAfter: 5 }));
      const manager = fixture.manager();
      const id = manager.add(server.url(), { to: 'a', checksum: sha256(bytes(3 * MiB, 2)) });
      await untilDone(manager, id, 2 * MiB);
      assert.include(itemOf(manager, id), { state: 'verifying', total: 3 * MiB });
      seen.resolve();
      await until(() => itemOf(manager, id).done === 5);
      assert.equal(itemOf(manager, id).state, 'running');
    });
  });
});

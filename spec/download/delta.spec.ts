import fs from 'node:fs';
import { deflateRawSync, gunzipSync, gzipSync } from 'node:zlib';
import { assert } from 'chai';
import fc from 'fast-check';
import { DownloadManager, fetch as ourFetch, fetchTransport } from '../../lib/index.js';
import { makeBlockmap } from '../../lib/transfers/download/delta/make-blockmap.js';
import { planCopies } from '../../lib/transfers/download/delta/plan.js';
import { formatSidecar } from '../../lib/transfers/download/disk/sidecar.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { bytesAsked, edited, mapOf, rewritten, unpacked } from './support/delta.js';
import { deferred, fileHandlePrototype, itemOf, systemError, until, useFixture } from './support/fixture.js';
import { KiB, MiB, bytes, file, named, page, reply, sha256 } from './support/server.js';

const OLD = bytes(2 * MiB);
const EDITS = [100, 500, 900, 1300, 1700].map((at) => ({ at: at * KiB, removed: 1000, added: 3000 }));
const NEW = edited(OLD, EDITS);
const PROBE = 'bytes=0-0';

describe('a download with a delta', () => {
  const fixture = useFixture();
  /** What answers each path. */
  let routes;
  let server, newMap, oldMap, options;

  const fileRequests = () => server.requests.filter(({ url }) => url === '/file.bin');
  const mapRequests = () => server.requests.filter(({ url }) => url.endsWith('.blockmap'));
  const ranges = () => fileRequests().map(({ range }) => range);
  const asked = () => bytesAsked(fileRequests(), NEW.length);
  const download = (more = {}, delta = {}) =>
    fixture.download(server.url(), { ...options, ...more, delta: { ...options.delta, ...delta } });
  const foreign = (map) => rewritten(map, (json) => delete json.cutter);
  /** The file's requests go to each handler in turn, and the last takes the rest. */
  const answer = (...handlers) =>
    (routes['/file.bin'] = (...call) => (handlers.length > 1 ? handlers.shift() : handlers[0])(...call));

  function assertRebuilt() {
    fixture.assertHolds({ app: NEW });
    assert.isBelow(asked(), NEW.length / 8);
  }

  function assertFetchedWholeOnce() {
    assert(fixture.read('app').equals(NEW));
    assert.lengthOf(
      ranges().filter((range) => range === null),
      1,
    );
    assert.isBelow(asked(), NEW.length * 1.2);
  }

  beforeEach(async () => {
    newMap ??= await mapOf(fixture, NEW);
    oldMap ??= await mapOf(fixture, OLD);
    routes = { '/file.bin': file(NEW), '/new.blockmap': file(newMap), '/old.blockmap': file(oldMap) };
    server = await fixture.serve((request, response) => (routes[request.url] ?? reply(404))(request, response));
    const delta = { blockmap: server.url('/new.blockmap'), from: 'app', fromBlockmap: server.url('/old.blockmap') };
    options = { to: 'app', checksum: sha256(NEW), delta };
    fixture.write('app', OLD);
  });

  describe('fetches only what changed', () => {
    it('in place of the old file, with several ranges in flight', async () => {
      const together = deferred();
      let waiting = 0;
      answer(file(NEW), file(NEW, { gate: () => (++waiting === 4 && together.resolve(), together.promise) }));
      const seen = [];
      await download({ size: NEW.length, onProgress: ({ done, total }) => seen.push([done, total]) });
      assertRebuilt();
      assert.lengthOf(ranges(), 1 + EDITS.length);
      assert.deepEqual(seen.at(-1), [NEW.length, NEW.length]);
      assert(seen.every(([done, total], at) => total === NEW.length && done >= (seen[at - 1]?.[0] ?? 0)));
    });

    it("under the server's name, from another file, with maps on disk", async () => {
      answer(file(NEW, named('app-2')));
      const maps = { new: deflateRawSync(gunzipSync(foreign(newMap))), old: foreign(oldMap) };
      for (const [name, map] of Object.entries(maps)) fixture.write(name, map);
      await download({ to: undefined }, { blockmap: 'new', fromBlockmap: fixture.path('old') });
      fixture.assertHolds({ app: OLD, 'app-2': NEW, ...maps });
      assert.isBelow(asked(), NEW.length / 8);
    });

    it('through a fetch, which unpacks a map that has a Content-Encoding', async () => {
      routes['/new.blockmap'] = file(newMap, { headers: { 'content-encoding': 'gzip' } });
      // Node's fetch cannot connect under Wine.
      await download({ transport: fetchTransport(process.platform === 'win32' ? ourFetch : fetch) });
      assertRebuilt();
    });

    for (const [name, serveOldMap] of Object.entries({
      'is missing': () => reply(404),
      "is another cutter's": () => file(rewritten(foreign(oldMap), ({ files }) => files[0].checksums.fill('x'))),
      'is of another file': () => file(newMap),
    })) {
      it(`by cutting the old file, if its map ${name}`, async () => {
        routes['/old.blockmap'] = serveOldMap();
        await download();
        assertRebuilt();
      });
    }

    it('and shows the cutting as verifying', async () => {
      const manager = fixture.manager();
      const seen = [];
      fixture.intercept(await fileHandlePrototype(), 'read', (read, ...rest) => {
        const [{ state, done, total }] = manager.snapshot().items;
        seen.push([state, done, total]);
        return read(...rest);
      });
      const delta = { ...options.delta, fromBlockmap: undefined };
      await manager.wait(manager.add(server.url(), { ...options, size: NEW.length, delta }));
      assert.deepEqual(seen.slice(0, 3), [
        ['verifying', 0, OLD.length],
        ['verifying', OLD.length, OLD.length],
        ['running', 0, NEW.length],
      ]);
    });

    it('from the next mirror, under a rate limit and with segments', async () => {
      const mirror = await fixture.serve(reply(404));
      await fixture.download([mirror.url(), server.url()], { ...options, segments: 8, rateLimit: 64 * MiB });
      assertRebuilt();
    });

    it('with near changes as one range', async () => {
      const near = edited(
        OLD,
        [0, 30, 60, 90].map((at) => ({ at: MiB + at * KiB, removed: 1, added: 1 })),
      );
      routes['/new.blockmap'] = file(await mapOf(fixture, near));
      answer(file(near));
      await download({ checksum: sha256(near) });
      fixture.assertHolds({ app: near });
      assert.lengthOf(ranges(), 2);
    });

    it('whatever the edits', async () => {
      const amount = fc.oneof(fc.constant(0), fc.nat(40 * KiB));
      const edits = fc.array(fc.record({ at: fc.nat(MiB), removed: amount, added: amount }), { maxLength: 4 });
      // Zeros make equal blocks, and a rotation makes copies that are out of order.
      const old = Buffer.concat([bytes(600 * KiB), Buffer.alloc(200 * KiB), bytes(224 * KiB, 2)]);
      const property = fc.asyncProperty(edits, fc.nat(MiB), async (list, turn) => {
        const wanted = edited(Buffer.concat([old.subarray(turn), old.subarray(0, turn)]), list);
        routes['/new.blockmap'] = file(await mapOf(fixture, wanted));
        answer(file(wanted));
        server.requests.length = 0;
        fixture.write('app', old);
        await download({ checksum: sha256(wanted) }, { fromBlockmap: undefined });
        fixture.assertHolds({ app: wanted });
        const allowed = list.reduce((sum, { added }) => sum + added + 96 * KiB, 256 * KiB);
        assert.isBelow(bytesAsked(fileRequests(), wanted.length), allowed);
      });
      await fc.assert(property, { seed: 25, numRuns: 25 });
    });

    it('but not in crumbs, each of which would cost a read and a write', () => {
      const crumbs = (checksums) => ({ checksums, sizes: checksums.map(() => 1) });
      assert.isEmpty(planCopies(crumbs(Array(40 * KiB).fill('a')), crumbs(['a'])));
    });

    it('within 10,000 ranges, which a sidecar can hold', () => {
      const blocks = (name) => ({
        checksums: Array.from({ length: 30_000 }, (_, at) => (at % 2 ? name : String(at))),
        sizes: Array.from({ length: 30_000 }, (_, at) => 2 ** 30 + at),
      });
      const copies = planCopies(blocks('new'), blocks('old'));
      assert.lengthOf(copies, 10_000);
      assert.equal(copies[0].end - copies[0].start, 2 ** 30 + 10_000);
      const provenance = { source: '', final: '', checksum: null, validator: null, size: null };
      assert.isBelow(formatSidecar({ ...provenance, ranges: copies }).length, 500 * KiB);
    });
  });

  describe('costs one whole download', () => {
    const change = (edit) => () => file(rewritten(newMap, ({ files }) => edit(files[0])));
    for (const [name, serveMap] of Object.entries({
      'is missing': () => reply(404),
      'stays unavailable': () => reply(503),
      'is a page': () => file('<html>'),
      'is cut short': () => file(newMap.subarray(0, 500)),
      'is other JSON': () => file(gzipSync('{"files":[null]}')),
      'is of another size': () => file(oldMap),
      'has a size that is none': change(({ sizes }) => sizes.splice(0, 2, -1, sizes[0] + sizes[1] + 1)),
      'is wrong about a block': change(({ checksums, sizes }) => {
        checksums.push(...checksums.splice(20, 1));
        sizes.push(...sizes.splice(20, 1));
      }),
      "is another cutter's than the old one": () => file(foreign(newMap)),
      'unpacks to over 64 MiB': () => file(Buffer.concat([newMap, ...Array(64).fill(gzipSync(' '.repeat(MiB)))])),
      'has more values than the largest map': () =>
        file(rewritten(newMap, (json) => (json.more = Array(4.1e6).fill(0)))),
      'is larger than the file': () => file(JSON.stringify(unpacked(newMap)).padEnd(NEW.length + 1)),
      'never ends': () => (_request, response) => {
        const more = () => response.write(OLD, (error) => error || more());
        more();
      },
    })) {
      it(`if the map ${name}`, async () => {
        routes['/new.blockmap'] = serveMap();
        await download();
        assertFetchedWholeOnce();
        assert.deepEqual(fixture.list(), ['app']);
      });
    }

    it('if the old file has changed under its map', async () => {
      fixture.write('app', edited(OLD, [{ at: 300 * KiB, removed: 1, added: 1 }]));
      await download();
      assertFetchedWholeOnce();
    });

    for (const from of ['gone', '.']) {
      it(`and no other request, if the old file is "${from}"`, async () => {
        await download({}, { from });
        assertFetchedWholeOnce();
        assert.lengthOf(server.requests, 1);
      });
    }

    it('and no other request, if the server ignores ranges', async () => {
      answer(file(NEW, { ranges: false }));
      await download();
      fixture.assertHolds({ app: NEW });
      assert.lengthOf(server.requests, 1);
    });

    for (const chunked of [false, true]) {
      it(`if the server sends a range under a 200, ${chunked ? 'in chunks' : 'with its length'}`, async () => {
        answer(file('x', { ranges: false, chunked }), file(NEW));
        await download();
        assertFetchedWholeOnce();
      });
    }

    for (const status of [400, 501]) {
      it(`if the server answers a range with ${status}`, async () => {
        routes['/file.bin'] = (request, response) =>
          (request.headers.range ? reply(status) : file(NEW))(request, response);
        await download();
        assertFetchedWholeOnce();
      });
    }

    for (const [name, serveRange] of Object.entries({
      416: reply(416),
      multipart: reply(206, { 'content-type': 'multipart/byteranges; boundary=b' }, '--b--'),
    })) {
      it(`if the server answers the later ranges with ${name}`, async () => {
        answer(file(NEW), (request, response) => (request.headers.range ? serveRange : file(NEW))(request, response));
        await download();
        assertFetchedWholeOnce();
      });
    }

    it('if the map is missing and each URL of a source function serves one request', async () => {
      routes['/new.blockmap'] = reply(404);
      let urls = 0;
      const source = () => {
        const path = `/once-${++urls}`;
        routes[path] = (...call) => ((routes[path] = reply(403)), file(NEW)(...call));
        return server.url(path);
      };
      await fixture.download(source, options);
      fixture.assertHolds({ app: NEW });
      assert.lengthOf(mapRequests(), 1);
    });

    it('if the server stops serving ranges', async () => {
      answer(file(NEW), file(NEW, { ranges: false }));
      await download();
      fixture.assertHolds({ app: NEW });
      assert.lengthOf(ranges(), 2);
    });

    for (const length of [NEW.length, NEW.length + 1]) {
      it(`and keeps the old file, if the server's becomes another of ${length} bytes`, async () => {
        answer(file(NEW), file(NEW), file(bytes(length, 9), { etag: '"2"' }));
        assert.equal((await failureOf(download())).code, 'ChecksumMismatch');
        fixture.assertHolds({ app: OLD });
        assert.lengthOf(
          ranges().filter((range) => range === null),
          1,
        );
      });
    }

    it('which a later run goes on with', async () => {
      fixture.write('app', bytes(OLD.length, 9));
      routes['/file.bin'] = (request, response) =>
        file(NEW, request.headers.range ? {} : { cutAfter: MiB })(request, response);
      await failureOf(download({ retry: 0 }));
      server.requests.length = 0;
      await download();
      fixture.assertHolds({ app: NEW });
      assert.deepEqual(server.ranges(), [`bytes=${MiB}-`]);
    });
  });

  describe('keeps what it has rebuilt', () => {
    it('through cut maps and ranges', async () => {
      const whole = routes['/new.blockmap'];
      routes['/new.blockmap'] = (...call) => (
        (routes['/new.blockmap'] = whole),
        file(newMap, { cutAfter: 9 })(...call)
      );
      answer(file(NEW), reply(503), ...Array(6).fill(file(NEW, { cutAfter: 1000 })), file(NEW));
      await download();
      fixture.assertHolds({ app: NEW });
      assert.isBelow(asked(), NEW.length / 3);
      assert.lengthOf(mapRequests(), 3);
    });

    it('when the copying is interrupted', async () => {
      let writes = 0;
      const starts = [];
      fixture.intercept(await fileHandlePrototype(), 'writev', (writev, chunks, position) => {
        starts.push(position);
        return ++writes === 3 ? Promise.reject(systemError('ENOSPC', 'write')) : writev(chunks, position);
      });
      assert.equal((await failureOf(download())).code, 'DeviceError');
      const { ranges: copied, isCopying } = JSON.parse(fixture.text('app.part.json'));
      assert.isTrue(isCopying);
      starts.length = 0;
      await download();
      assertRebuilt();
      assert.notInclude(starts, copied[1][0]);
    });

    it('when a login page comes in the middle of the copying', async () => {
      let writes = 0;
      fixture.intercept(await fileHandlePrototype(), 'writev', (writev, ...rest) =>
        ++writes === 3 ? Promise.reject(systemError('ENOSPC', 'write')) : writev(...rest),
      );
      await failureOf(download({ size: NEW.length }));
      answer(page());
      assert.equal((await failureOf(download({ size: NEW.length }))).code, 'UnexpectedContent');
      assert.deepEqual(fixture.list(), ['app', 'app.part', 'app.part.json']);
    });

    it('through a kill, after which it needs neither the maps nor the old file', async () => {
      answer(file(NEW), file(NEW, { stallAfter: 1000 }));
      const child = fixture.spawn(server.url(), options);
      await until(
        () =>
          fs.existsSync(fixture.path('app.part.json')) && /"ranges"(?!.*isCopying)/.test(fixture.text('app.part.json')),
      );
      await child.kill();
      fs.rmSync(fixture.path('app'));
      answer(file(NEW));
      server.requests.length = 0;
      await download();
      assertRebuilt();
      assert.isEmpty(mapRequests());
    });

    it('through a pause, and waits staged until the commit', async () => {
      const open = async () => {
        const manager = await DownloadManager.open({
          directory: fixture.directory,
          stateFile: fixture.path('list'),
          staged: true,
        });
        afterTest(() => manager.destroy());
        return manager;
      };
      const first = await open();
      const id = first.add(server.url(), { ...options, paused: true });
      await first.destroy();

      const manager = await open();
      answer(file(NEW), file(NEW, { stallAfter: 0 }));
      manager.resume(id);
      await until(() => ranges().length === 5);
      manager.pause(id);
      assert.isAbove(itemOf(manager, id).done, NEW.length * 0.8);
      assert.include(itemOf(manager, id), { total: NEW.length, resumable: true });
      answer(file(NEW));
      manager.resume(id);
      await manager.wait();
      assert(fixture.read('app').equals(OLD));
      await manager.commit();
      assert(fixture.read('app').equals(NEW));
      assert.lengthOf(
        ranges().filter((range) => range === PROBE),
        1,
      );
      assert.notInclude(ranges(), null);
    });
  });

  it("sends headers and logins to a map only at the file's origin", async () => {
    const other = await fixture.serve(file(oldMap));
    await download({ headers: { 'x-key': 'secret' }, auth: { bearer: 'token' } }, { fromBlockmap: other.url() });
    assertRebuilt();
    assert.include(mapRequests()[0].headers, { 'x-key': 'secret', authorization: 'Bearer token' });
    assert.doesNotHaveAnyKeys(other.requests[0].headers, ['x-key', 'authorization']);
  });

  it("saves no login of a map's URL", async () => {
    const manager = await DownloadManager.open({ directory: fixture.directory, stateFile: fixture.path('list') });
    const blockmap = server.url('/new.blockmap').replace('//', '//ann:hidden@');
    manager.add(server.url(), { ...options, delta: { blockmap, from: fixture.path('app') }, paused: true });
    await manager.destroy();
    assert.notInclude(fixture.text('list'), 'hidden');
    assert.include(fixture.text('list'), '"secrets":true');
    assert.include(fixture.text('list'), '"from":"app"');
  });

  it('refuses misuse', () => {
    const { delta } = options;
    for (const [more, message] of [
      [{ checksum: undefined }, 'delta needs a checksum'],
      [{ decompress: true }, 'delta cannot go with decompress'],
      [{ delta: null }, 'delta'],
      [{ delta: { ...delta, from: undefined } }, 'delta.from'],
      [{ delta: { ...delta, blockmap: 'ftp://127.0.0.1/a' } }, 'delta.blockmap'],
      [{ delta: { ...delta, fromBlockmap: 1 } }, 'delta.fromBlockmap'],
      [{ delta: { ...delta, map: '' } }, 'map'],
    ]) {
      assert.throws(() => fixture.manager().add(server.url(), { ...options, ...more }), TypeError, message);
    }
  });

  it('makes no map that has too many blocks to be read', async () => {
    const error = await failureOf(makeBlockmap(fixture.path('app'), 100));
    assert.equal(error.code, 'TooLarge');
    assert.include(error.message, fixture.path('app'));
  });

  // Publishers keep maps for years, so this one is never written anew.
  it('cuts a file as the first maps were cut', async () => {
    const content = Buffer.concat([bytes(2100 * KiB), Buffer.alloc(200 * KiB), bytes(999, 2)]);
    const first = fs.readFileSync(new URL('../compat/qhttp-1.blockmap', import.meta.url));
    assert.deepEqual(unpacked(await mapOf(fixture, content)), unpacked(first));
  });
});

import fs from 'node:fs';
import { assert } from 'chai';
import { download } from '../../lib/transfers/download/index.js';
import { failureOf } from '../support/client.js';
import { systemError, useFixture } from './support/fixture.js';
import { bytes, file, named, reply, sha256 } from './support/server.js';

describe('a file that is there already', () => {
  const fixture = useFixture();
  const methods = (server) => server.requests.map(({ method }) => method);

  for (const to of ['file.bin', undefined]) {
    it(`is not fetched if it matches the checksum, ${to ? 'with' : 'without'} to`, async () => {
      const server = await fixture.serve(file('new'));
      fixture.write('file.bin', 'new');
      const result = await fixture.download(server.url(), { to, checksum: sha256('new') });
      assert.deepEqual(result, { file: fixture.path('file.bin'), url: server.url(), size: 3, fetched: false });
      assert.isEmpty(server.requests);
    });
  }

  it('is replaced with to, on success only, and keeps its mode', async () => {
    const server = await fixture.serve(file('newer', { cutAfter: 2 }), file('newer'));
    fs.writeFileSync(fixture.path('a'), 'old', { mode: 0o700 });
    const { mode } = fs.statSync(fixture.path('a'));
    await failureOf(fixture.download(server.url(), { to: 'a', retry: 0 }));
    assert.equal(fixture.text('a'), 'old');
    await fixture.download(server.url(), { to: 'a' });
    fixture.assertHolds({ a: 'newer' });
    assert.equal(fs.statSync(fixture.path('a')).mode, mode);
  });

  it('is never replaced by a name that the server chose', async () => {
    const server = await fixture.serve(file('new', named('app.tar.gz')));
    fixture.write('app.tar.gz', 'old');
    for (const checksum of [undefined, undefined, sha256('new')]) await fixture.download(server.url(), { checksum });
    fixture.assertHolds({ 'app.tar.gz': 'old', 'app (1).tar.gz': 'new', 'app (2).tar.gz': 'new' });
  });

  it('makes a download resume under its numbered name', async () => {
    fixture.write('file.bin', 'old');
    const server = await fixture.leavePartial('abcdef', 3);
    await fixture.download(server.url());
    assert.equal(server.ranges().at(-1), 'bytes=3-');
    fixture.assertHolds({ 'file.bin': 'old', 'file (1).bin': 'abcdef' });
  });

  it('may be another download’s partial file, which is spared', async () => {
    const first = await fixture.leavePartial('abcdef', 3);
    await fixture.download((await fixture.serve(file('other'))).url());
    await fixture.download(first.url());
    assert.deepEqual(first.ranges(), ['bytes=3-']);
    fixture.assertHolds({ 'file.bin': 'abcdef', 'file (1).bin': 'other' });
  });

  it('gives files that arrive together under one name a number each', async () => {
    const server = await fixture.serve((request, response) => file(request.url, named('a'))(request, response));
    const manager = fixture.manager({ concurrency: 8 });
    const paths = Array.from({ length: 20 }, (_, index) => `/${index}`);
    const results = await Promise.all(paths.map((path) => manager.wait(manager.add(server.url(path)))));
    assert.deepEqual(
      results.map((result) => fs.readFileSync(result.file, 'utf8')),
      paths,
    );
    assert.lengthOf(fixture.list(), 20);
  });

  describe('with skip', () => {
    const ifExists = 'skip';
    beforeEach(() => fixture.write('file.bin', 'old'));

    it('costs no request with to, and no body without', async () => {
      const server = await fixture.serve(file('newer'));
      assert.include(await fixture.download(() => assert.fail(), { to: 'file.bin', ifExists }), { size: 3, url: '' });
      assert.include(await fixture.download(server.url(), { ifExists }), { size: 3 });
      assert.deepEqual(methods(server), ['HEAD']);
      fixture.assertHolds({ 'file.bin': 'old' });
    });

    it('is not mistaken for a file that the server names otherwise', async () => {
      await fixture.download((await fixture.serve(file('new', named('b')))).url(), { ifExists });
      fixture.assertHolds({ 'file.bin': 'old', b: 'new' });
    });

    it('is skipped also where HEAD is refused', async () => {
      const server = await fixture.serve(reply(403), file(bytes(500_000)));
      await fixture.download(server.url(), { ifExists });
      assert.deepEqual(methods(server), ['HEAD', 'GET']);
      fixture.assertHolds({ 'file.bin': 'old' });
    });

    for (const to of ['file.bin', undefined]) {
      it(`is left alone, but is no success, if it is known to be wrong, ${to ? 'with' : 'without'} to`, async () => {
        const server = await fixture.serve(file('newer'));
        const attempt = (options) => failureOf(fixture.download(server.url(), { to, ifExists, ...options }));
        assert.equal((await attempt({ checksum: sha256('newer') })).code, 'ChecksumMismatch');
        assert.match((await attempt({ size: 5 })).message, /exists with 3 bytes, not 5; it was left as it is/);
        assert.isAtMost(server.requests.length, 2);
        fixture.assertHolds({ 'file.bin': 'old' });
      });
    }
  });

  for (const hasLinks of [true, false]) {
    for (const [ifExists, expected] of [
      ['rename', { a: 'mine', 'a (1)': 'new' }],
      ['skip', { a: 'mine' }],
    ]) {
      it(`is spared by ${ifExists} if it appears meanwhile, ${hasLinks ? 'with' : 'without'} hard links`, async () => {
        if (!hasLinks) fixture.intercept(fs.promises, 'link', () => Promise.reject(systemError('EPERM', 'link')));
        const server = await fixture.serve(file('new', { gate: () => fixture.write('a', 'mine') }));
        await fixture.download(server.url(), { to: 'a', ifExists });
        fixture.assertHolds(expected);
      });
    }
  }

  it('is refused before any request if it is a folder', async () => {
    const server = await fixture.serve(file('new'));
    fs.mkdirSync(fixture.path('a'));
    const error = await failureOf(download(server.url(), { to: fixture.path('a') }));
    assert.include(error, { code: 'DeviceError', message: `Cannot save ${fixture.path('a')}: it is not a plain file` });
    assert.isEmpty(server.requests);
  });

  it('is rid of what a process killed at the very end left beside it', async () => {
    for (const name of ['a', 'a.part.json', 'a.part.lock']) fixture.write(name, 'whole');
    await fixture.download(() => assert.fail(), { to: 'a', ifExists: 'skip' });
    fixture.assertHolds({ a: 'whole' });
  });
});

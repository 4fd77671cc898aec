import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { davServer } from '../upload/dav-server.js';
import { manager as uploadManager } from '../upload/fixture.js';
import { failureOf } from '../support/client.js';
import { useSavedList } from '../transfers/support.js';
import { bytes, file, named, sha256 } from './support/server.js';

describe('what a server says of a file', () => {
  const fixture = useSavedList();

  describe('in an unasked Content-Encoding', () => {
    const text = bytes(2000).toString('hex');
    const packed = gzipSync(text);
    const headers = { 'content-encoding': 'gzip' };

    for (const [path, options, name, expected] of [
      ['/a.vtt', {}, 'a.vtt', text],
      ['/a.json', { segments: 3 }, 'a.json', text],
      ['/object', {}, 'object', text],
      ['/a.json.gz', { to: 'a.json' }, 'a.json', text],
      ['/a.tar.gz', { decompress: true }, 'a.tar.gz', text],
      ['/a.tar.gz', {}, 'a.tar.gz', packed],
      ['/a.tgz', { to: 'download-1' }, 'download-1', packed],
      ['/b.tar.gz', { to: 'cache.bin' }, 'cache.bin', packed],
      ['/object', { to: 'a.svgz' }, 'a.svgz', packed],
      ['/a.json', { size: packed.length }, 'a.json', packed],
      ['/a.json', { checksum: sha256(packed) }, 'a.json', packed],
      ['/a.json', { decompress: false }, 'a.json', packed],
    ]) {
      it(`is ${expected === text ? 'undone' : 'kept'} for ${path} with [${Object.keys(options)}]`, async () => {
        await fixture.download((await fixture.serve(file(packed, { headers }))).url(path), options);
        fixture.assertHolds({ [name]: expected });
      });
    }

    for (const [name, type, coding, body, expected] of [
      ['a.crate', 'application/gzip', 'gzip', packed, packed],
      ['a.bin', 'application/x-gzip', 'gzip', packed, packed],
      ['a.bin', 'application/x-tar', 'gzip', packed, packed],
      ['a.tar', 'application/x-tar', 'gzip', packed, text],
      ['a.zip', 'application/zip', 'gzip', packed, text],
      ['a.crate', 'application/gzip', 'br', brotliCompressSync(packed), packed],
      ['a.json', 'application/json', 'gzip,aws-chunked', packed, text],
      ['b.json', 'application/json', 'aws-chunked, gzip', text, text],
    ]) {
      it(`leaves ${expected === text ? 'plain' : 'gzip'} bytes for ${name} as ${type} in ${coding}`, async () => {
        const server = await fixture.serve(
          file(body, { headers: { 'content-type': type, 'content-encoding': coding } }),
        );
        await fixture.download(server.url(`/${name}`));
        fixture.assertHolds({ [name]: expected });
      });
    }

    it('is undone for brotli, and passed over where the bytes are no gzip', async () => {
      const brotli = file(brotliCompressSync(text), { headers: { 'content-encoding': 'br' } });
      const server = await fixture.serve(brotli, file(text, { headers }));
      for (const path of ['/a.css', '/b.css']) await fixture.download(server.url(path));
      fixture.assertHolds({ 'a.css': text, 'b.css': text });
    });

    it('is undone although an earlier run kept some bytes as sent', async () => {
      const server = await fixture.leavePartial(packed, 400, { serving: { headers }, decompress: false });
      await fixture.download(server.url());
      fixture.assertHolds({ 'file.bin': text });
    });

    it('is kept for decompress: false after a restart', async () => {
      const first = await fixture.open();
      first.add((await fixture.serve(file(packed, { headers }))).url(), { decompress: false });
      await first.destroy();
      await (await fixture.open()).wait();
      fixture.assertHolds({ 'file.bin': packed });
    });
  });

  describe('in a name of RFC 2047', () => {
    const base64 = (text) => Buffer.from(text).toString('base64');
    for (const [stated, name] of [
      [`=?UTF-8?B?${base64('Выписка.pdf')}?=`, 'Выписка.pdf'],
      ['=?iso-8859-1?q?M=E4rz_2026.pdf?=', 'März 2026.pdf'],
      ['=?windows-1251?Q?=CE=F2=F7=B8=F2?=.pdf', 'Отчёт.pdf'],
      ['=?UTF-8?Q?a=C3?= =?UTF-8?Q?=A4.pdf?=', 'aä.pdf'],
      [`=?UTF-8?B?${base64('../../a.pdf')}?=`, 'a.pdf'],
      ['=?none?B?YQ==?=', '=_none_B_YQ==_='],
    ]) {
      it(`is ${name} for ${stated}`, async () => {
        await fixture.download((await fixture.serve(file('a', named(stated)))).url());
        assert.deepEqual(fixture.list(), [name]);
      });
    }
  });

  it('is checked with HEAD where a range comes with no date, since If-Range may have been ignored', async () => {
    const dated = (day) => ({ etag: null, headers: { 'last-modified': new Date(day * 864e5).toUTCString() } });
    const server = await fixture.leavePartial('old old', 4, { serving: dated(1) });
    const rest = (_request, response) => response.writeHead(206, { 'content-range': 'bytes 4-6/7' }).end('new');
    server.answer(rest, file('new new', dated(2)));
    await fixture.download(server.url());
    fixture.assertHolds({ 'file.bin': 'new new' });
  });
});

describe('several digests in one checksum', () => {
  const fixture = useSavedList();
  const sri = (algorithm, text) => `${algorithm}-${createHash(algorithm).update(text).digest('base64')}`;

  it('are decided by the strongest algorithm', async () => {
    const url = (await fixture.serve(file('a'))).url();
    const wrong = await failureOf(fixture.download(url, { checksum: `${sri('sha512', 'b')} ${sri('sha256', 'a')}` }));
    assert.equal(wrong.code, 'ChecksumMismatch');
    await fixture.download(url, { checksum: `${sri('sha256', 'b')}\n${sri('sha512', 'a')}?option sha3-AAAA` });
    fixture.assertHolds({ 'file.bin': 'a' });
  });

  it('may match by any digest of that algorithm, also after a restart and for a file that is there', async () => {
    const server = await fixture.serve(file('b'));
    const checksum = ['a', 'b', 'c'].map((text) => sri('sha384', text)).join(' ');
    const first = await fixture.open();
    first.add(server.url(), { checksum });
    await first.destroy();
    await (await fixture.open()).wait();
    assert.isFalse((await fixture.download(server.url(), { checksum })).fetched);
    fixture.assertHolds({ 'file.bin': 'b' });
  });
});

describe('app.asar, which Electron’s fs takes for a folder', () => {
  const fixture = useSavedList();

  beforeEach(() => {
    Object.assign(process.versions, { electron: '38.0.0' });
    afterTest(() => delete process.versions.electron);
    const isArchive = (path) => !process.noAsar && String(path).endsWith('.asar') && fs.existsSync(path);
    const asFolder = (original, path, ...rest) => original(isArchive(path) ? fixture.directory : path, ...rest);
    for (const name of ['lstat', 'stat', 'open'])
      for (const api of [fs, fs.promises]) fixture.intercept(api, name, asFolder);
  });

  for (const others of [0, 16]) {
    it(`is replaced, checked and committed as any file, beside ${others} other items`, async () => {
      fixture.write('app.asar', 'old');
      const url = (await fixture.serve(file('new'))).url();
      const options = { to: 'app.asar', checksum: sha256('new') };
      const manager = await fixture.open({ staged: true });
      await manager.wait(manager.add(url, options));
      await manager.commit();
      for (let count = 0; count < others; count++) manager.add(url, { paused: true });
      assert.isFalse((await manager.wait(manager.add(url, options))).fetched);
      assert.isNotOk(process.noAsar);
      assert.deepEqual(fixture.list(), ['app.asar']);
      assert.equal(fixture.text('app.asar'), 'new');
    });
  }

  it('is uploaded as any file, alone and in a folder', async () => {
    fixture.write('app.asar', 'archive');
    const dav = await davServer();
    const uploads = await uploadManager();
    uploads.add(fixture.path('app.asar'), `${dav.url}/alone.asar`);
    assert.deepEqual(await uploads.addFolder(fixture.directory, dav.url), { added: ['app.asar'], skipped: [] });
    await uploads.wait();
    assert.sameMembers(dav.log, ['PUT /dav/alone.asar 201', 'PUT /dav/app.asar 201']);
  });
});

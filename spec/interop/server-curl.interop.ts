import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import { HttpFileServer, SessionStore } from '../../lib/server/index.js';
import { folderWith, serve } from '../server/support.js';
import { certificatePath, certificates } from '../support/certificates.js';
import { run } from '../support/programs.js';
import { findProgram } from './peers.js';

describe('curl against the server', () => {
  const content = randomBytes(3 * 1024 * 1024);
  let site, folder;

  const curl = (path, ...args) =>
    run(
      folder,
      findProgram('curl'),
      '-qsS',
      '--noproxy',
      '*',
      ...args,
      new URL(path, `http://127.0.0.1:${site.port}`).href,
    );

  beforeEach(async () => {
    folder = folderWith({ 'public/data.bin': content, 'public/é/index.html': 'index', small: 'x'.repeat(2000) });
    site = await serve();
    site.server.route(/^/, new HttpFileServer(join(folder, 'public')));
  });
  afterEach(() => assert.isEmpty(site.errors));

  it('fetches a range', async () => {
    assert.equal(await curl('/data.bin', '-r', '100-199', '-o', 'out', '-w', '%{http_code}'), '206');
    assert.deepEqual(readFileSync(join(folder, 'out')), content.subarray(100, 200));
  });

  it('resumes a download', async () => {
    writeFileSync(join(folder, 'out'), content.subarray(0, 1_000_000));
    assert.equal(
      await curl('/data.bin', '-C', '-', '-o', 'out', '-w', '%{size_download}'),
      `${content.length - 1_000_000}`,
    );
    assert.isTrue(readFileSync(join(folder, 'out')).equals(content));
  });

  it('revalidates by ETag', async () => {
    await curl('/data.bin', '-o', 'out', '--etag-save', 'tag');
    assert.equal(await curl('/data.bin', '--etag-compare', 'tag', '-w', '%{http_code}'), '304');
  });

  it("follows the redirect to a folder's index", async () => {
    assert.equal(await curl('/é', '-L'), 'index');
  });

  it('keeps a session in its cookie jar until logout', async () => {
    const store = new SessionStore();
    site.server.route('/', { args: ['string'] }, async (action, request, responder) => {
      const session = await store.session(request, responder);
      if (action === 'logout') await session.removeSession();
      else await session.setProperty('count', (session.property('count') ?? 0) + 1);
      return `${session.property('count')}`;
    });
    const visit = (path) => curl(path, '-b', 'jar', '-c', 'jar');
    assert.deepEqual([await visit('/count'), await visit('/count')], ['1', '2']);
    await visit('/logout');
    assert.equal(await visit('/count'), '1');
  });

  it('uploads after 100 Continue, and sends nothing of a body that is too large', async () => {
    site.server.route('/upload', (request) => `got ${request.body().length}`);
    const expect = ['-H', 'Expect: 100-continue', '--expect100-timeout', '30'];
    const upload = (file) => curl('/upload', '-i', ...expect, '-T', file, '-w', ' sent %{size_upload}');
    assert.match(await upload('small'), /^HTTP\/1.1 100 Continue[^]*got 2000 sent 2000$/);
    assert.match(await upload('public/data.bin'), /^HTTP\/1.1 413 [^]*maxBodySize[^]* sent 0$/);
  });

  it('reads a streamed reply as chunks with a trailer, and on HTTP/1.0 with a length', async () => {
    site.server.route('/stream', async (_request, responder) => {
      await responder.write('one');
      responder.addTrailers({ 'x-sum': '6' });
      responder.end('two');
    });
    assert.match(await curl('/stream', '--raw'), /^3\r\none\r\n3\r\ntwo\r\n0\r\nx-sum: 6\r\n/);
    assert.match(await curl('/stream', '-i', '--http1.0'), /content-length: 6[^]*onetwo$/);
  });

  it('verifies a certificate over TLS', async () => {
    const port = await site.server.listen('127.0.0.1', 0, certificates.server);
    await curl(`https://127.0.0.1:${port}/data.bin`, '--cacert', certificatePath('ca.crt'), '-o', 'out');
    assert.isTrue(readFileSync(join(folder, 'out')).equals(content));
  });
});

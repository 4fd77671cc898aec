import { brotliCompressSync, gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { fetch as ourFetch, fetchTransport } from '../../../lib/index.js';
import { bytes, file, reply } from '../../download/support/server.js';
import { failureOf } from '../../support/client.js';
import { manifestOf, useSync } from './support.js';

const TEXT = bytes(2000).toString('hex');
const PACKED = gzipSync(TEXT);
/** Its gzip is as long as itself. */
const EVEN = Array.from({ length: 99 }, (_, length) => 'a'.repeat(length)).find(
  (text) => gzipSync(text).length === text.length,
);
// Node's fetch cannot connect under Wine.
const transport = fetchTransport(process.platform === 'win32' ? ourFetch : fetch);
const stored = (body, options, coding = 'gzip') => file(body, { headers: { 'content-encoding': coding }, ...options });

describe('sync() of a file that is stored with a Content-Encoding', () => {
  const fixture = useSync();

  /** Syncs a manifest that describes `content`, and gives the server. */
  async function update(content, handlers, options, extras) {
    const server = await fixture.serve(...handlers);
    const manager = await fixture.restart(options);
    await manager.sync(manifestOf({ 'a.js': content }, { 'a.js': extras }), { baseUrl: server.origin });
    await manager.wait(manager.snapshot().items[0].id);
    await manager.commit();
    fixture.assertHolds({ 'a.js': content });
    return server;
  }

  for (const [what, content, handlers, requests, options] of [
    ['the decoded bytes', TEXT, [stored(PACKED)], 1],
    ['the decoded bytes of brotli', TEXT, [stored(brotliCompressSync(TEXT), {}, 'br')], 1],
    ['the decoded bytes, in segments', TEXT, [stored(PACKED)], 1, { segments: 3 }],
    ['the decoded bytes, after a cut', TEXT, [stored(PACKED, { cutAfter: 900 }), stored(PACKED)], 2],
    ['the decoded bytes, with no stated length', TEXT, [stored(PACKED, { chunked: true })], 1],
    ['the decoded bytes, which are as many', EVEN, [stored(gzipSync(EVEN))], 2],
    ['the decoded bytes, which are none', '', [stored(gzipSync(''))], 1],
    ['the decoded bytes, over a transport', TEXT, [stored(PACKED)], 1, { transport }],
    ['the stored bytes', PACKED, [stored(PACKED)], 1],
    ['the stored bytes, with no stated length', PACKED, [stored(PACKED, { chunked: true })], 2],
    ['bytes that are only called gzip', TEXT, [stored(TEXT)], 1],
  ]) {
    it(`installs what the manifest describes: ${what}`, async () => {
      assert.lengthOf((await update(content, handlers, options)).requests, requests);
    });
  }

  it('resumes the stored bytes', async () => {
    const server = await update(PACKED, [stored(PACKED, { cutAfter: 900 }), stored(PACKED)]);
    assert.deepEqual(server.ranges(), [null, 'bytes=900-']);
  });

  it('fetches the decoded bytes whole in place of a delta', async () => {
    await fixture.update({ 'a.js': 'old' });
    await update(TEXT, [reply(404), stored(PACKED)], {}, { blockmap: 'a.js.blockmap' });
  });

  for (const [what, body, code] of [
    ['other bytes', gzipSync(TEXT.toUpperCase()), 'ChecksumMismatch'],
    ['far more bytes', gzipSync(Buffer.alloc(2 ** 22)), 'WrongContentLength'],
  ]) {
    it(`fails if it decodes to ${what}`, async () => {
      const error = await failureOf(update(TEXT, [stored(body, { chunked: true })]));
      assert.include(error, { code });
      assert.include(error.message, 'Content-Encoding');
      assert.isEmpty(fixture.tree());
    });
  }

  it('says so if a transport has decoded the bytes that the manifest describes', async () => {
    const error = await failureOf(update(PACKED, [stored(PACKED)], { transport }));
    assert.match(error.message, /transport has undone a Content-Encoding.*list the decoded file, or use no transport/);
  });
});

// The built package against @tus/server, and against rclone's S3 and WebDAV servers.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { assert } from 'chai';
import fc from 'fast-check';
import { upload } from 'qhttp-ts';
import { failureOf } from '../support/client.js';
import { listen } from '../support/servers.js';
import { fileWith, folder, MIB, noise, tusServer } from '../upload/fixture.js';
import { uploadThroughKills } from '../upload/kills.mjs';
import { callS3, S3_KEYS, s3Target } from '../upload/s3.mjs';
import { createCuttingRelay } from '../upload/servers.mjs';
import { usePeer } from './peers.js';

const SIZE = 256 * MIB;
const KILLS = 5;
const killPoints = (seed) =>
  fc.sample(fc.noBias(fc.integer({ min: 1, max: SIZE - MIB })), { seed, numRuns: KILLS }).sort((a, b) => a - b);

const sha1 = (bytes) => createHash('sha1').update(bytes).digest('hex');

async function relayTo(port, allowance) {
  const { server, tally } = createCuttingRelay(port, () => allowance);
  return { ...(await listen(server)), tally };
}

const useRclone = (protocol, ...args) =>
  usePeer('rclone', ({ folder, port }) => ({
    files: { 'root/bucket/.keep': '', 'rclone.conf': '' },
    args: [
      'serve',
      protocol,
      'root',
      '--addr',
      `127.0.0.1:${port}`,
      '--config',
      'rclone.conf',
      '--cache-dir',
      folder,
      ...args,
    ],
  }));

describe('uploads', function () {
  this.timeout(240_000);

  describe('over WebDAV', () => {
    const dav = useRclone('webdav', '--user', 'ann', '--pass', 'pw');

    it('log in and arrive whole', async () => {
      const [file, url] = [fileWith(noise(20 * MIB)), `http://127.0.0.1:${dav.port}/bucket/café 1.bin`];
      const { response } = await upload(file, url, { auth: { user: 'ann', password: 'pw' }, proxy: null });
      assert.equal(response.status, 201);
      assert.equal(sha1(fs.readFileSync(path.join(dav.folder, 'root/bucket/café 1.bin'))), sha1(noise(20 * MIB)));
      assert.equal((await failureOf(upload(file, url, { proxy: null }))).code, 'AuthenticationRequiredError');
    });
  });

  describe('to S3', () => {
    const s3 = useRclone('s3', '--auth-key', `${S3_KEYS.accessKeyId},${S3_KEYS.secretAccessKey}`);
    const urlOf = (name) => `http://127.0.0.1:${s3.port}/bucket/${name}`;

    it('are refused under a wrong signature, and then aborted', async () => {
      const target = s3Target(urlOf('refused'));
      const signPart = async (part) => (await target.signPart(part)).replace(/Signature=.{8}/, 'Signature=00000000');
      const error = await failureOf(upload(fileWith('x'), { ...target, signPart }, { retry: 0, proxy: null }));
      assert.equal(error.status, 403);
      const open = await callS3(`http://127.0.0.1:${s3.port}/bucket?uploads`);
      assert.notInclude(await open.text(), 'refused');
    });

    it('survive cuts and kill -9, and send again no more than the parts in flight', async () => {
      const [content, segments, partSize] = [noise(SIZE), 2, 5 * MIB];
      const relay = await relayTo(s3.port, 22 * MIB);
      const items = [{ file: fileWith(content), s3: [urlOf('big'), `${relay.url}/bucket/big`], partSize }];
      const settings = { stateFile: path.join(folder(), 'list'), segments };
      const { kills } = await uploadThroughKills({ settings, items }, relay.tally, killPoints(1));
      assert.equal(sha1(Buffer.from(await (await callS3(urlOf('big'))).arrayBuffer())), sha1(content));
      assert.equal(kills, KILLS);
      assert.isAbove(relay.tally.cuts, 0);
      // A cut costs the 2 MiB that its part had got to.
      assert.isBelow(relay.tally.bytes, SIZE + kills * segments * partSize + relay.tally.cuts * 2 * MIB + MIB);
    });
  });

  it('over tus survive cuts and kill -9, and go on from what the server has', async () => {
    const [server, content] = [await tusServer(), noise(SIZE)];
    const relay = await relayTo(server.port, 30 * MIB);
    const items = [{ file: fileWith(content), target: `${relay.url}/files`, protocol: 'tus', chunkSize: 8 * MIB }];
    const task = { settings: { stateFile: path.join(folder(), 'list') }, items };
    const { urls, kills } = await uploadThroughKills(task, relay.tally, killPoints(2));
    assert.equal(sha1(server.stored(urls[0])), sha1(content));
    assert.equal(kills, KILLS);
    assert.lengthOf(server.ids(), 1);
    assert.isAbove(relay.tally.cuts, 0);
    assert.isBelow(relay.tally.bytes, SIZE + (kills + relay.tally.cuts) * 8 * MIB);
  });

  it('of more than 4 GiB take flat memory', async () => {
    const size = 2 ** 32 + 5;
    const file = fileWith('');
    fs.truncateSync(file, size - 3);
    fs.appendFileSync(file, 'end');
    const got = { size: 0, tail: '' };
    const { url } = await listen(
      http.createServer({ requestTimeout: 0 }, (request, response) => {
        request.on('data', (chunk) => {
          got.size += chunk.length;
          got.tail = (got.tail + chunk.subarray(-3)).slice(-3);
        });
        request.on('end', () => response.end());
      }),
    );
    const items = [{ file, target: url }];
    const { peakMib } = await uploadThroughKills({ items });
    assert.deepEqual(got, { size, tail: 'end' });
    assert.isBelow(peakMib, 250);
  });
});

// What real servers say when an upload does not simply succeed: nginx's WebDAV, @tus/server and MinIO.
import { createHmac } from 'node:crypto';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { FileStore } from '@tus/file-store';
import { MemoryLocker } from '@tus/server';
import { AwsClient } from 'aws4fetch';
import { assert } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { useMinio } from '../support/minio.js';
import { startNginx } from '../support/nginx.mjs';
import { listen } from '../support/servers.js';
import { fileWith, folder, manager, MIB, noise, send, stallAt, tusServer } from '../upload/fixture.js';
import { uploadThroughKills } from '../upload/kills.mjs';
import { callS3, s3Target } from '../upload/s3.mjs';
import { createCuttingRelay } from '../upload/servers.mjs';
import { useNginx } from './peers.js';

const TUS = { protocol: 'tus' };
const refusal = (status_code, body) => Object.assign(new Error(body), { status_code, body });

describe("uploads to nginx's WebDAV", () => {
  const nginx = useNginx(({ folder, port }) => ({
    files: { 'root/login.html': '<!DOCTYPE html><title>Log in</title>' },
    http: `server {
      listen 127.0.0.1:${port}; root ${folder}/root; client_max_body_size 8m;
      location /dav/ { dav_methods PUT; create_full_put_path on; }
      location /private/ {
        if ($cookie_session != good) { return 303 /login.html; }
        dav_methods PUT; create_full_put_path on;
      }
      location = /moved { return 307 /dav/moved; }
      location = /login.html { default_type text/html; }
    }`,
  }));
  const urlOf = (name) => `http://127.0.0.1:${nginx.port}/${name}`;
  const stored = (name) => fs.readFileSync(path.join(nginx.folder, 'root', name));

  it('create and replace a file, also through a 307', async () => {
    for (const [seed, name, status] of [
      [1, 'dav/moved', 201],
      [2, 'moved', 204],
    ]) {
      const { response, url } = await send(fileWith(noise(3 * MIB, seed)), urlOf(name));
      assert.deepEqual([response.status, url], [status, urlOf('dav/moved')]);
      assert.isTrue(stored('dav/moved').equals(noise(3 * MIB, seed)));
    }
  });

  for (const size of [1, 6 * MIB]) {
    it(`of ${size} bytes fail at the login page, and arrive after a login`, async () => {
      const [uploads, file] = [await manager(), fileWith(noise(size))];
      const sendWith = (Cookie) =>
        uploads.wait(uploads.add(file, urlOf('private/a'), { key: 'k', headers: { Cookie } }));
      assert.equal((await failureOf(sendWith('session=old'))).code, 'UnexpectedContent');
      await sendWith('session=good');
      assert.isTrue(stored('private/a').equals(noise(size)));
    });
  }

  it('fail with 413 over its limit', async () => {
    assert.equal((await failureOf(send(fileWith(noise(9 * MIB)), urlOf('dav/large')))).status, 413);
  });
});

describe('uploads to @tus/server', () => {
  it("get through nginx's limit of 1 MiB for a request", async () => {
    const server = await tusServer();
    const nginx = await startNginx(({ port }) => ({
      http: `server { listen 127.0.0.1:${port}; location / { proxy_pass ${server.url}; } }`,
    }));
    afterTest(() => nginx.stop());
    const { url } = await send(fileWith(noise(20 * MIB)), `http://127.0.0.1:${nginx.port}/files`, TUS);
    assert.isTrue(server.stored(url).equals(noise(20 * MIB)));
    assert.lengthOf(server.ids(), 1);
  });

  for (const [hook, status] of [
    ['onIncomingRequest', 401],
    ['onUploadCreate', 400],
    ['onUploadFinish', 422],
    ['onUploadFinish', 500],
  ]) {
    for (const content of ['', 'x']) {
      it(`of ${content.length} bytes fail with the ${status} of ${hook}`, async () => {
        const server = await tusServer({ [hook]: () => Promise.reject(refusal(status, 'not this')) });
        const error = await failureOf(send(fileWith(content), server.endpoint, TUS));
        assert.deepEqual([error.status, error.response.text()], [status, 'not this']);
      });
    }
  }

  it('give the answer of onUploadFinish, also where the first was lost', async () => {
    let calls = 0;
    const onUploadFinish = async () => {
      if (calls++ === 0) for (const socket of server.sockets) socket.destroy();
      return { status_code: 200, body: '{"id":7}' };
    };
    const server = await tusServer({ onUploadFinish });
    assert.deepEqual((await send(fileWith('x'), server.endpoint, TUS)).response.json(), { id: 7 });
    assert.lengthOf(server.ids(), 1);
  });

  it('over maxSize fail at once', async () => {
    const server = await tusServer({ maxSize: 1 });
    assert.equal((await failureOf(send(fileWith('xx'), server.endpoint, TUS))).status, 413);
    assert.equal(server.methods(), 'POST');
  });

  it('take the lock from a request whose connection the server still believes in', async () => {
    const locker = new MemoryLocker();
    const server = await tusServer({ locker });
    const uploads = await manager();
    const id = uploads.add(fileWith('abc'), server.endpoint, TUS);
    await stallAt(server, ({ method }) => method === 'PATCH');
    uploads.pause(id);
    const headers = { ...server.requests.at(-1).headers, 'content-length': 3 };
    const stale = http.request(`${server.endpoint}/${server.ids()[0]}`, { method: 'PATCH', headers });
    stale.on('error', () => {}).write('a');
    while (server.stored(server.ids()[0]).length === 0) await new Promise(setImmediate);
    assert.equal(locker.locks.size, 1);
    uploads.resume(id);
    assert.equal(server.stored((await uploads.wait(id)).url), 'abc');
    assert.lengthOf(server.ids(), 1);
  });

  it('start anew once they have expired', async () => {
    const directory = folder();
    const datastore = new FileStore({ directory, expirationPeriodInMilliseconds: 3_600_000 });
    const [server, uploads] = [await tusServer({ datastore }), await manager()];
    const id = uploads.add(fileWith('abc'), server.endpoint, { ...TUS, chunkSize: 1 });
    await stallAt(server, ({ headers }) => headers['upload-offset'] === '1');
    uploads.pause(id);
    const old = path.posix.basename(server.requests.at(-1).url);
    await datastore.configstore.set(old, { ...(await datastore.getUpload(old)), creation_date: new Date(0).toJSON() });
    uploads.resume(id);
    const name = path.posix.basename((await uploads.wait(id)).url);
    assert.notEqual(name, old);
    assert.equal(fs.readFileSync(path.join(directory, name), 'utf8'), 'abc');
  });
});

describe('uploads to MinIO', () => {
  const minio = useMinio();
  const CONTENT = noise(11 * MIB);
  const PARTS = { partSize: 5 * MIB, segments: 2 };
  const urlOf = (name) => `${minio.bucketUrl}/${name}`;
  const aws = () => new AwsClient({ ...minio, service: 's3', retries: 0 });

  /** The object is right, and no unfinished upload of it is left to pay for. */
  async function assertStored(name, content = CONTENT) {
    assert.isTrue(Buffer.from(await (await callS3(urlOf(name))).arrayBuffer()).equals(content));
    assert.notInclude(await (await callS3(`${minio.bucketUrl}?uploads&prefix=${name}`)).text(), '<UploadId>');
  }

  /** As an app that hands back whatever `fetch` gives. */
  function completeByFetch(name, { uploadId, parts }, headers = {}) {
    const list = parts.map(
      (part) => `<Part><PartNumber>${part.partNumber}</PartNumber><ETag>${part.etag}</ETag></Part>`,
    );
    const body = `<CompleteMultipartUpload>${list.join('')}</CompleteMultipartUpload>`;
    return aws().fetch(`${urlOf(name)}?uploadId=${uploadId}`, { method: 'POST', body, headers });
  }

  for (const size of [0, 5 * MIB, 10 * MIB + 1]) {
    it(`of ${size} bytes arrive in parts`, async () => {
      await send(fileWith(noise(size)), s3Target(urlOf(`size-${size}-`)), PARTS);
      await assertStored(`size-${size}-`, noise(size));
    });
  }

  it('are accepted under a Signature V2 that names no type', async () => {
    const Expires = `${Math.floor(Date.now() / 1000) + 3600}`;
    const signed = `PUT\n\n\n${Expires}\n/${minio.bucket}/v2`;
    const Signature = createHmac('sha1', minio.secretAccessKey).update(signed).digest('base64');
    const query = new URLSearchParams({ AWSAccessKeyId: minio.accessKeyId, Expires, Signature });
    await send(fileWith(CONTENT), `${urlOf('v2')}?${query}`);
    await assertStored('v2');
  });

  it('ask for a new signature when one has run out', async () => {
    const dates = ['20200101T000000Z', undefined];
    const sign = async () =>
      (await aws().sign(urlOf('late'), { method: 'PUT', aws: { signQuery: true, datetime: dates.shift() } })).url;
    await send(fileWith(CONTENT), sign);
    assert.isEmpty(dates);
    await assertStored('late');
  });

  it('fail when complete is refused, and leave the object that was there', async () => {
    await callS3(urlOf('taken'), { method: 'PUT', body: 'first' });
    const complete = (whole) => completeByFetch('taken', whole, { 'If-None-Match': '*' });
    const error = await failureOf(send(fileWith(CONTENT), { ...s3Target(urlOf('taken')), complete }, PARTS));
    assert.include(error.message, '412 with the error PreconditionFailed');
    await assertStored('taken', Buffer.from('first'));
  });

  for (const [code, spoil] of Object.entries({
    NoSuchUpload: async (whole, target) => (await target.abort(whole), whole),
    InvalidPart: (whole) => ({ ...whole, parts: whole.parts.map((part) => ({ ...part, etag: '"00"' })) }),
  })) {
    it(`start anew after ${code}`, async () => {
      const target = s3Target(urlOf(code));
      let calls = 0;
      const complete = async (whole) => completeByFetch(code, calls++ === 0 ? await spoil(whole, target) : whole);
      await send(fileWith(CONTENT), { ...target, complete }, PARTS);
      assert.equal(calls, 2);
      await assertStored(code);
    });
  }

  it('are not sent again when the answer to complete is lost', async () => {
    const target = s3Target(urlOf('lost'));
    const ids = [];
    const complete = async (whole) => {
      const answer = await completeByFetch('lost', whole);
      if (ids.push(whole.uploadId) > 1) return answer;
      await answer.text();
      throw new Error('the connection was reset');
    };
    const error = await failureOf(send(fileWith(CONTENT), { ...target, complete }, PARTS));
    assert.include(error.message, 'may have arrived');
    assert.deepEqual(ids, [ids[0], ids[0]]);
    await assertStored('lost');
  });

  it('survive cuts and kill -9, and send again no more than the parts in flight', async () => {
    const content = noise(60 * MIB);
    const { server, tally } = createCuttingRelay(minio.port, () => 12 * MIB);
    const relay = await listen(server);
    const items = [{ file: fileWith(content), s3: [urlOf('big'), `${relay.url}/bucket/big`], partSize: 5 * MIB }];
    const settings = { stateFile: path.join(folder(), 'list') };
    const { kills } = await uploadThroughKills({ settings, items }, tally, [20 * MIB, 45 * MIB]);
    await assertStored('big', content);
    assert.equal(kills, 2);
    assert.isBelow(tally.bytes, content.length + kills * 5 * MIB + tally.cuts * 2 * MIB + MIB);
  });
});

import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { failureOf, next } from '../support/client.js';
import { listen, serve } from '../support/servers.js';
import { fileWith, folder, manager, MIB, noise, partServer, refuseAt, send, stallAt, tusServer } from './fixture.js';
import { createCuttingRelay } from './servers.mjs';

describe('a tus upload', () => {
  const TUS = { protocol: 'tus', chunkSize: 100_000 };
  const CONTENT = noise(250_000);
  const atOffset = (offset) => (request) => request.headers['upload-offset'] === `${offset}`;

  /** A manager whose one item has sent a first chunk, and waits for the answer to its second. */
  async function stalled(options) {
    const [server, uploads, file] = [await tusServer(), await manager(options), fileWith(CONTENT)];
    const id = uploads.add(file, server.endpoint, TUS);
    await stallAt(server, atOffset(100_000));
    server.requests.length = 0;
    return { server, uploads, file, id };
  }

  it('is created with its metadata, and sent in chunks', async () => {
    const server = await tusServer();
    const { url } = await send(fileWith(CONTENT), server.endpoint, {
      ...TUS,
      metadata: { filename: 'é,\n', flag: '' },
    });
    assert.equal(server.methods(), 'POST PATCH PATCH PATCH');
    assert.equal(server.requests[0].headers['upload-metadata'], 'filename w6ksCg==,flag');
    assert.isTrue(server.stored(url).equals(CONTENT));
  });

  it('of an empty file is only created', async () => {
    const server = await tusServer();
    assert.lengthOf(server.stored((await send(fileWith(''), server.endpoint, TUS)).url), 0);
    assert.equal(server.methods(), 'POST');
  });

  it('gets through more cuts than its retry limit, as one item', async () => {
    const server = await tusServer();
    const relay = createCuttingRelay(server.port, () => MIB);
    const { url } = await listen(relay.server);
    const uploads = await manager({ retry: { limit: 4, maxDelay: 20 } });
    const result = await uploads.wait(uploads.add(fileWith(noise(8 * MIB)), `${url}/files`, { protocol: 'tus' }));
    assert.isTrue(server.stored(result.url).equals(noise(8 * MIB)));
    assert.isAbove(relay.tally.cuts, 7);
    assert.include(uploads.snapshot(), { done: 8 * MIB, total: 8 * MIB });
    assert.lengthOf(server.ids(), 1);
  });

  for (const [status, rest] of [
    [409, 'HEAD PATCH PATCH'],
    [423, 'HEAD PATCH PATCH'],
    [404, 'POST PATCH PATCH PATCH'],
    [410, 'POST PATCH PATCH PATCH'],
  ]) {
    it(`goes on after a ${status} with ${rest}`, async () => {
      const server = await tusServer();
      refuseAt(server, atOffset(100_000), status);
      const { url } = await send(fileWith(CONTENT), server.endpoint, TUS);
      assert.equal(server.methods(), `POST PATCH PATCH ${rest}`);
      assert.isTrue(server.stored(url).equals(CONTENT));
    });
  }

  it('gives up on a server that forgets every upload, or is no tus server', async () => {
    const server = await tusServer();
    refuseAt(server, ({ method }) => method === 'PATCH', 404, Infinity);
    assert.equal((await failureOf(send(fileWith('x'), server.endpoint, { ...TUS, retry: 1 }))).status, 404);
    assert.equal(server.methods(), 'POST PATCH POST PATCH');
    const other = await serve((_request, response) => response.end());
    assert.include((await failureOf(send(fileWith('x'), other.url, TUS))).message, 'is this a tus endpoint?');
  });

  it('goes on from what the server has under a new manager', async () => {
    const stateFile = path.join(folder(), 'list');
    const { server, uploads, id } = await stalled({ stateFile });
    await uploads.destroy();
    const { url } = await (await manager({ stateFile })).wait(id);
    assert.equal(server.methods(), 'HEAD PATCH PATCH');
    assert.isTrue(server.stored(url).equals(CONTENT));
  });

  it('starts anew if it has expired during a pause', async () => {
    const { server, uploads, id } = await stalled();
    uploads.pause(id);
    refuseAt(server, ({ method }) => method === 'HEAD', 410);
    uploads.resume(id);
    assert.isTrue(server.stored((await uploads.wait(id)).url).equals(CONTENT));
    assert.equal(server.methods(), 'HEAD POST PATCH PATCH PATCH');
  });

  it('starts anew, and removes the old one, if the file has changed during a pause', async () => {
    const { server, uploads, file, id } = await stalled();
    uploads.pause(id);
    fs.writeFileSync(file, noise(CONTENT.length, 1));
    uploads.resume(id);
    assert.isTrue(server.stored((await uploads.wait(id)).url).equals(noise(CONTENT.length, 1)));
    assert.lengthOf(server.ids(), 1);
  });

  it('is removed from the server by cancel, and by an aborted upload()', async () => {
    const { server, uploads, file, id } = await stalled();
    uploads.cancel(id);
    await next(uploads, 'finished');
    assert.isEmpty(server.ids());

    const controller = new AbortController();
    void stallAt(server, atOffset(100_000)).then(() => controller.abort());
    assert.equal((await failureOf(send(file, server.endpoint, { ...TUS, signal: controller.signal }))).code, 'Aborted');
    assert.isEmpty(server.ids());
  });

  it("keeps headers and the login from a Location's other origin", async () => {
    const store = await tusServer();
    const made = await request(store.endpoint, {
      method: 'POST',
      proxy: null,
      headers: { 'Tus-Resumable': '1.0.0', 'Upload-Length': '1' },
    });
    const Location = store.url + made.header.value('location');
    const front = await serve((_request, response) => response.writeHead(201, { Location }).end());
    const uploads = await manager({ auth: { bearer: 'token' }, headers: { 'X-All': 'a' } });
    await uploads.wait(uploads.add(fileWith('x'), front.url, { ...TUS, headers: { 'X-Own': 'b' } }));
    const secrets = ({ headers }) => [headers.authorization, headers['x-all'], headers['x-own']];
    assert.deepEqual(secrets(front.requests[0]), ['Bearer token', 'a', 'b']);
    assert.deepEqual(secrets(store.requests.at(-1)), [undefined, undefined, undefined]);
    assert.equal(store.stored(Location), 'x');
  });
});

describe('an S3 multipart upload', () => {
  const PARTS = { partSize: 5 * MIB };
  const CONTENT = noise(15 * MIB + 1);
  const atPart = (number) => (request) => request.url.endsWith(`partNumber=${number}`);
  const assertStored = ({ store }, content = CONTENT) =>
    assert.deepEqual(
      store.objects.map((object) => object.equals(content)),
      [true],
    );

  it('sends `segments` parts at once, with no header or login', async () => {
    const server = await partServer();
    const held = [];
    server.intercept = (request) => {
      request.socket.pause();
      if (held.push(request.socket) >= 3) for (const socket of held) socket.resume();
    };
    const options = { ...PARTS, segments: 3, auth: { bearer: 'token' }, headers: { 'X-Key': 'k' } };
    const result = await send(fileWith(CONTENT), server.target, options);
    assert.include(result, { url: `${server.url}/bucket/key`, size: CONTENT.length });
    assertStored(server);
    assert.sameMembers(server.parts(), [1, 2, 3, 4]);
    assert.lengthOf(new Set(held), 3);
    for (const { headers } of server.requests)
      assert.doesNotHaveAnyKeys(headers, ['authorization', 'x-key', 'content-type']);
  });

  it('of an empty file has one empty part', async () => {
    const server = await partServer();
    await send(fileWith(''), server.target);
    assertStored(server, Buffer.alloc(0));
  });

  it('signs a part again whose signature has run out, and repeats no other', async () => {
    const server = await partServer();
    refuseAt(server, atPart(2), 403);
    await send(fileWith(CONTENT), server.target, PARTS);
    assert.deepEqual(server.parts(), [1, 2, 2, 3, 4]);
    assertStored(server);
  });

  for (const when of ['a part', 'complete']) {
    it(`starts anew if the server has forgotten it by ${when}`, async () => {
      const server = await partServer();
      const { complete } = server.target;
      if (when === 'a part') refuseAt(server, atPart(2), 404);
      else server.target.complete = (upload) => (server.store.uploads.delete('id-1'), complete(upload));
      await send(fileWith(CONTENT), server.target, PARTS);
      assert.equal(server.store.created, 2);
      assertStored(server);
    });
  }

  it('comes back paused, and sends only what is missing once its functions are given', async () => {
    const [server, stateFile, file] = [await partServer(), path.join(folder(), 'list'), fileWith(CONTENT)];
    const add = (uploads) => uploads.add(file, server.target, { ...PARTS, key: 'k' });
    const first = await manager({ stateFile });
    add(first);
    await stallAt(server, atPart(3));
    await first.destroy();
    const second = await manager({ stateFile });
    assert.equal(second.snapshot().items[0].state, 'paused');
    await second.wait(add(second));
    assert.deepEqual(server.parts(), [1, 2, 3, 3, 4]);
    assertStored(server);
  });

  it('saves each part in a line of its own, from which it goes on after a kill', async () => {
    const [server, content] = [await partServer(), noise(25 * MIB + 1)];
    const [file, stateFile, atKill] = [fileWith(content), path.join(folder(), 'list'), path.join(folder(), 'list')];
    const add = (uploads) => uploads.add(file, server.target, { ...PARTS, key: 'k' });
    add(await manager({ stateFile }));
    await stallAt(server, atPart(6));
    fs.copyFileSync(stateFile, atKill);
    assert.lengthOf(fs.readFileSync(atKill, 'utf8').match(/[0-9a-f]{32}/g), 5, 'each ETag is written once');
    const second = await manager({ stateFile: atKill });
    assert.equal(second.snapshot().done, 25 * MIB);
    await second.wait(add(second));
    assert.deepEqual(server.parts(), [1, 2, 3, 4, 5, 6, 6]);
    assertStored(server, content);
  });

  it('is aborted by cancel, and when upload() fails', async () => {
    const [server, uploads, file] = [await partServer(), await manager(), fileWith(CONTENT)];
    const id = uploads.add(file, server.target, PARTS);
    await stallAt(server, atPart(2));
    uploads.cancel(id);
    await next(uploads, 'finished');
    server.intercept = (request) => atPart(2)(request) && fs.appendFileSync(file, 'x');
    assert.include((await failureOf(send(file, server.target, PARTS))).message, `${file} changed`);
    assert.deepEqual(server.store.aborted, ['id-1', 'id-2']);
    assert.isEmpty(server.store.objects);
  });

  for (const [extra, partSize] of [
    [0, 5 * MIB],
    [1, 5 * MIB + 1],
  ]) {
    it(`has parts of ${partSize} bytes for 10,000 times 5 MiB and ${extra}`, async function () {
      // NTFS and others would really write the 49 GiB of a file that is only extended.
      if (process.platform !== 'linux') this.skip();
      const [server, uploads, file] = [await partServer(), await manager(), fileWith('')];
      fs.truncateSync(file, 10_000 * 5 * MIB + extra);
      uploads.add(file, server.target, PARTS);
      await stallAt(server, atPart(1));
      assert.equal(server.requests[0].headers['content-length'], `${partSize}`);
    });
  }
});

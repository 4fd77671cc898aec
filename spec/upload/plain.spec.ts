import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { upload, UploadManager } from '../../lib/index.js';
import { TestClock } from '../progress/test-clock.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { refusedPort, serve } from '../support/servers.js';
import { fileWith, folder, manager, MIB, noise, send } from './fixture.js';

const accept = (_request, response) => response.writeHead(201).end('{"id":7}');

/** A server that leaves its first request unanswered. `arrival` resolves once it has the whole of that. */
async function silentAtFirst() {
  let arrived;
  const arrival = new Promise((resolve) => (arrived = resolve));
  const server = await serve((request, response) =>
    server.requests.length > 1 ? accept(request, response) : arrived(),
  );
  return { server, arrival };
}

describe('upload()', () => {
  for (const size of [0, 1, 3 * MIB + 1]) {
    it(`PUTs ${size} bytes with their length, and reports progress to the end`, async () => {
      const server = await serve(accept);
      const file = fileWith(noise(size));
      const seen = [];
      const { response, ...result } = await send(file, `${server.url}/a?it's`, {
        onProgress: (each) => seen.push(each),
      });
      assert.deepEqual(result, { file, url: `${server.url}/a?it's`, size });
      assert.deepEqual(response.json(), { id: 7 });
      const [{ method, headers, body }] = server.requests;
      assert.deepEqual([method, headers['content-length'], headers.accept], ['PUT', `${size}`, '*/*']);
      assert.isTrue(body.equals(noise(size)));
      assert.include(seen.at(-1), { done: size, total: size });
    });
  }

  it("sends a form that Node's own parser reads, with the fields first and names as text", async () => {
    const server = await serve(accept);
    const options = { field: 'a"b', fields: { title: 'é\r\n--', count: 2 }, headers: { 'Content-Type': 'video/mp4' } };
    await send(fileWith(noise(MIB), 'café.mp4'), server.url, options);
    const [{ method, headers, body }] = server.requests;
    const form = await new Response(body, { headers }).formData();
    assert.equal(method, 'POST');
    assert.deepEqual([...form.keys()], ['title', 'count', 'a"b']);
    assert.deepEqual(
      [form.get('title'), form.get('a"b').name, form.get('a"b').type],
      ['é\r\n--', 'café.mp4', 'video/mp4'],
    );
    assert.isTrue(Buffer.from(await form.get('a"b').arrayBuffer()).equals(noise(MIB)));
  });

  it('asks a target function at each attempt, in the context of its caller', async () => {
    const server = await serve((request, response) => response.writeHead(request.url === '/ann-2' ? 200 : 403).end());
    const user = new AsyncLocalStorage();
    afterTest(() => user.disable());
    let asked = 0;
    await user.run('ann', () => send(fileWith('x'), async () => `${server.url}/${user.getStore()}-${++asked}`));
    assert.deepEqual(server.paths(), ['/ann-1', '/ann-2']);
  });

  it('retries a PUT, and never a POST that may have arrived', async () => {
    const server = await serve(({ socket }) => socket.destroy());
    await failureOf(send(fileWith('x'), server.url, { retry: { limit: 2, maxDelay: 0 } }));
    assert.lengthOf(server.requests.splice(0), 5, 'three tries, and two silent repeats in all');
    assert.equal((await failureOf(send(fileWith('x'), server.url, { method: 'POST' }))).code, 'UnexpectedClose');
    assert.lengthOf(server.requests, 1);
  });

  it("gives another origin from a target function the file's type and conditions, and no secret", async () => {
    const [busy, other] = [await serve((_request, response) => response.writeHead(503).end()), await serve(accept)];
    const urls = [busy.url, other.url];
    const headers = { 'Content-Type': 'video/mp4', 'If-None-Match': '*', 'X-Key': 'hunter2' };
    await send(fileWith('x'), () => urls.shift(), { headers });
    assert.include(other.requests[0].headers, { 'content-type': 'video/mp4', 'if-none-match': '*' });
    assert.notProperty(other.requests[0].headers, 'x-key');
  });

  it('refuses a file that has content but no size', async function () {
    if (process.platform !== 'linux') this.skip();
    const server = await serve(accept);
    assert.include((await failureOf(send('/proc/version', server.url))).message, 'gives its size as 0');
    assert.isEmpty(server.requests);
  });

  it('does not retry a POST after whose answer a middleware throws', async () => {
    const server = await serve(accept);
    const use = [async (request, next) => (await next(request), Promise.reject(new Error('mine')))];
    await failureOf(send(fileWith('x'), server.url, { method: 'POST', use }));
    assert.lengthOf(server.requests, 1);
  });

  it('retries a POST that found no server', async () => {
    const server = await serve(accept);
    const urls = [`http://127.0.0.1:${await refusedPort()}`, server.url];
    await send(fileWith('x'), () => urls.shift(), { method: 'POST' });
    assert.lengthOf(server.requests, 1);
  });

  it('takes a form on through a 301, and takes no unfollowed redirect for success', async () => {
    const server = await serve((request, response) =>
      request.url === '/old' ? response.writeHead(301, { Location: '/new' }).end() : accept(request, response),
    );
    await send(fileWith('content'), `${server.url}/old`, { field: 'f' });
    assert.include(String(server.requests[1].body), 'content');
    const error = await failureOf(send(fileWith('x'), `${server.url}/old`, { followRedirects: false }));
    assert.include(error, { code: 'HttpStatus', status: 301 });
  });

  for (const [status, options] of [
    [302, { field: 'f' }],
    [303, { succeeded: () => true }],
  ]) {
    it(`takes a ${status} for an acknowledgement only once the whole file has gone`, async () => {
      const server = await serve(
        (request, response) => {
          const redirect = () => response.writeHead(status, { Location: '/page?secret' }).end();
          if (request.method === 'GET') response.end('a page');
          else if (request.url === '/early') redirect();
          else request.resume().on('end', redirect);
        },
        { streaming: true },
      );
      const file = fileWith(noise(100_000));
      assert.equal((await send(file, `${server.url}/late`, options)).response.text(), 'a page');
      const error = await failureOf(send(file, `${server.url}/early`, { ...options, rateLimit: 2000 }));
      assert.equal(error.code, 'HttpStatus');
      assert.match(error.message, /did not wait for the whole of .*a\.bin; its answer is from http.*\/page$/);
    });
  }

  it('fails if an HTTP/2 server agrees at once and declines the rest of the file', async () => {
    const decline = (request, response) => {
      response.end();
      request.once('data', () => request.stream.close());
    };
    const server = await serve(decline, { h2: true, streaming: true });
    const options = { http2: true, tls: { rejectUnauthorized: false }, rateLimit: 2000 };
    const error = await failureOf(send(fileWith(noise(100_000)), server.url, options));
    assert.include(error.message, 'did not wait for the whole');
  });

  for (const [how, change] of Object.entries({
    'is overwritten in part, and its date put back': (file) => {
      fs.writeFileSync(file, 'new', { flag: 'r+' });
      fs.utimesSync(file, 1000, 1000);
    },
    grows: (file) => fs.appendFileSync(file, 'more'),
    shrinks: (file) => fs.truncateSync(file, 10),
  })) {
    it(`fails if the file ${how} meanwhile, and the server gets no whole body`, async () => {
      const file = fileWith(noise(2 * MIB));
      fs.utimesSync(file, 1000, 1000);
      const uploads = await manager({ rateLimit: 100_000 });
      let outcome;
      const { url } = await serve(
        (request) => {
          outcome = new Promise((resolve) =>
            request
              .resume()
              .on('error', () => {})
              .on('close', () => resolve(request.complete)),
          );
          change(file);
          uploads.setRateLimit(0);
        },
        { streaming: true },
      );
      const error = await failureOf(uploads.wait(uploads.add(file, url)));
      assert.equal(error.code, 'DeviceError');
      assert.include(error.message, `${file} changed`);
      assert.isFalse(await outcome);
    });
  }

  it('refuses what it cannot mean, and names the key', async () => {
    const s3 = { create() {}, signPart() {}, complete() {}, abort() {} };
    const url = 'http://127.0.0.1/';
    for (const [target, options, words] of [
      ['ftp://x', {}, 'target must be'],
      [{ create() {} }, {}, 'target.signPart'],
      [url, { feild: 'f' }, '"feild"'],
      [url, { fields: {} }, 'fields needs field'],
      [url, { method: 'GET' }, 'method'],
      [url, { protocol: 'ftp' }, 'protocol'],
      [url, { chunkSize: 1 }, 'chunkSize is only for'],
      [url, { protocol: 'tus', metadata: { 'a b': '' } }, 'metadata'],
      [s3, { partSize: 5 * MIB - 1 }, 'partSize'],
      [s3, { partSize: 5120 * MIB + 1 }, 'partSize'],
    ]) {
      const error = await failureOf(upload('a.bin', target, options));
      assert.instanceOf(error, TypeError);
      assert.include(error.message, words);
    }
    assert.throws(() => new UploadManager({ stateFile: 'list' }), TypeError, 'UploadManager.open');
  });
});

describe('an UploadManager', () => {
  it('has a total at once, and fails only the item whose file cannot be read', async () => {
    const server = await serve(accept);
    const uploads = await manager();
    const bad = [path.join(folder(), 'missing.bin'), folder()];
    const ids = [...bad, fileWith('abc')].map((file) => uploads.add(file, server.url));
    assert.equal(uploads.snapshot().total, 3);
    await failureOf(uploads.wait());
    for (const [index, file] of bad.entries()) {
      const error = await failureOf(uploads.wait(ids[index]));
      assert.equal(error.code, 'DeviceError');
      assert.include(error.message, `${file} cannot be read`);
    }
    assert.include(uploads.snapshot().items[2], { state: 'finished', direction: 'upload', resumable: false });
  });

  it('brings an interrupted POST back failed, and sends it again only when resumed', async () => {
    const { server, arrival } = await silentAtFirst();
    const [stateFile, file] = [path.join(folder(), 'list'), fileWith('x')];
    const add = (uploads) => uploads.add(file, server.url, { field: 'f', key: 'k', headers: { 'X-Key': 'hunter2' } });
    const first = await manager({ stateFile });
    const id = add(first);
    await arrival;
    const clock = new TestClock();
    const destroyed = first.destroy();
    clock.advance(2000);
    await destroyed;
    assert.notInclude(fs.readFileSync(stateFile, 'utf8'), 'hunter2');

    const second = await manager({ stateFile });
    assert.equal(second.snapshot().items[0].state, 'failed');
    assert.include((await failureOf(second.wait(add(second)))).message, 'may have arrived');
    assert.lengthOf(server.requests, 1);
    second.resume(id);
    assert.equal((await second.wait(id)).response.status, 201);
  });

  it('fails a POST that was paused after its last byte and gets no answer in 2 s, and sends it again only when resumed', async () => {
    const { server, arrival } = await silentAtFirst();
    const uploads = await manager();
    const id = uploads.add(fileWith('x'), server.url, { field: 'f' });
    await arrival;
    const clock = new TestClock();
    uploads.pauseAll();
    uploads.resumeAll();
    clock.advance(2000);
    assert.include((await failureOf(uploads.wait(id))).message, 'may have arrived');
    assert.lengthOf(server.requests, 1);
    uploads.resume(id);
    assert.equal((await uploads.wait(id)).response.status, 201);
  });

  it('starts a POST anew that was paused before its last byte', async () => {
    const server = await serve(accept);
    const uploads = await manager({ rateLimit: 2000 });
    const id = uploads.add(fileWith(noise(100_000)), server.url, { field: 'f' });
    await once(server.server, 'request');
    uploads.pause(id);
    uploads.setRateLimit(null);
    uploads.resume(id);
    assert.equal((await uploads.wait(id)).response.status, 201);
  });

  it('sends a finished key again only if its file has changed', async () => {
    const server = await serve(accept);
    const [uploads, file] = [await manager(), fileWith('one')];
    const again = () => uploads.wait(uploads.add(file, server.url, { key: 'k' }));
    await again();
    await again();
    fs.writeFileSync(file, 'other');
    await again();
    assert.deepEqual(
      server.requests.map(({ body }) => String(body)),
      ['one', 'other'],
    );
  });
});

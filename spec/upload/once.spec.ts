// What has arrived is not sent again, whenever a pause, a quit or a second `add` comes.
import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';
import { fileWith, folder, manager, partServer, tusServer, waitForEveryAnswer } from './fixture.js';

const newStateFile = () => path.join(folder(), 'list');

describe('an upload that has arrived', () => {
  beforeEach(waitForEveryAnswer);

  for (const [way, options] of Object.entries({ PUT: {}, form: { field: 'f' } })) {
    it(`as a ${way} finishes after a pause that came before its answer`, async () => {
      const uploads = await manager();
      const server = await serve((_request, response) => {
        if (server.requests.length === 1) uploads.pauseAll();
        uploads.resumeAll();
        response.end('thanks');
      });
      const { response } = await uploads.wait(uploads.add(fileWith('x'), server.url, options));
      assert.deepEqual([response.text(), server.requests.length], ['thanks', 1]);
    });

    it(`as a ${way} finishes after a quit that came before its answer`, async () => {
      const stateFile = newStateFile();
      const first = await manager({ stateFile });
      const server = await serve((_request, response) => (void first.destroy(), response.writeHead(201).end()));
      const id = first.add(fileWith('x'), server.url, options);
      await failureOf(first.wait(id));
      const { response } = await (await manager({ stateFile })).wait(id);
      assert.deepEqual([response.status, server.requests.length], [201, 1]);
    });
  }

  it("over tus runs the server's finishing step once, if a pause comes during that", async () => {
    const uploads = await manager();
    const server = await tusServer({ onUploadFinish: () => (uploads.pauseAll(), uploads.resumeAll(), {}) });
    await uploads.wait(uploads.add(fileWith('x'), server.endpoint, { protocol: 'tus' }));
    assert.equal(server.methods(), 'POST PATCH');
  });

  it('stays finished if it is added again just before a quit', async () => {
    const [server, stateFile, file] = [await serve((_request, it) => it.end()), newStateFile(), fileWith('x')];
    const first = await manager({ stateFile });
    const id = first.add(file, server.url, { key: 'k' });
    await first.wait(id);
    first.add(file, server.url, { key: 'k' });
    await first.destroy();
    await (await manager({ stateFile })).wait(id);
    assert.lengthOf(server.requests, 1);
  });

  it('is followed by its new version, if that is added before the answer', async () => {
    const [uploads, file] = [await manager(), fileWith('old')];
    const add = () => uploads.add(file, server.url, { key: 'k' });
    const server = await serve(({ body }, response) => {
      if (String(body) === 'old') {
        fs.writeFileSync(file, 'newer');
        add();
      }
      response.end();
    });
    assert.equal((await uploads.wait(add())).size, 5);
    assert.equal(server.requests[1].body, 'newer');
  });

  it('is one of 150 forms, each of which arrives once under a storm of pauses', async () => {
    const [uploads, file] = [await manager(), fileWith('x')];
    const server = await serve((_request, response) => {
      response.end();
      if (server.requests.length % 3 === 0) setImmediate(() => (uploads.pauseAll(), uploads.resumeAll()));
    });
    const paths = Array.from({ length: 150 }, (_, index) => `/${index}`);
    for (const each of paths) uploads.add(file, server.url + each, { field: 'f' });
    await uploads.wait();
    const whole = server.requests.filter(({ body }) => body).map(({ url }) => url);
    assert.sameMembers(whole, paths);
  });

  it('at S3 is completed once, if it is added again during complete', async () => {
    const [{ target, store }, uploads, file] = [await partServer(), await manager(), fileWith('x')];
    const complete = async (whole) => {
      target.complete(whole);
      uploads.add(file, target, { key: 'k' });
      await new Promise(setImmediate);
    };
    await uploads.wait(uploads.add(file, { ...target, complete }, { key: 'k' }));
    assert.lengthOf(store.objects, 1);
  });
});

describe('an upload that may have arrived', () => {
  /** It fails, also when it is added again, until it is resumed. */
  async function assertNeedsResume(uploads, add, arrivals) {
    await failureOf(uploads.wait(add()));
    const id = add();
    assert.include((await failureOf(uploads.wait(id))).message, 'may have arrived');
    assert.lengthOf(arrivals, 1);
    uploads.resume(id);
    await uploads.wait(id);
  }

  it('is a form that a gateway answered with 504', async () => {
    const server = await serve((_request, it) => it.writeHead(server.requests.length === 1 ? 504 : 200).end());
    const [uploads, file] = [await manager(), fileWith('x')];
    await assertNeedsResume(uploads, () => uploads.add(file, server.url, { field: 'f', key: 'k' }), server.requests);
  });

  it('is a form whose acknowledgement leads to a 500', async () => {
    const posts = [];
    const server = await serve(({ method }, response) => {
      if (method === 'POST') response.writeHead(posts.push(method) === 1 ? 303 : 200, { Location: '/' }).end();
      else response.writeHead(500).end();
    });
    const [uploads, file] = [await manager(), fileWith('x')];
    await assertNeedsResume(uploads, () => uploads.add(file, server.url, { field: 'f', key: 'k' }), posts);
  });

  it('is one that S3 no longer knows after the answer to complete was lost', async () => {
    const [{ target, store }, uploads, file] = [await partServer(), await manager(), fileWith('x')];
    const complete = (whole) => {
      target.complete(whole);
      if (store.objects.length === 1) throw new Error('the connection was reset');
    };
    await assertNeedsResume(uploads, () => uploads.add(file, { ...target, complete }, { key: 'k' }), store.objects);
  });

  it('is one that S3 no longer knows after a kill during complete', async () => {
    const [{ target, store }, file] = [await partServer(), fileWith('x')];
    const [stateFile, atKill] = [newStateFile(), newStateFile()];
    const first = await manager({ stateFile });
    const complete = (whole) => (fs.copyFileSync(stateFile, atKill), target.complete(whole));
    await first.wait(first.add(file, { ...target, complete }, { key: 'k' }));
    const second = await manager({ stateFile: atKill });
    await assertNeedsResume(second, () => second.add(file, target, { key: 'k' }), store.objects);
  });
});

import { setImmediate as turn } from 'node:timers/promises';
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { useFixture } from './support/fixture.js';
import { bytes, file, raw, reply, sha256 } from './support/server.js';

describe('retries, mirrors and signed URLs', () => {
  const fixture = useFixture();
  const content = bytes(1000);
  const retry = (limit) => ({ retry: { limit, maxDelay: 0 } });

  it('tries five more times by default', async () => {
    const server = await fixture.serve(...Array(5).fill(reply(503)), file(content), reply(503));
    await fixture.download(server.url());
    assert.include(await failureOf(fixture.download(server.url(), { to: 'b' })), { status: 503 });
    assert.lengthOf(server.requests, 12);
  });

  it('counts anew while the file grows', async () => {
    const server = await fixture.serve(file(content, { cutAfter: 100 }));
    await fixture.download(server.url(), retry(1));
    assert.lengthOf(server.requests, 10);
    fixture.assertHolds({ 'file.bin': content });
  });

  it('gives up on a file that restarts and is cut at the same place', async () => {
    const server = await fixture.serve(file(content, { cutAfter: 100, etag: null }));
    await failureOf(fixture.download(server.url(), retry(2)));
    assert.lengthOf(server.requests, 3);
  });

  it('gives up on a file that keeps growing and changing', async () => {
    let count = 0;
    const server = await fixture.serve((request, response) =>
      file(content, { cutAfter: 100, etag: `"${count++ >> 1}"` })(request, response),
    );
    assert.equal((await failureOf(fixture.download(server.url(), retry(2)))).code, 'WrongContentLength');
  });

  it('waits longer each time, or as long as Retry-After says', async () => {
    const clock = fixture.useClock();
    const times = [];
    const answers = [reply(503), reply(503), reply(429, { 'retry-after': '60' }), file(content)];
    const server = await fixture.serve((request, response) => {
      times.push(clock.now());
      answers.shift()(request, response);
    });
    const manager = fixture.manager({ retry: 3 });
    manager.add(server.url());
    // One timer is that of the snapshots; a second is the back-off.
    for (; answers.length > 0; await turn()) while (clock.pending > 1) clock.step();
    await manager.wait();
    assert.closeTo(times[1] - times[0], 187.5, 62.5);
    assert.closeTo(times[2] - times[1], 375, 125);
    assert.equal(times[3] - times[2], 60_000);
  });

  it('does not wait for a Retry-After beyond maxDelay', async () => {
    const server = await fixture.serve(reply(429, { 'retry-after': '61' }));
    assert.include(await failureOf(fixture.download(server.url(), { retry: 3 })), { status: 429 });
    assert.lengthOf(server.requests, 1);
  });

  it('tries once when it is redirected to a scheme that is not HTTP', async () => {
    const server = await fixture.serve(reply(302, { location: 'myapp://x' }));
    assert.match((await failureOf(fixture.download(server.url()))).message, /the scheme myapp:/);
    assert.lengthOf(server.requests, 1);
  });

  it('tries again after a response that is not HTTP', async () => {
    const server = await fixture.serve(raw('nonsense\r\n\r\n'), file(content));
    await fixture.download(server.url(), retry(1));
    fixture.assertHolds({ 'file.bin': content });
  });

  describe('a request that gets no answer', () => {
    const hangUp = (request) => request.socket.destroy();

    it('is repeated in silence twice for all retries together', async () => {
      const server = await fixture.serve(hangUp);
      assert.equal((await failureOf(fixture.download(server.url(), retry(3)))).code, 'UnexpectedClose');
      assert.lengthOf(server.requests, 1 + 3 + 2);
    });

    it('is repeated no more often behind a redirect', async () => {
      const server = await fixture.serve(hangUp);
      const front = await fixture.serve(reply(302, { location: server.url() }));
      await failureOf(fixture.download(front.url(), retry(3)));
      assert.lengthOf(server.requests, 1 + 3 + 2);
    });

    it('is repeated no more often between statuses that are retried', async () => {
      const server = await fixture.serve(hangUp, hangUp, reply(503), hangUp);
      await failureOf(fixture.download(server.url(), retry(1)));
      assert.lengthOf(server.requests, 1 + 1 + 2);
    });

    it('is repeated anew for each mirror, and once the file has grown', async () => {
      const dead = await fixture.serve(hangUp);
      const server = await fixture.serve(hangUp, hangUp, file(content, { cutAfter: 9 }), hangUp, hangUp, file(content));
      await fixture.download([dead.url(), server.url()], retry(1));
      assert.lengthOf(dead.requests, 3);
      fixture.assertHolds({ 'file.bin': content });
    });
  });

  describe('mirrors', () => {
    it('are tried in order, past a missing and a wrong file, even without retries', async () => {
      const servers = await Promise.all([reply(404), file('wrong'), file(content)].map((each) => fixture.serve(each)));
      const urls = servers.map((server) => server.url());
      const { url } = await fixture.download(urls, { checksum: sha256(content), retry: 0 });
      assert.equal(url, urls[2]);
      fixture.assertHolds({ 'file.bin': content });
    });

    it('take over from each other under a checksum', async () => {
      const a = await fixture.serve(file(content, { cutAfter: 400 }));
      const b = await fixture.serve(file(content, { etag: '"b"' }));
      await fixture.download([a.url(), b.url('/other-name')], { checksum: sha256(content) });
      assert.deepEqual(b.ranges(), ['bytes=400-']);
      fixture.assertHolds({ 'file.bin': content });
    });

    it('are not blamed for the wrong bytes of the one before', async () => {
      const bad = await fixture.serve(file(bytes(1000, 2), { cutAfter: 400 }));
      const good = await fixture.serve(file(content));
      await fixture.download([bad.url(), good.url()], { checksum: sha256(content), retry: 0 });
      assert.deepEqual(good.ranges(), ['bytes=400-', null]);
      fixture.assertHolds({ 'file.bin': content });
    });

    it('are never joined without a checksum, so one that makes headway is kept', async () => {
      const other = bytes(1000, 2);
      const cut = file(content, { cutAfter: 300 });
      const [a, b] = [await fixture.serve(cut, cut, reply(404)), await fixture.serve(file(other))];
      await fixture.download([a.url(), b.url()]);
      assert.deepEqual([a.ranges(), b.ranges()], [[null, 'bytes=300-', 'bytes=600-'], [null]]);
      fixture.assertHolds({ 'file.bin': other });
    });

    for (const to of ['file.bin', undefined]) {
      it(`begin with the one that the partial file came from, ${to ? 'with' : 'without'} to`, async () => {
        const second = await fixture.leavePartial(content, 400);
        const first = await fixture.serve(file(content));
        await fixture.download([first.url(), second.url()], { to });
        assert.deepEqual([first.ranges(), second.ranges()], [[], ['bytes=400-']]);
      });
    }

    it('are all named when all fail', async () => {
      const [a, b] = [await fixture.serve(file('wrong')), await fixture.serve(reply(503))];
      const error = await failureOf(fixture.download([a.url(), b.url()], { checksum: sha256(content), ...retry(2) }));
      assert.equal(error.code, 'ChecksumMismatch');
      assert.match(error.message, /^All 2 mirrors failed.*expected sha256.*503/);
      assert.deepEqual([a.requests.length, b.requests.length], [1, 3]);
      fixture.assertHolds({});
    });
  });

  describe('a source function', () => {
    const signer =
      (server, count = 0) =>
      async () =>
        server.url(`/file.bin?sig=${++count}`);
    const log = (server) => server.requests.map(({ url, range }) => `${url} ${range}`);

    it('is asked at each attempt, also after an expired signature, and resumes under a checksum', async () => {
      const server = await fixture.serve(file(content, { cutAfter: 400 }), reply(403), file(content));
      await fixture.download(signer(server), { checksum: sha256(content) });
      assert.deepEqual(log(server), [
        '/file.bin?sig=1 null',
        '/file.bin?sig=2 bytes=400-',
        '/file.bin?sig=3 bytes=400-',
      ]);
      fixture.assertHolds({ 'file.bin': content });
    });

    it('starts from 0 under a new signature without one', async () => {
      const server = await fixture.serve(file(content, { cutAfter: 400 }), file(content));
      await fixture.download(signer(server));
      assert.deepEqual(server.ranges(), [null, null]);
      fixture.assertHolds({ 'file.bin': content });
    });

    it('is not asked before its turn', async () => {
      const server = await fixture.serve(file(content));
      const manager = fixture.manager({ concurrency: 1 });
      manager.add(server.url('/first'));
      manager.add(() => server.url(`/after-${fixture.list()}`));
      await manager.wait();
      fixture.assertHolds({ first: content, 'after-first': content });
    });

    it('is asked again when it throws, and its error is reported', async () => {
      let calls = 0;
      const error = await failureOf(fixture.download(() => Promise.reject(new Error(`down ${++calls}`)), retry(2)));
      assert.include(error.message, 'the source function failed: down 3');
      assert.match((await failureOf(fixture.download(() => 42, retry(0)))).message, /must be a URL.*got 42/);
    });
  });
});

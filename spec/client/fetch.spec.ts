// What fetch has from its client. fetch-parity.spec.ts has what it shares with Node's.
import { assert } from 'chai';
import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners, once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import FakeTimers from '@sinonjs/fake-timers';
import { createClient, fetch, QHttpError } from '../../lib/index.js';
import { ca } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { serveProxy, setProxyEnvironment } from '../support/proxies.js';
import { answer, refusedPort, serve, serveRaw } from '../support/servers.js';
import { closed, rejection, serveRoutes, streamOf } from './fetch-support.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

async function collectUntil(isDone) {
  for (let rounds = 0; rounds < 200 && !isDone(); rounds++) await nextTurn(collectGarbage());
  assert.isTrue(isDone());
}

describe('fetch', () => {
  beforeEach(() => setProxyEnvironment());

  it("goes through the environment's proxy", async () => {
    const [server, proxy] = [await serveRoutes(), await serveProxy()];
    setProxyEnvironment({ http_proxy: proxy.url });
    assert.equal(await (await fetch(`${server.url}/fields`)).text(), 'text');
    assert.lengthOf(proxy.sockets, 1);
  });

  it('has no limit on calls at once', async () => {
    const held = [];
    const server = await serve(
      (_request, response) => held.push(response) === 80 && held.forEach((each) => each.end()),
    );
    await Promise.all(Array.from({ length: 80 }, () => fetch(server.url)));
    assert.lengthOf(server.sockets, 80);
  });

  it('waits 300 s for a byte, and no longer', async () => {
    const server = await serveRoutes();
    const clock = FakeTimers.install({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    afterTest(() => clock.uninstall());
    let failure = null;
    const outcome = fetch(`${server.url}/never`).catch((error) => (failure = error));
    await once(server.server, 'request');
    await clock.tickAsync(299_000);
    assert.isNull(failure);
    await clock.tickAsync(2000);
    assert.equal((await outcome).cause.code, 'Timeout');
  });

  it('can take the place of the global one', async () => {
    const original = globalThis.fetch;
    afterTest(() => (globalThis.fetch = original));
    globalThis.fetch = fetch;
    assert.equal(await (await globalThis.fetch('data:,hi')).text(), 'hi');
  });

  it("refuses the options of a client's connections, and shows no password", async () => {
    const { url } = await serveRoutes();
    for (const key of ['dispatcher', 'transport', 'allowAddress', 'socketPath']) {
      assert.include((await rejection(fetch(url, { [key]: 'given' }))).message, `no ${key}`);
    }
    for (const target of [url.replace('//', '//ann:secret@'), 'http://ann:secret@[']) {
      assert.notInclude((await rejection(fetch(target))).message, 'secret');
    }
  });

  it('gives the bytes that came before a failure first', async () => {
    const api = createClient((await serveRoutes()).url);
    const [response] = await Promise.all([api.fetch('cut'), once(api, 'requestFinished')]);
    const reader = response.body.getReader();
    assert.equal(Buffer.from((await reader.read()).value).toString(), 'start');
    assert.instanceOf((await rejection(reader.read())).cause, QHttpError);
  });

  it('leaves no listener on a signal', async () => {
    const { signal } = new AbortController();
    await (await fetch(`${(await serveRoutes()).url}/echo`, { signal })).text();
    assert.isEmpty(getEventListeners(signal, 'abort'));
  });

  it('hears the signal of a Request that nobody else holds', async () => {
    const server = await serveRoutes();
    const controller = new AbortController();
    const outcome = rejection(fetch(new Request(`${server.url}/never`, { signal: controller.signal })));
    await once(server.server, 'request');
    collectGarbage();
    controller.abort('enough');
    assert.equal(await outcome, 'enough');
  });

  it('gives up the connection of a response that was dropped unread', async () => {
    const server = await serveRoutes();
    await fetch(`${server.url}/open`).then(() => {});
    let isClosed = false;
    void closed(server.sockets[0]).then(() => (isClosed = true));
    await collectUntil(() => isClosed);
  });

  it('takes its listener off a signal when a response is dropped unread', async () => {
    const { signal } = new AbortController();
    await fetch(`${(await serveRoutes()).url}/echo`, { signal }).then(() => {});
    await collectUntil(() => getEventListeners(signal, 'abort').length === 0);
  });

  it("lets a response that was read be collected, though the caller's async store and signal hold it", async () => {
    const server = await serveRoutes();
    // A connection keeps the store of whoever opened it.
    await (await fetch(`${server.url}/echo`)).text();
    const storage = new AsyncLocalStorage();
    afterTest(() => storage.disable());
    let isCollected = false;
    const registry = new FinalizationRegistry(() => (isCollected = true));
    await storage.run({}, async () => {
      const { signal } = new AbortController();
      const response = await fetch(`${server.url}/bytes?count=200000`, { signal });
      storage.getStore().response = response;
      signal.addEventListener('abort', () => response.body.cancel());
      registry.register(response, null);
      await response.text();
    });
    await (await fetch(`${server.url}/echo`)).text();
    await collectUntil(() => isCollected);
    assert.isFalse(registry.unregister(server));
  });

  it('gives back a stream that a failure has kept from being read', async () => {
    const init = { method: 'POST', body: streamOf('a', 'b') };
    await rejection(fetch(`http://127.0.0.1:${await refusedPort()}`, init));
    assert.equal((await (await fetch(`${(await serveRoutes()).url}/echo`, init)).json()).body, 'ab');
  });

  it("cancels a stream in mid-upload with the signal's reason", async () => {
    const controller = new AbortController();
    const { url } = await serve(() => controller.abort('enough'), { streaming: true });
    const reason = await new Promise((cancel) => {
      const body = new ReadableStream({ start: (stream) => stream.enqueue(Buffer.from('a')), cancel });
      fetch(url, { method: 'POST', body, signal: controller.signal }).catch(() => {});
    });
    assert.equal(reason, 'enough');
  });
});

describe("a client's fetch", () => {
  beforeEach(() => setProxyEnvironment());

  it("takes a path below the client's URL, and gives the client's secrets to that origin alone", async () => {
    const [home, other] = [await serveRoutes(), await serveRoutes()];
    const { fetch } = createClient(home.url, { auth: { bearer: 'token' }, headers: { 'X-Api-Key': 'key' } });
    const secretsAt = async (target) => {
      const { headers } = await (await fetch(target)).json();
      return [headers.authorization, headers['x-api-key']];
    };
    assert.deepEqual(await secretsAt('echo'), ['Bearer token', 'key']);
    assert.deepEqual(await secretsAt(`${home.url}/echo`), ['Bearer token', 'key']);
    assert.deepEqual(await secretsAt(`${other.url}/echo`), [undefined, undefined]);
  });

  it('retries, with the body, and gives the last answer', async () => {
    const server = await serveRoutes();
    const request = new Request(`${server.url}/status?code=503&Retry-After=0`, { method: 'PUT', body: 'abc' });
    const response = await createClient().fetch(request);
    assert.deepEqual([response.status, await response.text()], [503, 'text']);
    assert.equal(server.requests.map(({ body }) => body).join(), 'abc,abc,abc');
  });

  it("follows redirects no further than the client's options allow", async () => {
    const plain = await serveRoutes();
    assert.equal((await createClient(plain.url, { followRedirects: false }).fetch('redirect')).status, 302);
    const { url } = await serveRoutes({ tls: true });
    const api = createClient(url, { tls: { ca } });
    const target = `redirect?to=${plain.url}/echo`;
    assert.match((await rejection(api.fetch(target))).cause.message, /allowInsecureRedirects/);
    assert.isTrue((await api.extend({ allowInsecureRedirects: true }).fetch(target)).redirected);
  });

  it('speaks HTTP/2', async () => {
    const { url } = await serveRoutes({ h2: true });
    const response = await createClient(url, { http2: true, tls: { ca } }).fetch('echo');
    assert.equal((await response.json()).headers[':method'], 'GET');
  });

  it('frees its connection with 64 KiB unread, and holds it with more', async () => {
    const server = await serveRoutes();
    const api = createClient(server.url, { concurrency: 1 });
    let finished = 0;
    api.on('requestFinished', () => finished++);
    await api.fetch(`bytes?count=${64 * 1024}`);
    const large = await api.fetch(`bytes?count=${1024 * 1024}`);
    await fetch(`${server.url}/bytes?count=${2 * 1024 * 1024}`).then((response) => response.arrayBuffer());
    assert.equal(finished, 1);
    assert.equal((await large.arrayBuffer()).byteLength, 1024 * 1024);
  });

  it('ends a 205 that has a body as a success, and keeps its connection', async () => {
    const server = await serveRaw(({ socket }) => socket.write(answer('text', { status: 205 })));
    const api = createClient(server.url);
    const [response, [, { status, error }]] = await Promise.all([api.fetch('a'), once(api, 'requestFinished')]);
    assert.deepEqual([response.body, status, error], [null, 205, null]);
    await api.fetch('b');
    assert.lengthOf(server.sockets, 1);
  });

  describe('with maxBufferSize', () => {
    const SIZE = 20e6;
    let bomb;
    before(() => (bomb = gzipSync(Buffer.alloc(SIZE), { level: 1 })));

    async function fetchBomb(init?) {
      const { url } = await serve((_request, response) => response.setHeader('Content-Encoding', 'gzip').end(bomb));
      return createClient(url, { maxBufferSize: 1e6 }).fetch('bomb', init);
    }

    for (const name of ['text', 'json', 'arrayBuffer', 'blob', 'bytes', 'formData']) {
      it(`rejects ${name}() of gzip that unpacks to more`, async () => {
        const error = await rejection((await fetchBomb())[name]());
        assert.instanceOf(error, TypeError);
        assert.equal(error.cause.code, 'TooLarge');
        assert.include(error.message, 'maxBufferSize (1000000 bytes)');
      });
    }

    it('limits a clone that is read whole, and not the stream beside it', async () => {
      const response = await fetchBomb();
      assert.equal((await rejection(response.clone().text())).cause.code, 'TooLarge');
      let size = 0;
      for await (const chunk of response.body) size += chunk.length;
      assert.equal(size, SIZE);
    });

    it('is not misled by a Content-Length that a middleware has kept from another body', async () => {
      const use = [() => new Response('too long', { headers: { 'Content-Length': '2' } })];
      const response = await createClient('http://127.0.0.1', { use, maxBufferSize: 4 }).fetch('a');
      assert.equal((await rejection(response.text())).cause.code, 'TooLarge');
    });

    it('limits what is held for integrity', async () => {
      assert.equal((await rejection(fetchBomb({ integrity: 'sha256-AAAA' }))).cause.code, 'TooLarge');
    });

    it('takes a body of just that size, and closes the connection of a longer one', async () => {
      const server = await serveRoutes();
      const api = createClient(server.url, { maxBufferSize: 4 });
      assert.equal(await (await api.fetch('gzip')).text(), 'text');
      assert.equal((await rejection((await api.fetch('open')).text())).cause.code, 'TooLarge');
      await closed(server.requests[1].socket);
    });
  });

  it('takes a path with a colon for a path, as get() does', async () => {
    const { url } = await serve((request, response) => response.end(request.url));
    const api = createClient(`${url}/v1`);
    assert.equal(await (await api.fetch('places:search')).text(), '/v1/places:search');
    assert.equal(await (await api.fetch('data:,a')).text(), 'a');
    assert.instanceOf(await rejection(api.fetch('ftp://127.0.0.1/a')), TypeError);
  });

  it('fails when the client is destroyed', async () => {
    const api = createClient((await serveRoutes()).url);
    const response = await api.fetch('open');
    api.destroy();
    assert.equal((await rejection(response.text())).cause.code, 'Aborted');
    assert.equal((await rejection(api.fetch('echo'))).cause.code, 'Aborted');
  });
});

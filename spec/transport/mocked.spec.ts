// With the mocks' signs set by hand. The real msw and nock are in spec/interop/mocks.interop.ts.
import { PassThrough, Readable } from 'node:stream';
import { assert } from 'chai';
import { Agent, MockAgent } from 'undici';
import { createClient, electronTransport, fetch as ourFetch, fetchTransport, request } from '../../lib/index.js';
import { useGlobalFetch } from '../../lib/testing/index.js';
import { useFixture } from '../download/support/fixture.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf } from '../support/client.js';
import { serve, serveRaw } from '../support/servers.js';
import { net } from './electron-net.js';

const SIGN = Symbol.for('fetch-interceptor');

function setUntilTheEnd(object, key, value) {
  const [had, old] = [key in object, object[key]];
  object[key] = value;
  afterTest(() => (had ? (object[key] = old) : delete object[key]));
}

const stubFetch = (text = 'mocked') => setUntilTheEnd(globalThis, 'fetch', async () => new Response(text));

function startMock() {
  stubFetch();
  setUntilTheEnd(globalThis, SIGN, {});
}

describe('a test with a mock', () => {
  const fixture = useFixture();
  let server;
  /** The options that fetch has not, each of which would lead only to `server`. */
  let unhonoured;
  beforeEach(async () => {
    server = await serve((_request, response) => response.end('real'));
    unhonoured = {
      tls: { rejectUnauthorized: false },
      proxy: server.url,
      socketPath: 'no-such.sock',
      allowAddress: () => true,
    };
  });
  const secureUrl = () => server.url.replace('http', 'https');
  const textOf = async (options?, url = server.url) => (await request(url, options)).text();

  describe('that listens', () => {
    it('gets the requests of a client that has a connection, until it stops', async () => {
      const api = createClient(server.url);
      afterTest(() => api.destroy());
      assert.equal((await api.get('')).text(), 'real');
      startMock();
      assert.equal((await api.delete('')).text(), 'mocked');
      delete globalThis[SIGN];
      assert.equal((await api.get('')).text(), 'real');
      assert.lengthOf(server.requests, 2);
    });

    it('gets all of a pipelined queue', async () => {
      startMock();
      const http = client(server.url, { pipelining: 4 });
      const results = await Promise.all(['/a', '/b', '/c'].map((path) => http.wait(http.get(path))));
      assert.equal(results.map((result) => result.text()).join(), 'mocked,mocked,mocked');
      assert.isEmpty(server.sockets);
    });

    it('is not passed by a transport or a dispatcher that has a network of its own', async () => {
      const ways = [
        { transport: fetchTransport(fetch) },
        { transport: fetchTransport(fetch.bind(globalThis)) },
        { transport: electronTransport(net) },
        { dispatcher: new Agent() },
      ];
      startMock();
      for (const options of ways) assert.equal(await textOf(options), 'mocked');
      assert.isEmpty(server.sockets);
    });

    it('gets the whole request that a fetch from before it would have sent', async () => {
      const saved = fetch;
      startMock();
      globalThis.fetch = async (asked: Request) => new Response(`${asked.method} ${await asked.text()}`);
      for (const send of [saved, (asked) => saved(asked, { headers: { 'X-Trace': '1' } })]) {
        for (const data of ['ab', Readable.from(['a', 'b'])])
          assert.equal(await textOf({ transport: fetchTransport(send), method: 'PUT', data }), 'PUT ab');
      }
      assert.isEmpty(server.sockets);
    });

    it('saves a download that it made up, and not a cut one that it passed on', async () => {
      const real = fetch;
      startMock();
      for (const head of ['HTTP/1.1 200 OK\r\nConnection: close', 'HTTP/1.0 200 OK']) {
        const cut = await serveRaw(({ socket }) =>
          socket.end(`${head}\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n`),
        );
        globalThis.fetch = (asked) => real(asked);
        const error = await failureOf(fixture.download(cut.url, { to: 'file', retry: 0 }));
        assert.equal(error.code, 'WrongContentLength');
        assert.notInclude(fixture.list(), 'file');
      }
      const recorded = new Response('mocked', { headers: { Connection: 'close', 'Transfer-Encoding': 'chunked' } });
      globalThis.fetch = async () => Object.defineProperty(recorded, 'url', { value: server.url });
      await fixture.download(server.url, { to: 'file' });
      assert.equal(fixture.text('file'), 'mocked');
    });

    it("leaves the user's own stand-ins in place", async () => {
      startMock();
      const dispatcher = new MockAgent();
      dispatcher.get(server.url).intercept({ path: '/' }).reply(200, 'agent');
      assert.equal(await textOf({ dispatcher }), 'agent');
      assert.equal(await textOf({ transport: fetchTransport(() => new Response('app')) }), 'app');
    });

    it('refuses a request that would lose an option, and names the remedy', async () => {
      startMock();
      for (const [key, value] of Object.entries(unhonoured)) {
        const error = await failureOf(request(secureUrl(), { [key]: value }));
        assert.match(error.message, new RegExp(`has no ${key}; call useGlobalFetch\\(\\)`));
      }
      for (const [name, value] of Object.entries({ setProxy: server.url, setSocket: new PassThrough() })) {
        const http = client(server.url);
        http[name](value);
        assert.include((await failureOf(http.wait(http.get('/')))).message, 'useGlobalFetch()');
      }
      assert.isEmpty(server.sockets);
    });

    it("passes over the environment's proxy, and tls where none is spoken", async () => {
      startMock();
      for (const name of ['no_proxy', 'NO_PROXY']) setUntilTheEnd(process.env, name, '');
      setUntilTheEnd(process.env, 'http_proxy', server.url);
      assert.equal(await textOf({ tls: unhonoured.tls }, 'http://api.invalid/'), 'mocked');
      assert.isEmpty(server.sockets);
    });
  });

  describe('under useGlobalFetch()', () => {
    it('reaches a client that was made before, and looks fetch up for each request', async () => {
      const api = createClient(server.url, { transport: fetchTransport(() => new Response('app')) });
      const restore = useGlobalFetch();
      afterTest(restore);
      for (const text of ['first', 'second']) {
        stubFetch(text);
        assert.equal((await api.get('')).text(), text);
      }
      restore();
      assert.equal((await api.get('')).text(), 'app');
    });

    it('passes over what fetch cannot honour', async () => {
      startMock();
      afterTest(useGlobalFetch());
      for (const [key, value] of Object.entries(unhonoured))
        assert.equal(await textOf({ [key]: value, headers: { Host: 'other' } }, secureUrl()), 'mocked');
      assert.isEmpty(server.sockets);
    });

    it('lasts until each call is undone, however often one is', async () => {
      stubFetch();
      const [first, second] = [useGlobalFetch(), useGlobalFetch()];
      afterTest(second);
      first();
      first();
      assert.equal(await textOf(), 'mocked');
      second();
      assert.equal(await textOf(), 'real');
    });

    it('fails, and does not loop, where the global fetch is our own', async () => {
      setUntilTheEnd(globalThis, 'fetch', ourFetch);
      afterTest(useGlobalFetch());
      assert.include((await failureOf(request(server.url, { retry: 0 }))).message, 'passed this request back');
      assert.isEmpty(server.sockets);
    });
  });
});

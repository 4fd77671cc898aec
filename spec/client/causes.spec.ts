import { inspect } from 'node:util';
import { assert } from 'chai';
import { download, DownloadManager, fetch, QHttpError, request, upload, UploadManager } from '../../lib/index.js';
import { collector, scratchFile, serveEcho } from '../queue/helpers.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf } from '../support/client.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { refusedPort, serve, serveRaw } from '../support/servers.js';
import { apiOn } from './support.js';

class OwnError extends Error {}

/** The `QHttpError` inside the `TypeError` of a fetch. */
const unwrap = (error) => Promise.reject(error.cause);

/** Waits for the one item that `add` gives `manager`. */
async function runAlone(manager, add) {
  afterTest(() => manager.destroy());
  await manager.wait(add(manager));
}

/** Each makes one call to `url`. Those that take `extras`, the options of one call, send its `data` by PUT. */
const CALLS = {
  'a client': (url, options, extras) => apiOn(undefined, options).request(url, extras),
  'an extension': (url, options, extras) => apiOn().extend(options).request(url, extras),
  'stream()': (url, options, extras) => apiOn(undefined, options).stream(url, extras),
  'pages()': (url, options) => apiOn(undefined, options).pages(url).next(),
  "a client's fetch": (url, options, { method, data } = {}) =>
    apiOn(undefined, options).fetch(url, { method, body: data, duplex: 'half' }).catch(unwrap),
  'request()': (url, options, extras) => request(url, { ...options, ...extras }),
  QHttp: (url, options, { method, ...extras } = {}) => {
    const http = client(options);
    return http.wait(method ? http.put(url, extras) : http.get(url, extras));
  },
};

const DOWNLOADS = {
  'download()': async (source, options) => download(source, { to: await scratchFile(), retry: 0, ...options }),
  DownloadManager: async (source, options) => {
    const to = await scratchFile();
    return runAlone(new DownloadManager({ retry: 0, ...options }), (manager) => manager.add(source, { to }));
  },
};

const UPLOADS = {
  'upload()': async (target, options) => upload(await scratchFile('data'), target, { retry: 0, ...options }),
  UploadManager: async (target, options) => {
    const file = await scratchFile('data');
    return runAlone(new UploadManager({ retry: 0, ...options }), (manager) => manager.add(file, target));
  },
};

const FRONTS = { ...CALLS, ...DOWNLOADS, ...UPLOADS };
const pick = (...names) => Object.fromEntries(names.map((name) => [name, FRONTS[name]]));

async function* failingBody(fail) {
  yield Buffer.from('part');
  await fail();
}

const failingSink = (fail) => collector((done) => Promise.resolve().then(fail).catch(done));

/** Each is the code of the failure, the fronts that take such a function, and the arguments that give it to one. */
const USER_CODE = {
  beforeSend: ['UnknownError', FRONTS, (url, fail) => [url, { beforeSend: fail }]],
  bearer: ['UnknownError', FRONTS, (url, fail) => [url, { auth: { bearer: fail } }]],
  'bearer, when it is refused,': [
    'UnknownError',
    FRONTS,
    (url, fail) => [`${url}/401`, { auth: { bearer: ({ refused }) => (refused ? fail() : 'old') } }],
  ],
  'a proxy function': ['ProxyError', FRONTS, (url, fail) => [url, { proxy: fail }]],
  'retry.when': ['UnknownError', CALLS, (url, fail) => [`${url}/503`, { retry: { when: fail } }]],
  "a body's generator": [
    'DeviceError',
    {
      ...pick('a client', 'an extension', 'stream()', "a client's fetch", 'request()', 'QHttp'),
      fetch: (url, _options, { method, data }) => fetch(url, { method, body: data, duplex: 'half' }).catch(unwrap),
    },
    (url, fail) => [url, {}, { method: 'PUT', data: failingBody(fail) }],
  ],
  'a `to` stream': [
    'DeviceError',
    pick('a client', 'an extension', 'request()', 'QHttp'),
    (url, fail) => [url, {}, { to: failingSink(fail) }],
  ],
  'a source function': ['UnknownError', DOWNLOADS, (_url, fail) => [fail]],
  'a target function': ['UnknownError', UPLOADS, (_url, fail) => [fail]],
  "S3's create": [
    'UnknownError',
    UPLOADS,
    (url, fail) => [{ create: fail, signPart: () => url, complete() {}, abort() {} }],
  ],
};

/** A function that throws `thrown`, and one that rejects with it. */
const waysToFail = (thrown) => [
  () => {
    throw thrown;
  },
  () => Promise.reject(thrown),
];

describe("an error's cause", () => {
  beforeEach(() => setProxyEnvironment());

  for (const [what, [code, fronts, argumentsFor]] of Object.entries(USER_CODE)) {
    for (const [front, call] of Object.entries(fronts)) {
      it(`is the very object that ${what} throws, in ${front}`, async () => {
        const { url } = await serveEcho();
        const thrown = new OwnError('mine');
        for (const fail of waysToFail(thrown)) {
          const error = await failureOf(call(...argumentsFor(url, fail)));
          assert.instanceOf(error, QHttpError);
          assert.equal(error.code, code);
          assert.strictEqual(error.cause, thrown);
        }
      });
    }
  }

  it('is the very object also when that is no Error', async () => {
    const thrown = { reason: 'mine' };
    const error = await failureOf(request((await serveEcho()).url, { beforeSend: () => Promise.reject(thrown) }));
    assert.strictEqual(error.cause, thrown);
  });

  it("is not needed for pages()'s next, whose very object reaches the loop", async () => {
    const api = apiOn((await serveEcho()).url);
    const thrown = new OwnError('mine');
    for (const next of waysToFail(thrown)) {
      const pages = api.pages('/', { next });
      await pages.next();
      assert.strictEqual(await failureOf(pages.next()), thrown);
    }
  });

  const replyWith = (text) => serveRaw(({ socket }) => socket.end(`HTTP/1.1 200 OK\r\n${text}`));
  for (const [fault, [code, start]] of Object.entries({
    'a header that cannot be parsed': [
      'InvalidResponseHeader',
      () => replyWith('Content-Length: x\r\nA: secret\r\n\r\n'),
    ],
    'a dropped connection': ['UnexpectedClose', () => serve(({ socket }) => socket.destroy())],
    'a refused connection': ['ConnectionRefused', async () => ({ url: `http://127.0.0.1:${await refusedPort()}` })],
    'an untrusted certificate': ['SslError', () => serveEcho({ tls: true })],
  })) {
    it(`holds no secret when Node or undici reports ${fault}`, async () => {
      const url = `${(await start()).url}/a?key=secret`;
      const options = { retry: 0, auth: { bearer: 'secret' }, headers: { 'X-Key': 'secret' } };
      for (const [front, call] of Object.entries(FRONTS)) {
        const error = await failureOf(call(url, options));
        assert.equal(error.code, code, front);
        const shown = inspect(error, { depth: Infinity, showHidden: true }) + JSON.stringify([error, error.cause]);
        assert.notInclude(shown, 'secret', front);
      }
    });
  }
});

import { assert } from 'chai';
import { download, request, upload } from '../../lib/index.js';
import { scratchFile, serveEcho } from '../queue/helpers.js';
import { client, failureOf } from '../support/client.js';
import { refusedPort, serve } from '../support/servers.js';
import { apiOn, NOW, scripted } from './support.js';

/** Each gives our own promise, untouched, so that the test's function is the one that awaits it. */
const FRONTS = {
  'get()': (url, options) => apiOn(url, options).get(''),
  'post()': (url, options) => apiOn(url, options).post('', 'data'),
  "a client's request()": (url, options) => apiOn(url, options).request(''),
  'stream()': (url, options) => apiOn(url, options).stream(''),
  'pages()': (url, options) => apiOn(url, options).pages('').next(),
  'request()': (url, options) => request(url, options),
  "QHttp's wait(id)": (url, options) => {
    const http = client({ ...options, failOnStatus: true });
    return http.wait(http.get(url));
  },
  'download()': (url, options, file) => download(url, { ...options, to: file }),
  'upload()': (url, options, file) => upload(file, url, options),
};

/** Each is the error's code, a way to get a URL that fails so, and any options that it takes. */
const FAULTS = {
  'a 404': ['HttpStatus', async () => `${(await serveEcho()).url}/404`],
  'a dropped connection': ['UnexpectedClose', async () => (await serve(({ socket }) => socket.destroy())).url],
  'a refused connection': ['ConnectionRefused', async () => `http://127.0.0.1:${await refusedPort()}`],
  'a timeout': ['Timeout', async () => `${(await serveEcho()).url}/hang`, { timeout: 20 }],
};

async function loadTheUser(call) {
  await call();
}

/** The frame must be in the error's own stack, below its name and message. */
function assertNamesCaller(error) {
  assert.isTrue(error.stack.startsWith(`${error.name}: ${error.message}\n`), error.stack);
  assert.match(error.stack, /\n +at (async )?loadTheUser /);
}

describe("an error's stack names the function that awaited it", () => {
  for (const [fault, [code, failingUrl, extras]] of Object.entries(FAULTS)) {
    const options = { proxy: null, retry: 0, ...extras };

    for (const [front, call] of Object.entries(FRONTS)) {
      it(`after ${fault} in ${front}`, async () => {
        const [url, file] = [await failingUrl(), await scratchFile('data')];
        const error = await failureOf(loadTheUser(() => call(url, options, file)));
        assert.equal(error.code, code);
        assertNamesCaller(error);
      });
    }

    if (code === 'HttpStatus') continue;
    it(`after ${fault} in fetch`, async () => {
      const url = await failingUrl();
      const error = await failureOf(loadTheUser(() => apiOn(url, options).fetch(url)));
      assert.equal(error.cause.code, code);
      assertNamesCaller(error);
    });
  }

  it('after a wait for a place, a retry and a redirect', async () => {
    const server = await serve(scripted([200], [503, NOW], [302, { location: '/new' }], [404]));
    const api = apiOn(server.url, { concurrency: 1 });
    const [, error] = await Promise.all([api.get('first'), failureOf(loadTheUser(() => api.get('old')))]);
    assert.equal(error.status, 404);
    assertNamesCaller(error);
  });
});

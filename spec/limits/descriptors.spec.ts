// These run on dist/, in a process that may open 64 files.
import { assert } from 'chai';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ca } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { digestGate, guarded } from '../support/logins.js';
import { ROOT, run } from '../support/programs.js';
import { serveProxy, serveSocks } from '../support/proxies.js';
import { serve } from '../support/servers.js';

const ok = (_request, response) => response.end('ok');
const tls = { ca: String(ca) };

async function runJob({ options, ...job }) {
  const text = JSON.stringify({ ...job, options: { proxy: null, retry: 0, ...options } });
  const script = 'ulimit -n 64 && exec "$0" spec/limits/few-descriptors.mjs "$1"';
  return JSON.parse(await run(ROOT, 'sh', '-c', script, process.execPath, text));
}

function makeDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'qhttp-descriptors-'));
  afterTest(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** Answers `ok` only to a request that has followed its redirect and, if asked to, brought its cookie back. */
const redirecting = (wantsCookie) => (request, response) => {
  if (request.url === '/') return response.writeHead(302, { location: '/next', 'set-cookie': 'a=1' }).end();
  response.end(!wantsCookie || request.headers.cookie === 'a=1' ? 'ok' : 'no cookie');
};

const requests = {
  'a plain request': async () => ({ urls: [(await serve(ok)).url] }),
  'a request to a name': async () => ({ urls: [`http://localhost:${(await serve(ok)).port}`] }),
  'a redirect': async () => ({ urls: [(await serve(redirecting(false))).url] }),
  'a cookie': async () => ({ urls: [(await serve(redirecting(true))).url], options: { cookieJar: true } }),
  async 'a Digest login'() {
    // Each request() logs in by itself and counts from 1, which the gate takes for a replay under the same nonce.
    const gate = digestGate();
    const server = await serve(
      guarded(gate, (request, response) => {
        gate.nonce += 'n';
        ok(request, response);
      }),
    );
    return { urls: [server.url.replace('//', '//ann:secret@')] };
  },
  'a tunnel': async () => ({
    urls: [(await serve(ok, { tls: true })).url],
    options: { tls, proxy: (await serveProxy()).url },
  }),
  SOCKS: async () => ({ urls: [(await serve(ok)).url], options: { proxy: (await serveSocks()).url } }),
  'HTTP/2': async () => ({
    urls: [(await serve((request, response) => response.end(request.stream ? 'ok' : 'HTTP/1'), { h2: true })).url],
    options: { tls, http2: true },
  }),
  FormData: async () => ({ action: 'form', urls: [(await serve(ok)).url] }),
};

// Windows has no `ulimit` to run a process short of descriptors.
(process.platform === 'win32' ? describe.skip : describe)('out of file descriptors', () => {
  describe("a process's first call names the cause, and the next one works", () => {
    const check = async (job, expected) => {
      const { starved, later } = await runJob(job);
      assert.match(starved.message, /EMFILE/);
      assert.equal(later, expected);
    };

    for (const [name, prepare] of Object.entries(requests)) it(name, async () => check(await prepare(), 'ok'));

    it('a download', async () => {
      const options = { directory: makeDirectory() };
      await check({ action: 'download', urls: [`${(await serve(ok)).url}/file`], options }, 2);
    });

    it('loadCookies()', async () => {
      const file = join(makeDirectory(), 'cookies.txt');
      writeFileSync(file, '127.0.0.1\tFALSE\t/\tFALSE\t0\ta\t1\n');
      await check({ action: 'loadCookies', urls: ['http://127.0.0.1/'], options: { file } }, 'a=1');
    });
  });

  describe('one descriptor is enough for a first call, with all that it loads', () => {
    // How many Node takes to look a name up and try its addresses is not up to us.
    const { 'a request to a name': _, ...toAddresses } = requests;
    for (const [name, prepare] of Object.entries(toAddresses)) {
      it(name, async () => {
        assert.deepEqual(await runJob({ ...(await prepare()), spare: 1 }), { starved: 'ok', later: 'ok' });
      });
    }
  });

  describe('200 transfers at once take turns, and all arrive', () => {
    const check = async (job) => {
      const results = await runJob({ ...job, atOnce: 200 });
      assert.deepEqual(results.filter((result) => result !== 'ok').slice(0, 3), []);
    };

    for (const [action, more] of [['save'], ['saveInList', { concurrency: 200 }]]) {
      it(more ? 'in one DownloadManager' : 'download()', async () => {
        const { url } = await serve((request, response) => response.end(request.url));
        const directory = makeDirectory();
        await check({ action, urls: [url], options: { directory, ...more } });
        const names = Array.from({ length: 200 }, (_, index) => `f${index}`);
        assert.sameMembers(readdirSync(directory), names);
        for (const name of names) assert.equal(readFileSync(join(directory, name), 'utf8'), `/${name}`);
      });
    }

    it('upload(), each POST once', async () => {
      const { url, requests } = await serve(ok);
      const file = join(makeDirectory(), 'a');
      writeFileSync(file, 'content');
      await check({ action: 'upload', urls: [url], file, options: { method: 'POST', field: 'file' } });
      assert.lengthOf(requests, 200);
      assert.equal(new Set(requests.filter(({ body }) => body.includes('content')).map(({ url }) => url)).size, 200);
    });
  });

  describe('300 calls at once wait for our connections, and all succeed', () => {
    const check = async (job) => {
      const results = await runJob({ ...job, atOnce: 300 });
      assert.lengthOf(results, 300);
      assert.deepEqual(results.filter((result) => result !== 'ok').slice(0, 3), []);
    };

    for (const name of ['a plain request', 'a request to a name', 'SOCKS']) {
      it(name, async () => check(await requests[name]()));
    }

    it('across two origins', async () => check({ urls: [(await serve(ok)).url, (await serve(ok)).url] }));
  });
});

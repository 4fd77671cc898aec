import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { NOW, scripted } from '../client/support.js';
import { client, failureOf } from '../support/client.js';
import { answer, refusedPort, serve, serveRaw } from '../support/servers.js';

const ask = ({ url }, retry, options) => request(url, { proxy: null, retry, ...options });

describe('retry.when', () => {
  it('may retry any status and method, by the decoded body', async () => {
    const server = await serve(scripted([403, { ...NOW, 'content-encoding': 'gzip' }, gzipSync('{"slow":true}')]));
    const when = async ({ response }) => response.json().slow;
    const result = await ask(server, { when }, { data: 'order' });
    assert.deepEqual([result.text(), result.attempts, `${server.requests[1].body}`], ['ok', 2, 'order']);
  });

  it('sees the same decoded body as retry.delay and the retrying signal', async () => {
    const server = await serve(scripted([429, { 'content-encoding': 'gzip' }, gzipSync('{"waitMs":1}')]));
    const seen = [];
    const note = ({ response }) => void seen.push(response.json());
    const delay = (_attempt, { response }) => response.json().waitMs;
    const http = client(server.url, { decompress: true, retry: { limit: 1, when: note, delay } });
    http.on('retrying', (_attempt, delayMs, error) => seen.push(delayMs, error.response.json()));
    await http.wait(http.get('/'));
    assert.deepEqual(seen, [{ waitMs: 1 }, 1, { waitMs: 1 }]);
  });

  it('may forbid a retry or leave it to the rules, on a QHttp too', async () => {
    const server = await serve(scripted([503, NOW], [500, NOW, 'kept']));
    const http = client(server.url, {
      retry: { limit: 5, when: ({ status }) => (status === 500 ? false : undefined) },
    });
    const { status, body, attempts } = await http.wait(http.get('/'));
    assert.deepEqual([status, `${body}`, attempts], [500, 'kept', 2]);
  });

  it('is asked about faults, and only within the limit', async () => {
    const codes = [];
    const retry = { limit: 2, maxDelay: 1, when: ({ code }) => codes.push(code) > 0 };
    await failureOf(ask({ url: `http://127.0.0.1:${await refusedPort()}` }, retry, { method: 'POST' }));
    assert.deepEqual(codes, ['ConnectionRefused', 'ConnectionRefused']);
  });

  it('is not asked about a success, or once the header was delivered', async () => {
    const server = await serveRaw(({ socket }) => socket.end(answer('whole').slice(0, -1)));
    const error = await failureOf(ask(server, { when: () => true }));
    assert.deepEqual([error.code, server.requests.length], ['WrongContentLength', 1]);
  });

  for (const size of [65_535, 65_537, 3_000_000]) {
    it(`sees up to 64 KiB of ${size} bytes, and the caller gets them all`, async () => {
      const bytes = randomBytes(size);
      const server = await serve(scripted([404, {}, bytes]));
      let shown;
      const when = ({ response }) => void (shown = response.body);
      assert.isTrue((await ask(server, { when }, { failOnStatus: false })).body.equals(bytes));
      assert.isTrue(shown.equals(bytes.subarray(0, 65_536)));
    });
  }

  it('does not hide that the body it saw was cut', async () => {
    const server = await serveRaw(({ socket }) => socket.end(answer('whole', { status: 404 }).slice(0, -1)));
    const error = await failureOf(ask(server, { when: () => false }, { failOnStatus: false }));
    assert.equal(error.code, 'WrongContentLength');
  });

  it('fails the call if it throws, and is cut short by `timeout`', async () => {
    const server = await serve(scripted([500], [500]));
    const error = await failureOf(ask(server, { when: () => Promise.reject(new Error('oops')) }));
    assert.match(error.message, /retry.when failed: oops/);
    assert.equal(
      (await failureOf(ask(server, { when: () => new Promise(() => {}) }, { timeout: 100 }))).code,
      'Timeout',
    );
  });
});

import { AsyncLocalStorage } from 'node:async_hooks';
import { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { afterTest } from '../support/cleanup.js';
import { client, next } from '../support/client.js';
import { serve } from '../support/servers.js';

const NAMES = ['ann', 'bob', 'cyd'];

/** A store of the caller's name, and a log of `what` ran for whom under which name. */
function callers() {
  const store = new AsyncLocalStorage();
  afterTest(() => store.disable());
  const seen = new Set();
  return {
    name: () => store.getStore(),
    each: (action) => NAMES.map((name) => store.run(name, () => action(name))),
    note: (what, owner) => void seen.add(`${what} of ${owner} ran as ${store.getStore()}`),
    assertOwn: (...whats) =>
      assert.sameMembers(
        [...seen],
        whats.flatMap((what) => NAMES.map((name) => `${what} of ${name} ran as ${name}`)),
      ),
  };
}

const twoParts = (_request, response) => response.write('a', () => setImmediate(() => response.end('b')));

describe("a call's async context", () => {
  for (const [mode, options, h2] of [
    ['one at a time', {}, false],
    ['pipelined', { pipelining: 3 }, false],
    ['at once', { concurrency: 3 }, false],
    ['at once over HTTP/2', { concurrency: 3, http2: true, tls: { rejectUnauthorized: false } }, true],
  ]) {
    describe(mode, () => {
      it('gives each caller their own token, and their own beforeSend', async () => {
        const { name, each } = callers();
        const server = await serve(twoParts, { h2 });
        const beforeSend = (header) => header.setValue('X-Caller', name());
        const http = client(server.url, { ...options, auth: { bearer: name }, beforeSend });
        each((caller) => http.get(`/${caller}`));
        await http.wait();
        assert.sameMembers(
          server.requests.map(({ url, headers }) => `${url} ${headers.authorization} ${headers['x-caller']}`),
          NAMES.map((caller) => `/${caller} Bearer ${caller} ${caller}`),
        );
      });

      it('runs listeners as the caller of their command', async () => {
        const { each, note, assertOwn } = callers();
        const http = client((await serve(twoParts, { h2 })).url, options);
        const signals = ['requestStarted', 'dataSendProgress', 'responseHeaderReceived', 'dataReadProgress'];
        signals.push('readyRead', 'requestFinished');
        for (const signal of signals) http.on(signal, () => note(signal, NAMES[http.currentId() - 1]));
        each(() => http.get('/'));
        await http.wait();
        assertOwn(...signals);
      });

      it('writes to `to`, feeds stream(id) and reads a source as their caller', async () => {
        const { each, note, assertOwn } = callers();
        const http = client((await serve(twoParts, { h2 })).url, options);
        async function* source(owner) {
          for (let part = 0; part < 3; part++) {
            note('source', owner);
            yield Buffer.alloc(100_000);
          }
        }
        each((owner) => http.get('/', new Writable({ write: (_chunk, _encoding, done) => done(note('to', owner)) })));
        const streams = each((owner) => http.stream(http.get('/')).on('data', () => note('data', owner)));
        each((owner) => http.put('/', source(owner)));
        await Promise.all([http.wait(), ...streams.map((stream) => finished(stream))]);
        assertOwn('to', 'data', 'source');
      });
    });
  }

  it("reports an abort as the command's caller, whoever aborts", async () => {
    const { name, each } = callers();
    const http = client((await serve(() => {})).url);
    each(() => http.get('/'));
    await next(http, 'dataSendProgress');
    const names = [];
    http.on('requestFinished', () => names.push(name()));
    http.abort();
    assert.deepEqual(names, ['ann']);
  });

  it("runs request()'s callbacks as their caller, on a connection that another opened", async () => {
    const { each, note, assertOwn } = callers();
    const server = await serve(twoParts);
    await Promise.all(NAMES.map(() => request(server.url)));
    const calls = each((owner) =>
      request(server.url, {
        data: 'x',
        onProgress: () => note('onProgress', owner),
        onSendProgress: () => note('onSendProgress', owner),
        to: new Writable({ write: (_chunk, _encoding, done) => done(note('to', owner)) }),
      }),
    );
    await Promise.all(calls);
    assert.lengthOf(server.sockets, 3);
    assertOwn('onProgress', 'onSendProgress', 'to');
  });
});

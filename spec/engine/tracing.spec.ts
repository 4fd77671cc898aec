import { AsyncLocalStorage } from 'node:async_hooks';
import { tracingChannel } from 'node:diagnostics_channel';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { assert } from 'chai';
import { download, request } from '../../lib/index.js';
import { apiOn, echoPath, NOW, scripted } from '../client/support.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf } from '../support/client.js';
import { sent } from '../support/logins.js';
import { refusedPort, serve } from '../support/servers.js';

const channel = tracingChannel('qhttp:request');

function trace() {
  const events = [];
  const names = ['start', 'end', 'error', 'asyncStart', 'asyncEnd'];
  const handlers = Object.fromEntries(names.map((name) => [name, (call) => events.push({ name, call })]));
  channel.subscribe(handlers);
  afterTest(() => channel.unsubscribe(handlers));
  return events;
}

describe('the channel qhttp:request', () => {
  it('has one context for a call, through its retries and redirects', async () => {
    const server = await serve(scripted([503, NOW], [302, { location: '/b' }]));
    const events = trace();
    const { timings } = await request(`${server.url.replace('//', '//ann:secret@')}/a?key=secret`, { proxy: null });
    assert.equal(events.map(({ name }) => name).join(), 'start,end,asyncStart,asyncEnd');
    assert.deepEqual(Array.from(new Set(events.map(({ call }) => call))), [
      { id: 1, method: 'GET', url: `${server.url}/a`, status: 200, error: null, timings, attempts: 2 },
    ]);
  });

  it('tells of a refused connection', async () => {
    const events = trace();
    const error = await failureOf(apiOn(`http://127.0.0.1:${await refusedPort()}`).post('/'));
    assert.equal(events.map(({ name }) => name).join(), 'start,end,error,asyncStart,asyncEnd');
    assert.include(events[0].call, { error, status: null });
  });

  it('hears every front', async () => {
    const { url } = await serve(echoPath);
    const folder = mkdtempSync(join(tmpdir(), 'tracing-'));
    afterTest(() => rmSync(folder, { recursive: true }));
    const events = trace();
    const http = client(url, { concurrency: 2 });
    http.get('current');
    await http.wait(http.get('ahead'));
    await (await apiOn().fetch(`${url}/fetch`)).text();
    await download(`${url}/download`, { to: join(folder, 'file'), proxy: null });
    const paths = events.filter(({ name }) => name === 'asyncEnd').map(({ call }) => call.url.slice(url.length));
    assert.deepEqual(paths, ['/current', '/ahead', '/fetch', '/download']);
  });

  it('gives a bound store to beforeSend, and keeps it from the listeners', async () => {
    const server = await serve(scripted([503, NOW]));
    const store = new AsyncLocalStorage();
    channel.start.bindStore(store, ({ id }) => `${store.getStore()}/${id}`);
    afterTest(() => channel.start.unbindStore(store));
    const beforeSend = (header) => header.setValue('X-Span', store.getStore());
    const api = apiOn(server.url, { concurrency: 1, beforeSend });
    const heard = [];
    for (const signal of ['retrying', 'requestFinished']) api.on(signal, () => heard.push(store.getStore()));
    await Promise.all(['a', 'b'].map((name) => store.run(name, () => api.get('/'))));
    assert.deepEqual(sent(server, 'x-span'), ['a/1', 'a/1', 'b/2']);
    assert.deepEqual(heard, ['a', 'a', 'b']);
  });
});

import FakeTimers from '@sinonjs/fake-timers';
import { assert } from 'chai';
import { gzipSync } from 'node:zlib';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { cachingClient, FRESH, gate, origin, told } from './support.js';

const control = (value) => ({ 'Cache-Control': value });
const RENEWED = control('max-age=0, stale-while-revalidate=3600');

describe('the cache does not go on giving', () => {
  it('an encoded body that the close of its connection may have cut', async () => {
    const whole = gzipSync('whole');
    const { url } = await origin(({ socket }, number) => {
      socket.write(
        'HTTP/1.1 200 OK\r\nCache-Control: max-age=3600\r\nContent-Encoding: gzip\r\nConnection: close\r\n\r\n',
      );
      socket.end(number === 1 ? whole.subarray(0, 12) : whole);
    });
    const api = cachingClient(url);
    assert.equal((await failureOf(api.get('/'))).code, 'DecodingError');
    assert.equal(await told(api.get('/')), 'whole null');
  });

  for (const [name, headers, expected] of [
    ['is stored', FRESH, '2 hit'],
    ['may not be stored', control('no-store'), '3 null'],
  ]) {
    it(`a slow answer, after a newer one that ${name}`, async () => {
      const [asked, held] = [gate(), gate()];
      const { url } = await origin(async (_, number) => {
        if (number > 1) return { headers };
        await (asked.open(), held);
        return { headers: FRESH };
      });
      const api = cachingClient(url);
      const slow = told(api.get('/'));
      await asked;
      await api.get('/', { cache: 'reload' });
      held.open();
      assert.deepEqual([await slow, await told(api.get('/'))], ['1 null', expected]);
    });
  }

  it('an answer under stale-if-error to a call that wants it confirmed', async () => {
    const { url } = await origin((_, number) =>
      number === 1 ? { headers: control('max-age=3600, stale-if-error=3600') } : { status: 503 },
    );
    const api = cachingClient(url);
    await api.get('/');
    for (const options of [
      { cache: 'no-cache' },
      { headers: control('no-cache') },
      { headers: { Pragma: 'no-cache' } },
    ])
      assert.equal((await api.get('/', options)).status, 503);
    assert.equal(await told(api.get('/', { headers: control('no-cache, stale-if-error=60') })), '1 stale');
  });

  for (const status of [401, 403]) {
    it(`an answer whose refresh got a ${status}`, async () => {
      const { url } = await origin((_, number) => (number === 1 ? { headers: RENEWED } : { status }));
      const api = cachingClient(url);
      await api.get('/');
      assert.equal(await told(api.get('/')), '1 stale');
      // This one waits for the refresh.
      await api.get('/', { headers: control('min-fresh=1') });
      assert.equal((await api.get('/')).status, status);
    });
  }
});

describe('a call with a cookie jar', () => {
  it('gets the cookie that comes with a validation under stale-while-revalidate', async () => {
    const { url } = await origin(({ headers }, number) => ({
      headers: { ...RENEWED, ...(number === 2 && { 'Set-Cookie': 'sid=new' }) },
      body: headers.cookie,
    }));
    const api = cachingClient(url, { cookieJar: true });
    await api.get('/');
    await api.get('/');
    assert.equal(await told(api.get('/me')), 'sid=new null');
  });
});

describe('cache.clear()', () => {
  const never = () => new Promise(() => {});
  for (const [name, remove, limitMs] of [
    ['is silent', never, 2000],
    ['never ends its clearing', () => undefined, 60_000],
  ]) {
    it(`rejects if the store ${name}`, async () => {
      const api = cachingClient((await origin(FRESH)).url, {
        cache: { store: { get: never, set: never, delete: remove, clear: never } },
      });
      const clock = FakeTimers.install({ toFake: ['setTimeout', 'clearTimeout'], shouldClearNativeTimers: true });
      afterTest(() => clock.uninstall());
      const outcome = api.cache.clear().catch(({ message }) => message);
      await clock.runAllAsync();
      assert.equal(await outcome, `The cache's store gave no answer in ${limitMs} ms`);
    });
  }
});

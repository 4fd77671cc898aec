import { randomUUID } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { assert } from 'chai';
import { loadCookies } from '../../lib/index.js';
import { client } from '../support/client.js';
import { serve } from '../support/servers.js';

/** A jar of the library's own making, with one cookie for each of `count` hosts. */
async function jarWith(count) {
  const jar = await loadCookies(join(tmpdir(), randomUUID()));
  for (let index = 0; index < count; index++) await jar.setCookie('a=1', `http://h${index}.test/`);
  return jar;
}

/** Gives a function that has a server set its arguments as cookies in `cookieJar`. */
async function setterFor(cookieJar) {
  const server = await serve(({ url }, response) =>
    response.writeHead(200, { 'set-cookie': new URL(url, 'http://base').searchParams.getAll('set') }).end(),
  );
  const http = client(server.url, { cookieJar });
  return (...set) => http.wait(http.get('/', { query: { set } }));
}

const domainsOf = async (jar) => (await jar.store.getAllCookies()).map(({ domain }) => domain);

describe('a full jar', () => {
  it("does not look at other hosts' cookies to renew or to add one", async () => {
    const jar = await jarWith(3000);
    let looks = 0;
    for (const cookie of await jar.store.getAllCookies()) cookie.expiryTime = () => (looks++, Infinity);
    jar.store.idx = new Proxy(jar.store.idx, { ownKeys: (index) => (looks++, Reflect.ownKeys(index)) });
    const set = await setterFor(jar);
    for (const value of [1, 2]) await set(`a=${value}; Max-Age=600`, `b=${value}`);
    assert.equal(looks, 0);
    assert.lengthOf(await domainsOf(jar), 3000);
  });

  it('keeps nothing of the hosts and paths whose cookies have gone', async () => {
    const jar = await jarWith(3000);
    const set = await setterFor(jar);
    await set(...Array.from({ length: 300 }, (_, index) => `a=1; Path=/${index}`));
    assert.lengthOf(Object.keys(jar.store.idx['127.0.0.1']), 180);
    assert.lengthOf(Object.keys(jar.store.idx), 3000 - 180 + 1);
  });

  it('drops an expired cookie first, then the one unused for longest, and none for a deletion', async () => {
    const jar = await jarWith(3000);
    await jar.setCookie('a=1; Max-Age=600', 'http://h9.test/');
    const { now } = Date;
    Date.now = () => now() + 601_000;
    try {
      await jar.getCookies('http://h0.test/');
      await (
        await setterFor(jar)
      )('a=1', 'b=1', 'gone=; Max-Age=0');
    } finally {
      Date.now = now;
    }
    const domains = await domainsOf(jar);
    assert.deepEqual(
      domains.slice(0, 9),
      [0, 2, 3, 4, 5, 6, 7, 8, 10].map((index) => `h${index}.test`),
    );
    assert.lengthOf(domains, 3000);
  });

  it('has room again once the user has removed cookies', async () => {
    const jar = await jarWith(3000);
    await jar.store.removeCookies('h5.test', null);
    const set = await setterFor(jar);
    await set('a=1');
    assert.include(await domainsOf(jar), 'h0.test');
    await jar.removeAllCookies();
    await set('a=1', 'b=1');
    assert.lengthOf(await domainsOf(jar), 2);
  });
});

import { assert } from 'chai';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { once } from 'node:events';
import { join } from 'node:path';
import { Agent } from 'undici';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf } from '../support/client.js';
import { cachingClient, filesBelow, folder, FRESH, origin, tagged, told } from './support.js';

/** How each path may be reused. All have the same tag for everyone, so a 304 would confirm the wrong user's body too. */
const CONTROLS = {
  fresh: 'public, max-age=3600',
  checked: 'no-cache',
  renewed: 'max-age=0, stale-while-revalidate=3600',
};

const PUBLIC = { 'Cache-Control': CONTROLS.fresh };

/** Tells each caller all that it knows of them. */
function reply({ url, method, headers, socket }) {
  const [, name, query = ''] = /^\/(\w+)(?:\?(.*))?/.exec(url);
  if (name === 'login') return { headers: { 'Set-Cookie': `sid=${query}` } };
  if (name === 'moved') return { status: 302, headers: { ...FRESH, Location: `/fresh?${query}` } };
  if (name === 'basic' && !headers.authorization)
    return { status: 401, headers: { ...FRESH, 'WWW-Authenticate': 'Basic realm="r"' } };
  const fields = {
    'Cache-Control': CONTROLS[name] ?? CONTROLS.fresh,
    ETag: '"same"',
    Vary: 'Branch',
    'Set-Cookie': 'seen=SECRET-cookie; Path=/nowhere',
  };
  if (method === 'GET' && headers['if-none-match']) return { status: 304, headers: fields };
  const seen = ['authorization', 'cookie', 'x-api-key', 'x-session', 'branch'].map((field) => headers[field]);
  return { headers: fields, body: JSON.stringify([url, socket.getPeerCertificate().fingerprint, ...seen]) };
}

/** Each is a client's options, and those of its calls. */
const USERS = [
  [{}],
  [{ tls: { ca, ...certificates.client } }],
  [{ tls: { ca, ...certificates.selfSigned } }],
  ...['SECRET-a', 'SECRET-b'].flatMap((secret) => [
    [{ auth: { bearer: secret } }],
    [{ auth: { bearer: async () => `${secret}-asked` } }],
    [{ auth: { user: 'user', password: secret, preemptive: true } }],
    [{ headers: { 'X-Api-Key': secret } }],
    [{ headers: { Cookie: `own=${secret}` } }],
    [{ cookieJar: true }, {}, secret],
    [{ query: { access: secret } }],
    [{ beforeSend: (header) => header.setValue('X-Session', secret) }],
    [{ beforeSend: (header) => header.setRequest(header.method(), `${header.path().split('?')[0]}?signed=${secret}`) }],
    [{ use: [(request, next) => (request.headers.set('X-Api-Key', `${secret}-used`), next(request))] }],
    [{}, { auth: { bearer: `${secret}-call` } }],
    [{}, { headers: { Branch: secret } }],
  ]),
];

const PATHS = [...Object.keys(CONTROLS), 'moved', 'basic'];

const step = fc.record({
  user: fc.nat(USERS.length - 1),
  path: fc.constantFrom(...PATHS),
  mode: fc.constantFrom('default', 'default', 'default', 'no-cache', 'reload', 'force-cache'),
  change: fc.nat(40),
});

describe('a field that Vary does not name', () => {
  async function answersTo(name) {
    const { url } = await origin(({ headers }) => ({ headers: FRESH, body: headers[name.toLowerCase()] }));
    const api = cachingClient(url);
    const answers = [];
    for (const value of ['ann', 'bob']) answers.push((await api.get('/', { headers: { [name]: value } })).text());
    return answers;
  }

  for (const name of ['X-Password', 'X-JWT', 'X-Workspace', 'Signature', 'Stripe-Account', 'Impersonate-User']) {
    it(`keeps users apart as ${name}`, async () => assert.deepEqual(await answersTo(name), ['ann', 'bob']));
  }

  for (const name of ['X-Request-Id', 'X-Amzn-Trace-Id', 'traceparent', 'User-Agent']) {
    it(`costs no miss as ${name}`, async () => assert.deepEqual(await answersTo(name), ['ann', 'ann']));
  }
});

describe('users who share one store', () => {
  const STORES = {
    directory() {
      const directory = folder();
      return [{ directory }, () => filesBelow(directory).map((path) => `${path} ${readFileSync(path, 'latin1')}`)];
    },
    Keyv() {
      const store = new Map();
      const decoded = (value) => Buffer.from(value.split(' ').at(-1), 'base64').toString('latin1');
      return [{ store }, () => [...store].map(([key, value]) => `${key} ${value} ${decoded(value)}`)];
    },
  };

  for (const [name, make] of Object.entries(STORES)) {
    it(`get only their own answers from a ${name}, which holds no secret`, async () => {
      const server = await origin(reply, {
        tls: { ...certificates.server, requestCert: true, rejectUnauthorized: false },
      });
      const [cache, contents] = make();
      const users = await Promise.all(
        USERS.map(async ([options, own = {}, login]) => {
          const api = cachingClient(server.url, { tls: { ca }, ...options, cache });
          if (login) await api.get(`/login?${login}`);
          // What the server says to this user, with no cache between.
          const expected = {};
          for (const path of PATHS) expected[path] = (await api.get(path, { ...own, cache: 'no-store' })).text();
          return { api, own, expected };
        }),
      );
      const counts = { hit: 0, revalidated: 0, stale: 0, null: 0 };
      async function take({ user, path, mode, change }) {
        const { api, own, expected } = users[user];
        if (change === 20) return api.put('fresh', 'x');
        const { status, cached, header, text } = await api.get(path, { ...own, cache: mode });
        if (status !== 401) assert.equal(text(), expected[path]);
        if (cached === 'hit' || cached === 'stale') assert.isFalse(header.hasKey('set-cookie'));
        counts[cached]++;
      }
      const batches = fc.sample(fc.array(step, { minLength: 12, maxLength: 12 }), { seed: 9111, numRuns: 40 });
      for (const batch of batches) await Promise.all(batch.map(take));
      for (const count of Object.values(counts)) assert.isAbove(count, 10);

      // A request that no one waits for may still be writing, and a file may be renamed as it is read.
      const held = await (async function read() {
        try {
          return contents();
        } catch {
          return read();
        }
      })();
      assert.isAbove(held.length, 50);
      const basic = Buffer.from('user:SECRET-a').toString('base64');
      assert.deepEqual(
        held.filter((text) => text.includes('SECRET') || text.includes(basic)),
        [],
      );
    });
  }

  it('do not get the page of a session that was opened for another', async () => {
    const visit = fc.record({
      hasJar: fc.boolean(),
      headers: fc.constantFrom({}, { Cookie: 'lang=en' }, { 'X-Api-Key': 'for all' }),
      marks: fc.constantFrom('private', 'varies', 'tagged', 'fresh', 'public'),
      cache: fc.constantFrom('default', 'force-cache'),
    });
    const MARKS = {
      private: { 'Cache-Control': 'private, max-age=3600' },
      varies: { ...FRESH, Vary: 'Cookie' },
      tagged: { ETag: '"same"' },
      fresh: FRESH,
      public: PUBLIC,
    };
    const server = await origin(({ url }, number) => ({
      headers: { ...MARKS[url.split('/')[1]], 'Set-Cookie': `sid=${number}` },
    }));
    const store = new Map();
    async function take({ hasJar, headers, marks, cache }) {
      // With no jar, these are the user's own answer or everyone's, as the next test shows.
      const cookieJar = hasJar || marks === 'public' || ('X-Api-Key' in headers && marks !== 'varies');
      const api = cachingClient(server.url, { cache: { store }, headers, ...(cookieJar && { cookieJar }) });
      const result = await api.get(marks, { cache });
      assert.equal(result.headers.get('set-cookie'), `sid=${result.text()}`);
    }
    const batches = fc.sample(fc.array(visit, { minLength: 6, maxLength: 6 }), { seed: 9111, numRuns: 12 });
    for (const batch of batches) await Promise.all(batch.map(take));
  });

  const PRIVATE = { 'Cache-Control': 'private, max-age=3600' };
  for (const [name, headers, options] of [
    ['is for everyone', PUBLIC, {}],
    ['is for a token', PRIVATE, { auth: { bearer: 'a' } }],
    ['is for a partition', PRIVATE, { cookieJar: true, cache: { partition: () => 'a' } }],
    ['only renews it', { ...PRIVATE, Vary: 'Cookie' }, { cookieJar: true, headers: { Cookie: 'a=1' } }],
  ]) {
    it(`reuse an answer that sets a cookie, if it ${name}`, async () => {
      const api = cachingClient((await origin({ ...headers, 'Set-Cookie': 'a=1; Path=/' })).url, options);
      assert.deepEqual([await told(api.get('/')), await told(api.get('/'))], ['1 null', '1 hit']);
    });
  }

  it('do not get an anonymous answer that sets a cookie, for its lifetime alone', async () => {
    for (const lifetime of [FRESH, { Expires: 'Fri, 01 Jan 2100 00:00:00 GMT' }]) {
      const api = cachingClient((await origin({ ...lifetime, 'Set-Cookie': 'sid=1' })).url);
      assert.deepEqual([await told(api.get('/')), await told(api.get('/'))], ['1 null', '2 null']);
    }
  });

  it("do not get the answer to another's login", async () => {
    const { url } = await origin({ ...FRESH, 'Content-Location': '/', 'Set-Cookie': 'sid=1' });
    const api = cachingClient(url, { headers: { 'X-Api-Key': 'for all' } });
    await api.post('/', 'password');
    assert.equal(await told(api.get('/')), '2 null');
  });

  it("do not get the fields of a 304 that opened another's session", async () => {
    const { url } = await origin(tagged(FRESH, { 'Set-Cookie': 'sid=1', 'X-Csrf': 'for sid 1' }));
    const cache = { store: new Map() };
    const [first, second] = [0, 1].map(() => cachingClient(url, { cache, cookieJar: true }));
    await first.get('/');
    assert.equal((await first.get('/', { cache: 'no-cache' })).headers.get('x-csrf'), 'for sid 1');
    assert.isNull((await second.get('/')).headers.get('x-csrf'));
  });

  it('get only their own answers from one client in memory, when they miss together', async () => {
    const server = await origin(({ headers }) => ({ headers: FRESH, body: headers['x-token'] }));
    const beforeSend = (header, _url, { context }) => header.setValue('X-Token', context.user);
    const api = cachingClient(server.url, { beforeSend });
    const users = fc.sample(fc.constantFrom(...'abcdefg'), { seed: 9111, numRuns: 200 });
    const results = await Promise.all(users.map((user) => api.get('/', { context: { user } })));
    assert.deepEqual(
      results.map(({ text }) => text()),
      users,
    );
    assert.lengthOf(server.requests, 7);
  });

  it('are not mixed up by a beforeSend that changes its mind after the lookup', async () => {
    const server = await origin((request) => ({
      ...tagged({ 'Cache-Control': 'no-cache' })(request),
      body: request.headers['x-token'],
    }));
    const tokens = [...'aaabbaa'];
    const api = cachingClient(server.url, { beforeSend: (header) => header.setValue('X-Token', tokens.shift()) });
    const get = () => told(api.get('/'));
    assert.deepEqual([await get(), await get(), await get()], ['a null', 'b null', 'a null']);
  });

  it('share by partition, in place of their secrets', async () => {
    const server = await origin(FRESH);
    const partition = ({ context, headers, url }) =>
      headers.has('authorization') && url.pathname === '/' && context.user;
    const api = cachingClient(server.url, { cache: { partition } });
    const get = (user, bearer) => told(api.get('/', { auth: { bearer }, context: { user } }));
    assert.deepEqual(
      [await get('a', 'one'), await get('a', 'two'), await get('b', 'one')],
      ['1 null', '1 hit', '2 null'],
    );
    assert.match(
      (await failureOf(get(undefined, 'one'))).message,
      /cache.partition failed: what it gives must be a string/,
    );
  });
});

describe('clients that share a store and reach servers differently', () => {
  let cache;
  const partition = () => 'all';
  beforeEach(() => void (cache = { store: new Map(), partition }));
  const get = (url, options = {}) => told(cachingClient(url, { cache, ...options }).get('/'));

  it('do not get round allowAddress', async () => {
    const { url } = await origin(FRESH);
    assert.deepEqual([await get(url), await get(url, { allowAddress: () => true })], ['1 null', '2 null']);
    for (const allowAddress of ['public', () => false]) {
      assert.equal((await failureOf(get(url, { allowAddress }))).code, 'AddressNotAllowed');
    }
  });

  it("do not get another socket's answer", async () => {
    const { url } = await origin(FRESH);
    const paths = ['a', 'b'].map((name) => join(folder(), name));
    for (const path of paths) {
      const server = createServer((_, response) => response.writeHead(200, FRESH).end(path.at(-1))).listen(path);
      afterTest(() => server.close());
      await once(server, 'listening');
    }
    const seen = [await get(url)];
    for (const socketPath of [...paths, paths[0]]) seen.push(await get(url, { socketPath }));
    assert.deepEqual(seen, ['1 null', 'a null', 'b null', 'a hit']);
  });

  it('do not get what was given for a certificate, or taken from a server that they would not trust', async () => {
    const { url } = await origin(FRESH, { tls: true });
    const tls = { ca, ...certificates.client };
    assert.deepEqual(
      [await get(url, { tls }), await get(url, { tls }), await get(url, { tls: { ca } })],
      ['1 null', '1 hit', '2 null'],
    );
    await get(url, { tls: { rejectUnauthorized: false } });
    const lenient = client(url, { cache });
    lenient.on('sslErrors', () => lenient.ignoreSslErrors());
    await lenient.wait(lenient.get('/'));
    assert.equal((await failureOf(get(url))).code, 'SslError');
  });

  it('do not get what came through another proxy, or for another of its users', async () => {
    const { url } = await origin(FRESH);
    const { url: proxy } = await origin(({ headers }) => ({ headers: FRESH, body: headers['proxy-authorization'] }));
    const seen = [await get(url)];
    for (const user of 'aba') seen.push(await get(url, { proxy, headers: { 'Proxy-Authorization': user } }));
    assert.deepEqual(seen, ['1 null', 'a null', 'b null', 'a hit']);
  });

  it("do not get another dispatcher's answer, unless a partition says that they may", async () => {
    const { url } = await origin(FRESH);
    const [one, two] = [new Agent(), new Agent()];
    afterTest(() => Promise.all([one.destroy(), two.destroy()]));
    assert.deepEqual([await get(url, { dispatcher: one }), await get(url, { dispatcher: two })], ['1 null', '1 hit']);
    cache = { store: new Map() };
    const seen = [];
    for (const dispatcher of [one, two, one]) seen.push(await get(url, { dispatcher }));
    assert.deepEqual(seen, ['2 null', '3 null', '2 hit']);
  });
});

import { text } from 'node:stream/consumers';
import { assert } from 'chai';
import { ca, certificates } from '../support/certificates.js';
import { client, failureOf } from '../support/client.js';
import { basic, basicGate, guarded, sent } from '../support/logins.js';
import { serveProxy } from '../support/proxies.js';
import { serve } from '../support/servers.js';
import { apiOn, echoPath } from './support.js';

/** Each way to name a target, with the method that it sends. */
const WAYS = {
  get: ['GET', (api, target) => api.get(target)],
  head: ['HEAD', (api, target) => api.head(target)],
  delete: ['DELETE', (api, target) => api.delete(target)],
  post: ['POST', (api, target) => api.post(target, 'data')],
  put: ['PUT', (api, target) => api.put(target, 'data')],
  patch: ['PATCH', (api, target) => api.patch(target, 'data')],
  request: ['PURGE', (api, target) => api.request(target, { method: 'PURGE' })],
  stream: ['GET', async (api, target) => text((await api.stream(target)).body)],
  pages: ['GET', (api, target) => api.pages(target).next()],
  fetch: ['GET', async (api, target) => (await api.fetch(target)).text()],
  extend: ['GET', (api, target) => api.extend({ headers: { 'X-Role': 'secret' } }).get(target)],
};

const FORMS = { 'a string': String, 'a URL object': (url) => new URL(url) };

const SECRETS = {
  auth: { bearer: 'secret' },
  headers: { 'X-Key': 'secret', Cookie: 'id=secret' },
  beforeSend: (header) => header.setValue('X-Signature', 'secret'),
};

const withLogin = (url, login) => url.replace('//', `//${login}@`);
const linesOf = (server) => server.requests.map(({ method, url }) => `${method} ${url}`);
const secretsOf = ({ headers }) => Object.keys(headers).filter((name) => headers[name].includes('secret'));

for (const [form, toTarget] of Object.entries(FORMS)) {
  describe(`a whole URL, given to a client as ${form}`, () => {
    for (const from of ['http', 'https']) {
      for (const to of ['http', 'https']) {
        it(`goes from an ${from} home to another ${to} origin by every method, without the home's secrets`, async () => {
          const home = await serve(echoPath, { tls: from === 'https' });
          const other = await serve(echoPath, { tls: to === 'https' });
          const api = apiOn(`${home.url}/v1`, { ...SECRETS, tls: { ca } });
          for (const [name, [, call]] of Object.entries(WAYS)) await call(api, toTarget(`${other.url}/${name}`));
          assert.deepEqual(linesOf(home), []);
          assert.deepEqual(
            linesOf(other),
            Object.entries(WAYS).map(([name, [method]]) => `${method} /${name}`),
          );
          assert.deepEqual(other.requests.flatMap(secretsOf), []);
          assert.deepEqual([...new Set(sent(other, 'host'))], [`127.0.0.1:${other.port}`]);
        });
      }
    }

    it("has the secrets if it names the home's origin, also after a call to another", async () => {
      const [home, other] = [await serve(echoPath), await serve(echoPath)];
      const api = apiOn(`${home.url}/v1`, SECRETS);
      await api.get(new URL(other.url));
      assert.equal((await api.get(toTarget(`${home.url}/v2`))).text(), '/v2');
      assert.sameMembers(secretsOf(home.requests[0]), ['authorization', 'cookie', 'x-key', 'x-signature']);
    });

    for (const [login, open] of Object.entries({
      'a user and password': (url) => apiOn(url, { auth: { user: 'ann', password: 'secret' } }),
      'a preemptive login': (url) => apiOn(url, { auth: { user: 'ann', password: 'secret', preemptive: true } }),
      "the login in the home's URL": (url) => apiOn(withLogin(url, 'ann:secret')),
      'a bearer function': (url) => apiOn(url, { auth: { bearer: () => 'secret' } }),
      "an extension's token": (url) => apiOn(url).extend({ auth: { bearer: 'secret' } }),
    })) {
      it(`does not answer another origin's 401 with ${login}`, async () => {
        const [home, other] = [await serve(echoPath), await serve(guarded(basicGate()))];
        const error = await failureOf(open(home.url).get(toTarget(other.url)));
        assert.equal(error.code, 'AuthenticationRequiredError');
        assert.deepEqual([sent(other, 'authorization'), linesOf(home)], [[undefined], []]);
      });
    }

    it("takes its own login, query and the call's headers to another origin", async () => {
      const [home, other] = [await serve(echoPath), await serve(guarded(basicGate('bob', 'b'), echoPath))];
      const target = toTarget(withLogin(`${other.url}/a?b=1`, 'bob:b'));
      const result = await apiOn(home.url, SECRETS).get(target, { query: { c: 2 }, headers: { 'X-Own': 'own' } });
      assert.deepEqual([result.text(), result.url], ['/a?b=1&c=2', `${other.url}/a?b=1&c=2`]);
      assert.include(other.requests.at(-1).headers, { authorization: basic('bob', 'b'), 'x-own': 'own' });
    });

    it("does not show another origin the home's certificate", async () => {
      const tell = ({ socket }, response) => response.end(String(socket.authorized));
      const tls = { ca, requestCert: true, rejectUnauthorized: false };
      const [home, other] = [await serve(tell, { tls }), await serve(tell, { tls })];
      const api = apiOn(home.url, { tls: { ca, ...certificates.client } });
      assert.equal((await api.get('/')).text(), 'true');
      assert.equal((await api.get(toTarget(other.url))).text(), 'false');
    });

    it("reaches another origin through a proxy, which sees none of the home's secrets", async () => {
      const [home, other, proxy] = [await serve(echoPath), await serve(echoPath), await serveProxy()];
      await apiOn(home.url, { ...SECRETS, proxy: proxy.url }).get(toTarget(`${other.url}/a`));
      assert.deepEqual([linesOf(home), linesOf(other)], [[], ['GET /a']]);
      assert.deepEqual(proxy.requests.flatMap(secretsOf), []);
    });

    it("keeps the home's secrets from every page of another origin's listing", async () => {
      const home = await serve(echoPath);
      const other = await serve(({ url }, response) =>
        response.writeHead(200, url === '/1' ? { link: '</2>; rel=next' } : {}).end(url),
      );
      const pages = [];
      for await (const page of apiOn(home.url, SECRETS).pages(toTarget(`${other.url}/1`))) pages.push(page.text());
      assert.deepEqual([pages, linesOf(home), other.requests.flatMap(secretsOf)], [['/1', '/2'], [], []]);
    });
  });
}

describe('a path that looks like another origin', () => {
  it("stays below the client's URL", async () => {
    const [home, other] = [await serve(echoPath), await serve(echoPath)];
    const path = `//127.0.0.1:${other.port}/a`;
    assert.equal((await apiOn(`${home.url}/v1`).get(path)).text(), `/v1${path}`);
    assert.isEmpty(other.sockets);
  });
});

describe("a URL string of another origin, given to a queue, keeps Qt's rule", () => {
  it('and goes whole to an http host', async () => {
    const [home, other] = [await serve(echoPath), await serve(echoPath)];
    const http = client(home.url);
    await http.wait(http.get(`${other.url}/a`));
    assert.deepEqual([linesOf(home), linesOf(other)], [[`GET ${other.url}/a`], []]);
  });

  it('and goes nowhere if it is https', async () => {
    const [home, other] = [await serve(echoPath), await serve(echoPath, { tls: true })];
    const http = client(home.url, { tls: { ca } });
    assert.match((await failureOf(http.wait(http.get(other.url)))).message, /pass a URL object/);
    assert.isEmpty([...home.sockets, ...other.sockets]);
  });
});

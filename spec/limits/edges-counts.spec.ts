import { assert } from 'chai';
import { createClient, request } from '../../lib/index.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { answer, serve, serveRaw } from '../support/servers.js';

/** Its hint outlasts any test, so no connection is closed for its age. `/close` leaves none open. */
const servePatiently = () =>
  serveRaw(({ path, socket }) => {
    const headers = path === '/close' ? { Connection: 'close' } : { 'Keep-Alive': 'timeout=600' };
    socket.write(answer('ok', { headers }));
  });

describe('the limit on renewals of a Digest nonce', () => {
  /** Makes a call whose nonce another call spends, `times` in a row, while the server holds it. */
  async function overtaken(times) {
    let nonce = 0;
    const server = await serve(async ({ url, headers }, response) => {
      if (headers.authorization && (url === '/other' || nonce > times)) return response.end('in');
      if (headers.authorization) await api.get('other');
      response.writeHead(401, { 'WWW-Authenticate': `Digest realm="r", qop="auth", nonce="n${++nonce}"` }).end();
    });
    const api = createClient(server.url, { auth: { user: 'ann', password: 'secret' } });
    afterTest(() => api.destroy());
    const nonces = () =>
      server.requests
        .filter(({ url, headers }) => url === '/held' && headers.authorization)
        .map(({ headers }) => /\bnonce="(\w+)"/.exec(headers.authorization)[1]);
    return { call: api.get('held'), nonces };
  }

  it('allows 2', async () => {
    const { call, nonces } = await overtaken(2);
    assert.equal((await call).text(), 'in');
    assert.deepEqual(nonces(), ['n1', 'n2', 'n3']);
  });

  it('counts the login as refused where a third is needed', async () => {
    const { call, nonces } = await overtaken(3);
    assert.equal((await failureOf(call)).code, 'AuthenticationRequiredError');
    assert.deepEqual(nonces(), ['n1', 'n2', 'n3']);
  });
});

describe('the limit on settings whose connections request() shares', () => {
  for (const [count, connections, outcome] of [
    [64, 1, 'keeps the connection of the oldest'],
    [65, 2, 'connects anew for the oldest'],
  ]) {
    it(`${outcome} of ${count}`, async () => {
      const [kept, other] = [await servePatiently(), await servePatiently()];
      // Functions are compared by identity, so each makes a setting of its own.
      const settings = Array.from({ length: count }, () => ({ lookup: () => assert.fail('there is no name') }));
      await request(kept.url, settings[0]);
      // These leave no idle connection, since those have a limit of their own.
      for (const options of settings.slice(1)) await request(`${other.url}/close`, options);
      await request(kept.url, settings[0]);
      assert.lengthOf(kept.sockets, connections);
    });
  }
});

describe('the limit on idle connections besides the set host’s', () => {
  for (const [concurrency, count, connections] of [
    [1, 8, 1],
    [1, 9, 2],
    [4, 11, 1],
    [4, 12, 2],
  ]) {
    it(`${connections === 1 ? 'keeps' : 'closes'} the oldest of ${count} at a concurrency of ${concurrency}`, async () => {
      const [home, ...others] = await Promise.all(Array.from({ length: count + 1 }, servePatiently));
      const api = createClient(home.url, { concurrency });
      afterTest(() => api.destroy());
      for (const { url } of [...others, home, others[1], others[0]]) await api.get(new URL(url));
      assert.lengthOf(others[0].sockets, connections);
      assert.lengthOf(others[1].sockets, 1);
    });
  }
});

import { AsyncLocalStorage } from 'node:async_hooks';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { afterTest } from '../support/cleanup.js';
import { client, failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Takes the tokens that `isValid`. It holds its first `together` refusals until all are due, then gives them. */
async function tokenServer(isValid, together) {
  const refusals = [];
  return serve(({ headers }, response) => {
    const token = headers.authorization.replace('Bearer ', '');
    if (isValid(token)) return response.end(token);
    if (refusals.push(response) < together) return;
    for (const refusal of refusals) if (!refusal.writableEnded) refusal.writeHead(401).end();
  });
}

/** An issuer under which only the newest token is good, and the one in the cache is not. */
function issuer() {
  const state = { cached: 'old', newest: null, refreshes: 0 };
  const bearer = async ({ refused }) => {
    if (!refused) return state.cached;
    const token = (state.newest = `new-${++state.refreshes}`);
    await new Promise(setImmediate);
    return (state.cached = token);
  };
  return { state, bearer, isValid: (token) => token === state.newest };
}

describe('a token that several calls are refused', () => {
  it('is refreshed once for separate request() calls', async () => {
    const { state, bearer, isValid } = issuer();
    const { url } = await tokenServer(isValid, 8);
    const results = await Promise.all(times(8, () => request(url, { auth: { bearer } })));
    assert.deepEqual(
      results.map((result) => result.text()),
      times(8, () => 'new-1'),
    );
    assert.equal(state.refreshes, 1);
  });

  it('is refreshed once under concurrency', async () => {
    const { state, bearer, isValid } = issuer();
    const http = client((await tokenServer(isValid, 8)).url, { auth: { bearer }, concurrency: 8 });
    times(20, () => http.get('/'));
    await http.wait();
    assert.equal(state.refreshes, 1);
  });

  it('is not refreshed again for a refusal that comes after the refresh has ended', async () => {
    const { state, bearer, isValid } = issuer();
    let refuseLate;
    const { url, server } = await serve(
      (incoming, response) => {
        if (isValid(incoming.headers.authorization.slice(7))) response.end();
        else if (incoming.url === '/late') refuseLate = () => response.writeHead(401).end();
        else response.writeHead(401).end();
      },
      { streaming: true },
    );
    const late = request(`${url}/late`, { auth: { bearer } });
    await new Promise((resolve) => server.once('request', resolve));
    await request(url, { auth: { bearer } });
    refuseLate();
    assert.equal((await late).status, 200);
    assert.equal(state.refreshes, 1);
  });

  it('is not refreshed again for a retry that outlasted the refresh', async () => {
    const { state, bearer, isValid } = issuer();
    const { url, requests } = await serve(({ headers }, response) => {
      if (requests.length === 1) response.writeHead(503).end();
      else response.writeHead(isValid(headers.authorization.slice(7)) ? 200 : 401).end();
    });
    // While the first call makes up its mind to retry, a second is refused and refreshes.
    const when = async ({ status }) => status === 503 && Boolean(await request(url, { auth: { bearer } }));
    assert.equal((await request(url, { auth: { bearer }, retry: { when, maxDelay: 1 } })).status, 200);
    assert.equal(state.refreshes, 1);
  });

  it("never hands one caller another's new token", async () => {
    const user = new AsyncLocalStorage();
    afterTest(() => user.disable());
    const tokens = {};
    const bearer = ({ refused }) =>
      refused ? (tokens[user.getStore()] = `of-${user.getStore()}`) : (tokens[user.getStore()] ?? 'guest');
    const { url } = await tokenServer((token) => token !== 'guest', 3);
    const names = ['ann', 'bob', 'cyd'];
    const results = await Promise.all(names.map((name) => user.run(name, () => request(url, { auth: { bearer } }))));
    assert.deepEqual(
      results.map((result) => result.text()),
      ['of-ann', 'of-bob', 'of-cyd'],
    );
  });

  it('fails only the call whose refresh failed, and one of the others tries again', async () => {
    const { state, bearer: working, isValid } = issuer();
    let failures = 1;
    const bearer = async (question) => {
      if (!question.refused || failures-- <= 0) return working(question);
      await new Promise(setImmediate);
      throw new Error('the issuer is down');
    };
    const { url } = await tokenServer(isValid, 5);
    const outcomes = await Promise.allSettled(times(5, () => request(url, { auth: { bearer } })));
    const errors = outcomes.flatMap(({ reason }) => reason ?? []);
    assert.lengthOf(errors, 1);
    assert.include(errors[0].message, 'the issuer is down');
    assert.equal(state.refreshes, 1);
  });

  it('does not make a call inside the function wait for that function, or refresh for itself', async () => {
    const { url } = await tokenServer((token) => token !== 'old', 1);
    const bearer = async ({ refused }) =>
      refused ? `after-${(await request(url, { auth: { bearer }, failOnStatus: false })).status}` : 'old';
    assert.equal((await request(url, { auth: { bearer } })).text(), 'after-401');
  });

  it('is refreshed anew after a refresh that hung until its call timed out', async () => {
    const { url } = await tokenServer((token) => token === 'new', 1);
    let hangs = true;
    let onHang;
    const hasHung = new Promise((resolve) => (onHang = resolve));
    const bearer = ({ refused }) => (!refused ? 'old' : hangs ? new Promise(() => onHang()) : 'new');
    const [error] = await Promise.all([failureOf(request(url, { auth: { bearer }, timeout: 1000 })), hasHung]);
    assert.equal(error.code, 'Timeout');
    hangs = false;
    assert.equal((await request(url, { auth: { bearer } })).text(), 'new');
  });
});

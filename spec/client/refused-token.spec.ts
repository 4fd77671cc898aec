import { assert } from 'chai';
import { untilStill } from '../queue/concurrency-support.js';
import { client, failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';
import { apiOn } from './support.js';

/** The most requests that one call may cause, with those for its tokens. */
const FEW = 6;

/** Ways to write a `bearer` function around `logIn()`. */
const BEARERS = {
  'fetches a token each time': (logIn) => logIn,
  'fetches a token when its own is refused': (logIn) => (question) => (question.refused ? logIn() : 'old'),
  'shares one refresh among its callers': (logIn) => {
    let refresh;
    return ({ refused }) => (refused ? (refresh ??= logIn().finally(() => (refresh = undefined))) : 'old');
  },
};

/** Each gives a function that makes one call. `api` is the client that the tokens come through. */
const FRONTS = {
  'that client': (api) => () => api.get('data'),
  'an extension': (api) => () => api.extend({}).get('data'),
  'a queue': (_api, url, auth) => {
    const http = client(url, { auth, concurrency: 8, continueOnError: true });
    return () => http.wait(http.get('/data'));
  },
};

/** Answers 401 to `most` requests, and then no more, so that a loop ends. Each answer waits for `delay(path)`. */
async function serveRefusals(most, delay = () => {}) {
  let onFlood;
  const flood = new Promise((resolve) => (onFlood = resolve));
  const server = await serve(async ({ url }, response) => {
    if (server.requests.length > most) return onFlood();
    await delay(url);
    response.writeHead(401).end();
  });
  return { ...server, flood, count: () => server.requests.length };
}

describe('a bearer function that logs in through its own client, where every answer is 401', function () {
  // A refresh that waits for itself never settles.
  this.timeout(3000);

  function setUp(url, bearerWith) {
    const auth = { bearer: bearerWith(async () => (await api.post('token')).text()) };
    const api = apiOn(url, { auth });
    return { api, auth };
  }

  for (const [style, bearerWith] of Object.entries(BEARERS)) {
    for (const [front, callerOf] of Object.entries(FRONTS)) {
      for (const count of [1, 20]) {
        it(`and ${style}, fails ${count} at once on ${front} after a few requests`, async () => {
          const server = await serveRefusals(FEW * count);
          const { api, auth } = setUp(server.url, bearerWith);
          const call = callerOf(api, server.url, auth);
          const failures = Promise.all(Array.from({ length: count }, () => failureOf(call())));
          const errors = await Promise.race([failures, server.flood]);
          const sentByThen = server.count();
          assert.isAtMost(sentByThen, FEW * count, 'requests');
          for (const error of errors) assert.match(error.message, /status 401/);
          assert.equal(await untilStill(server.count), sentByThen, 'nothing is sent afterwards');
        });
      }
    }
  }

  it('does not go on without end after its call has timed out', async () => {
    const server = await serveRefusals(FEW, (path) => path === '/token' && failure);
    const { api } = setUp(server.url, BEARERS['fetches a token when its own is refused']);
    const failure = failureOf(api.get('data', { timeout: 200 }));
    assert.equal((await failure).code, 'Timeout');
    assert.isAtMost(await untilStill(server.count), FEW, 'requests');
  });
});

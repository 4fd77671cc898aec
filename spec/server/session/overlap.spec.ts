import { assert } from 'chai';
import { QHttpServerResponse, SessionStore } from '../../../lib/server/index.js';
import { gate, serve } from '../support.js';

function storeOn(backend, settings = {}) {
  const store = new SessionStore(settings, backend);
  store.setMacSecret('s'.repeat(32));
  return store;
}

const REPLIES = {
  'a returned text': () => 'slow',
  'a returned file': () => QHttpServerResponse.fromFile('package.json'),
  'end()': (responder) => responder.end('slow'),
  'write()': (responder) => void responder.write('slow').then(() => responder.end()),
};

describe('a session whose requests overlap', () => {
  let site, store, jar, visits;
  beforeEach(async () => {
    site = await serve();
    [store, jar, visits] = [storeOn(undefined), '', 0];
  });
  afterEach(() => assert.equal(site.errors.join(), ''));

  /** Makes a request as a browser would, keeping the last cookie set. `handle` gets a function that opens the session. */
  async function visit(handle, through = store) {
    const path = `/${visits++}`;
    site.server.route(path, (request, responder) => handle(() => through.session(request, responder), responder));
    const reply = await site.ask(path, { headers: { cookie: jar } });
    jar = reply.headers['set-cookie']?.at(-1).split(';')[0] ?? jar;
    return reply;
  }
  const logIn = (user, end = 'resetSession') =>
    visit(async (open) => {
      const session = await open();
      await session[end]();
      await session.setProperty('user', user);
      return 204;
    });
  const stored = async () =>
    JSON.parse(
      (await visit((open) => open().then((session) => session.properties().map((key) => [key, session.property(key)]))))
        .text,
    );

  /** Runs `meanwhile` while a request of a guest's session stands at its `pause()`. */
  async function overlap(handle, meanwhile, through = store) {
    await logIn('guest');
    const [paused, resumed] = [gate(), gate()];
    const slow = visit((open, responder) => handle(open, () => (paused.open(), resumed), responder), through);
    await paused;
    await meanwhile();
    resumed.open();
    return slow;
  }
  const reading = (reply) => async (open, pause, responder) => (await open(), await pause(), reply(responder));

  for (const [name, reply] of Object.entries(REPLIES)) {
    it(`keeps a login that overtook a reader, who answers with ${name}`, async () => {
      await overlap(reading(reply), () => logIn('ada'));
      assert.deepEqual(await stored(), [['user', 'ada']]);
    });

    it(`still renews the cookie of a slow reader who answers with ${name}`, async () => {
      store = storeOn(new Map());
      const { headers } = await overlap(reading(reply), stored);
      assert.include(headers['set-cookie'][0], `${jar}; Max-Age=900`);
    });
  }

  it('does not set the cookie again after a logout, and keeps other cookies', async () => {
    const logOut = () => visit(async (open) => (await (await open()).removeSession(), 204));
    const reply = (responder) => (responder.headers().append('set-cookie', 'theme=dark'), 204);
    assert.deepEqual((await overlap(reading(reply), logOut)).headers['set-cookie'], ['theme=dark']);
  });

  it('keeps a login that another process made', async () => {
    const backend = new Map();
    store = storeOn(backend);
    await overlap(reading(REPLIES['a returned text']), () => logIn('ada'), storeOn(backend));
    assert.deepEqual(await stored(), [['user', 'ada']]);
  });

  it('answers without the cookie if the backend fails at the last look', async () => {
    const backend = new Map();
    store = storeOn(backend);
    const breakDown = () => (backend.get = () => Promise.reject(new Error('down')));
    const { text, headers } = await overlap(reading(REPLIES['a returned text']), breakDown);
    assert.deepEqual([text, headers['set-cookie']], ['slow', undefined]);
  });

  const writing = (opensFirst) => async (open, pause) => {
    if (opensFirst) await open();
    await pause();
    const session = await open();
    await session.setProperty('late', 'written');
    return session.property('late');
  };

  for (const end of ['resetSession', 'removeSession']) {
    for (const opensFirst of [true, false]) {
      it(`keeps a login by ${end} from a writer that opened the session ${opensFirst ? 'before' : 'after'} it`, async () => {
        assert.equal((await overlap(writing(opensFirst), () => logIn('ada', end))).text, 'written');
        assert.deepEqual(await stored(), [['user', 'ada']]);
      });
    }
  }

  it('lets the later of two logins win', async () => {
    const slowLogin = async (open, pause) => {
      const session = await open();
      await pause();
      await session.resetSession();
      await session.setProperty('user', 'bob');
      return 204;
    };
    await overlap(slowLogin, () => logIn('ada'));
    assert.deepEqual(await stored(), [['user', 'bob']]);
  });

  it("starts a new session for a client that missed the login's reply", async () => {
    await logIn('guest');
    const old = jar;
    await logIn('ada');
    jar = old;
    await visit(async (open) => (await (await open()).setProperty('cart', 1), 204));
    assert.deepEqual(await stored(), [['cart', 1]]);
  });

  for (const [logins, expected] of [
    [2, ['user', 'ada']],
    [3, ['late', 'written']],
  ]) {
    it(`remembers as many resets as maxSessions: ${logins} with room for 2`, async () => {
      store = storeOn(undefined, { maxSessions: 2 });
      await overlap(writing(true), async () => {
        for (let count = 0; count < logins; count++) await logIn('ada');
      });
      assert.deepEqual(await stored(), [expected]);
    });
  }
});

import { assert } from 'chai';
import fc from 'fast-check';
import Keyv from 'keyv';
import { SessionStore } from '../../../lib/server/index.js';
import { afterTest } from '../../support/cleanup.js';
import { gate, rejection, serve } from '../support.js';

const [SECRET, NEWER] = ['s'.repeat(32), 'n'.repeat(32)];

function backed(backend, settings) {
  const store = new SessionStore(settings, backend);
  store.setMacSecret(SECRET);
  return store;
}

function skipTime(ms) {
  const { now } = Date;
  Date.now = () => now() + ms;
  afterTest(() => (Date.now = now));
}

describe('SessionStore', () => {
  let site, store;
  beforeEach(async () => {
    site = await serve();
    store = new SessionStore();
  });

  let visits = 0;
  /** Makes one request whose handler runs `action`, and tells how the session then stood. */
  async function visit(cookie, action = () => {}) {
    const path = `/${visits++}`;
    let data;
    site.server.route(path, async (request, responder) => {
      const session = await store.session(request, responder);
      await action(session, request, responder);
      if (session.hasSession())
        data = Object.fromEntries(session.properties().map((key) => [key, session.property(key)]));
      return 204;
    });
    const { status, text, headers } = await site.ask(path, { headers: cookie ? { cookie } : {} });
    const lines = headers['set-cookie'] ?? [];
    return { status, text, data, lines, cookie: lines.at(-1)?.split(';')[0] };
  }
  const login = async (user = 'ada') => (await visit('', (session) => session.setProperty('user', user))).cookie;
  const dataOf = async (cookie) => (await visit(cookie)).data;

  it('sets no cookie until the first write, and then only a signed id', async () => {
    assert.isEmpty((await visit('', (session) => session.removeProperty('user'))).lines);
    const { lines, cookie } = await visit('', (session) => session.setProperty('user', 'ada'));
    assert.match(lines.join(), /^SID=[\w-]{22}\.[\w-]{43}; Max-Age=900; Path=\/; HttpOnly; SameSite=Lax$/);
    assert.deepEqual(await dataOf(`theme=dark; SID=stale; ${cookie}`), { user: 'ada' });
  });

  it('follows its settings, and keeps other cookies', async () => {
    const settings = { name: 'app', timeout: 1500, path: '/a', domain: 'a.test', httpOnly: false, secure: true };
    store = new SessionStore({ ...SessionStore.defaultSettings(), ...settings, sameSite: 'strict' });
    const { lines } = await visit('', (session, _request, responder) => {
      responder.headers().append('set-cookie', 'theme=dark');
      return session.setProperty('a', 1);
    });
    assert.match(lines.join(), /^theme=dark,app=[^;]+; Max-Age=2; Domain=a.test; Path=\/a; Secure; SameSite=Strict$/);
  });

  it('refuses settings that cannot work', () => {
    for (const settings of [{ name: 'a;b' }, { timeout: 0 }, { sameSite: 'none' }, { secure: 'no' }, { ttl: 1 }]) {
      assert.throws(() => new SessionStore(settings), TypeError);
    }
  });

  it('keeps JSON values under any key, and hands out copies', async () => {
    const { cookie } = await visit('', async (session) => {
      await Promise.all([session.setProperty('__proto__', { a: [1] }), session.setProperty('gone', null)]);
      session.property('__proto__').a.push(2);
      assert.deepEqual(session.property('__proto__'), { a: [1] });
      assert.deepEqual(['gone', 'toString'].map(session.hasProperty, session), [true, false]);
      assert.instanceOf(await rejection(session.setProperty('x', undefined)), TypeError);
      await session.removeProperty('gone');
    });
    assert.equal(JSON.stringify(await dataOf(cookie)), '{"__proto__":{"a":[1]}}');
  });

  it('gives every rule of a request the same session', async () => {
    const { status } = await visit('', async (session, ...exchange) =>
      assert.equal(await store.session(...exchange), session),
    );
    assert.equal(status, 204);
  });

  it('tries 8 cookies of its name, and not a ninth', async () => {
    const cookie = await login();
    assert.deepEqual(await dataOf('SID=old; '.repeat(7) + cookie), { user: 'ada' });
    assert.isUndefined(await dataOf('SID=old; '.repeat(8) + cookie));
  });

  it('takes a changed cookie for none, and never adopts its id', async () => {
    const cookie = await login();
    const edit = fc.tuple(fc.integer({ min: 4, max: cookie.length - 1 }), fc.string({ maxLength: 3 }));
    const property = fc.asyncProperty(edit, async ([at, text]) => {
      const forged = cookie.slice(0, at) + text + cookie.slice(at + 1);
      fc.pre(!forged.replaceAll(' ', '').includes(cookie));
      assert.deepInclude(await visit(forged), { status: 204, data: undefined });
    });
    await fc.assert(property, { seed: 7, numRuns: 100 });
    assert.isUndefined(await dataOf('SID=%;'.repeat(2000)));

    await visit(cookie, (session) => session.removeSession());
    assert.notEqual((await visit(cookie, (session) => session.setProperty('a', 1))).cookie, cookie);
  });

  it("binds the signature to the cookie's name", async () => {
    const records = new Map();
    store = backed(records);
    const cookie = await login();
    for (const [key, value] of [...records]) records.set(key.replace('SID', 'other'), value);
    store = backed(records, { name: 'other' });
    assert.isUndefined(await dataOf(cookie.replace('SID', 'other')));
  });

  it('signs anew what a previous secret verifies', async () => {
    store.setMacSecret(SECRET);
    const old = await login();
    store.setMacSecret(NEWER, SECRET);
    const renewed = (await visit(old)).cookie;
    store.setMacSecret(NEWER);
    assert.deepEqual([await dataOf(old), await dataOf(renewed)], [undefined, { user: 'ada' }]);
  });

  it('wants secrets of 32 bytes, and one at all with a backend', async () => {
    assert.throws(() => store.setMacSecret('s'.repeat(31)), TypeError, 'at least 32 bytes');
    assert.throws(() => store.setMacSecret(SECRET, 'short'), TypeError);
    store = new SessionStore({}, new Map());
    assert.equal((await visit()).status, 500);
    assert.include(site.errors[0].message, 'setMacSecret');
  });

  for (const [name, make] of Object.entries({
    memory: () => new SessionStore(),
    Keyv: () => backed(new Keyv()),
    'a backend that never forgets': () => backed(new Map()),
  })) {
    it(`renews on use and expires without it, in ${name}`, async () => {
      store = make();
      const cookie = await login();
      for (let round = 0; round < 2; round++) {
        skipTime(870_000);
        assert.deepInclude(await visit(cookie), { data: { user: 'ada' }, cookie });
      }
      skipTime(900_001);
      assert.deepInclude(await visit(cookie), { data: undefined, lines: [] });
    });
  }

  it('gives a new id after resetSession, and expires the cookie on removeSession', async () => {
    const before = await login('guest');
    const after = await visit(before, async (session) => {
      await session.resetSession();
      await session.setProperty('admin', true);
    });
    assert.lengthOf(after.lines, 1);
    assert.deepEqual([await dataOf(before), await dataOf(after.cookie)], [undefined, { admin: true }]);

    assert.match((await visit(after.cookie, (session) => session.removeSession())).lines.join(), /^SID=; Max-Age=0;/);
    assert.isUndefined(await dataOf(after.cookie));
  });

  it('rejects a change of cookie after the head, but not one of data', async () => {
    const afterHead = (cookie, change) =>
      visit(cookie, async (session, _request, responder) => {
        responder.flush();
        responder.end(await change(session).then(() => 'changed', String));
      });
    assert.include((await afterHead('', (session) => session.setProperty('a', 1))).text, 'after the head');
    const cookie = await login();
    assert.equal((await afterHead(cookie, (session) => session.setProperty('a', 1))).text, 'changed');
    assert.include((await afterHead(cookie, (session) => session.removeSession())).text, 'after the head');
    assert.isUndefined(await dataOf(cookie));
  });

  it('is read-only without a responder', async () => {
    site.server.route('/peek', async (request) => {
      const session = await store.session(request);
      return [session.property('user'), (await rejection(session.setProperty('a', 1))).message];
    });
    const { text, headers } = await site.ask('/peek', { headers: { cookie: await login() } });
    assert.match(text, /"ada","This session is read-only/);
    assert.isUndefined(headers['set-cookie']);
  });

  it('loses none of many writes at once', async () => {
    const records = new Map();
    const slowly = (method) => (key, value) => new Promise(setImmediate).then(() => records[method](key, value));
    store = backed({ get: slowly('get'), set: slowly('set'), delete: slowly('delete') });
    const cookie = await login();
    await Promise.all(
      Array.from({ length: 30 }, (_, n) => visit(cookie, (session) => session.setProperty(`k${n}`, n))),
    );
    assert.lengthOf(Object.keys(await dataOf(cookie)), 31);
  });

  it('does not let a slow request undo a logout', async () => {
    const cookie = await login();
    const [opened, loggedOut] = [gate(), gate()];
    const slow = visit(cookie, (session) => (opened.open(), loggedOut.then(() => session.setProperty('late', 1))));
    await opened;
    await visit(cookie, (session) => session.removeSession()).then(loggedOut.open);
    assert.deepEqual(await dataOf((await slow).cookie), { late: 1 });
    assert.isUndefined(await dataOf(cookie));
  });

  describe('limits', () => {
    it('have the documented defaults', () => {
      assert.include(SessionStore.defaultSettings(), { maxSessions: 10_000, maxSize: 16_384, backendTimeout: 2000 });
    });

    it('maxSessions drops the least recently used', async () => {
      store = new SessionStore({ maxSessions: 2 });
      const [first, second] = [await login('a'), await login('b')];
      assert.isDefined(await dataOf(first));
      const third = await login('c');
      assert.deepEqual(await Promise.all([first, second, third].map(dataOf)), [
        { user: 'a' },
        undefined,
        { user: 'c' },
      ]);
    });

    it('maxSize refuses one byte too many and keeps the old value', async () => {
      const fitting = 'é'.repeat((16_384 - '{"ab":""}'.length - 1) / 2) + 'x';
      const { cookie } = await visit('', (session) => session.setProperty('ab', fitting));
      await visit(cookie, (session) => session.setProperty('ab', `${fitting}x`));
      assert.instanceOf(site.errors[0], RangeError);
      assert.include(site.errors[0].message, '16385 bytes, more than maxSize (16384); raise it');
      assert.deepEqual(await dataOf(cookie), { ab: fitting });
    });

    it('backendTimeout gives 503 while the backend hangs, and no longer', async () => {
      const records = new Map();
      store = backed(records, { backendTimeout: 50 });
      const cookie = await login();
      records.get = () => new Promise(() => {});
      for (const { status, text } of await Promise.all([visit(cookie), visit(cookie)])) {
        assert.equal(status, 503);
        assert.include(text, 'backendTimeout (50 ms); raise it');
      }
      records.get = async (key) => Map.prototype.get.call(records, key);
      assert.deepEqual(await dataOf(cookie), { user: 'ada' });
    });

    it('a write that the backend drops is an error', async () => {
      store = backed({ get() {}, set: async () => false, delete() {} });
      assert.deepInclude(await visit('', (session) => session.setProperty('a', 1)), { status: 500, lines: [] });
    });
  });
});

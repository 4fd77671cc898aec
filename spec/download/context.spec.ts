import { AsyncLocalStorage } from 'node:async_hooks';
import { assert } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { failureOf, next } from '../support/client.js';
import { deferred, useFixture } from './support/fixture.js';
import { file, reply } from './support/server.js';

describe('the async context of a download', () => {
  const fixture = useFixture();
  const users = ['ann', 'bob', 'cy'];
  let storage;
  beforeEach(() => {
    storage = new AsyncLocalStorage();
    afterTest(() => storage.disable());
  });

  for (const concurrency of [1, 3]) {
    it(`is that of add() for its functions, in retries too, with ${concurrency} at once`, async () => {
      const server = await fixture.serve(file('abcdef', { cutAfter: 3 }));
      const manager = fixture.manager({
        concurrency,
        auth: { bearer: () => storage.getStore() },
        beforeSend: (header) => header.setValue('X-User', storage.getStore()),
      });
      for (const user of users) storage.run(user, () => manager.add(() => server.url(`/${storage.getStore()}`)));
      await manager.wait();
      assert.sameMembers(
        server.requests.map(({ url, headers }) => `${url} ${headers.authorization} ${headers['x-user']}`),
        [...users, ...users].map((user) => `/${user} Bearer ${user} ${user}`),
      );
    });
  }

  it('is that of add() for its signals, whoever resumes or cancels it', async () => {
    const server = await fixture.serve(file('a'), reply(404), file('b'));
    const manager = fixture.manager({ concurrency: 1 });
    const heard = [];
    for (const signal of ['started', 'finished']) {
      manager.on(signal, (id) => heard.push(`${signal} ${id} ${storage.getStore()}`));
    }
    for (const user of users) storage.run(user, () => manager.add(server.url(`/${user}`)));
    manager.pause(3);
    await failureOf(manager.wait(2));
    await storage.run('admin', () => (manager.resume(2), manager.wait(2)));
    await storage.run('admin', () => (manager.cancel(3), next(manager, 'finished')));
    assert.deepEqual(heard, [
      ...['started 1 ann', 'finished 1 ann', 'started 2 bob', 'finished 2 bob'],
      ...['started 2 bob', 'finished 2 bob', 'finished 3 cy'],
    ]);
  });

  it('is that of add() for a login question', async () => {
    const server = await fixture.serve(file('a'), reply(401, { 'www-authenticate': 'Basic realm="files"' }));
    const manager = fixture.manager({ concurrency: 1 });
    const asked = [];
    manager.on('authenticationRequired', () => asked.push(storage.getStore()));
    for (const user of users) storage.run(user, () => manager.add(server.url(`/${user}`)));
    await failureOf(manager.wait());
    assert.deepEqual(asked, ['bob', 'cy']);
  });

  it('does not reach the signals of the whole manager, which have that of its maker', async () => {
    const server = await fixture.serve(file('a'));
    const manager = storage.run('maker', () => fixture.manager());
    const heard = new Set();
    for (const signal of ['progress', 'done']) manager.on(signal, () => heard.add(`${signal} ${storage.getStore()}`));
    await storage.run('ann', () => (manager.add(server.url()), manager.wait()));
    assert.deepEqual([...heard], ['progress maker', 'done maker']);
  });

  it('is that of download() for onProgress and bearer, on a connection that another opened', async () => {
    const server = await fixture.serve(file('abc'));
    const auth = { bearer: () => storage.getStore() };
    const heard = new Set();
    for (const user of users) {
      const onProgress = () => heard.add(`${user} ${storage.getStore()}`);
      await storage.run(user, () => fixture.download(server.url(`/${user}`), { auth, onProgress }));
    }
    assert.deepEqual([...heard], ['ann ann', 'bob bob', 'cy cy']);
    assert.deepEqual(
      server.requests.map(({ headers }) => headers.authorization),
      users.map((user) => `Bearer ${user}`),
    );
    assert.lengthOf(server.sockets, 1);
  });
});

describe('downloads that are refused one token', () => {
  const fixture = useFixture();
  const names = Array.from({ length: 8 }, (_, index) => `f${index}`);
  const fronts = {
    'one manager': (urls, auth) => {
      const manager = fixture.manager({ concurrency: urls.length, auth });
      for (const url of urls) manager.add(url);
      return manager.wait();
    },
    'separate calls of download()': (urls, auth) => Promise.all(urls.map((url) => fixture.download(url, { auth }))),
  };

  for (const [front, downloadAll] of Object.entries(fronts)) {
    it(`cause one refresh, in ${front}`, async () => {
      let refreshes = 0;
      const allSent = deferred();
      const server = await fixture.serve(async (request, response) => {
        if (server.requests.length === names.length) allSent.resolve();
        await allSent.promise;
        const isNewest = refreshes > 0 && request.headers.authorization === `Bearer t${refreshes}`;
        (isNewest ? file('in') : reply(401))(request, response);
      });
      const bearer = async ({ refused }) => `t${refused ? ++refreshes : refreshes}`;
      await downloadAll(
        names.map((name) => server.url(`/${name}`)),
        { bearer },
      );
      assert.equal(refreshes, 1);
      assert.deepEqual(fixture.list(), names);
    });
  }

  it('do not wait for a refresh that hung until its download timed out', async () => {
    const server = await fixture.serve((request, response) =>
      (request.headers.authorization === 'Bearer new' ? file('in') : reply(401))(request, response),
    );
    const hung = deferred();
    const answers = [() => (hung.resolve(), new Promise(() => {})), () => 'new'];
    const auth = { bearer: ({ refused }) => (refused ? answers.shift()() : 'old') };
    const clock = fixture.useClock();
    const manager = fixture.manager({ auth, timeout: 1000 });
    const failure = failureOf(manager.wait(manager.add(server.url())));
    await hung.promise;
    clock.advance(1000);
    assert.equal((await failure).code, 'Timeout');
    await fixture.download(server.url(), { auth });
    fixture.assertHolds({ 'file.bin': 'in' });
  });
});

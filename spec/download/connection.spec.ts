import { assert } from 'chai';
import { ca } from '../support/certificates.js';
import { failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';
import { until, useFixture } from './support/fixture.js';
import { KiB, bytes, file, reply } from './support/server.js';

describe('the connection options of a download', () => {
  const fixture = useFixture();
  const basic = (login) => `Basic ${btoa(login)}`;
  const guarded = (login) => (request, response) =>
    (request.headers.authorization === basic(login)
      ? file('private')
      : reply(401, { 'www-authenticate': 'Basic realm="files"' }))(request, response);

  for (const way of ['mirror', 'redirect']) {
    it(`keep headers and logins from another origin that is reached by ${way}`, async () => {
      const other = await fixture.serve(file('abcdef', { cutAfter: 3 }));
      const home = await fixture.serve(way === 'mirror' ? reply(404) : reply(302, { location: other.url() }));
      const manager = fixture.manager({ headers: { 'X-Manager': 'm', 'X-Both': 'm' }, auth: { bearer: 'token' } });
      const headers = { 'X-Item': 'i', 'x-both': 'i', 'User-Agent': 'launcher' };
      await manager.wait(manager.add(way === 'mirror' ? [home.url(), other.url()] : home.url(), { headers }));

      const secrets = { 'x-manager': 'm', 'x-item': 'i', 'x-both': 'i', authorization: 'Bearer token' };
      assert.include(home.requests[0].headers, secrets);
      for (const request of other.requests) assert.doesNotHaveAnyKeys(request.headers, Object.keys(secrets));
      assert.include(other.requests[1].headers, { 'user-agent': 'launcher', range: 'bytes=3-', 'if-range': '"1"' });
      fixture.assertHolds({ 'file.bin': 'abcdef' });
    });
  }

  it('bind the manager’s headers to each download’s own first URL', async () => {
    const servers = [await fixture.serve(file('a')), await fixture.serve(file('b'))];
    const manager = fixture.manager({ concurrency: 1, headers: new Map([['X-Key', 'k']]).entries() });
    for (const server of servers) manager.add(server.url());
    await manager.wait();
    for (const server of servers) assert.equal(server.requests[0].headers['x-key'], 'k');
  });

  it('use the login in a URL for that download alone', async () => {
    const server = await fixture.serve(guarded('ann:pw'));
    const manager = fixture.manager({ concurrency: 1 });
    const { url } = await manager.wait(manager.add(server.url().replace('//', '//ann:pw@')));
    assert.equal(url, server.url());
    const error = await failureOf(manager.wait(manager.add(server.url('/b'))));
    assert.equal(error.code, 'AuthenticationRequiredError');
  });

  it('do not offer one download’s refused login to the next', async () => {
    const server = await fixture.serve(guarded('ann:pw'));
    await failureOf(fixture.download(server.url().replace('//', '//bob:secret@')));
    const seen = server.requests.length;
    await failureOf(fixture.download(server.url()));
    assert.deepEqual(
      server.requests.slice(seen).map(({ headers }) => headers.authorization),
      [undefined],
    );
  });

  it('ask for a login once for all connections, and again if it is wrong', async () => {
    const server = await fixture.serve(guarded('ann:right'));
    const manager = fixture.manager();
    const passwords = ['wrong', 'right'];
    const questions = [];
    manager.on('authenticationRequired', (host, port, authenticator) => {
      questions.push(`http://${host}:${port} ${authenticator.realm()}`);
      const answer = () => {
        authenticator.setUser('ann');
        authenticator.setPassword(passwords.shift());
      };
      authenticator.waitUntil(until(() => server.requests.length >= 4).then(answer));
    });
    for (let count = 0; count < 8; count++) manager.add(server.url(`/${count}`));
    await manager.wait();
    assert.deepEqual(questions, Array(2).fill(`${server.origin} files`));
  });

  it('go through a proxy, and ask for its login', async () => {
    const origin = await fixture.serve(reply(500));
    const proxy = await fixture.serve(reply(407, { 'proxy-authenticate': 'Basic realm="p"' }), file('via proxy'));
    const manager = fixture.manager({ proxy: proxy.origin });
    manager.on('proxyAuthenticationRequired', (_proxy, authenticator) => {
      authenticator.setUser('u');
      authenticator.setPassword('p');
    });
    await manager.wait(manager.add(origin.url()));
    assert.equal(proxy.requests[1].url, origin.url());
    assert.equal(proxy.requests[1].headers['proxy-authorization'], basic('u:p'));
    fixture.assertHolds({ 'file.bin': 'via proxy' });
  });

  it('put all of a manager’s files and segments on one HTTP/2 session', async () => {
    const content = bytes(256 * KiB);
    const server = await serve(
      (request, response) => {
        // HTTP/2's compatibility API sends the header with `writeHead`.
        response.flushHeaders = () => {};
        return file(content)(request, response);
      },
      { tls: true, h2: true, streaming: true },
    );
    const manager = fixture.manager({ http2: true, tls: { ca }, segments: 2 });
    for (const name of 'abcdef') manager.add(`${server.url}/${name}`);
    await manager.wait();
    assert.lengthOf(server.requests, 12);
    assert.lengthOf(server.sockets, 1);
    fixture.assertHolds(Object.fromEntries([...'abcdef'].map((name) => [name, content])));
  });

  it('keep the connections to two origins that take turns', async () => {
    const servers = [await fixture.serve(file('a')), await fixture.serve(file('b'))];
    const manager = fixture.manager({ concurrency: 1 });
    for (let count = 0; count < 6; count++) manager.add(servers[count % 2].url(`/${count}`));
    await manager.wait();
    for (const server of servers) assert.lengthOf(server.sockets, 1);
  });

  it('share one cookie jar among all connections', async () => {
    const server = await fixture.serve(file('a', { headers: { 'set-cookie': 's=1' } }), file('b'));
    const manager = fixture.manager({ cookieJar: true });
    await manager.wait(manager.add(server.url('/login')));
    for (const path of ['/a', '/b', '/c']) manager.add(server.url(path));
    await manager.wait();
    assert.deepEqual(
      server.requests.map(({ headers }) => headers.cookie),
      [undefined, 's=1', 's=1', 's=1'],
    );
  });
});

import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { bytesAsked, edited, mapOf, rewritten } from '../../download/support/delta.js';
import { until } from '../../download/support/fixture.js';
import { bytes, file, MiB, page, reply } from '../../download/support/server.js';
import { failureOf } from '../../support/client.js';
import { pathsOf } from '../support.js';
import { manifestOf, useSync } from './support.js';

const NO_URL = { url: undefined };

describe('where sync() fetches from', () => {
  const fixture = useSync();
  const serveAll = (routes) =>
    fixture.serve((request, response) => (routes[request.url] ?? reply(404))(request, response));
  const finish = () => fixture.manager.wait().then(() => fixture.manager.commit());

  it('is beside a manifest that is given by URL, which is retried and may come compressed', async () => {
    const name = 'a b/50% #1 +é.txt';
    const manifest = gzipSync(JSON.stringify(manifestOf({ [name]: 'text' }, { [name]: NO_URL })));
    const packed = { headers: { 'content-encoding': 'gzip' } };
    const server = await fixture.serve(
      reply(503),
      file(manifest, { ...packed, cutAfter: 20 }),
      file(manifest, packed),
      file('text'),
    );
    await fixture.manager.sync(server.url('/v2/latest?key=1'));
    await finish();
    assert.deepEqual(pathsOf(server).slice(2), ['/v2/latest?key=1', '/v2/a%20b/50%25%20%231%20%2B%C3%A9.txt']);
    assert.deepEqual(fixture.tree(), { [name]: 'text' });
  });

  for (const base of ['/v2', '/v2/', '/v2/manifest.json']) {
    it(`is below the baseUrl ${base}`, async () => {
      const server = await serveAll({ '/v2/a': file('a') });
      await fixture.manager.sync(manifestOf({ a: 'a' }, { a: NO_URL }), { baseUrl: server.url(base) });
      await finish();
      fixture.assertHolds({ a: 'a' });
    });
  }

  it("gets secrets only if it is the manifest's origin, also after a restart", async () => {
    const other = await serveAll({ '/b': file('b'), '/map': reply(404) });
    const extras = { a: NO_URL, b: { url: other.url('/b'), blockmap: other.url('/map') } };
    const home = await serveAll({
      '/m': file(JSON.stringify(manifestOf({ a: 'a', b: 'b' }, extras))),
      '/a': file('a'),
    });
    const secrets = { headers: { 'x-api-key': 'key' }, auth: { bearer: 'token' } };
    await (await fixture.restart(secrets)).sync(home.url('/m'), { paused: true });
    (await fixture.restart(secrets)).resumeAll();
    await finish();
    const sent = ({ requests }) =>
      requests.map(({ url, headers }) => [url, headers['x-api-key'], headers.authorization].join());
    assert.deepEqual(sent(home), ['/m,key,Bearer token', '/a,key,Bearer token']);
    assert.deepEqual(sent(other), ['/map,,', '/b,,']);
  });

  describe('after a redirect of the manifest', () => {
    const LATEST = JSON.stringify(manifestOf({ a: 'a' }, { a: { ...NO_URL, blockmap: 'a.map' } }));
    const V2 = { '/v2/m': file(LATEST), '/v2/a': file('a') };
    const withLogin = (url) => url.replace('//', '//ann:pw@');
    const sent = ({ requests }) =>
      requests.map(({ url, headers }) => [url, headers['x-api-key'], headers.authorization].join());
    const secrets = { headers: { 'x-api-key': 'key' }, auth: { bearer: 'token' } };

    it('is beside where that has led, and its links on the same origin get the login of the URL', async () => {
      const routes = { '/latest': reply(302, { location: '/v2/m' }), ...V2 };
      const server = await fixture.serve((request, response) => {
        const isKnown = request.headers.authorization === `Basic ${btoa('ann:pw')}`;
        const challenge = reply(401, { 'www-authenticate': 'Basic realm="files"' });
        (isKnown ? (routes[request.url] ?? reply(404)) : challenge)(request, response);
      });
      const manifest = manifestOf({ a: 'a', b: 'b' }, { a: NO_URL, b: { url: server.url('/b') } });
      Object.assign(routes, { '/v2/m': file(JSON.stringify(manifest)), '/b': file('b') });
      await fixture.manager.sync(withLogin(server.url('/latest')));
      await finish();
      fixture.assertHolds({ a: 'a', b: 'b' });
    });

    it('gets no secrets on another origin, while the given one still does, also after a restart', async () => {
      const routes = {};
      const [home, other] = [await serveAll(routes), await serveAll(routes)];
      const manifest = manifestOf({ a: 'a', b: 'b' }, { a: NO_URL, b: { url: home.url('/b') } });
      Object.assign(routes, V2, {
        '/latest': reply(302, { location: other.url('/v2/m') }),
        '/v2/m': file(JSON.stringify(manifest)),
        '/b': file('b'),
      });
      await (await fixture.restart(secrets)).sync(home.url('/latest'), { paused: true });
      (await fixture.restart(secrets)).resumeAll();
      await finish();
      fixture.assertHolds({ a: 'a', b: 'b' });
      assert.deepEqual(sent(home), ['/latest,key,Bearer token', '/b,key,Bearer token']);
      assert.deepEqual(sent(other), ['/v2/m,,', '/v2/a,,']);
    });

    it('does not get the login of the URL on another origin', async () => {
      const other = await fixture.serve(file(LATEST), reply(401, { 'www-authenticate': 'Basic realm="files"' }));
      const home = await fixture.serve(reply(302, { location: other.url('/v2/m') }));
      await fixture.manager.sync(withLogin(home.url('/latest')));
      await failureOf(fixture.manager.wait());
      assert.deepEqual(sent(other), ['/v2/m,,', '/v2/a.map,,', '/v2/a,,']);
    });

    it('is still below a baseUrl', async () => {
      const server = await serveAll({ '/latest': reply(302, { location: '/signed' }), '/signed': file(LATEST), ...V2 });
      await fixture.manager.sync(server.url('/latest'), { baseUrl: server.url('/v2') });
      await finish();
      fixture.assertHolds({ a: 'a' });
    });
  });

  it('may answer with something that is no manifest, which changes nothing', async () => {
    await fixture.update({ a: 'a' });
    const server = await serveAll({
      '/expired': reply(302, { location: '/login?token=secret' }),
      '/login?token=secret': page(),
      '/empty': file(''),
      '/bad': file(JSON.stringify(manifestOf({ '../up': 'x' }))),
      '/bomb': file(Buffer.concat(Array(65).fill(gzipSync(Buffer.alloc(MiB, ' ')))), {
        headers: { 'content-encoding': 'gzip' },
      }),
    });
    const ANSWERS = {
      '/expired': ['UnexpectedContent', /it led to http:.*\/login\. The manifest is a web page/],
      '/empty': ['UnexpectedContent', /not JSON/],
      '/bad': ['UnexpectedContent', /entry 1, "..\/up"/],
      '/bomb': ['TooLarge', /limit of 64 MiB/],
      '/missing': ['HttpStatus', /404/],
    };
    for (const [path, [code, message]] of Object.entries(ANSWERS)) {
      assert.include(await fixture.refuses(() => fixture.manager.sync(server.url(path)), message), { code });
    }
    await finish();
    fixture.assertHolds({ a: 'a' });
  });

  it('may stall, until the timeout or destroy()', async () => {
    const server = await fixture.serve(file('[    ]', { stallAfter: 1 }));
    const stopped = failureOf(fixture.manager.sync(server.url()));
    await until(() => server.requests.length === 1);
    const manager = await fixture.restart({ timeout: 20 });
    assert.include(await stopped, { code: 'Aborted' });
    assert.include(await failureOf(manager.sync(server.url())), { code: 'Timeout' });
  });

  describe('may be out of reach, and with waitForNetwork', () => {
    /** Starts a `sync` of a manifest on a port that nobody listens on, and resolves once it waits. */
    async function startOffline(waitForNetwork) {
      const server = createServer((_request, response) => response.end('[]'));
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const { port } = server.address();
      await once(server.close(), 'close');
      const manager = await fixture.restart({ waitForNetwork });
      const outcome = manager.sync(`http://127.0.0.1:${port}/m`).catch((error) => error);
      if (waitForNetwork === Infinity) await until(() => manager.snapshot().offline);
      return { manager, outcome, server, port };
    }

    it('is waited for', async () => {
      const { manager, outcome, server, port } = await startOffline(Infinity);
      try {
        await once(server.listen(port, '127.0.0.1'), 'listening');
        manager.retryNow();
        assert.deepInclude(await outcome, { fetch: [] });
        assert.isNotOk(manager.snapshot().offline);
      } finally {
        server.close();
        server.closeAllConnections();
      }
    });

    it('is given up when that time is over, or at cancelAll()', async () => {
      assert.match((await (await startOffline(20)).outcome).message, /could not be reached for 20 ms/);
      const { manager, outcome } = await startOffline(Infinity);
      manager.cancelAll();
      assert.include(await outcome, { code: 'Aborted' });
      assert.isNotOk(manager.snapshot().offline);
    });
  });

  // A map that does not say how it was cut is one of electron-builder's, and only the old file's own map is of use.
  const MAPS = { 'our own': (map) => map, "another tool's": (map) => rewritten(map, (json) => delete json.cutter) };
  for (const [whose, change] of Object.entries(MAPS)) {
    it(`is the old file, for the blocks that ${whose} maps show it to have`, async () => {
      const routes = {};
      const server = await serveAll(routes);
      let app = bytes(2 * MiB);
      const shares = [];
      for (const at of [1000, MiB, 1.5 * MiB]) {
        app = edited(app, [{ at, added: 100 }]);
        Object.assign(routes, { '/app': file(app), '/app.blockmap': file(change(await mapOf(fixture, app))) });
        const manifest = manifestOf({ app }, { app: { ...NO_URL, blockmap: 'app.blockmap' } });
        await (await fixture.restart()).sync(manifest, { baseUrl: server.origin });
        await finish();
        fixture.assertHolds({ app });
        const [map, ...requests] = server.requests.splice(0);
        assert.equal(map.url, '/app.blockmap');
        shares.push(bytesAsked(requests, app.length) / app.length);
      }
      assert.equal(shares[0], 1);
      assert.isBelow(Math.max(...shares.slice(1)), 0.2);
      assert.lengthOf(fs.readdirSync(`${fixture.stateFile}.installed.maps`), 1);
    });
  }
});

// The options of a connection, where a transfer makes requests of its own: manifests, maps, mirrors and collections.
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { DownloadManager, fetchTransport, UploadManager } from '../../lib/index.js';
import { bytesAsked, edited, mapOf } from '../download/support/delta.js';
import { bytes, file, KiB, page, raw, reply } from '../download/support/server.js';
import { failureOf } from '../support/client.js';
import { davServer } from '../upload/dav-server.js';
import { manager as uploadManager, tree } from '../upload/fixture.js';
import { pathsOf, statesOf } from './support.js';
import { manifestOf, useSync } from './sync/support.js';

const OLD = bytes(512 * KiB);
const NEW = edited(OLD, [{ at: 1000, added: 100 }]);
const BESIDE = { url: undefined };
const codesOf = async (manager) => (await failureOf(manager.wait())).errors.map(({ code }) => code);

describe('transfers', () => {
  const fixture = useSync();
  const serveAll = (routes) =>
    fixture.serve((request, response) => (routes[request.url] ?? reply(404))(request, response));
  const finish = () => fixture.manager.wait().then(() => fixture.manager.commit());

  /** The folder has the old `app`, and `/latest` leads to a manifest with the new one and its map. */
  async function publishUpdate() {
    const map = await mapOf(fixture, NEW);
    fixture.write('app', OLD);
    const manifest = JSON.stringify(manifestOf({ app: NEW }, { app: { ...BESIDE, blockmap: 'app.map' } }));
    return serveAll({
      '/latest': reply(302, { location: '/v2/m' }),
      '/v2/m': file(gzipSync(manifest), { headers: { 'content-encoding': 'gzip' } }),
      '/v2/app.map': file(map),
      '/v2/app': file(NEW),
    });
  }

  async function update(server, options) {
    await (await fixture.restart(options)).sync(server.url('/latest'));
    await finish();
    fixture.assertHolds({ app: NEW });
  }

  const shareFetched = ({ requests }) =>
    bytesAsked(
      requests.filter(({ url }) => url === '/v2/app'),
      NEW.length,
    ) / NEW.length;

  describe('with allowAddress', () => {
    it("send nothing to loopback under 'public', and wait for no network", async () => {
      const [server, dav] = [await fixture.serve(file('a')), await davServer()];
      const options = { allowAddress: 'public', waitForNetwork: Infinity };
      const manager = await fixture.restart(options);
      assert.include(await failureOf(manager.sync(server.url('/m'))), { code: 'AddressNotAllowed' });
      await manager.sync(manifestOf({ a: 'a' }, { a: { blockmap: 'a.map' } }), { baseUrl: server.origin });
      manager.add([server.url('/one'), server.url('/two')]);
      assert.deepEqual(await codesOf(manager), ['AddressNotAllowed', 'AddressNotAllowed']);

      const uploads = await uploadManager(options);
      await uploads.addFolder(tree({ 'sub/small': 'a', 'sub/large': bytes(1024 * KiB) }), dav.url);
      assert.deepEqual(await codesOf(uploads), ['AddressNotAllowed', 'AddressNotAllowed']);
      assert.isEmpty([...server.sockets, ...dav.requests]);
    });

    it('ask a function about a manifest, its redirect, a map and a file', async () => {
      const asked = new Set();
      await update(await publishUpdate(), { allowAddress: (address, url) => !!asked.add(`${address}${url.pathname}`) });
      assert.deepEqual(
        [...asked],
        ['/latest', '/v2/m', '/v2/app.map', '/v2/app'].map((path) => `127.0.0.1${path}`),
      );
    });

    it('fetch the whole file if its map is refused', async () => {
      const server = await publishUpdate();
      await update(server, { allowAddress: (_address, url) => !url.pathname.endsWith('.map') });
      assert.deepEqual(
        pathsOf(server).filter((path) => path.endsWith('.map')),
        [],
      );
    });

    it('pass over a mirror that is refused, or that redirects to what is', async () => {
      const [refused, good] = [await fixture.serve(file('refused')), await fixture.serve(file('good'))];
      const redirecting = await fixture.serve(reply(302, { location: refused.url() }));
      const manager = await fixture.restart({ allowAddress: (_address, url) => url.origin !== refused.origin });
      manager.add([refused.url(), redirecting.url(), good.url()], { to: 'a' });
      await finish();
      fixture.assertHolds({ a: 'good' });
      assert.isEmpty(refused.sockets);
    });

    it('send no file to a refused place that a redirect or a tus server names', async () => {
      const refused = await fixture.serve(reply(204));
      const server = await serveAll({
        '/put': reply(307, { location: refused.url() }),
        '/tus': reply(201, { location: refused.url() }),
      });
      const uploads = await uploadManager({ allowAddress: (_address, url) => url.origin !== refused.origin });
      fixture.write('a', 'a');
      uploads.add(fixture.path('a'), server.url('/put'));
      uploads.add(fixture.path('a'), server.url('/tus'), { protocol: 'tus' });
      assert.deepEqual(await codesOf(uploads), ['AddressNotAllowed', 'AddressNotAllowed']);
      assert.isEmpty(refused.sockets);
    });
  });

  /** Gives a new Response with the same content, as one that adds a header or counts bytes does. */
  const rewrap = async (request, next) => {
    const { body, status, headers } = await next(request);
    return new Response(body, { status, headers });
  };

  describe('with middleware', () => {
    it('pass it every request of a sync', async () => {
      const server = await publishUpdate();
      const sign = (request, next) => (request.headers.set('x-signed', 'yes'), next(request));
      await update(server, { use: [sign, rewrap] });
      assert.isTrue(server.requests.every(({ headers }) => headers['x-signed'] === 'yes'));
      assert.isBelow(shareFetched(server), 0.5);
    });

    it("start a manifest's links from the URL that it was given, if it sends the request elsewhere", async () => {
      const server = await serveAll({
        '/cdn/m': file(JSON.stringify(manifestOf({ a: 'a' }, { a: BESIDE }))),
        '/cdn/a': file('a'),
      });
      const toCdn = (request, next) => ((request.url.pathname = `/cdn${request.url.pathname}`), next(request));
      await (await fixture.restart({ use: [toCdn] })).sync(server.url('/m'));
      await finish();
      fixture.assertHolds({ a: 'a' });
    });

    /** The first answer for a URL is given to every later request, whatever range that asks for. */
    function cacheByUrl() {
      const answers = new Map();
      return async (request, next) => {
        if (!answers.has(request.url.href)) {
          const response = await next(request);
          answers.set(request.url.href, [await response.bytes(), response]);
        }
        const [body, { status, headers }] = answers.get(request.url.href);
        return new Response(body, { status, headers });
      };
    }

    it('save no wrong file from one that caches ranges by their URL', async () => {
      const server = await fixture.serve(file(NEW, { maxRange: 100 * KiB }));
      const error = await failureOf(fixture.download(server.url(), { segments: 2, use: [cacheByUrl()] }));
      assert.equal(error.code, 'InvalidResponseHeader');
      fixture.assertHolds({});
    });

    it('install nothing from a cached manifest whose files have changed', async () => {
      const routes = { '/m': file(JSON.stringify(manifestOf({ a: 'one' }, { a: BESIDE }))), '/a': file('two') };
      const server = await serveAll(routes);
      const manager = await fixture.restart({ use: [cacheByUrl()] });
      await manager.sync(server.url('/m'), { paused: true });
      routes['/m'] = file(JSON.stringify(manifestOf({ a: 'two' }, { a: BESIDE })));
      await manager.sync(server.url('/m'));
      assert.deepEqual(await codesOf(manager), ['ChecksumMismatch']);
      await fixture.refuses(() => manager.commit(), /item 1 is failed/);
    });

    it('resume a file that is cut behind it', async () => {
      const server = await fixture.serve(file(NEW, { chunked: true, cutAfter: 200 * KiB }));
      await fixture.download(server.url(), { use: [rewrap] });
      fixture.assertHolds({ 'file.bin': NEW });
    });

    it('take no login page for an upload, if it gives the request a signal of its own', async () => {
      const server = await serveAll({ '/put': reply(303, { location: '/login' }), '/login': page() });
      const timed = (request, next) => next({ ...request, signal: new AbortController().signal });
      const uploads = await uploadManager({ use: [rewrap, timed] });
      fixture.write('a', 'a');
      uploads.add(fixture.path('a'), server.url('/put'), { field: 'file' });
      assert.deepEqual(await codesOf(uploads), ['UnexpectedContent']);
    });
  });

  it('refuse a cache', async () => {
    for (const Manager of [DownloadManager, UploadManager]) {
      assert.match((await failureOf(Manager.open({ cache: true }))).message, /Unknown key "cache"/);
    }
    assert.match((await failureOf(fixture.manager.sync([], { cache: true }))).message, /Unknown key "cache"/);
  });

  // Node's fetch cannot connect under Wine.
  (process.platform === 'win32' ? describe.skip : describe)('over a fetch', () => {
    const transport = fetchTransport(fetch);

    it('sync a folder, with a compressed manifest, a redirect and a delta', async () => {
      const server = await publishUpdate();
      await update(server, { transport });
      assert.isBelow(shareFetched(server), 0.5);
    });

    it('back a folder up, and make its collections', async () => {
      const dav = await davServer();
      const uploads = await uploadManager({ transport, proxy: undefined });
      const folder = tree({ 'a b/c/d': 'deep', empty: '' });
      await uploads.addFolder(folder, dav.url);
      await uploads.wait();
      assert.deepEqual(dav.files, { '/dav/a%20b/c/d': 'deep', '/dav/empty': '' });
      assert.isEmpty((await uploads.addFolder(folder, dav.url)).added);
    });

    it('take no login page for a backup', async () => {
      const server = await serveAll({ '/a': reply(302, { location: '/login' }), '/login': page() });
      const uploads = await uploadManager({ transport, proxy: undefined });
      await uploads.addFolder(tree({ a: 'a' }), server.origin);
      assert.deepEqual(await codesOf(uploads), ['UnexpectedContent']);
    });

    it('save no cut file behind a middleware that makes a new Response', async () => {
      const server = await fixture.serve(
        raw('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n1\r\na\r\n'),
      );
      const error = await failureOf(fixture.download(server.url(), { transport, use: [rewrap], retry: 0 }));
      assert.equal(error.code, 'WrongContentLength');
    });

    it('save no unpacked archive behind such a middleware', async () => {
      const server = await fixture.serve(file(gzipSync('tar'), { headers: { 'content-encoding': 'gzip' } }));
      const error = await failureOf(fixture.download(server.url('/a.tar.gz'), { transport, use: [rewrap] }));
      assert.equal(error.code, 'DecodingError');
    });
  });

  describe('in groups, across a restart', () => {
    it('go on with one group of a sync while the other stays paused, and commit both', async () => {
      await fixture.sync({ a: 'a', shared: 's' }, { group: 'base', paused: true });
      await fixture.sync({ b: 'b', shared: 's' }, { group: 'extra', paused: true });
      (await fixture.restart()).resumeAll('base');
      await fixture.manager.wait('base');
      const manager = await fixture.restart();
      assert.deepEqual(statesOf(manager), ['1 finished', '2 finished', '3 paused', '4 paused']);
      await fixture.refuses(() => manager.commit(), /item 3 is paused/);
      manager.resumeAll('extra');
      await finish();
      fixture.assertHolds({ a: 'a', b: 'b', shared: 's' });
    });

    it('install nothing of a group that was given up', async () => {
      await fixture.stage({ a: 'a' }, { group: 'base' });
      await fixture.stage({ b: 'b' }, { group: 'extra' });
      (await fixture.restart()).cancelAll('extra');
      (await fixture.restart()).clearFinished('extra');
      await finish();
      fixture.assertHolds({ a: 'a' });
    });

    it("keep a backup's failure for its own group, and send only that file again", async () => {
      const dav = await davServer();
      const [good, bad] = [tree({ a: 'a' }), tree({ b: 'b', c: 'c' })];
      const open = () => uploadManager({ stateFile: `${fixture.stateFile}.up` });
      dav.intercept = ({ url }, response) => url.endsWith('/b') && response.writeHead(400).end();
      let uploads = await open();
      await uploads.addFolder(good, `${dav.url}/good`, { group: 'good' });
      await uploads.addFolder(bad, `${dav.url}/bad`, { group: 'bad' });
      await failureOf(uploads.wait());
      await uploads.destroy();

      dav.intercept = null;
      uploads = await open();
      await uploads.wait('good');
      assert.lengthOf((await failureOf(uploads.wait('bad'))).errors, 1);
      assert.deepEqual((await uploads.addFolder(bad, `${dav.url}/bad`, { group: 'bad' })).added, ['b']);
      await uploads.wait('bad');
      assert.hasAllKeys(dav.files, ['/dav/good/a', '/dav/bad/b', '/dav/bad/c']);
    });
  });
});

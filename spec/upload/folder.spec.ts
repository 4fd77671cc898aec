import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import path from 'node:path';
import { assert } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { davServer } from './dav-server.js';
import { folder, manager, MIB, stallAt, tree } from './fixture.js';

const onLinux = process.platform === 'linux' ? it : () => {};
const onUnix = process.platform === 'win32' ? () => {} : it;

/** Root reads any folder, so the system's refusal is played. Gives a function that ends it. */
function forbid(name) {
  const { readdir } = fs.promises;
  const use = (replacement) => {
    fs.promises.readdir = replacement;
    syncBuiltinESMExports();
  };
  const denied = Object.assign(new Error('EACCES: permission denied'), { code: 'EACCES' });
  use((at, options) => (path.basename(String(at)) === name ? Promise.reject(denied) : readdir(at, options)));
  afterTest(() => use(readdir));
  return () => use(readdir);
}

describe('addFolder', () => {
  let dav, stateFile;
  beforeEach(async () => {
    dav = await davServer();
    stateFile = path.join(folder(), 'list.json');
  });

  /** One run of a backup program. */
  async function backUp(root, url = dav.url, options = {}) {
    dav.log.length = 0;
    const uploads = await manager({ stateFile, retry: 0 });
    const plan = await uploads.addFolder(root, url, options);
    const errors = await uploads.wait().then(
      () => [],
      (error) => error.errors,
    );
    await uploads.destroy();
    return { ...plan, errors, labels: uploads.snapshot().items.map(({ label }) => label) };
  }

  it('sends each file under its escaped path, with the query of the URL', async () => {
    const root = tree({ 'a b/#1 50%.txt': 'A', 'é/日本%2F': 'B', empty: '' });
    const { added, skipped, errors } = await backUp(root, `${dav.url}/to?it's=1`);
    assert.deepEqual([added, skipped, errors], [['empty', 'a b/#1 50%.txt', 'é/日本%2F'], [], []]);
    assert.deepEqual(dav.files, {
      '/dav/to/empty': '',
      '/dav/to/a%20b/%231%2050%25.txt': 'A',
      '/dav/to/%C3%A9/%E6%97%A5%E6%9C%AC%252F': 'B',
    });
    assert.isTrue(dav.requests.every(({ url }) => url.endsWith("?it's=1")));
  });

  onLinux('sends the very bytes of a name that is no UTF-8, and knows it again', async () => {
    const root = tree({ 'a?\\\n': 'A' });
    fs.mkdirSync(Buffer.from(`${root}/\xff`, 'latin1'));
    for (const name of ['\xe8', '\xe9']) fs.writeFileSync(Buffer.from(`${root}/\xff/caf${name}`, 'latin1'), 'B');
    await backUp(root);
    assert.deepEqual(dav.files, { '/dav/a%3F%5C%0A': 'A', '/dav/%FF/caf%E8': 'B', '/dav/%FF/caf%E9': 'B' });
    assert.deepEqual([(await backUp(root)).added, dav.log], [[], []]);
  });

  for (const missing of [409, 403, 404, 500]) {
    it(`makes each collection once, where a PUT without it gets ${missing}`, async () => {
      dav = await davServer({ missing });
      const names = Array.from({ length: 24 }, (_, index) => `x/${index % 3}/y/${index}`);
      const uploads = await manager({ concurrency: 16, retry: 0 });
      await uploads.addFolder(tree(Object.fromEntries(names.map((name) => [name, name]))), `${dav.url}/new/to/`);
      await uploads.wait();
      assert.deepEqual(dav.files, Object.fromEntries(names.map((name) => [`/dav/new/to/${name}`, name])));
      const made = dav.log.filter((line) => /^MKCOL .* (201|405)/.test(line));
      assert.lengthOf(made, dav.collections.size - 1);
    });
  }

  it('asks for no collection until one is missing, but sends no large file in vain', async () => {
    const root = tree({ a: 'A' });
    await backUp(root);
    assert.deepEqual(dav.log, ['PUT /dav/a 201']);
    await backUp(tree({ 'd/large': Buffer.alloc(MIB) }));
    assert.deepEqual(dav.log, ['MKCOL /dav/d/ 201', 'PUT /dav/d/large 201']);
  });

  it('serves a server that knows only PUT', async () => {
    for (const status of [401, 501, 502]) {
      dav.intercept = ({ method }, response) => response.writeHead(method === 'PUT' ? 200 : status).end();
      assert.isEmpty((await backUp(tree({ 'd/large': Buffer.alloc(MIB), 'd/small': '' }))).errors);
    }
  });

  it('makes a collection again that was removed, and one for an item of the saved list', async () => {
    const root = tree({ 'd/a': 'A' });
    const first = await manager({ stateFile });
    await first.addFolder(root, dav.url, { paused: true });
    await first.destroy();
    const uploads = await manager({ stateFile });
    uploads.resumeAll();
    await uploads.wait();
    dav.collections.delete('/dav/d');
    fs.writeFileSync(path.join(root, 'd/b'), 'B');
    await uploads.addFolder(root, dav.url);
    await uploads.wait();
    assert.deepEqual(dav.files, { '/dav/d/a': 'A', '/dav/d/b': 'B' });
  });

  it('tries again while the server has a file locked', async () => {
    dav.intercept = (_, response) => dav.requests.length === 1 && response.writeHead(423).end();
    const uploads = await manager();
    await uploads.addFolder(tree({ a: 'A' }), dav.url);
    await uploads.wait();
    assert.deepEqual(dav.files, { '/dav/a': 'A' });
  });

  it('names a collection that the server refuses to make', async () => {
    dav.intercept = ({ method }, response) => method === 'MKCOL' && response.writeHead(403).end();
    const [error] = (await backUp(tree({ 'd/a': 'A' }))).errors;
    assert.match(error.message, /MKCOL .*\/dav\/d\/.*403/);
  });

  it('goes on when the item that was making a collection is cancelled', async () => {
    const root = tree({ 'd/a': Buffer.alloc(MIB), 'd/b': Buffer.alloc(MIB) });
    const uploads = await manager({ retry: 0 });
    await uploads.addFolder(root, dav.url, { paused: true });
    const isStalled = stallAt(dav, ({ method }) => method === 'MKCOL');
    uploads.resume(1);
    await isStalled;
    uploads.resume(2);
    await new Promise((resolve) => uploads.once('started', resolve));
    uploads.cancel(1);
    await uploads.wait();
    assert.hasAllKeys(dav.files, ['/dav/d/b']);
  });

  it('sends only what has changed, also with headers and after a restart', async () => {
    const [root, options] = [tree({ 'd/a': 'A', 'd/b': 'B', gone: '' }), { headers: { 'X-Key': '1' }, group: 'g' }];
    await backUp(root, dav.url, options);
    assert.isTrue(dav.requests.every(({ headers }) => headers['x-key'] === '1'));
    assert.deepEqual([(await backUp(root, `${dav.url}/`, options)).added, dav.log], [[], []]);
    fs.writeFileSync(path.join(root, 'd/b'), 'C');
    fs.rmSync(path.join(root, 'gone'));
    const { added, labels } = await backUp(root, dav.url, options);
    assert.deepEqual([added, labels, dav.log], [['d/b'], ['d/a', 'd/b'], ['PUT /dav/d/b 201']]);
  });

  it('leaves a file that is on its way alone', async () => {
    const [root, uploads, options] = [tree({ a: 'A' }), await manager(), { headers: { 'X-Key': '1' } }];
    const held = new Promise((resolve) => (dav.intercept = (_, response) => (resolve(response), true)));
    await uploads.addFolder(root, dav.url, options);
    const response = await held;
    assert.isEmpty((await uploads.addFolder(root, dav.url, options)).added);
    response.end();
    await uploads.wait();
    assert.lengthOf(dav.requests, 1);
  });

  it('keeps two places apart, also by their queries, which no snapshot shows', async () => {
    const [root, uploads] = [tree({ a: 'A' }), await manager()];
    const ends = ['/x', '/y', '/y?SECRET'];
    for (const end of [...ends, ...ends]) await uploads.addFolder(root, dav.url + end).then(() => uploads.wait());
    assert.lengthOf(
      dav.log.filter((line) => /^PUT .* 201/.test(line)),
      3,
    );
    assert.notInclude(JSON.stringify(uploads.snapshot()), 'SECRET');
  });

  const basic = (user, password) => ({ headers: { Authorization: `Basic ${btoa(`${user}:${password}`)}` } });
  for (const [place, logIn] of Object.entries({
    auth: (user, password) => [{ auth: { user, password } }],
    "the manager's headers": (user, password) => [basic(user, password)],
    "the call's headers": (user, password) => [{}, basic(user, password)],
  })) {
    it(`keeps two accounts at one URL apart, but not two passwords, by ${place}`, async () => {
      const root = tree({ a: 'A' });
      async function addedFor(user, password) {
        const [ofManager, ofCall] = logIn(user, password);
        const uploads = await manager({ stateFile, ...ofManager });
        const { added } = await uploads.addFolder(root, dav.url, ofCall);
        await uploads.wait();
        await uploads.destroy();
        return added;
      }
      assert.deepEqual(await addedFor('ann', 'one'), ['a']);
      assert.deepEqual(await addedFor('bob', 'one'), ['a']);
      assert.deepEqual(await addedFor('ann', 'two'), []);
    });
  }

  it('takes a URL with a new token for the same place, and sends with the new one', async () => {
    const root = tree({ a: 'A' });
    await backUp(root, `${dav.url}?box=1&access_token=1&se=1&sig=1`);
    assert.isEmpty((await backUp(root, `${dav.url}?box=1&access_token=2&se=2&sig=2`)).added);
    assert.deepEqual((await backUp(root, `${dav.url}?box=2&access_token=2&se=2&sig=2`)).added, ['a']);

    const first = await manager({ stateFile });
    await first.addFolder(root, `${dav.url}?token=old`);
    await first.destroy();
    const isStalled = stallAt(dav, ({ url }) => url.endsWith('old'));
    const second = await manager({ stateFile });
    await isStalled;
    assert.deepEqual((await second.addFolder(root, `${dav.url}?token=new`)).added, ['a']);
    await second.wait();
    assert.equal(dav.requests.at(-1).url, '/dav/a?token=new');
  });

  it('does not take a login page for a file that has arrived', async () => {
    const root = tree({ a: 'A' });
    dav.intercept = (_, response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<html>Log in');
    assert.equal((await backUp(root)).errors[0].code, 'UnexpectedContent');
    dav.intercept = (_, response) => response.writeHead(201, { 'content-type': 'text/html' }).end('<html>Created');
    assert.deepInclude(await backUp(root), { added: ['a'], errors: [] });
  });

  it("refuses a folder whose file would replace another's before that is sent", async () => {
    const uploads = await manager();
    await uploads.addFolder(tree({ b: '1' }), dav.url, { paused: true });
    assert.match((await failureOf(uploads.addFolder(tree({ a: '2', b: '2' }), dav.url))).message, /would replace/);
    uploads.resumeAll();
    await uploads.wait();
    assert.deepEqual(dav.files, { '/dav/b': '1' });
  });

  onUnix('follows no symlink that comes before its turn, though the folder itself may be one', async () => {
    const [root, outside, uploads] = [path.join(folder(), 'link'), tree({ a: 'secret' }), await manager()];
    fs.symlinkSync(tree({ a: 'A', b: 'B', 'd/a': 'A' }), root);
    await uploads.addFolder(root, dav.url, { paused: true });
    for (const [name, target] of Object.entries({ a: path.join(outside, 'a'), d: outside })) {
      fs.rmSync(path.join(root, name), { recursive: true });
      fs.symlinkSync(target, path.join(root, name));
    }
    uploads.resumeAll();
    const codes = (await failureOf(uploads.wait())).errors.map(({ code }) => code);
    assert.deepEqual([codes, dav.files], [['DeviceError', 'DeviceError'], { '/dav/b': 'B' }]);
  });

  it('takes what the filter passes, and keeps the files of another filter', async () => {
    const root = tree({ 'd/a.jpg': 'A', 'd/b.png': 'B' });
    const only = (ending) => backUp(root, dav.url, { filter: async (name) => name.endsWith(ending) });
    assert.deepEqual((await only('.jpg')).added, ['d/a.jpg']);
    assert.deepEqual((await only('.png')).added, ['d/b.png']);
    assert.deepEqual((await only('.jpg')).added, []);
  });

  it('puts its items into the group', async () => {
    const uploads = await manager();
    await uploads.addFolder(tree({ a: 'A' }), dav.url, { group: 'photos', paused: true });
    uploads.resumeAll('photos');
    await uploads.wait('photos');
    await uploads.addFolder(folder(), dav.url, { group: 'empty' });
    await uploads.wait('empty');
    assert.deepEqual(dav.files, { '/dav/a': 'A' });
  });

  onUnix('names symlinks and special files, and leaves its own list out', async () => {
    const root = tree({ 'd/a': 'A' });
    fs.symlinkSync('.', path.join(root, 'loop'));
    execFileSync('mkfifo', [path.join(root, 'pipe')]);
    stateFile = path.join(root, 'loop/d/list.json');
    const { added, skipped, errors } = await backUp(root);
    assert.deepEqual([added, skipped, errors], [['d/a'], ['loop', 'pipe'], []]);
  });

  it('has a failed item for a folder that cannot be read, until it can', async () => {
    const root = tree({ a: 'A', 'private/b': 'B' });
    const allow = forbid('private');
    const { errors } = await backUp(root);
    assert.deepEqual([errors.length, errors[0].code, dav.files], [1, 'DeviceError', { '/dav/a': 'A' }]);
    assert.match(errors[0].message, /private cannot be read: EACCES/);
    const filter = (name) => !name.startsWith('private/');
    assert.deepInclude(await backUp(root, dav.url, { filter }), { skipped: ['private/'], errors: [] });
    await backUp(root);
    allow();
    assert.deepInclude(await backUp(root), { labels: ['a', 'private/b'], errors: [] });
  });

  it('fails a file that is gone by its turn, and forgets it the next time', async () => {
    const [root, uploads] = [tree({ a: 'A' }), await manager()];
    await uploads.addFolder(root, dav.url, { paused: true });
    fs.rmSync(path.join(root, 'a'));
    uploads.resumeAll();
    assert.equal((await failureOf(uploads.wait())).errors[0].code, 'DeviceError');
    await uploads.addFolder(root, dav.url);
    await uploads.wait();
    assert.isEmpty(uploads.snapshot().items);
  });

  it('stops walking when the manager is destroyed', async () => {
    const [uploads, seen] = [await manager(), []];
    const filter = (name) => seen.push(name) && uploads.destroy().then(() => true);
    assert.match(
      (await failureOf(uploads.addFolder(tree({ a: '', 'd/b': '' }), dav.url, { filter }))).message,
      /destroyed/,
    );
    assert.deepEqual(seen, ['a']);
  });

  it('rejects for a missing folder and for misuse, and adds nothing', async () => {
    const [root, uploads] = [tree({ a: 'A' }), await manager()];
    for (const name of ['missing', 'a']) {
      assert.equal((await failureOf(uploads.addFolder(path.join(root, name), dav.url))).code, 'DeviceError');
    }
    for (const [url, options] of [['ftp://a/'], [dav.url, { key: 'a' }], [dav.url, { filter: /a/ }]]) {
      assert.instanceOf(await failureOf(uploads.addFolder(root, url, options)), TypeError);
    }
    assert.isEmpty(uploads.snapshot().items);
  });
});

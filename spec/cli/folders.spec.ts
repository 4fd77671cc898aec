import fs from 'node:fs';
import { hash } from 'node:crypto';
import { resolve } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { serve } from '../support/servers.js';
import { davServer } from '../upload/dav-server.js';
import { MIB, noise, tree } from '../upload/fixture.js';
import { BIN, filesIn, inEmptyFolder, qhttp, reply, screen, start, useServer } from './support.js';

const onLinux = process.platform === 'linux' ? it : () => {};

describe('qhttp upload -r', () => {
  inEmptyFolder();
  const { XDG_STATE_HOME } = process.env;
  // Inside the folder that is sent, as with a home folder.
  beforeEach(() => void (process.env.XDG_STATE_HOME = resolve('d/state')));
  afterEach(() => {
    if (XDG_STATE_HOME === undefined) delete process.env.XDG_STATE_HOME;
    else process.env.XDG_STATE_HOME = XDG_STATE_HOME;
  });

  it('sends a folder, and later only what has changed', async () => {
    const dav = await davServer();
    tree({ a: 'A', 'x y/b': 'B' }, 'd');
    const first = await qhttp(['upload', '-r', '-u', 'u:p', 'd', `${dav.url}/to`]);
    assert.include(first, { code: 0, stderr: '' });
    assert.sameMembers(first.stdout.split('\n'), [`${dav.url}/to/a`, `${dav.url}/to/x%20y/b`, '']);
    assert.isTrue(dav.requests.every(({ headers }) => headers.authorization === 'Basic dTpw'));
    dav.log.length = 0;
    const again = () => qhttp(['upload', '-r', '-u', 'u:p', 'd/', `${dav.url}/to/`]);
    const second = await again();
    assert.deepEqual([second.code, second.stdout, dav.log], [0, '', []]);
    assert.match(second.stderr, /^Nothing is new or changed\. To send all again, delete .*\.jsonl\n$/);
    fs.writeFileSync('d/a', 'C');
    assert.include(await again(), { code: 0, stdout: `${dav.url}/to/a\n` });
    assert.deepEqual(dav.log, ['PUT /dav/to/a 201']);
  });

  it('knows a backup again under a new token', async () => {
    const dav = await davServer();
    tree({ a: 'A' }, 'd');
    for (const token of [1, 2]) await qhttp(['upload', '-r', 'd', `${dav.url}?token=${token}`]);
    assert.deepEqual(dav.log, ['PUT /dav/a 201']);
  });

  onLinux('names what it skips and what fails, and tries that again', async () => {
    const dav = await davServer();
    tree({ a: 'A', b: 'B' }, 'd');
    fs.symlinkSync('a', 'd/link');
    dav.intercept = ({ url }, response) => url === '/dav/b' && response.writeHead(413).end();
    const { code, stderr } = await qhttp(['upload', '-r', 'd', dav.url]);
    assert.equal(code, 22);
    assert.match(stderr, /^Skipped d\/link: .*\nqhttp: \(22\) d\/b: .*413.*\nqhttp: \(22\) 1 of 2 files failed\n$/);
    dav.intercept = null;
    assert.include(await qhttp(['upload', '-sr', 'd', dav.url]), { code: 0, stdout: `${dav.url}/b\n` });
  });

  it('takes one folder', async () => {
    tree({ a: 'A' }, 'd');
    const codeOf = async (...args) => (await qhttp(['upload', '-r', ...args, 'http://127.0.0.1:1/'])).code;
    const codes = [await codeOf('d/a'), await codeOf('d', 'd'), await codeOf('--tus', 'd'), await codeOf('missing')];
    assert.deepEqual(codes, [2, 2, 2, 26]);
  });
});

describe('qhttp manifest', () => {
  inEmptyFolder();
  const pathsIn = (text) => JSON.parse(text).map(({ path }) => path);

  onLinux('prints version 1, and the same again once the maps are there', async () => {
    tree({ 'readme.txt': '', 'maps/café #1.pak': Buffer.alloc(MIB), 'bin/run': '#!/bin/sh\n' }, 'd');
    fs.chmodSync('d/bin/run', 0o700);
    const stdout = fs.readFileSync(new URL('../compat/manifest-v1.json', import.meta.url), 'utf8');
    for (let run = 0; run < 2; run++)
      assert.include(await qhttp(['manifest', '--blockmaps', 'd']), { code: 0, stdout, stderr: '' });
    const { files } = JSON.parse(gunzipSync(fs.readFileSync('d/maps/café #1.pak.blockmap')));
    assert.equal(
      files[0].sizes.reduce((sum, size) => sum + size),
      MIB,
    );
    assert.notInclude((await qhttp(['manifest', 'd'])).stdout, 'blockmap');
  });

  it('lists, and does not replace, a file that only has the name of a map or a manifest', async () => {
    tree({ level: noise(MIB), 'level.blockmap': 'mine', 'manifest.json': '{}' }, 'd');
    const { stdout } = await qhttp(['manifest', '--blockmaps', 'd']);
    assert.deepEqual(pathsIn(stdout), ['level', 'level.blockmap', 'manifest.json']);
    assert.equal(fs.readFileSync('d/level.blockmap', 'utf8'), 'mine');
  });

  it('lists a file without a map if its name leaves no room for one', async () => {
    const name = 'n'.repeat(250);
    tree({ [name]: noise(MIB) }, 'd');
    const { code, stdout } = await qhttp(['manifest', '--blockmaps', 'd']);
    assert.deepEqual([code, pathsIn(stdout), fs.readdirSync('d')], [0, [name], [name]]);
  });

  it('never lists itself', async () => {
    tree({ a: 'A' }, 'd');
    const fd = fs.openSync('d/redirected.json', 'w');
    const { stdout } = await qhttp(['manifest', 'd'], { stdout: screen({ fd }) }).finally(() => fs.closeSync(fd));
    assert.deepEqual(pathsIn(stdout), ['a']);
    fs.rmSync('d/redirected.json');
    for (let run = 0; run < 2; run++) {
      assert.include(await qhttp(['manifest', 'd', '-o', 'd/manifest.json']), { code: 0, stdout: '', stderr: '' });
    }
    assert.equal(fs.readFileSync('d/manifest.json', 'utf8'), stdout);
    const later = await qhttp(['manifest', 'd']);
    assert.equal(later.stdout, stdout);
    assert.match(later.stderr, /^Skipped d.manifest.json: it is a manifest/);
  });

  onLinux('says what it skips, and refuses a folder that sync would refuse', async () => {
    tree({ a: 'A' }, 'd');
    fs.symlinkSync('a', 'd/link');
    assert.include(await qhttp(['manifest', 'd']), { code: 0, stderr: 'Skipped d/link: it is a symlink.\n' });
    for (const [name, shown] of [
      ['A', '"A"'],
      ['nul.txt', '"nul.txt"'],
      ['\x1b[2J', '"\\u001b[2J"'],
      ['\xff', '"\\udcff"'],
    ]) {
      const file = Buffer.from(`d/${name}`, 'latin1');
      fs.writeFileSync(file, '');
      const { code, stdout, stderr } = await qhttp(['manifest', '-sS', 'd']);
      assert.deepEqual([code, stdout], [2, '']);
      assert.include(stderr, shown);
      fs.rmSync(file);
    }
  });

  onLinux('names every path that it cannot list, and a map that has no file', async () => {
    tree({ 'aux.js': '', 'a:b': '', 'gone.blockmap': gzipSync('') }, 'd');
    const { code, stderr } = await qhttp(['manifest', 'd']);
    assert.equal(code, 2);
    assert.match(stderr, /^Skipped d.gone.blockmap: .*\n.*cannot list "a:b": .*\n.*cannot list "aux.js": .*\n$/);
  });

  it('takes one folder, which may be empty', async () => {
    assert.equal((await qhttp(['manifest', '.', '-o', '.'])).code, 23);
    assert.include(await qhttp(['manifest', '.', '-o', '-']), { code: 0, stdout: '[\n]\n' });
    assert.deepEqual([(await qhttp(['manifest'])).code, (await qhttp(['manifest', 'missing'])).code], [2, 26]);
  });
});

describe('qhttp sync', () => {
  inEmptyFolder();
  const site = useServer();
  const args = () => ['sync', `${site.url}/v/manifest.json`, '--dir', 'd'];
  const sync = (...more) => qhttp([...args(), ...more]);
  const installed = () =>
    Object.fromEntries(Object.entries(filesIn('d')).filter(([name]) => !name.startsWith('.qhttp-')));

  function publish(files, more = {}) {
    const entries = Object.entries(files).map(([path, text]) => {
      site.routes[`/v/${path}`] = text;
      return { path, size: text.length, checksum: `sha256:${hash('sha256', text)}`, ...more[path] };
    });
    site.routes['/v/manifest.json'] = JSON.stringify(entries);
  }

  it('prints what it changes, and the same on a dry run that changes nothing', async () => {
    publish({ a: 'A', b: 'B' });
    assert.include(await sync(), { code: 0, stdout: 'fetch a\nfetch b\n', stderr: '' });
    assert.include(await sync(), { code: 0, stdout: '', stderr: '' });
    publish({ a: 'new', 'x/b': 'B' });
    const outcome = { code: 0, stdout: 'fetch a\nreuse x/b\nremove b\n', stderr: '' };
    site.requests.length = 0;
    assert.include(await sync('--dry-run'), outcome);
    assert.deepEqual([installed(), site.requests.length], [{ a: 'A', b: 'B' }, 1]);
    assert.include(await sync(), outcome);
    assert.deepEqual(installed(), { a: 'new', 'x/b': 'B' });
  });

  it('fetches from --base-url when the manifest redirects to storage', async () => {
    publish({ a: 'A' });
    site.routes['/signed/1?sig=2'] = site.routes['/v/manifest.json'];
    site.routes['/v/manifest.json'] = reply(302, { Location: '/signed/1?sig=2' });
    site.routes['/signed/a'] = reply(403);
    assert.equal((await sync()).code, 22);
    assert.equal((await sync('--base-url', '/v')).code, 3);
    assert.include(await sync('--base-url', `${site.url}/v`), { code: 0, stdout: 'fetch a\n', stderr: '' });
    assert.deepEqual(installed(), { a: 'A' });
  });

  it("gives a URL's login to that origin alone, and -u to that of --base-url too", async () => {
    const challenge = reply(401, { 'WWW-Authenticate': 'Basic realm="files"' });
    const guarded =
      (text) =>
      (response, { headers }) =>
        headers.authorization ? response.end(text) : challenge(response);
    const storage = await serve((request, response) => guarded('A')(response, request));
    publish({ a: 'A' });
    site.routes['/v/manifest.json'] = guarded(site.routes['/v/manifest.json']);
    const manifest = `${site.url}/v/manifest.json`;
    const as = (login, url) => url.replace('//', `//${login}@`);
    const loginAt = ({ requests }) => atob(requests.at(-1).headers.authorization?.slice('Basic '.length) ?? '');
    for (const [url, base, more, code, logins] of [
      [as('ann:1', manifest), storage.url, [], 22, 'ann:1,'],
      [as('ann:1', manifest), as('bob:2', storage.url), [], 0, 'ann:1,bob:2'],
      [manifest, storage.url, ['-u', 'cy:3'], 0, 'cy:3,cy:3'],
    ]) {
      fs.rmSync('d', { recursive: true, force: true });
      assert.include(await qhttp(['sync', url, '--dir', 'd', '--base-url', base, ...more]), { code });
      assert.equal([site, storage].map(loginAt).join(), logins);
    }
  });

  it('changes nothing if a file fails, and then fetches only that', async () => {
    publish({ a: 'A', b: 'B' });
    for (const [route, code] of [
      [reply(404), 22],
      ['X', 120],
    ]) {
      site.routes['/v/b'] = route;
      const run = await sync();
      assert.deepEqual([run.code, run.stdout, installed()], [code, '', {}]);
      assert.match(run.stderr, /^qhttp: \(\d+\) b: .*\nqhttp: \(\d+\) 1 of 2 files failed\n$/);
    }
    site.routes['/v/b'] = 'B';
    assert.equal((await sync()).code, 0);
    assert.deepEqual(installed(), { a: 'A', b: 'B' });
    assert.lengthOf(
      site.requests.filter(({ url }) => url === '/v/a'),
      1,
    );
  });

  it('makes no folder on a dry run, and keeps what an earlier run has fetched', async () => {
    publish({ a: 'A', b: 'B' });
    assert.include(await sync('--dry-run'), { code: 0, stdout: 'fetch a\nfetch b\n' });
    assert.isFalse(fs.existsSync('d'));
    site.routes['/v/b'] = reply(404);
    await sync();
    const before = filesIn('d');
    publish({ c: 'C' });
    assert.include(await sync('--dry-run'), { code: 0, stdout: 'fetch c\n' });
    assert.deepEqual(filesIn('d'), before);
  });

  it("keeps groups apart, and is not held up by another's failure", async () => {
    publish({ a: 'A' });
    await sync();
    publish({ b: 'B' });
    assert.include(await sync('--group', 'maps'), { code: 0, stdout: 'fetch b\n', stderr: '' });
    publish({ b: 'new', c: 'C' });
    site.routes['/v/c'] = reply(404);
    assert.equal((await sync('--group', 'maps')).code, 22);
    publish({ a: 'A2' });
    const { code, stderr } = await sync();
    assert.deepEqual([code, installed()], [0, { a: 'A2', b: 'B' }]);
    assert.include(stderr, 'group maps is given up');
  });

  it('changes a file of two groups once both agree', async () => {
    publish({ a: 'A' });
    for (const group of ['x', 'y']) await sync('--group', group);
    publish({ a: 'new' });
    assert.deepEqual([(await sync('--group', 'x')).code, installed()], [8, { a: 'A' }]);
    assert.deepEqual([(await sync('--group', 'y')).code, installed()], [0, { a: 'new' }]);
  });

  it('installs files that are named as partial ones', async () => {
    const files = { a: '1', 'a.part': '2', 'a.part.staged': '3', 'a.part.json': '4', 'a.part.lock': '5' };
    publish(files);
    await sync();
    publish({ ...files, a: 'new' });
    await sync();
    assert.deepEqual(installed(), { ...files, a: 'new' });
  });

  it('mends a file that looks unchanged with --verify', async () => {
    publish({ a: 'A' });
    const write = (text) => {
      tree({ a: text }, 'd');
      fs.utimesSync('d/a', 1e9, 1e9);
    };
    write('A');
    await sync();
    write('X');
    assert.include(await sync(), { code: 0, stdout: '' });
    assert.include(await sync('--verify'), { code: 0, stdout: 'fetch a\n' });
    assert.deepEqual(installed(), { a: 'A' });
  });

  it("gives its login and headers to the manifest's origin alone", async () => {
    const other = await serve(({ headers }, response) =>
      response.end(headers.authorization ?? headers['x-key'] ?? 'B'),
    );
    publish({ a: 'A', b: 'B' }, { b: { url: `${other.url}/b` } });
    const run = await qhttp(['sync', `http://u:p@${site.host}/v/manifest.json`, '--dir', 'd', '-H', 'X-Key: 1']);
    assert.include(run, { code: 0, stderr: '' });
    for (const { headers } of site.requests) assert.include(headers, { authorization: 'Basic dTpw', 'x-key': '1' });
  });

  it('refuses a bad manifest, an update that cannot fit, and misuse', async () => {
    publish({ a: 'A', '../b': 'B' });
    const { code, stderr } = await sync();
    assert.equal(code, 8);
    assert.include(stderr, 'entry 2, "../b"');
    publish({ a: 'A' }, { a: { size: 2 ** 52 } });
    assert.equal((await sync()).code, 23);
    assert.isEmpty(installed());
    assert.deepEqual([(await qhttp(['sync', site.url])).code, (await qhttp(['sync', '--dir', 'd'])).code], [2, 2]);
  });

  onLinux('stops at Ctrl-C, and goes on the next time', async () => {
    for (const stalled of ['/v/manifest.json', '/v/b']) {
      publish({ a: 'A', b: 'B' });
      const { child, ended } = start(process.execPath, [BIN, ...args()]);
      site.routes[stalled] = () => child.kill('SIGINT');
      const { code, stderr } = await ended;
      assert.deepEqual([code, installed()], [130, {}]);
      assert.match(stderr, /^Stopped\. .*\n$/);
    }
    publish({ a: 'A', b: 'B' });
    assert.equal((await sync()).code, 0);
    assert.deepEqual(installed(), { a: 'A', b: 'B' });
  });
});

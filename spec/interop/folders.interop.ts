// The packed package takes a folder through three versions from nginx, with a kill in each, and backs it up.
import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { assert } from 'chai';
import { start } from '../cli/support.js';
import { afterTest } from '../support/cleanup.js';
import { usePackedProject } from '../support/packed-project.js';
import { node } from '../support/programs.js';
import { MIB, noise, tree } from '../upload/fixture.js';
import { useNginx } from './peers.js';

const pak = noise(24 * MIB);
const patched = Buffer.concat([pak.subarray(0, 5 * MIB), noise(10_000, 1), pak.subarray(5 * MIB)]);
const shortened = Buffer.concat([patched.subarray(0, 9 * MIB), patched.subarray(9 * MIB + 777)]);
const [intro, music] = [noise(MIB / 2, 2), noise(MIB / 2, 3)];

const V1 = { 'data/game.pak': pak, 'intro.mp4': intro, 'old/gone': '1', mods: 'a file', 'keys.ini': 'as shipped' };
const V2 = { 'data/game.pak': patched, 'films/größe #1.mp4': intro, 'mods/a': 'in a folder', 'music.ogg': music };
const V3 = { 'data/game.pak': shortened, 'films/größe #1.mp4': intro, mods: 'again', 'music.ogg': noise(MIB / 2, 4) };
/** A file that no version has, and one that was changed after version 1 installed it. */
const USERS = { 'data/saved game': 'mine', 'keys.ini': 'changed by the user' };

const sumsOf = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, content]) => [name, hash('sha256', content)]));

/** Without the library's own files. */
function sumsIn(folder) {
  const isShown = (name) => !name.startsWith('.qhttp-') && fs.statSync(path.join(folder, name)).isFile();
  const names = fs.readdirSync(folder, { recursive: true }).filter(isShown);
  return sumsOf(Object.fromEntries(names.map((name) => [name, fs.readFileSync(path.join(folder, name))])));
}

describe('a folder, kept by the packed package', function () {
  this.timeout(240_000);
  const project = usePackedProject('folders', []);
  const nginx = useNginx(({ folder, port }) => ({
    files: { 'root/dav/.keep': '' },
    http: `log_format sent '$body_bytes_sent $uri'; access_log access.log sent;
      server {
        listen 127.0.0.1:${port}; root ${folder}/root;
        location /dav/ { dav_methods PUT MKCOL; client_max_body_size 0; }
      }`,
  }));
  const bin = () => path.join(project(), 'node_modules/.bin/qhttp');
  const game = () => path.join(project(), 'game');
  const origin = () => `http://127.0.0.1:${nginx.port}`;
  const syncArgs = () => [bin(), 'sync', `${origin()}/latest/manifest.json`, '--dir', game(), '--proxy', ''];
  const sync = async () => (await node(project(), ...syncArgs())).split('\n').filter(Boolean).sort();

  /** Each version takes the place of the last, maps and all. */
  async function publish(files) {
    const latest = path.join(nginx.folder, 'root/latest');
    fs.rmSync(latest, { recursive: true, force: true });
    await node(tree(files, latest), bin(), 'manifest', '--blockmaps', '.', '-o', 'manifest.json');
    fs.truncateSync(path.join(nginx.folder, 'access.log'));
  }

  function bytesSent(name) {
    const lines = fs.readFileSync(path.join(nginx.folder, 'access.log'), 'utf8').split('\n');
    return lines.filter((line) => line.endsWith(name)).reduce((sum, line) => sum + parseInt(line), 0);
  }

  async function killWhileFetching() {
    const { child, stdout, ended } = start(process.execPath, [...syncArgs(), '--events', '--limit-rate', '8K']);
    afterTest(() => child.kill('SIGKILL'));
    await Promise.race([stdout.shows(/"state":"running","done":[1-9]/), ended]);
    child.kill('SIGKILL');
    assert.include(await ended, { code: null, stderr: '' });
  }

  it('is version 1 after a kill and a second run', async () => {
    await publish(V1);
    await killWhileFetching();
    assert.isEmpty(sumsIn(game()));
    assert.lengthOf(await sync(), 5);
    assert.deepEqual(sumsIn(game()), sumsOf(V1));
  });

  it("becomes version 2 by a delta and a copy, and keeps the user's files", async () => {
    tree(USERS, game());
    await publish(V2);
    await killWhileFetching();
    assert.deepEqual(sumsIn(game()), sumsOf({ ...V1, ...USERS }));
    assert.deepEqual(await sync(), [
      ...['data/game.pak', 'mods/a', 'music.ogg'].map((name) => `fetch ${name}`),
      ...['intro.mp4', 'mods', 'old/gone'].map((name) => `remove ${name}`),
      'reuse films/größe #1.mp4',
    ]);
    assert.deepEqual(sumsIn(game()), sumsOf({ ...V2, ...USERS }));
    assert.isFalse(fs.existsSync(path.join(game(), 'old')));
    assert.equal(bytesSent('.mp4'), 0);
    assert.isAbove(bytesSent('game.pak'), 0);
    assert.isBelow(bytesSent('game.pak'), 0.03 * pak.length);
  });

  it('becomes version 3 though it is killed in the middle of the commit', async () => {
    await publish(V3);
    await killWhileFetching();
    assert.deepEqual(sumsIn(game()), sumsOf({ ...V2, ...USERS }));
    const killer = pathToFileURL(path.join(project(), 'die-in-commit.mjs')).href;
    assert.include(await start(process.execPath, ['--import', killer, ...syncArgs()]).ended, { code: null });
    assert.notDeepEqual(sumsIn(game()), sumsOf({ ...V3, ...USERS }));
    assert.isEmpty(await sync());
    assert.deepEqual(sumsIn(game()), sumsOf({ ...V3, ...USERS }));
    assert.isBelow(bytesSent('game.pak'), 0.03 * pak.length);
  });

  it('is backed up to WebDAV, and then only what has changed', async () => {
    const backUp = async () => JSON.parse(await node(project(), 'backup.mjs', 'game', `${origin()}/dav/game/`));
    assert.lengthOf(await backUp(), 6);
    assert.isEmpty(await backUp());
    tree({ 'data/saved game': 'further on' }, game());
    assert.deepEqual(await backUp(), ['data/saved game']);
    assert.deepEqual(sumsIn(path.join(nginx.folder, 'root/dav/game')), sumsIn(game()));
  });
});

import { assert } from 'chai';
import { cpSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { folder } from '../cache/support.js';
import { afterTest } from '../support/cleanup.js';
import { startNginx } from '../support/nginx.mjs';
import { node, ROOT, run } from '../support/programs.js';

/** A user's program, which polls five times. To it, the date is `SECONDS` later than it is. */
const POLL = `
  import { createClient } from 'qhttp-ts';
  const [url, seconds, ...paths] = process.argv.slice(2);
  const { now } = Date;
  Date.now = () => now() + seconds * 1000;
  const api = createClient(url, { cache: { directory: 'cache' }, proxy: null });
  for (const path of paths) {
    const seen = [];
    for (let poll = 0; poll < 5; poll++) seen.push(await api.get(path));
    console.log(path, new Set(seen.map((result) => result.json().version)), seen.map(({ cached }) => cached ?? '-').join());
  }`;

const document = (version) => JSON.stringify({ version, filler: 'x'.repeat(1000 + version) });

describe('the packed package, polling nginx', function () {
  this.timeout(120_000);

  it('sends only the requests that RFC 9111 calls for', async () => {
    const project = folder();
    // Packed from a copy with no scripts, since npm would build anew even with --ignore-scripts.
    const [source, manifest] = [folder(), JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))];
    for (const name of manifest.files) cpSync(join(ROOT, name), join(source, name), { recursive: true });
    writeFileSync(join(source, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
    const tarball = await run(source, 'npm', 'pack', '--silent', '--pack-destination', project);
    await run(project, 'tar', '-xzf', tarball.trim());
    mkdirSync(join(project, 'node_modules'));
    const installed = join(project, 'node_modules/qhttp-ts');
    renameSync(join(project, 'package'), installed);
    for (const name of Object.keys(manifest.dependencies)) {
      symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name));
    }
    writeFileSync(join(project, 'package.json'), '{}');
    writeFileSync(join(project, 'poll.mjs'), POLL);

    const nginx = await startNginx(({ port }) => ({
      files: { 'www/data.json': document(1) },
      http: `log_format short '$uri $status'; gzip on; gzip_types *;
        server {
          listen 127.0.0.1:${port}; access_log requests.log short;
          location = /fresh { alias www/data.json; expires 1h; }
          location = /checked { alias www/data.json; add_header Cache-Control no-cache; }
          location = /never { alias www/data.json; add_header Cache-Control no-store; }
          location = /mark { return 204; }
        }`,
    }));
    afterTest(nginx.stop);
    const url = `http://127.0.0.1:${nginx.port}`;
    const poll = async (seconds, ...paths) =>
      (await node(project, 'poll.mjs', url, `${seconds}`, ...paths)).trim().split('\n');
    let linesSeen = 0;
    async function newRequests() {
      // nginx logs a request after answering it, and before it answers the next.
      await (await fetch(`${url}/mark`)).arrayBuffer();
      const lines = readFileSync(join(nginx.folder, 'requests.log'), 'utf8')
        .split('\n')
        .filter((line) => line && !line.startsWith('/mark'));
      return lines.slice(linesSeen, (linesSeen = lines.length));
    }
    const times = (count, line) => Array(count).fill(line);

    assert.deepEqual(await poll(0, '/fresh', '/checked', '/never'), [
      '/fresh Set(1) { 1 } -,hit,hit,hit,hit',
      `/checked Set(1) { 1 } -,${times(4, 'revalidated')}`,
      '/never Set(1) { 1 } -,-,-,-,-',
    ]);
    assert.deepEqual(await newRequests(), [
      '/fresh 200',
      '/checked 200',
      ...times(4, '/checked 304'),
      ...times(5, '/never 200'),
    ]);

    writeFileSync(join(nginx.folder, 'www/data.json'), document(2));
    assert.deepEqual(await poll(0, '/fresh', '/checked'), [
      '/fresh Set(1) { 1 } hit,hit,hit,hit,hit',
      `/checked Set(1) { 2 } -,${times(4, 'revalidated')}`,
    ]);
    assert.deepEqual(await newRequests(), ['/checked 200', ...times(4, '/checked 304')]);

    // To a clock that is two hours ahead of the server's, each answer is stale when it comes.
    assert.deepEqual(await poll(7200, '/fresh'), [`/fresh Set(1) { 2 } -,${times(4, 'revalidated')}`]);
    assert.deepEqual(await newRequests(), ['/fresh 200', ...times(4, '/fresh 304')]);

    const command = (path) =>
      node(project, join(installed, 'dist/cli/bin.js'), '-s', '--cache', 'cli', '--noproxy', '*', url + path);
    for (const path of ['/fresh', '/fresh', '/checked', '/checked']) assert.equal(await command(path), document(2));
    assert.deepEqual(await newRequests(), ['/fresh 200', '/checked 200', '/checked 304']);
  });
});

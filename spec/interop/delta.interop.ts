import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createRequire } from 'node:module';
import { assert } from 'chai';
import { fetchTransport } from '../../lib/index.js';
import { makeBlockmap } from '../../lib/transfers/download/delta/make-blockmap.js';
import { edited } from '../download/support/delta.js';
import { until } from '../download/support/fixture.js';
import { MiB, bytes, sha256 } from '../download/support/server.js';
import { run } from '../support/programs.js';
import { useSavedList } from '../transfers/support.js';
import { useNginx } from './peers.js';

describe("deltas from nginx, with electron-builder's maps", function () {
  this.timeout(120_000);
  const fixture = useSavedList();
  const old = bytes(32 * MiB);
  const content = edited(
    old,
    [0, 5, 11, 20, 31].map((at, index) => ({ at: at * MiB, removed: index * 10_000, added: 30_000 })),
  );
  const nginx = useNginx(({ ports }) => ({
    files: { 'root/old': old, 'root/new': content },
    http: `log_format sent '$uri $bytes_sent'; access_log access.log sent;
          server { listen 127.0.0.1:${ports[0]}; root root; location /rangeless/ { alias root/; max_ranges 0; } }`,
  }));
  const url = (path) => `http://127.0.0.1:${nginx.port}${path}`;
  const log = () => join(nginx.folder, 'access.log');
  let project;

  before(async () => {
    project = fs.mkdtempSync(join(tmpdir(), 'qhttp-app-builder-'));
    fs.writeFileSync(join(project, 'package.json'), '{}');
    await run(
      project,
      'npm',
      'install',
      '--no-audit',
      '--no-fund',
      '--ignore-scripts',
      '--prefer-offline',
      'app-builder-bin@4.2.0',
    );
    const { appBuilderPath } = createRequire(join(project, 'package.json'))('app-builder-bin');
    fs.chmodSync(appBuilderPath, 0o755);
    for (const name of ['old', 'new']) {
      const input = join(nginx.folder, 'root', name);
      for (const packing of ['gzip', 'deflate']) {
        await run(
          project,
          appBuilderPath,
          'blockmap',
          '--input',
          input,
          '--output',
          `${input}.${packing}`,
          '--compression',
          packing,
        );
      }
      fs.writeFileSync(`${input}.ours`, await makeBlockmap(input));
    }
  });
  after(() => fs.rmSync(project, { recursive: true }));

  /** Updates `from`, and gives all that nginx sent for it as a share of the new file. */
  async function update({ path = '/new', from = old, newMap = 'gzip', oldMap = newMap, ...options }) {
    fs.truncateSync(log());
    fixture.write('app', from);
    const delta = { blockmap: url(`/new.${newMap}`), from: 'app', fromBlockmap: url(`/old.${oldMap}`) };
    await fixture.download(url(path), { to: 'app', checksum: sha256(content), delta, ...options });
    return shareSent();
  }

  async function shareSent() {
    fixture.assertHolds({ app: content });
    // nginx logs a request after its answer, so a later one shows that the log is complete.
    await (await fetch(url('/end'))).text();
    await until(() => fs.readFileSync(log(), 'utf8').includes('/end'));
    const lines = fs.readFileSync(log(), 'utf8').trim().split('\n');
    return lines.reduce((sum, line) => sum + Number(line.split(' ')[1]), 0) / content.length;
  }

  for (const [name, options] of Object.entries({
    'in gzip': {},
    'in raw deflate': { newMap: 'deflate' },
    'through a fetch': { transport: fetchTransport(fetch) },
    'for the old file, and ours for the new': { newMap: 'ours', oldMap: 'gzip' },
  })) {
    it(`fetch little ${name}`, async () => assert.isBelow(await update(options), 0.02));
  }

  it('fetch little under sync(), which has kept the map of the installed version', async () => {
    for (const [name, version] of Object.entries({ old, new: content })) {
      fs.truncateSync(log());
      await using manager = await fixture.open({ staged: true });
      const entry = { path: 'app', size: version.length, checksum: sha256(version) };
      await manager.sync([{ ...entry, url: name, blockmap: `${name}.gzip` }], { baseUrl: url('/') });
      await manager.wait();
      await manager.commit();
    }
    assert.isBelow(await shareSent(), 0.02);
  });

  for (const [name, options] of Object.entries({
    'the old file has changed': { from: edited(old, [{ at: 8 * MiB, removed: 1, added: 1 }]) },
    "only the old file's map is ours": { oldMap: 'ours' },
    "the old file's map is missing": { oldMap: 'gone' },
    'the server ignores ranges': { path: '/rangeless/new' },
  })) {
    it(`cost one whole download if ${name}`, async () => assert.closeTo(await update(options), 1.01, 0.01));
  }
});

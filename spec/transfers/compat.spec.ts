import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { DownloadManager, UploadManager } from '../../lib/index.js';
import { file, startServer } from '../download/support/server.js';
import { afterTest } from '../support/cleanup.js';
import { folder } from '../upload/fixture.js';

const STORED = new URL('../compat/lists-0.2.0/', import.meta.url);
const SHOWN = JSON.parse(fs.readFileSync(new URL('shown.json', STORED), 'utf8'));

const contentOf = (name) => `/${name}`.repeat(100);

// The package of version 0.2.0 wrote these folders, and shown.json holds what it showed on opening them.
describe('the lists that version 0.2.0 saved', () => {
  async function open(Manager, name, options) {
    const copy = folder();
    fs.cpSync(STORED, copy, { recursive: true });
    const directory = path.join(copy, name);
    const manager = await Manager.open({ stateFile: `${directory}.jsonl`, ...options?.(directory) });
    afterTest(() => manager.destroy());
    const { items } = manager.snapshot();
    assert.lengthOf(items, SHOWN[name].length);
    items.forEach((item, index) => assert.include(item, SHOWN[name][index]));
    return { manager, directory };
  }

  for (const name of ['downloads', 'staged']) {
    it(`open whole, and go on from their partial files: ${name}`, async () => {
      const staged = name === 'staged';
      // The lists know their URLs. As the proxy, our server answers for them from whatever port it has.
      const server = await startServer((request, response) =>
        file(contentOf(path.posix.basename(request.url)))(request, response),
      );
      const { manager, directory } = await open(DownloadManager, name, (directory) => ({
        directory,
        staged,
        proxy: server.origin,
      }));
      manager.resumeAll();
      await Promise.all([manager.wait(2), manager.wait(3)]);
      if (staged) await manager.commit();

      assert.sameMembers(server.ranges(), ['bytes=200-', null]);
      for (const file of ['a/whole', 'half', 'later']) {
        assert.equal(fs.readFileSync(path.join(directory, file), 'utf8'), contentOf(path.basename(file)));
      }
    });
  }

  it('open whole: uploads', async () => {
    const { manager } = await open(UploadManager, 'uploads');
    assert.equal((await manager.wait(1)).response.status, 201);
  });
});

describe('a saved list of version 2', () => {
  /** Opening writes the list anew, from what was understood of it. */
  async function reopened(Manager, name, options) {
    const stateFile = path.join(folder(), 'list');
    fs.copyFileSync(new URL(`../compat/${name}`, import.meta.url), stateFile);
    await (await Manager.open({ stateFile, ...options })).destroy();
    const lines = fs.readFileSync(stateFile, 'utf8').trim().split('\n');
    return lines.flatMap((line) => JSON.parse(line).item ?? []);
  }

  it('opens whole: downloads', async () => {
    const items = await reopened(DownloadManager, 'download-list-v2.jsonl', { directory: folder(), staged: true });
    assert.deepEqual(
      items.map(({ key, state, request, progress }) => [
        key,
        state,
        request.source,
        request.allowHtml,
        progress.changedIn,
      ]),
      [
        ['app', 'paused', ['https://example.org/2/app'], undefined, 2],
        ['help', 'paused', ['https://example.org/1/help'], true, undefined],
        ['data', 'paused', ['https://example.org/2/data'], undefined, undefined],
      ],
    );
    assert.equal(items[1].group, 'manual');
    assert.deepEqual(items[2].request.delta, {
      blockmap: 'https://example.org/2/data.blockmap',
      from: 'data.pak',
      fromBlockmap: 'maps/data.blockmap',
    });
  });

  it('opens whole: an S3 upload with a line for each part', async () => {
    const [{ done, progress }] = await reopened(UploadManager, 'upload-list-v2.jsonl');
    assert.deepEqual([done, progress.etags.filter(Boolean).length], [10 * 1024 * 1024, 2]);
  });
});

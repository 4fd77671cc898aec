import { createHash, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import { DownloadManager } from '../../lib/index.js';
import { HttpFileServer } from '../../lib/server/index.js';
import { afterTest } from '../support/cleanup.js';
import { folderWith, serve } from './support.js';

describe('DownloadManager against HttpFileServer', () => {
  const content = randomBytes(8 * 1024 * 1024);
  let site, url, directory, ranges;

  beforeEach(async () => {
    site = await serve();
    ranges = [];
    site.server.on('headersParsed', (request) => request.value('if-range') && ranges.push(request.value('range')));
    site.server.route(/^/, new HttpFileServer(folderWith({ 'data é.bin': content })));
    url = `http://127.0.0.1:${site.port}/data%20%C3%A9.bin`;
    directory = folderWith();
  });
  afterEach(() => assert.isEmpty(site.errors));

  function manager(options) {
    const downloads = new DownloadManager({ directory, ...options });
    afterTest(() => downloads.destroy());
    return downloads;
  }
  const assertSaved = () => assert.isTrue(readFileSync(join(directory, 'data é.bin')).equals(content));

  it('fetches a fresh file in segments', async () => {
    const downloads = manager({ segments: 4 });
    await downloads.wait(
      downloads.add(url, { checksum: `sha256:${createHash('sha256').update(content).digest('hex')}` }),
    );
    assertSaved();
    assert.isAtLeast(new Set(ranges).size, 3);
  });

  it('resumes where another manager stopped', async () => {
    const first = manager({ rateLimit: 256 * 1024 });
    first.add(url);
    await new Promise((resolve) => first.on('progress', ({ items }) => items[0].done > 0 && resolve()));
    await first.destroy();

    const second = manager();
    await second.wait(second.add(url));
    assertSaved();
    assert.match(ranges.join(), /^bytes=[1-9]\d*-/);
  });
});

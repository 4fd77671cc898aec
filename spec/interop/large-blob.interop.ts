import { mkdtempSync, openAsBlob, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { afterTest } from '../support/cleanup.js';
import { serve } from '../support/servers.js';

describe('a Blob of 4 GiB', () => {
  it('is announced with its true length', async function () {
    this.timeout(300_000);
    const folder = mkdtempSync(join(tmpdir(), 'qhttp-blob-'));
    afterTest(() => rmSync(folder, { recursive: true }));
    const path = join(folder, 'sparse');
    writeFileSync(path, '');
    truncateSync(path, 2 ** 32);
    const tell = ({ headers }, response) => response.end(headers['content-length']);
    const server = await serve(tell, { streaming: true });
    const result = await request(server.url, { method: 'PUT', data: await openAsBlob(path), proxy: null });
    assert.equal(result.text(), String(2 ** 32));
  });
});

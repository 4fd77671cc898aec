import { Writable } from 'node:stream';
import { assert } from 'chai';
import { DownloadManager, upload } from '../../lib/index.js';
import { qhttp } from '../cli/support.js';
import { systemError, useFixture } from '../download/support/fixture.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';

describe('limits of transfers', () => {
  const fixture = useFixture();

  describe('a name with staged', () => {
    async function stage(to) {
      const server = await serve((_request, response) => response.end('new'));
      const { directory } = fixture;
      const manager = await DownloadManager.open({ directory, stateFile: fixture.path('list'), staged: true });
      afterTest(() => manager.destroy());
      await manager.wait(manager.add(server.url, { to }));
      await manager.commit();
    }

    it('may have 255 bytes', async () => {
      await stage('x'.repeat(255));
      assert.equal(fixture.text('x'.repeat(255)), 'new');
    });

    it('fails with 256', async () => {
      assert.equal((await failureOf(stage('x'.repeat(256)))).code, 'DeviceError');
      assert.notInclude(fixture.list(), 'x'.repeat(256));
    });
  });

  it('takes a partSize of 5 GiB, and refuses one byte more', async () => {
    const server = await serve((_request, response) => response.writeHead(200, { ETag: '"e"' }).end());
    const completed = [];
    const target = {
      create: () => 'id',
      signPart: ({ partNumber }) => `${server.url}/${partNumber}`,
      complete: ({ parts }) => completed.push(parts),
      abort: () => {},
    };
    // More than a part of the default size holds.
    const size = 8 * 2 ** 20 + 1;
    fixture.write('a', Buffer.alloc(size));
    const error = await failureOf(upload(fixture.path('a'), target, { partSize: 5 * 2 ** 30 + 1 }));
    assert.instanceOf(error, TypeError);
    assert.include(error.message, 'partSize');
    await upload(fixture.path('a'), target, { partSize: 5 * 2 ** 30 });
    assert.deepEqual(completed, [[{ partNumber: 1, etag: '"e"' }]]);
    assert.equal(server.requests[0].body.length, size);
  });

  for (const waiting of [2000, 2001]) {
    it(`has 2000 of ${waiting} files beyond --jobs as items in qhttp download, and counts all`, async () => {
      const server = await serve(() => {});
      const stdin = Array.from({ length: waiting + 1 }, (_, index) => `${server.url}/f${index}`).join('\n');
      const lines = [];
      // A reader that leaves after one event ends the command.
      const stdout = new Writable({
        write(line, _encoding, done) {
          lines.push(line);
          done(systemError('EPIPE', 'write'));
        },
      }).on('error', () => {});
      const args = ['download', '--list', '-', '--dir', fixture.directory, '--jobs', '1', '--events'];
      await qhttp(args, { stdin, stdout: Object.assign(stdout, { bytes: () => Buffer.concat(lines) }) });
      const { items, counts } = JSON.parse(lines[0]);
      assert.equal(items.length, 2000 + 1);
      assert.equal(counts.queued + counts.running, waiting + 1);
    });
  }
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { MessageChannel } from 'node:worker_threads';
import { assert } from 'chai';
import { shareProgress } from '../../lib/share/index.js';
import { ProgressFeed } from '../../lib/ui/index.js';
import { UploadManager } from '../../lib/transfers/upload/index.js';
import { afterTest } from '../support/cleanup.js';
import { bytesOf, FakeWindow, makeDirectory, startOrigin, untilStates } from './helpers.js';

describe('shareProgress of an UploadManager', () => {
  it('has one item for each file, with its direction, and the page can retry it', async () => {
    const [origin, file, window] = [await startOrigin(), join(makeDirectory(), 'a.bin'), new FakeWindow()];
    writeFileSync(file, bytesOf(5000));
    const uploads = new UploadManager({ retry: 0 });
    afterTest(() => uploads.destroy());
    const { port1, port2 } = new MessageChannel();
    afterTest(() => port1.close());
    shareProgress(uploads, port1, { window });
    const feed = new ProgressFeed(port2);
    uploads.add(file, `${origin.url}/a.bin?signature=secret`);

    const failed = await untilStates(feed, 'failed');
    assert.include(failed, { controllable: true, pausable: true });
    assert.include(failed.items[0], { direction: 'upload', file, url: `${origin.url}/a.bin` });
    assert.include(failed.items[0].error, { code: 'HttpStatus', status: 404 });
    assert.notInclude(JSON.stringify(failed), 'secret');

    let received;
    origin.handle('/a.bin', async (request, response) => response.end(void (received = await buffer(request))));
    feed.retryFailed();
    assert.include(await untilStates(feed, 'finished'), { done: 5000, total: 5000 });
    assert.deepEqual(received, bytesOf(5000));
    await window.untilBar('none -1');
  });
});

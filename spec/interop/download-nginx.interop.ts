import fs from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import { fileHandlePrototype, itemOf, untilDone, useFixture } from '../download/support/fixture.js';
import { MiB, bytes, sha256 } from '../download/support/server.js';
import { useNginx } from './peers.js';

describe('downloads from nginx', () => {
  const fixture = useFixture();
  const content = bytes(8 * MiB);
  const small = Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`f${index}`, bytes(index, index)]));
  const nginx = useNginx(({ ports }) => ({
    files: Object.fromEntries(Object.entries(small).map(([name, body]) => [`root/${name}`, body])),
    http: `
          log_format brief '$uri $status $connection'; access_log access.log brief; keepalive_requests 10000;
          limit_conn_zone $server_port zone=one:1m;
          server { listen 127.0.0.1:${ports[0]}; root root;
            location /dated/ { alias root/; etag off; }
            location /rangeless/ { alias root/; max_ranges 0; }
            location /single/ { alias root/; limit_conn one 1; limit_rate 8m; } }`,
  }));
  const url = (path) => `http://127.0.0.1:${nginx.port}${path}`;
  const log = (path) =>
    fs
      .readFileSync(join(nginx.folder, 'access.log'), 'utf8')
      .split('\n')
      .filter((line) => line.startsWith(path))
      .map((line) => line.split(' '));

  function publish(name, body, year = 2020) {
    const path = join(nginx.folder, 'root', name);
    fs.writeFileSync(path, body);
    fs.utimesSync(path, new Date(), new Date(Date.UTC(year)));
  }

  async function leavePartial(path, options = {}) {
    const manager = fixture.manager({ rateLimit: MiB / 4, ...options });
    const id = manager.add(url(path), { to: 'out' });
    await untilDone(manager, id, 1);
    await manager.destroy();
    return itemOf(manager, id).done;
  }

  /** Downloads to the end, and gives the number of bytes that it did not have to write. */
  async function finish(path, options = {}) {
    let written = 0;
    fixture.intercept(await fileHandlePrototype(), 'writev', (writev, chunks, position) => {
      if (!chunks[0].includes('"version"')) written += Buffer.concat(chunks).length;
      return writev(chunks, position);
    });
    const { size } = await fixture.download(url(path), { to: 'out', ...options });
    return size - written;
  }

  it('fetches 1,000 files over four connections', async () => {
    const manager = fixture.manager();
    for (const name of Object.keys(small)) manager.add(url(`/${name}`));
    await manager.wait();
    fixture.assertHolds(small);
    assert.isAtMost(new Set(log('/f').map(([, , connection]) => connection)).size, 4);
  });

  for (const [path, validator, segments] of [
    ['/big', 'its ETag', 1],
    ['/big', 'its ETag', 4],
    ['/dated/big', 'Last-Modified', 1],
  ]) {
    it(`resumes by ${validator}, with segments: ${segments}`, async () => {
      publish('big', content);
      const done = await leavePartial(path, { segments });
      assert.equal(await finish(path, { segments, checksum: sha256(content) }), done);
      fixture.assertHolds({ out: content });
    });

    it(`starts over when ${validator} has changed, with segments: ${segments}`, async () => {
      publish('big', bytes(content.length, 2), 2019);
      await leavePartial(path, { segments });
      publish('big', content);
      assert.equal(await finish(path, { segments }), 0);
      fixture.assertHolds({ out: content });
    });
  }

  it('does not join two files that nginx gives one ETag', async () => {
    publish('twin', bytes(content.length, 2));
    publish('big', content);
    await leavePartial('/twin');
    await fixture.download(url('/big'), { to: 'out' });
    fixture.assertHolds({ out: content });
  });

  for (const path of ['/rangeless/big', '/single/big']) {
    it(`gets ${path} although four segments are not allowed`, async () => {
      publish('big', content);
      await fixture.download(url(path), { to: 'out', segments: 4, retry: 5 });
      fixture.assertHolds({ out: content });
    });
  }
});

// Backups of a folder to three WebDAV servers, each of which has its own answer to a missing collection.
import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { UploadManager } from 'qhttp-ts';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { filesIn } from '../cli/support.js';
import { folder, MIB, noise, tree } from '../upload/fixture.js';
import { useNginx, usePeer } from './peers.js';

const APACHE_MODULES = ['mpm_event', 'authz_core', 'dav', 'dav_fs'];
const EMPTY_ROOT = { 'root/dav/.keep': '' };

const SERVERS = {
  nginx: () =>
    useNginx(({ folder, port }) => ({
      files: EMPTY_ROOT,
      http: `server { listen 127.0.0.1:${port}; root ${folder}/root; dav_methods PUT MKCOL; client_max_body_size 0; }`,
    })),
  Apache: () =>
    usePeer('apache2', ({ folder, port }) => ({
      args: ['-d', folder, '-f', 'apache.conf', '-X'],
      files: {
        ...EMPTY_ROOT,
        'apache.conf': `
          ${APACHE_MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
          ServerName 127.0.0.1
          Listen 127.0.0.1:${port}
          PidFile apache.pid
          DefaultRuntimeDir ${folder}
          ErrorLog error.log
          DocumentRoot ${folder}/root
          DavLockDB ${folder}/locks
          <Directory ${folder}/root/dav>
            Dav On
          </Directory>`,
      },
    })),
  rclone: () =>
    usePeer('rclone', ({ folder, port }) => ({
      files: { ...EMPTY_ROOT, 'rclone.conf': '' },
      args: [
        'serve',
        'webdav',
        'root',
        '--addr',
        `127.0.0.1:${port}`,
        '--config',
        'rclone.conf',
        '--cache-dir',
        folder,
      ],
    })),
};

const FILES = {
  empty: '',
  'with spaces/#1 at 50%?.txt': 'A',
  'größe/日本語/a+b&c;d=e': 'B',
  'large/first/file': noise(MIB).toString('hex'),
  ...Object.fromEntries(Array.from({ length: 60 }, (_, index) => [`many/${index % 5}/x/${index}`, `${index}`])),
};

for (const [name, useServer] of Object.entries(SERVERS)) {
  describe(`a backup to ${name}`, () => {
    const server = useServer();
    const urlOf = (place) => `http://127.0.0.1:${server.port}/dav/${place}`;
    const stored = (place) => filesIn(path.join(server.folder, 'root/dav', place));

    async function open(options) {
      const requests = [];
      const beforeSend = (header) => void requests.push(`${header.method()} ${header.path()}`);
      const uploads = await UploadManager.open({ proxy: null, retry: 0, beforeSend, ...options });
      afterTest(() => uploads.destroy());
      return { uploads, requests };
    }

    it('makes its collections, and after a restart sends only what has changed', async () => {
      const [root, stateFile] = [tree(FILES), path.join(folder(), 'list.json')];
      async function backUp() {
        const { uploads, requests } = await open({ stateFile, concurrency: 8 });
        await uploads.addFolder(root, urlOf('new/photos'));
        await uploads.wait();
        await uploads.destroy();
        assert.deepEqual(stored('new/photos'), filesIn(root));
        return requests;
      }
      await backUp();
      assert.isEmpty(await backUp());
      tree({ empty: 'no more' }, root);
      assert.deepEqual(await backUp(), ['PUT /dav/new/photos/empty']);
      tree({ 'many/later/a': 'A' }, root);
      await backUp();
    });

    it('fails a file that changes while it is sent, and sends it whole the next time', async () => {
      const root = tree({ a: 'a'.repeat(4 * MIB) });
      const { uploads } = await open({ rateLimit: 100_000, retry: 5 });
      await uploads.addFolder(root, urlOf('changing'));
      await new Promise((resolve) => uploads.on('progress', ({ done }) => done > 0 && resolve()));
      fs.writeFileSync(path.join(root, 'a'), 'b'.repeat(4 * MIB), { flag: 'r+' });
      uploads.setRateLimit(0);
      assert.match((await failureOf(uploads.wait())).message, /changed while it was being sent/);
      // rclone keeps what it got of a PUT that was cut short.
      if (name !== 'rclone') assert.notProperty(stored('changing'), 'a');
      assert.deepEqual((await uploads.addFolder(root, urlOf('changing'))).added, ['a']);
      await uploads.wait();
      assert.isTrue(stored('changing').a === 'b'.repeat(4 * MIB));
    });

    it('fails the files of a folder where the server has a file, and leaves that', async () => {
      const { uploads } = await open();
      await uploads.addFolder(tree({ a: 'A' }), urlOf('clash'));
      await uploads.wait();
      await uploads.addFolder(tree({ 'a/b': 'B', c: 'C' }), urlOf('clash'));
      assert.lengthOf((await failureOf(uploads.wait())).errors, 1);
      assert.deepEqual(stored('clash'), { a: 'A', c: 'C' });
    });
  });
}

// Backs a folder up to WebDAV three times. The saved list knows what has arrived, so only changes are sent.
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UploadManager } from 'qhttp-ts';
import { origin } from './stand-ins/webdav.js';

const home = await mkdtemp(join(tmpdir(), 'qhttp-example-'));
const photos = join(home, 'photos');

async function backUp(): Promise<void> {
  const uploads = await UploadManager.open({ stateFile: join(home, 'backup.json'), proxy: null });
  const { added } = await uploads.addFolder(photos, `${origin}/photos/`, { filter: (path) => !path.endsWith('.tmp') });
  await uploads.wait().finally(() => uploads.destroy());
  console.log('sent', added);
}

await mkdir(join(photos, 'summer 24'), { recursive: true });
await writeFile(join(photos, 'summer 24/beach.jpg'), 'sand');
await writeFile(join(photos, 'preview.tmp'), '');
await backUp();
await backUp();
await writeFile(join(photos, 'cat.jpg'), 'fur');
await backUp();
await rm(home, { recursive: true });

// Prints:
//   MKCOL /photos/
//   MKCOL /photos/summer%2024/
//   PUT /photos/summer%2024/beach.jpg
// sent [ 'summer 24/beach.jpg' ]
// sent []
//   PUT /photos/cat.jpg
// sent [ 'cat.jpg' ]

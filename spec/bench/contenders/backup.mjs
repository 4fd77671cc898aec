// An UploadManager with a stateFile, which is given one folder again and again.
import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { UploadManager } from 'qhttp-ts';

const FILES_IN_FOLDER = 500;

export default function (url, { folder, count }) {
  const root = join(folder, 'photos');
  for (let index = 0; index < count; index++) {
    const [album, name] = [join(root, String(Math.floor(index / FILES_IN_FOLDER))), index % FILES_IN_FOLDER];
    mkdirSync(album, { recursive: true });
    // Links are quicker to make than files.
    if (name > 0) linkSync(join(album, '0'), join(album, String(name)));
    else writeFileSync(join(album, '0'), '');
  }
  let requests = 0;
  let manager;
  const open = () => UploadManager.open({ stateFile: join(folder, 'list.json'), beforeSend: () => void requests++ });
  async function backUp() {
    requests = 0;
    manager ??= await open();
    await manager.addFolder(root, url);
    await manager.wait();
    return requests;
  }
  return {
    first: backUp,
    second: backUp,
    async restarted() {
      await manager.destroy();
      manager = null;
      return backUp().finally(() => manager.destroy());
    },
  };
}

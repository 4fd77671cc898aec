import { UploadManager } from 'qhttp-ts';

const [folder, url] = process.argv.slice(2);
const uploads = await UploadManager.open({ stateFile: 'backup.json', proxy: null });
const { added } = await uploads.addFolder(folder, url, { filter: (path) => !path.startsWith('.qhttp-') });
await uploads.wait().finally(() => uploads.destroy());
console.log(JSON.stringify(added));

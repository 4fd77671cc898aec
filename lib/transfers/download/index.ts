export { download } from './download.js';
export { DownloadManager } from './manager.js';
export type * from './types.js';
export type { ManifestEntry } from './folder/manifest.js';

export { download } from './download.js';
export { DownloadManager } from './manager.js';
export type {
  DownloadItemOptions,
  DownloadManagerOptions,
  DownloadManagerSignals,
  DownloadOptions,
  DownloadResult,
  DownloadSource,
} from './types.js';

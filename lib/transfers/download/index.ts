export { download } from './download.js';
export { DownloadManager } from './manager.js';
export type {
  DownloadCheck,
  DownloadItemOptions,
  DownloadManagerOptions,
  DownloadManagerSignals,
  DownloadOpenOptions,
  DownloadOptions,
  DownloadResult,
  DownloadSource,
} from './types.js';

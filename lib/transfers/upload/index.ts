export { UploadManager } from './manager.js';
export type {
  MultipartTarget,
  UploadItemOptions,
  UploadManagerOptions,
  UploadManagerSignals,
  UploadOpenOptions,
  UploadOptions,
  UploadResult,
  UploadTarget,
} from './types.js';
export { upload } from './upload.js';

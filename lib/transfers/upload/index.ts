export { UploadManager } from './manager.js';
export type {
  AddedFolder,
  MultipartTarget,
  UploadFolderOptions,
  UploadItemOptions,
  UploadManagerOptions,
  UploadManagerSignals,
  UploadOpenOptions,
  UploadOptions,
  UploadResult,
  UploadTarget,
} from './types.js';
export { upload } from './upload.js';

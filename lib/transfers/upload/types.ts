import type { QHttpHeaders } from '../../message/fields.js';
import type { QHttpResult } from '../../message/result.js';
import type {
  OneFileOptions,
  SavedListOptions,
  TransferItemOptions,
  TransferManagerOptions,
  TransferSignals,
} from '../types.js';

/** S3's multipart upload. The four functions are yours, so that no cloud key need be in the app. */
export interface MultipartTarget {
  /** Begins an upload, and gives its id. */
  create(upload: { file: string; size: number }): string | PromiseLike<string>;
  /** Gives a URL to PUT the part to. Asked at each attempt; parts count from 1. */
  signPart(part: { uploadId: string; partNumber: number }): string | URL | PromiseLike<string | URL>;
  /** It may give the answer that it got, or its body. A failure in that, also inside a 200, fails the upload. */
  complete(upload: { uploadId: string; parts: { partNumber: number; etag: string }[] }): unknown;
  abort(upload: { uploadId: string }): unknown;
}

/** A URL, a function that is asked for one at each attempt, or the functions of an S3 multipart upload. */
export type UploadTarget = string | URL | (() => string | URL | PromiseLike<string | URL>) | MultipartTarget;

export interface UploadFileOptions {
  /** Default: PUT, or POST for a form. */
  method?: string | undefined;
  /** Replace the manager's by name. Only the target's origin gets them. */
  headers?: QHttpHeaders | undefined;
  /** Sends a multipart form, with the file under this name. */
  field?: string | undefined;
  /** The form's other fields, which go before the file. */
  fields?: Record<string, string | number | boolean | undefined> | undefined;
  /**
   * Says whether a 2xx answer to a PUT or a form means that the file was taken. By default it does, unless a redirect
   * has led to a web page or dropped the body of a PUT.
   */
  succeeded?: ((response: QHttpResult) => boolean | PromiseLike<boolean>) | undefined;
  /** `'tus'` creates the upload at the target, and goes on from what the server has after any interruption. */
  protocol?: 'tus' | undefined;
  /** tus's Upload-Metadata. */
  metadata?: Record<string, string | undefined> | undefined;
  /** The most bytes in one tus request. Default: the whole file, or less after a 413. */
  chunkSize?: number | undefined;
  /** The bytes in an S3 part, from 5 MiB to 5 GiB. Default: 8 MiB. It is raised to keep within 10,000 parts. */
  partSize?: number | undefined;
}

export interface UploadItemOptions extends UploadFileOptions, TransferItemOptions {}

export interface UploadFolderOptions extends Pick<
  UploadItemOptions,
  'group' | 'headers' | 'succeeded' | 'priority' | 'paused'
> {
  /** Says whether to send a file, given its path from the folder, such as `2024/a.jpg`. */
  filter?: ((path: string) => boolean | PromiseLike<boolean>) | undefined;
}

/** Paths from the folder, with `/` between names. */
export interface AddedFolder {
  /** What was queued: all but the files that have arrived, or are on their way, as they are now. */
  added: string[];
  /** Symlinks and special files. */
  skipped: string[];
}

/** Its `succeeded` is for the PUTs and forms that have none of their own. */
export interface UploadManagerOptions extends TransferManagerOptions, Pick<UploadFileOptions, 'succeeded'> {
  /** Holds each body back until the server agrees, or 1 s passes. */
  expectContinue?: boolean | undefined;
}

export interface UploadOpenOptions extends UploadManagerOptions, SavedListOptions {}

export interface UploadOptions extends UploadFileOptions, UploadManagerOptions, OneFileOptions {}

export interface UploadResult {
  /** The absolute path. */
  file: string;
  /** Where the file went: after redirects; with tus, the upload's own URL; with S3, the object's. */
  url: string;
  size: number;
  /** The answer to the last request. From a saved list it has only its status. */
  response: QHttpResult;
}

export type UploadManagerSignals = TransferSignals;

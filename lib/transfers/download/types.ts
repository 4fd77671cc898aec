import type { QHttpOptions } from '../../engine/options.js';
import type {
  OneFileOptions,
  SavedListOptions,
  TransferItemOptions,
  TransferManagerOptions,
  TransferSignals,
} from '../types.js';

/** A URL, mirrors of one file in order of preference, or a function that is asked for a URL at each attempt. */
export type DownloadSource = string | URL | readonly (string | URL)[] | (() => string | URL | Promise<string | URL>);

export interface DownloadItemOptions extends TransferItemOptions {
  /** The file to write; a relative path is inside `directory`. Default: the name that the server suggests. */
  to?: string | undefined;
  /** `sha256:hex` (or sha512, sha384, sha1, md5), or Subresource Integrity's `sha512-base64`. */
  checksum?: string | undefined;
  /** The size in bytes. It counts toward the total at once, and a file of another size fails. */
  size?: number | undefined;
  /** Replace the manager's by name. Only the origin of the first URL gets them. */
  headers?: QHttpOptions['headers'] | undefined;
  /** What to do about a file that is there and does not match `checksum`. Default: overwrite with `to`, else rename. */
  ifExists?: 'overwrite' | 'rename' | 'skip' | 'update' | undefined;
  /** Gives the file the server's Last-Modified as its time. Default: only with `ifExists: 'update'`. */
  keepDate?: boolean | undefined;
  /** The file's permissions, such as `0o755`. Default: those of the file that it replaces, else the usual ones. */
  mode?: number | undefined;
  /**
   * Whether to undo a Content-Encoding that came unasked. With `true`, `size` and `checksum` are those of the decoded
   * file. Default: it is undone, except with `size` or `checksum`, or for a packed file such as `a.tar.gz`.
   */
  decompress?: boolean | undefined;
  /** Saves a web page that comes in place of a file such as `x.zip`. Default: that fails with `UnexpectedContent`. */
  allowHtml?: boolean | undefined;
  /** Copies the blocks that an older version has, and fetches only the rest. Needs `checksum`. */
  delta?: DownloadDelta | undefined;
}

/** Relative paths start from `directory`. If a map or the old file is wrong or missing, the file is fetched whole. */
export interface DownloadDelta {
  /** The URL or path of the new file's map, in electron-builder's `.blockmap` format. */
  blockmap: string | URL;
  /** The path of the old file, which may be the one that this download replaces. */
  from: string;
  /**
   * The URL or path of the old file's map, which electron-builder's maps need. A `blockmap` from `qhttp manifest`
   * needs none: the old file is then read once more, and whatever has changed in it costs only those blocks.
   */
  fromBlockmap?: string | URL | undefined;
}

export interface DownloadManagerOptions extends TransferManagerOptions {
  /** Where files go; no `to` may leave it. Default: the working directory, which a `to` may leave. */
  directory?: string | undefined;
}

export interface DownloadOpenOptions extends DownloadManagerOptions, SavedListOptions {
  /** Finished files keep a temporary name until `commit()`. Needs `stateFile`. */
  staged?: boolean | undefined;
}

export interface DownloadOptions
  extends Omit<DownloadItemOptions, keyof TransferItemOptions>, DownloadManagerOptions, OneFileOptions {}

export interface SyncOptions {
  /** The folder that the entries' paths and relative URLs start from. Default: the manifest's, after redirects. */
  baseUrl?: string | URL | undefined;
  /** The group that the manifest is for. Several may share a directory. */
  group?: string | undefined;
  /** Lists the items without starting them. */
  paused?: boolean | undefined;
  /** Hashes every file, also those whose size and time are as they were left. */
  verify?: boolean | undefined;
}

/** What a `commit()` will change after a `sync()`. Paths are as in the manifest. */
export interface SyncPlan {
  /** The files that come from the server, those that are staged already included. */
  fetch: string[];
  /** The files whose content is in the folder or among `fetch`: they are copied, or only get another mode. */
  reuse: string[];
  remove: string[];
  /** The room that is still needed beside the old files. */
  bytesNeeded: number;
  /** The space that this user has left in `directory`. */
  bytesFree: number;
}

/** What `check()` found. */
export interface DownloadCheck {
  /** The ids of the unfinished items whose files are missing, wrong, or not shown to be right. */
  needed: number[];
  /** What they lack, less their partial files; `null` if a size is unknown. */
  bytesNeeded: number | null;
  /** The space that this user has left in `directory`. */
  bytesFree: number;
}

export interface DownloadResult {
  /** The absolute path. */
  file: string;
  /** Where the bytes came from, after redirects; for a file that was there, the source, or `''` if none was asked for. */
  url: string;
  size: number;
  /** False if the file was there already. */
  fetched?: boolean | undefined;
}

export type DownloadManagerSignals = TransferSignals;

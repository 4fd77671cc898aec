import type { QHttpOptions } from '../engine/options.js';
import type { QAuthenticator } from '../message/authenticator.js';
import type { QHttpError } from '../message/errors.js';
import type { QNetworkProxy } from '../message/network-proxy.js';
import type { Clock } from '../time/clock.js';
import type { Progress, Snapshot } from '../progress/snapshot.js';

/** A URL, mirrors of one file in order of preference, or a function that is asked for a URL at each attempt. */
export type DownloadSource = string | URL | readonly (string | URL)[] | (() => string | URL | Promise<string | URL>);

export interface DownloadItemOptions {
  /** The file to write; a relative path is inside `directory`. Default: the name that the server suggests. */
  to?: string;
  /** `sha256:hex` (or sha512, sha384, sha1, md5), or Subresource Integrity's `sha512-base64`. */
  checksum?: string;
  /** The size in bytes. It counts toward the total at once, and a file of another size fails. */
  size?: number;
  /** Replace the manager's by name. Only the origin of the first URL gets them. */
  headers?: QHttpOptions['headers'];
  /** What to do about a file that is there and does not match `checksum`. Default: overwrite with `to`, else rename. */
  ifExists?: 'overwrite' | 'rename' | 'skip' | 'update';
  /** Gives the file the server's Last-Modified as its time. Default: only with `ifExists: 'update'`. */
  keepDate?: boolean;
  /** The file's permissions, such as `0o755`. Default: those of the file that it replaces, else the usual ones. */
  mode?: number;
  /** Undoes a Content-Encoding that came unasked. `size` and `checksum` are then those of the decoded file. */
  decompress?: boolean;
  /** Higher starts first; then the order of `add`. Default: 0. */
  priority?: number;
  /** Your name for the item. Adding it again gives the same id, and replaces its source and options. */
  key?: string;
  /** Shown in place of the file's name. */
  label?: string;
  /** Lists the item without starting it. */
  paused?: boolean;
}

export interface DownloadManagerOptions extends Pick<
  QHttpOptions,
  | 'headers'
  | 'auth'
  | 'authSchemes'
  | 'beforeSend'
  | 'cookieJar'
  | 'connectTimeout'
  | 'idleTimeout'
  | 'followRedirects'
  | 'allowInsecureRedirects'
  | 'proxy'
  | 'tls'
  | 'http2'
  | 'dispatcher'
> {
  /** Where files go; no `to` may leave it. Default: the working directory, which a `to` may leave. */
  directory?: string;
  /** Files fetched at once. Default: 4. */
  concurrency?: number;
  /** Ranges of one file fetched at once, where the server allows it. Default: 1. */
  segments?: number;
  /** Bytes per second over all files together. Default: 0, which is no limit. */
  rateLimit?: number | null;
  /** How often to try again while a file does not grow. Default: 5. */
  retry?: number | { limit?: number; statusCodes?: readonly number[]; maxDelay?: number };
  /** Milliseconds that one file may take from its `started` signal, retries included. Default: 0, which is no limit. */
  timeout?: number;
  /** @internal Times the rate limit, the retries and the snapshots. */
  clock?: Clock;
  /** @internal Set by `download()`, whose connections serve the next call of it. */
  sharesConnections?: boolean;
}

export interface DownloadOptions extends DownloadItemOptions, DownloadManagerOptions {
  /** Called at most every 100 ms, and always at the end. */
  onProgress?: (progress: Progress) => void;
  /** Stops the download with `Aborted`. The partial files stay, so the same call goes on from there. */
  signal?: AbortSignal;
}

export interface DownloadResult {
  /** The absolute path. */
  file: string;
  /** Where the bytes came from, after redirects; for a file that was there, the source, or `''` if none was asked for. */
  url: string;
  size: number;
  /** False if the file was there already. */
  fetched?: boolean;
}

export interface DownloadManagerSignals {
  /** An item begins to run, also after `resume`. */
  started: (id: number) => void;
  /** An item has finished, failed or been cancelled, and its files are closed. */
  finished: (id: number, error: QHttpError | null) => void;
  /** No item is left that is queued, running or paused. */
  done: (failed: boolean) => void;
  /** The totals and the items that changed: at most every 100 ms, and always before `done`. */
  progress: (snapshot: Snapshot) => void;
  authenticationRequired: (host: string, port: number, authenticator: QAuthenticator) => void;
  proxyAuthenticationRequired: (proxy: QNetworkProxy, authenticator: QAuthenticator) => void;
}

import type { QHttpOptions } from '../engine/options.js';
import type { QAuthenticator } from '../message/authenticator.js';
import type { QHttpError } from '../message/errors.js';
import type { QNetworkProxy } from '../message/network-proxy.js';
import type { Progress, Snapshot } from '../progress/snapshot.js';

/** How an item stands in its list. */
export interface TransferItemOptions {
  /** Higher starts first; then the order of `add`. Default: 0. */
  priority?: number | undefined;
  /** Your name for the item. Adding it again gives the same id, and replaces its source and options. */
  key?: string | undefined;
  /** Shown in place of the file's name. */
  label?: string | undefined;
  /** The name of the items that it is summed, controlled and waited for with. */
  group?: string | undefined;
  /** Lists the item without starting it. */
  paused?: boolean | undefined;
}

export interface TransferManagerOptions extends Pick<
  QHttpOptions,
  | 'headers'
  | 'auth'
  | 'authSchemes'
  | 'use'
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
  | 'transport'
  | 'lookup'
  | 'family'
  | 'allowAddress'
  | 'socketPath'
> {
  /** Files at once. Default: 4. */
  concurrency?: number | undefined;
  /** Parts of one file at once, where the server allows it. Default: 1. */
  segments?: number | undefined;
  /** Bytes per second over all files together. Default: 0, which is no limit. */
  rateLimit?: number | null | undefined;
  /** How often to try again while a file makes no progress. Default: 5. */
  retry?:
    | number
    | { limit?: number | undefined; statusCodes?: readonly number[] | undefined; maxDelay?: number | undefined }
    | undefined;
  /**
   * Milliseconds to wait, with no retry spent, for an origin that has answered and can no longer be reached. Default:
   * 5 minutes; 0 is off. If it is given, it also covers an origin that has not answered yet.
   */
  waitForNetwork?: number | undefined;
  /** Milliseconds that one file may take from its `started` signal, retries included. Default: 0, which is no limit. */
  timeout?: number | undefined;
}

export interface SavedListOptions {
  /** Keeps the list in this file, so that it is back after a quit or a crash. One manager at a time may have it. */
  stateFile?: string | undefined;
}

/** What the functions for one file take besides the options of an item and of a manager. */
export interface OneFileOptions {
  /** Called at most every 100 ms, and always at the end. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Stops the transfer with `Aborted`. A download's partial files stay, so the same call goes on from there. */
  signal?: AbortSignal | undefined;
}

export interface TransferSignals {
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

/** How far a transfer has come. What is not known is `null`. */
export interface Progress {
  done: number;
  total: number | null;
  bytesPerSecond: number | null;
  etaSeconds: number | null;
}

export type ItemState = 'queued' | 'running' | 'paused' | 'verifying' | 'finished' | 'failed' | 'cancelled';

export interface SnapshotError {
  code: string;
  status: number | null;
  message: string;
}

/** The wait before an item is tried again. */
export interface SnapshotRetry {
  /** 1 for the first retry. */
  attempt: number;
  inSeconds: number;
  /** What went wrong. */
  error: SnapshotError;
}

export interface SnapshotItem extends Progress {
  id: number;
  /** Without its login and query. */
  url: string | null;
  file: string | null;
  state: ItemState;
  error: SnapshotError | null;
  /** The `group` that it was added with. */
  group?: string | null | undefined;
  /** This and the fields below are on every item of a `DownloadManager` or an `UploadManager`. */
  direction?: 'download' | 'upload' | undefined;
  /** Shown in place of the file's name. */
  label?: string | null | undefined;
  key?: string | null | undefined;
  priority?: number | undefined;
  /** Whether it would go on from where a pause stops it; `null` until the server has shown that. */
  resumable?: boolean | null | undefined;
  retry?: SnapshotRetry | null | undefined;
}

/** The totals of the items that share a `group`. */
export interface SnapshotGroup extends Progress {
  name: string;
  counts: Record<ItemState, number>;
}

/** The state of a batch as plain data, fit for `postMessage` and `JSON.stringify`. */
export interface Snapshot extends Progress {
  counts: Record<ItemState, number>;
  /** Whether a renderer may act on the items. */
  controllable: boolean;
  /** Whether items wait for the network. On every snapshot of a `DownloadManager` or an `UploadManager`. */
  offline?: boolean | undefined;
  /** Every group that has items, in the order of their first appearance; also in a `progress` signal. */
  groups?: SnapshotGroup[] | undefined;
  /** All items from `snapshot()`; in a `progress` signal, those that changed. */
  items: SnapshotItem[];
  /** The ids that are gone since the last `progress` signal. */
  removed: number[];
}

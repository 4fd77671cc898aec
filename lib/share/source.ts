import type { Snapshot, SnapshotItem } from '../progress/snapshot.js';

/** What is shared. A `DownloadManager` is one as it is; a `CommandList` makes one of a `QHttp`. */
export interface Source {
  snapshot(): Snapshot;
  /** The listener gets what changed, throttled. */
  on(signal: 'progress', listener: (changes: Snapshot) => void): unknown;
  off(signal: 'progress', listener: (changes: Snapshot) => void): unknown;
  /** Like `resume` and `cancel`, does nothing for an id that is not an item's. */
  pause?(id: number): unknown;
  resume?(id: number): unknown;
  cancel(id: number): unknown;
}

export function hasEnded({ state }: Pick<SnapshotItem, 'state'>): boolean {
  return state === 'finished' || state === 'failed' || state === 'cancelled';
}

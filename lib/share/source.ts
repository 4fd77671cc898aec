import type { Snapshot, SnapshotItem } from '../progress/snapshot.js';

/** What is shared. A manager is one as it is; a `RequestList` makes one of a `QHttp` or a client. */
export interface Source {
  snapshot(): Snapshot;
  /** The listener gets what changed, throttled. */
  on(signal: 'progress', listener: (changes: Snapshot) => void): unknown;
  off(signal: 'progress', listener: (changes: Snapshot) => void): unknown;
  /** Like the three below, does nothing for an id that is not an item's. */
  pause?(id: number): unknown;
  resume?(id: number): unknown;
  moveToFront?(id: number): unknown;
  cancel(id: number): unknown;
  pauseAll?(): unknown;
  resumeAll?(): unknown;
  retryFailed?(): unknown;
  clearFinished?(): unknown;
  cancelAll?(): unknown;
}

export function hasEnded({ state }: Pick<SnapshotItem, 'state'>): boolean {
  return state === 'finished' || state === 'failed' || state === 'cancelled';
}

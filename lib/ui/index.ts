export type { Snapshot, SnapshotItem } from '../progress/snapshot.js';

import type { Snapshot } from '../progress/snapshot.js';
import type { ItemAction, ListAction } from '../ui/port.js';

/** Those that a source has. One on an item does nothing for an id that is not an item's. */
type Actions = Partial<
  Record<ItemAction, (id: number) => unknown> & Record<ListAction, (...group: [string] | []) => unknown>
>;

/** What is shared. A manager is one as it is; a `RequestList` makes one of a `QHttp` or a client. */
export interface Source extends Actions {
  snapshot(): Snapshot;
  /** Only a source with groups has this. Its `TOOLBAR_ACTIONS` then take such a name. */
  hasGroup?(name: string): boolean;
  /** The listener gets what changed, throttled. */
  on(signal: 'progress', listener: (changes: Snapshot) => void): unknown;
  off(signal: 'progress', listener: (changes: Snapshot) => void): unknown;
}

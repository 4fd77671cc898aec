import { ListTracker } from '../progress/list-tracker.js';
import type { Snapshot } from '../progress/snapshot.js';
import type { Clock } from '../time/clock.js';
import type { TransferItem } from './item.js';
import type { Direction } from './kind.js';

/** A manager's items and their progress. */
export class Board<Item extends TransferItem> extends ListTracker<Item> {
  constructor(direction: Direction, clock: Clock, isWatched: () => boolean, publish: (changes: Snapshot) => void) {
    super({
      clock,
      isWatched,
      publish,
      controllable: true,
      nameOf: ({ url, file, label, key, priority, resumable }) => ({
        url: url && url.origin + url.pathname,
        file,
        direction,
        label,
        key,
        priority,
        resumable,
        retry: null,
      }),
    });
  }

  setResumable(item: Item, resumable: boolean): void {
    item.resumable = resumable;
    this.touch(item);
  }
}

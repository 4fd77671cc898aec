import { type ListSettings, ListTracker } from '../progress/list-tracker.js';
import type { TransferItem } from './item.js';
import type { Direction } from './kind.js';

/** A manager's items and their progress. */
export class Board<Item extends TransferItem> extends ListTracker<Item> {
  constructor(
    direction: Direction,
    settings: Pick<ListSettings<Item>, 'clock' | 'isWatched' | 'rateLimit' | 'publish'>,
  ) {
    super({
      ...settings,
      controllable: true,
      nameOf: ({ id, url, file, label, key, priority, resumable }) => ({
        id,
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

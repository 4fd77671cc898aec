import { safeUrl } from '../message/redact.js';
import { ListTracker } from '../progress/list-tracker.js';
import type { Snapshot } from '../progress/snapshot.js';
import type { Clock } from '../time/clock.js';
import type { Item } from './item.js';

/** A manager's items and their progress. */
export class Board extends ListTracker<Item> {
  constructor(clock: Clock, publish: (snapshot: Snapshot) => void) {
    super({
      clock,
      publish,
      controllable: true,
      nameOf: ({ url, file, spec: { label, key, priority }, resumable }) => ({
        ...{ url: url && safeUrl(url.href), file, direction: 'download' },
        ...{ label, key, priority, resumable, retry: null },
      }),
    });
  }

  setResumable(item: Item, resumable: boolean): void {
    item.resumable = resumable;
    this.touch(item);
  }
}

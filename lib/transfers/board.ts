import { type ListSettings, ListTracker } from '../progress/list-tracker.js';
import { FileIndex } from './file-index.js';
import type { Direction, TransferItem } from './item.js';
import { isPlain } from './options.js';

/** A manager's items and their progress. */
export class Board<Item extends TransferItem> extends ListTracker<Item> {
  readonly files = new FileIndex<Item>();

  constructor(direction: Direction, settings: Pick<ListSettings<Item>, 'isWatched' | 'rateLimit' | 'publish'>) {
    super({
      ...settings,
      controllable: true,
      nameOf: ({ id, url, file, shownFile, label, key, group, priority, resumable }) => ({
        id,
        url: url && (isPlain(url) ? url.href : url.origin + url.pathname),
        file: shownFile ?? file,
        direction,
        label,
        key,
        group,
        priority,
        resumable,
        retry: null,
        // The tracker fills these in. Added one by one, they would double the memory of a long list's snapshot.
        state: 'queued',
        done: 0,
        total: null,
        bytesPerSecond: null,
        etaSeconds: null,
        error: null,
      }),
    });
    this.setOffline(false);
  }

  override add(item: Item): void {
    const former = this.items.get(item.id);
    if (former) this.#unindex(former);
    item.fileIndex = this.files;
    this.files.move(item, null, item.file);
    super.add(item);
  }

  override forget(item: Item): void {
    this.#unindex(item);
    super.forget(item);
  }

  #unindex(item: Item): void {
    this.files.move(item, item.file, null);
    item.fileIndex = null;
  }

  setResumable(item: Item, resumable: boolean | null): void {
    item.resumable = resumable;
    this.touch(item);
  }
}

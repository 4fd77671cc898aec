import path from 'node:path';
import { TransferItem } from '../item.js';
import type { ItemSpec, Placement } from './options.js';
import type { DownloadResult } from './types.js';

/** One download. Its `file` is `wantedFile`, or a numbered one beside it. */
export class Item extends TransferItem<DownloadResult> {
  /** The path asked for, by `to` or by the server. */
  wantedFile: string | null;
  /** The source hash in the sidecar that this item left, by which it knows its own partial files. */
  partialSource: string | null = null;
  /** The staged file's time when it had been checked, by which a commit sees that nobody has changed it since. */
  stagedAtMs: number | null = null;
  /** The result of the finished item that this one replaced, where no checksum can tell whether that file is right. */
  kept: DownloadResult | null = null;
  /** The item that it replaced under its key had got its file. */
  hadFile = false;
  /** The name that it took earlier under `'rename'`. If it fetches the same bytes again, they get no second name. */
  twin: string | null = null;
  /** In a staged list, the editions in which it was last added, and in which its key last got other content. */
  addedIn = 0;
  changedIn = 0;
  /** Whether each file that `check()` has hashed was right, by what tells that it is still the same. */
  verdicts: Map<string, boolean> | null = null;

  constructor(readonly spec: ItemSpec) {
    super();
    this.url = this.home = typeof spec.source === 'function' ? null : spec.source[0];
    this.wantedFile = this.file = spec.to;
    this.total = spec.size;
  }

  /** Makes it an item of `sync`. */
  place(placement: Placement, directory: string): this {
    this.spec.placement = placement;
    this.shownFile = path.join(directory, placement.path);
    if (placement.home !== undefined) this.home = new URL(placement.home);
    return this;
  }

  override get sources(): readonly URL[] {
    return typeof this.spec.source === 'function' ? [] : this.spec.source;
  }
}

import { statSync } from 'node:fs';
import type { ListTools } from '../kind.js';
import type { TransferList } from '../list.js';
import { listOf, TransferManager } from '../manager.js';
import { forOpening, toListing, toListSettings } from '../options.js';
import { Item } from './item.js';
import { UploadKind } from './kind.js';
import { toItemSpec } from './options.js';
import type {
  UploadItemOptions,
  UploadManagerOptions,
  UploadOpenOptions,
  UploadResult,
  UploadTarget,
} from './types.js';

/**
 * Uploads files side by side, resuming and retrying by itself. An upload that succeeds is one whole version of its
 * file. One item's failure leaves the others running.
 */
export class UploadManager extends TransferManager<UploadResult> {
  readonly #list: TransferList<Item> = listOf(this);

  constructor(options: UploadManagerOptions = {}) {
    const settings = toListSettings('UploadManager', options, ['expectContinue'], {
      expectContinue: options?.expectContinue,
    });
    super({ direction: 'upload', settings, makeKind: (tools: ListTools<Item>) => new UploadKind(settings, tools) });
  }

  /** Makes a manager whose list is kept in `stateFile`. It behaves, and fails, as `DownloadManager.open` does. */
  static async open(options: UploadOpenOptions = {}): Promise<UploadManager> {
    const manager = new this(forOpening(options));
    await manager.#list.open();
    return manager;
  }

  /** Queues a file and gives its id: 1, 2, 3… It starts on a later turn. Misuse throws a `TypeError`. */
  add(file: string, target: UploadTarget, options: UploadItemOptions = {}): number {
    const item = new Item(toItemSpec(file, target, options));
    item.total = sizeOf(item.spec.file);
    return this.#list.add(item, toListing(options));
  }
}

/** So that the whole has a total at once. What is wrong with the file is for its run to say. */
function sizeOf(file: string): number {
  try {
    const stats = statSync(file);
    return stats.isFile() ? stats.size : 0;
  } catch {
    return 0;
  }
}

import type { Profile } from '../../engine/profile.js';
import type { TransferList } from '../list.js';
import { listOf, TransferManager } from '../manager.js';
import { OPENING_KEYS, splitOptions, toListing, toListSettings, toStateFile } from '../options.js';
import { addFolder } from './folder.js';
import { Item } from './item.js';
import { UploadKind } from './kind.js';
import { toItemSpec, toSucceeded } from './options.js';
import type {
  AddedFolder,
  UploadFolderOptions,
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

  constructor(options?: UploadManagerOptions);
  /** @internal */
  constructor(options: UploadManagerOptions, profile?: Profile);
  constructor(options: UploadManagerOptions = {}, profile?: Profile) {
    super((signals) => new UploadKind(toListSettings('upload', options, { profile }), signals, toSucceeded(options)));
  }

  /** Makes a manager whose list is kept in `stateFile`. It behaves, and fails, as `DownloadManager.open` does. */
  static open(options?: UploadOpenOptions): Promise<UploadManager>;
  /** @internal For the `qhttp` command, which follows curl's rules. */
  static open(options: UploadOpenOptions, profile: Profile): Promise<UploadManager>;
  static async open(options: UploadOpenOptions = {}, profile?: Profile): Promise<UploadManager> {
    const [saving, others] = splitOptions(options, OPENING_KEYS.upload);
    const manager = new this(others, profile);
    manager.#list.kind.settings.stateFile = toStateFile(saving);
    await manager.#list.open();
    return manager;
  }

  /** Queues a file and gives its id: 1, 2, 3… It starts on a later turn. Misuse throws a `TypeError`. */
  add(file: string, target: UploadTarget, options: UploadItemOptions = {}): number {
    return this.#list.add(new Item(toItemSpec(file, target, options)).measure(), toListing(options));
  }

  /**
   * Queues a PUT to below `url` for each regular file below `folder`, but for those that this list has sent as they are
   * now. A missing WebDAV collection is made. What cannot be read is a failed item; if that is `folder` itself, this
   * rejects with `DeviceError`.
   */
  addFolder(folder: string, url: string | URL, options: UploadFolderOptions = {}): Promise<AddedFolder> {
    return addFolder(this.#list, folder, url, options);
  }
}

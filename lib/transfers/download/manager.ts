import type { Profile } from '../../engine/profile.js';
import { checkBoolean } from '../../utils/check.js';
import type { TransferList } from '../list.js';
import { listOf, TransferManager } from '../manager.js';
import { OPENING_KEYS, splitOptions, toListing, toStateFile } from '../options.js';
import { checkItems } from './check.js';
import { commitList, moveStaged } from './commit.js';
import { Editions } from './editions.js';
import { Item } from './item.js';
import { DownloadKind } from './kind.js';
import { type ManagerSettings, toItemSpec, toSettings } from './options.js';
import type {
  DownloadCheck,
  DownloadItemOptions,
  DownloadManagerOptions,
  DownloadOpenOptions,
  DownloadResult,
  DownloadSource,
} from './types.js';

/**
 * Downloads files side by side, resuming and retrying by itself. A file under its final name is whole and right,
 * or is not there. One item's failure leaves the others running.
 */
export class DownloadManager extends TransferManager<DownloadResult> {
  readonly #settings: ManagerSettings;
  readonly #list: TransferList<Item> = listOf(this);
  #commit: Promise<void> | null = null;
  #editions: Editions | null = null;

  constructor(options?: DownloadManagerOptions);
  /** @internal For the `qhttp` command, which follows curl's rules. */
  constructor(options: DownloadManagerOptions, profile: Profile);
  constructor(options: DownloadManagerOptions = {}, profile?: Profile) {
    const settings = toSettings(options, { profile });
    super((signals) => new DownloadKind(settings, signals));
    this.#settings = settings;
  }

  /**
   * Makes a manager whose list is kept in `stateFile`. What ran or waited goes on, from a later turn, and a commit
   * that was cut short is finished first. Rejects with `DeviceError` if another manager has the file, and with
   * `DecodingError` if it was damaged: it is then set aside, so the next `open` starts with an empty list.
   */
  static async open(options: DownloadOpenOptions = {}): Promise<DownloadManager> {
    // Without a `stateFile`, `staged` is left to the constructor, which refuses it.
    const [saving, others] = splitOptions(options, options?.stateFile === undefined ? [] : OPENING_KEYS.download);
    const { staged = false } = saving;
    const manager = new this(others);
    Object.assign(manager.#settings, { stateFile: toStateFile(saving), staged: checkBoolean('staged', staged) });
    await manager.#list.open(moveStaged);
    if (staged) manager.#editions = new Editions(manager.#list.items.values());
    return manager;
  }

  /** Queues a file and gives its id: 1, 2, 3… It starts on a later turn. Misuse throws a `TypeError`. */
  add(source: DownloadSource, options: DownloadItemOptions = {}): number {
    const item = new Item(toItemSpec(source, options, this.#settings));
    const listing = toListing(options);
    this.#editions?.stamp(item, listing.key);
    const id = this.#list.add(item, listing);
    const listed = this.#list.items.get(id)!;
    // The list has kept its own item, which asks for just the same.
    if (listed.addedIn !== item.addedIn) {
      listed.addedIn = item.addedIn;
      this.#list.saved.put(listed);
    }
    return id;
  }

  /** Looks at the files of the unfinished items, with no request and no change on disk, and says what is left to do. */
  check(): Promise<DownloadCheck> {
    return checkItems([...this.#list.items.values()], this.#settings);
  }

  /**
   * Gives all staged files their final names, and empties the list. If the process dies meanwhile, the next `open`
   * finishes the work. Rejects with a `TypeError` while an item is unfinished, failed, or cancelled and not cleared,
   * and while staged files of an older version are listed.
   */
  commit(): Promise<void> {
    return (this.#commit ??= commitList(this.#list, this.#settings)
      .then(() => this.#editions?.forget())
      .finally(() => (this.#commit = null)));
  }
}

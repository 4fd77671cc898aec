import type { Profile } from '../../engine/profile.js';
import { checkBoolean } from '../../utils/check.js';
import type { TransferList } from '../list.js';
import { listOf, toGroup, TransferManager } from '../manager.js';
import { OPENING_KEYS, splitOptions, toListing, toStateFile } from '../options.js';
import { checkItems } from './check.js';
import { commitList, finishCommit } from './commit.js';
import { Editions } from './editions.js';
import type { ManifestEntry } from './folder/manifest.js';
import { toSyncRequest } from './folder/request.js';
import { SyncedFolder } from './folder/synced-folder.js';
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
  SyncOptions,
  SyncPlan,
} from './types.js';

/**
 * Downloads files side by side, resuming and retrying by itself. A file under its final name is whole and right,
 * or is not there. One item's failure leaves the others running.
 */
export class DownloadManager extends TransferManager<DownloadResult> {
  readonly #settings: ManagerSettings;
  readonly #list: TransferList<Item> = listOf(this);
  #folder: SyncedFolder | null = null;
  #commit: Promise<void> | null = null;
  #editions: Editions | null = null;

  constructor(options?: DownloadManagerOptions);
  /** @internal For the `qhttp` command, which follows curl's rules. */
  constructor(options: DownloadManagerOptions, profile?: Profile);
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
  static open(options?: DownloadOpenOptions): Promise<DownloadManager>;
  /** @internal For the `qhttp` command, which follows curl's rules. */
  static open(options: DownloadOpenOptions, profile: Profile): Promise<DownloadManager>;
  static async open(options: DownloadOpenOptions = {}, profile?: Profile): Promise<DownloadManager> {
    // Without a `stateFile`, `staged` is left to the constructor, which refuses it.
    const [saving, others] = splitOptions(options, options?.stateFile === undefined ? [] : OPENING_KEYS.download);
    const { staged = false } = saving;
    const manager = new this(others, profile);
    Object.assign(manager.#settings, { stateFile: toStateFile(saving), staged: checkBoolean('staged', staged) });
    if (manager.#settings.stateFile !== null) manager.#folder = new SyncedFolder(manager.#list, manager.#settings);
    await manager.#list.open(
      (items) => finishCommit(items, manager.#folder!),
      () => staged && manager.#folder!.declareGroups(),
    );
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

  /**
   * Makes a group's items those that the directory lacks of `manifest`, or of the one at that URL, and says what a
   * `commit()` will then change. Needs `staged`. Calls run one after another. If it rejects, nothing has changed.
   */
  async sync(manifest: readonly ManifestEntry[] | string | URL, options: SyncOptions = {}): Promise<SyncPlan> {
    const editions = this.#editions;
    if (!editions) throw new TypeError('sync() needs a manager that was opened with a stateFile and staged: true');
    this.#list.checkOpenToChange();
    return this.#folder!.sync(toSyncRequest(manifest, options), (item) => editions.isLeftOver(item));
  }

  /** @internal Also for the items that a `sync` under way is about to add. */
  override pauseAll(group?: string): void {
    super.pauseAll(group!);
    this.#folder?.setPaused(toGroup(this, 'pauseAll', group), true);
  }

  /** @internal */
  override resumeAll(group?: string): void {
    super.resumeAll(group!);
    this.#folder?.setPaused(toGroup(this, 'resumeAll', group), false);
  }

  /** Cancels one group's items, stops its `sync`, and gives up what that has planned. */
  override cancelAll(group: string): void;
  /** Also stops any `sync` and gives up what it has planned, so that no commit removes a file for it. */
  override cancelAll(): void;
  override cancelAll(group?: string): void {
    super.cancelAll(group!);
    if (!this.#list.isFrozen) this.#folder?.abandon(toGroup(this, 'cancelAll', group));
  }

  override destroy(): Promise<void> {
    const folder = this.#folder;
    if (!folder) return super.destroy();
    // The lock on the `stateFile` covers the inventory too, and must be held until that is written.
    this.#list.exclusiveWork = Promise.all([this.#list.exclusiveWork, folder.close()]);
    return super.destroy().then(() => folder.tidy());
  }

  /** Looks at the files of the unfinished items, with no request and no change on disk, and says what is left to do. */
  check(): Promise<DownloadCheck> {
    return checkItems([...this.#list.items.values()], this.#settings);
  }

  /**
   * Gives all staged files their final names, removes what `sync` has dropped, and empties the list. If the process
   * dies meanwhile, the next `open` finishes the work. Rejects with a `TypeError` while an item is unfinished, failed,
   * or cancelled and not cleared, and while staged files of an older version are listed.
   */
  commit(): Promise<void> {
    return (this.#commit ??= commitList(this.#list, this.#settings, this.#folder)
      .then(() => this.#editions?.forget())
      .finally(() => (this.#commit = null)));
  }
}

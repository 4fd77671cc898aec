import path from 'node:path';
import { QHttpError } from '../../message/errors.js';
import { safeUrl } from '../../message/redact.js';
import type { Batch } from '../batch.js';
import { SMALL_FILE_BYTES, deviceError, lockPath, partPath, sidecarPath, stagedPath } from '../disk/files.js';
import { isSmallFileRight } from './disk/digest.js';
import { landingOf } from './disk/reservations.js';
import { finalHash, sourceHash } from './disk/sidecar.js';
import { SmallFiles } from './disk/small-files.js';
import { foldedPath, isOneName } from './disk/spelling.js';
import { sweepFolder } from './disk/temporary.js';
import { PARTIAL_ENDING } from './file-name.js';
import type { Item } from './item.js';
import { Numbering } from './numbering.js';

/** From this many items on, a list takes the short way with its small files. */
const LONG_LIST = 16;
const MAX_SWEPT_FOLDERS = 10_000;

/** Each `download()` has a list of its own, and must not list a large folder anew. */
const sweptByLoneDownloads = new Map<string, boolean>();

/** Whether `item` is of a later batch than `owner`, and so may have its name. Without both numbers, it may. */
function supersedes(item: Item, owner: Item): boolean {
  return !item.batch || item.batch > owner.batch!;
}

/** Whether `item` would pass off the file of `owner` as its own, or would replace it. */
function wantOtherBytes(item: Item, owner: Item): boolean {
  const { to, ifExists, checksum } = item.spec;
  if (item.id === owner.id || !item.home || !owner.home) return false;
  if (checksum && (ifExists === 'skip' || checksum.hex === owner.spec.checksum?.hex)) return false;
  if (to === null || owner.spec.to === null) return sourceHash(item.home) !== sourceHash(owner.home);
  // A caller who gives one name twice may mean the later to win, or may have had one URL signed twice.
  return ifExists !== 'overwrite' && finalHash(item.home) !== finalHash(owner.home);
}

/** What the runs of one manager share on disk. */
export class Workspace {
  readonly smallFiles = new SmallFiles();
  readonly numbering = new Numbering();
  /** Whether the last file that was looked for was there, so that the next is likely to be. */
  expectsFiles = false;
  readonly #items: ReadonlyMap<number, Item>;
  readonly #batch: Batch;
  /** By folder, whether it is known to have held no lock. */
  readonly #swept: Map<string, boolean>;
  /** By folded path, the id of the item that has the name. */
  readonly #names = new Map<string, number>();
  #hasPartialNames = false;

  constructor(items: ReadonlyMap<number, Item>, batch: Batch, isLone: boolean) {
    this.#batch = batch;
    this.#items = items;
    this.#swept = isLone ? sweptByLoneDownloads : new Map();
    for (const item of this.#items.values()) {
      if (!item.file || (item.state !== 'finished' && !item.hadFile)) continue;
      if (item.batch! >= (this.#ownerOf(item.file)?.batch ?? 0)) this.#names.set(foldedPath(item.file), item.id);
    }
  }

  get isLongList(): boolean {
    return this.#items.size >= LONG_LIST;
  }

  /** Clears the folder of `file` of what killed processes left, unless that has been done. */
  async sweep(file: string): Promise<void> {
    const folder = path.dirname(file);
    if (this.#swept.has(folder)) return;
    if (this.#swept.size >= MAX_SWEPT_FOLDERS) this.#swept.clear();
    this.#swept.set(folder, false);
    this.#swept.set(folder, !(await sweepFolder(folder)).hasLocks);
  }

  /**
   * All that a second run over a long list has to do for most items: whether a small file is there and right, with
   * nothing to clear up beside it. False leaves the question open.
   */
  async isPlainlyThere(item: Item): Promise<boolean> {
    const { to, size, checksum, mode } = item.spec;
    if (!this.expectsFiles || !to || !checksum || !size || size > SMALL_FILE_BYTES || mode !== null) return false;
    if (!this.isLongList || item.isStaged || item.verdicts || !this.#swept.get(path.dirname(to))) return false;
    if (this.#rivalFor(item, to) || landingOf(to)) return false;
    return isSmallFileRight(to, size, checksum).catch(() => false);
  }

  /** Throws if another item has this very file, for other bytes or under another spelling. */
  async takeName(item: Item, file: string): Promise<void> {
    const rival = this.#rivalFor(item, file);
    const owner = this.#ownerOf(file);
    if (owner?.file === file && wantOtherBytes(item, owner)) {
      const remedy = "give each its own to, or set ifExists: 'rename'";
      const message = `Cannot save ${file}: it is also the name for ${safeUrl(owner.home!.href)}`;
      throw new QHttpError('DeviceError', message, { remedy });
    }
    const clash = this.#hasPartialNames && this.#clashFor(file);
    if (clash) throw deviceError(file, `another item has ${clash}, and one is the other's partial file; rename either`);
    if (rival && (await isOneName(file, rival))) {
      throw deviceError(file, `this folder takes it for ${rival}, which another item has; choose another name`);
    }
  }

  /** For an item that has found itself a free name. */
  noteName(item: Item, file: string): void {
    this.#rivalFor(item, file);
  }

  /** Another item's spelling of `file`. The name becomes this one's if it is free, or an earlier batch's. */
  #rivalFor(item: Item, file: string): string | null {
    const key = foldedPath(file);
    const other = this.#items.get(this.#names.get(key) ?? 0);
    const isLive = other && other.id !== item.id && other.state !== 'cancelled' && other.state !== 'failed';
    if (isLive && other.file && foldedPath(other.file) === key) {
      if (other.file !== file) return other.file;
      if (!supersedes(item, other)) return null;
    }
    // An item that is tried again in a later batch must hold its name against the items of that batch.
    item.batch &&= this.#batch.number;
    this.#forgetClearedItems();
    this.#names.set(key, item.id);
    this.#hasPartialNames ||= PARTIAL_ENDING.test(key);
    return null;
  }

  /** The file of another item that fetching `file` would take for a leftover, or that would take `file` for one. */
  #clashFor(file: string): string | null {
    const base = PARTIAL_ENDING.test(file) ? this.#ownerOf(file.replace(PARTIAL_ENDING, '')) : undefined;
    if (base && base.state !== 'cancelled' && (base.state !== 'finished' || base.isStaged)) return base.file;
    const owners = [partPath, sidecarPath, lockPath, stagedPath].map((pathOf) => this.#ownerOf(pathOf(file)));
    return owners.find((owner) => owner && owner.state !== 'cancelled' && owner.state !== 'failed')?.file ?? null;
  }

  #ownerOf(file: string): Item | undefined {
    return this.#items.get(this.#names.get(foldedPath(file)) ?? 0);
  }

  #forgetClearedItems(): void {
    if (this.#names.size < 2 * this.#items.size + LONG_LIST) return;
    for (const [key, id] of this.#names) if (!this.#items.has(id)) this.#names.delete(key);
  }
}

import path from 'node:path';
import { deviceError } from './disk/files.js';
import { QuickDisk } from './disk/quick-disk.js';
import { SmallFiles } from './disk/small-files.js';
import { foldedPath, isOneName } from './disk/spelling.js';
import { sweepTemporaries } from './disk/temporary.js';
import type { Item } from './item.js';
import type { JobSetup } from './job-setup.js';
import { Numbering } from './numbering.js';

/** From this many items on, a list takes the short way with its small files. */
const LONG_LIST = 16;
const MAX_SWEPT_FOLDERS = 10_000;

const workspaces = new WeakMap<object, Workspace>();
/** Each `download()` has a manager of its own, and must not list a large folder anew. */
const sweptByLoneDownloads = new Set<string>();

/** What the runs of one manager share on disk. */
export class Workspace {
  readonly quickDisk = new QuickDisk();
  readonly smallFiles = new SmallFiles();
  readonly numbering = new Numbering();
  readonly #items: ReadonlyMap<number, Item>;
  readonly #swept: Set<string>;
  /** By folded path, the id of the item that has the name. */
  readonly #names = new Map<string, number>();

  private constructor({ board, settings }: JobSetup) {
    this.#items = board.items;
    this.#swept = settings.sharesConnections ? sweptByLoneDownloads : new Set();
    for (const { id, file, state } of this.#items.values()) {
      if (file && state === 'finished') this.#names.set(foldedPath(file), id);
    }
  }

  static of(setup: JobSetup): Workspace {
    let workspace = workspaces.get(setup.board);
    if (!workspace) workspaces.set(setup.board, (workspace = new Workspace(setup)));
    return workspace;
  }

  get isLongList(): boolean {
    return this.#items.size >= LONG_LIST;
  }

  /** Clears the folder of `file` of what killed processes left, unless that has been done. */
  sweep(file: string): Promise<void> | null {
    const folder = path.dirname(file);
    if (this.#swept.has(folder)) return null;
    if (this.#swept.size >= MAX_SWEPT_FOLDERS) this.#swept.clear();
    this.#swept.add(folder);
    return sweepTemporaries(folder);
  }

  /** Throws if another item has this very file under another spelling, so that one would replace the other. */
  async takeName(item: Item, file: string): Promise<void> {
    const key = foldedPath(file);
    const other = this.#items.get(this.#names.get(key) ?? 0);
    const isGone = !other?.file || other.state === 'cancelled' || other.state === 'failed';
    if (isGone || other === item || foldedPath(other.file!) !== key) {
      this.#forgetClearedItems();
      this.#names.set(key, item.id);
    } else if (other.file !== file && (await isOneName(file, other.file!))) {
      throw deviceError(file, `this folder takes it for ${other.file}, which another item has; choose another name`);
    }
  }

  #forgetClearedItems(): void {
    if (this.#names.size < 2 * this.#items.size + LONG_LIST) return;
    for (const [key, id] of this.#names) if (!this.#items.has(id)) this.#names.delete(key);
  }
}

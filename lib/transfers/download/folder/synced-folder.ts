import { realpath, rmdir } from 'node:fs/promises';
import path from 'node:path';
import { QHttpError } from '../../../message/errors.js';
import type { TransferList } from '../../list.js';
import { freeSpace } from '../check.js';
import type { Item } from '../item.js';
import type { ManagerSettings } from '../options.js';
import type { SyncPlan } from '../types.js';
import { install } from './install.js';
import { bytesToStage, listItems, makeItems } from './items.js';
import { Inventory, type Row } from './inventory.js';
import { stagingFolder } from './placement.js';
import { readEntries, type SyncRequest } from './request.js';
import { planSteps } from './steps.js';
import { dropped, survey } from './survey.js';
import { Tree } from './tree.js';

/** The side of a manager with a `stateFile` that keeps its directory in step with manifests. */
export class SyncedFolder {
  /** The calls of `sync` that have not ended. */
  syncing = 0;
  readonly #list: TransferList<Item>;
  readonly #settings: ManagerSettings;
  readonly #staging: string;
  readonly #stop = new AbortController();
  #inventory: Inventory | null = null;
  /** The end of all that was asked for so far. It never rejects. */
  #turn: Promise<unknown> = Promise.resolve();
  #areStepsFresh = false;

  constructor(list: TransferList<Item>, settings: ManagerSettings) {
    this.#list = list;
    this.#settings = settings;
    this.#staging = stagingFolder(settings);
  }

  /** `isLeftOver` tells which of the items that `add` made with no group are of an abandoned update. */
  sync(request: SyncRequest, isLeftOver: (item: Item) => boolean): Promise<SyncPlan> {
    if (request.group !== '') this.#list.declareGroup(request.group);
    this.syncing++;
    return this.#inTurn((inventory) => this.#sync(inventory, request, isLeftOver)).finally(() => this.syncing--);
  }

  /** Forgets what the next commit would do for `group`, or for all. */
  abandon(group: string | undefined): void {
    if (this.#stop.signal.aborted) return;
    const isMeant = (name: string | null): boolean => group === undefined || name === group;
    const followsSync = this.syncing > 0;
    // If this cannot be saved, a commit refuses unless it has all of that version.
    void this.#inTurn(async (inventory) => {
      if (followsSync)
        this.#list.forEach((item) => item.spec.placement && isMeant(item.group) && this.#list.cancel(item));
      const pending = new Map([...inventory.content.pending].filter(([name]) => !isMeant(name)));
      if (pending.size < inventory.content.pending.size) await inventory.save({ pending, steps: null });
    }).catch(() => {});
  }

  /** To be awaited before the saved list says that a commit has begun. Throws if it must not begin. */
  prepare(items: Item[]): Promise<void> {
    return this.#inTurn(async (inventory) => {
      const { content } = inventory;
      if (content.pending.size === 0 && !items.some(({ spec }) => spec.placement)) return;
      await inventory.save({
        steps: await planSteps(content, items, new Tree(this.#settings.directory), this.#staging),
      });
      this.#areStepsFresh = true;
    });
  }

  /** Carries out what was prepared, by this process or an earlier one. */
  install(items: Item[]): Promise<void> {
    const isFresh = this.#areStepsFresh;
    this.#areStepsFresh = false;
    const { directory } = this.#settings;
    return this.#inTurn((inventory) => install({ inventory, directory, staging: this.#staging, items, isFresh }));
  }

  /** Stops any `sync`, and resolves once the inventory is at rest. */
  close(): Promise<unknown> {
    this.#stop.abort(new QHttpError('Aborted', 'sync() was stopped: the DownloadManager was destroyed'));
    return this.#turn;
  }

  /** Removes the staging folder if an update that was given up has left it empty. */
  async tidy(): Promise<void> {
    if (this.#inventory) await rmdir(path.join(this.#settings.directory, this.#staging)).catch(() => {});
  }

  #inTurn<T>(work: (inventory: Inventory) => Promise<T>): Promise<T> {
    const outcome = this.#turn.then(async () => {
      const stateFile = this.#settings.stateFile!;
      return work((this.#inventory ??= await Inventory.open(await realpath(stateFile).catch(() => stateFile))));
    });
    this.#turn = outcome.catch(() => {});
    return outcome;
  }

  async #sync(inventory: Inventory, request: SyncRequest, isLeftOver: (item: Item) => boolean): Promise<SyncPlan> {
    const { group, verify } = request;
    const { signal } = this.#stop;
    const [list, settings, staging] = [this.#list, this.#settings, this.#staging];
    signal.throwIfAborted();
    const entries = await readEntries(request, inventory.lastOf(group), list.kind, settings, signal);
    const tree = new Tree(settings.directory);
    tree.checkWay(staging, tree.look(staging));
    const { rows, needs, chmod, remove } = await survey(entries, { inventory, tree, group, verify, signal });
    const { items, fetch, reuse } = await makeItems(needs, { request, list, settings, inventory, tree, staging });
    const bytesNeeded = await bytesToStage(needs, items, list);
    const bytesFree = await freeSpace(settings.directory);
    signal.throwIfAborted();
    list.checkRoomFor(group || null);

    // Before the items, so that a commit can tell if a kill has left only some of them.
    await remember(inventory, group, rows, needs.length + chmod.length > 0);
    await listItems(items, request, list, isLeftOver, signal);
    return { fetch, reuse: [...reuse, ...chmod], remove, bytesNeeded, bytesFree };
  }
}

/** A listing that changes no file needs no commit. */
async function remember(inventory: Inventory, group: string, rows: Row[], hasWork: boolean): Promise<void> {
  const [installed, pending] = [new Map(inventory.content.installed), new Map(inventory.content.pending)];
  const before = installed.get(group) ?? [];
  const isSame = rows.length === before.length && rows.every((row, index) => row === before[index]);
  if (hasWork || (!isSame && dropped(before, new Map([[group, rows]])).length > 0)) pending.set(group, rows);
  else if (pending.delete(group) || !isSame) installed.set(group, rows);
  else return;
  await inventory.save({ installed, pending, steps: null });
}

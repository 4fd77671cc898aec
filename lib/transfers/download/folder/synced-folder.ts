import { realpath, rmdir } from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { QHttpError } from '../../../message/errors.js';
import type { TransferList } from '../../list.js';
import { freeSpace } from '../check.js';
import type { Item } from '../item.js';
import type { ManagerSettings } from '../options.js';
import type { SyncPlan } from '../types.js';
import { install } from './install.js';
import { bytesToStage, listItems, makeItems, staleItems } from './items.js';
import { Inventory, type Row } from './inventory.js';
import { stagingFolder } from './placement.js';
import { readManifest, type SyncRequest } from './request.js';
import { planSteps } from './steps.js';
import { dropped, survey } from './survey.js';
import { Tree } from './tree.js';

/** A call of `sync` that has not ended. */
interface Call {
  request: SyncRequest;
  stop: AbortController;
  /** A `pauseAll()` has come since, which holds for the items that the call is about to add. */
  isPaused: boolean;
}

/** The side of a manager with a `stateFile` that keeps its directory in step with manifests. */
export class SyncedFolder {
  readonly #list: TransferList<Item>;
  readonly #settings: ManagerSettings;
  readonly #staging: string;
  readonly #calls = new Set<Call>();
  #inventory: Inventory | null = null;
  /** The end of all that was asked for so far. It never rejects. */
  #turn: Promise<unknown> = Promise.resolve();
  #areStepsFresh = false;
  #isClosed = false;

  constructor(list: TransferList<Item>, settings: ManagerSettings) {
    this.#list = list;
    this.#settings = settings;
    this.#staging = stagingFolder(settings);
  }

  get isSyncing(): boolean {
    return this.#calls.size > 0;
  }

  /** Tells the list of the groups that may have no items. An inventory that cannot be read fails what needs it. */
  declareGroups(): Promise<void> {
    return this.#inTurn(async ({ content: { installed, pending } }) => {
      for (const group of [...installed.keys(), ...pending.keys()]) if (group !== '') this.#list.declareGroup(group);
    }).catch(() => {});
  }

  /** `isLeftOver` tells which of the items that `add` made with no group are of an abandoned update. */
  sync(request: SyncRequest, isLeftOver: (item: Item) => boolean): Promise<SyncPlan> {
    if (request.group !== '') this.#list.declareGroup(request.group);
    const call = { request, stop: new AbortController(), isPaused: false };
    this.#calls.add(call);
    return this.#inTurn((inventory) => this.#sync(inventory, call, isLeftOver)).finally(() => this.#calls.delete(call));
  }

  /** Has each `sync` under way, of one `group` or of all, add its items paused or not. */
  setPaused(group: string | undefined, isPaused: boolean): void {
    for (const call of this.#callsOf(group)) call.isPaused = isPaused;
  }

  /** Stops any `sync`, and forgets what the next commit would do. */
  abandon(group: string | undefined): void {
    if (this.#isClosed) return;
    this.#stop(group, 'cancelAll() was called');
    // A failure to save does no harm: the version stays pending, and a commit refuses it unless all its files are staged.
    void this.#inTurn(async (inventory) => {
      const pending = new Map([...inventory.content.pending].filter(([name]) => name !== (group ?? name)));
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

  /** Carries out what was prepared, by this process or an earlier one. Gives the error if that fell short for good. */
  install(items: Item[]): Promise<QHttpError | null> {
    const isFresh = this.#areStepsFresh;
    this.#areStepsFresh = false;
    const { directory } = this.#settings;
    return this.#inTurn((inventory) => install({ inventory, directory, staging: this.#staging, items, isFresh }));
  }

  /** Stops any `sync`, and resolves once the inventory is at rest. */
  close(): Promise<unknown> {
    this.#isClosed = true;
    this.#stop(undefined, 'the DownloadManager was destroyed');
    return this.#turn;
  }

  /** Removes the staging folder if an update that was given up has left it empty. */
  async tidy(): Promise<void> {
    if (this.#inventory) await rmdir(path.join(this.#settings.directory, this.#staging)).catch(() => {});
  }

  #callsOf(group: string | undefined): Call[] {
    return [...this.#calls].filter(({ request }) => group === undefined || request.group === group);
  }

  #stop(group: string | undefined, why: string): void {
    for (const { stop } of this.#callsOf(group)) stop.abort(new QHttpError('Aborted', `sync() was stopped: ${why}`));
  }

  #inTurn<T>(work: (inventory: Inventory) => Promise<T>): Promise<T> {
    const outcome = this.#turn.then(async () => {
      const stateFile = this.#settings.stateFile!;
      return work((this.#inventory ??= await Inventory.open(await realpath(stateFile).catch(() => stateFile))));
    });
    this.#turn = outcome.catch(() => {});
    return outcome;
  }

  async #sync(inventory: Inventory, call: Call, isLeftOver: (item: Item) => boolean): Promise<SyncPlan> {
    const { request } = call;
    const { group, verify } = request;
    const { signal } = call.stop;
    const [list, settings, staging] = [this.#list, this.#settings, this.#staging];
    signal.throwIfAborted();
    const manifest = await readManifest(request, inventory.lastOf(group), list.kind, settings, signal);
    const tree = new Tree(settings.directory);
    tree.checkWay(staging, tree.look(staging));
    const { rows, needs, chmod, remove } = await survey(manifest.entries, { inventory, tree, group, verify, signal });
    const { items, fetch, reuse } = await makeItems(needs, {
      request,
      manifest,
      list,
      settings,
      inventory,
      tree,
      staging,
    });
    const bytesNeeded = await bytesToStage(needs, items, list);
    const bytesFree = await freeSpace(settings.directory);
    signal.throwIfAborted();
    list.checkRoomFor(group || null);

    // Before the items, so that a commit can tell if a kill has left only some of them.
    await remember(inventory, group, rows, needs.length + chmod.length > 0);
    const findStale = (): Item[] => staleItems(items, group, list, isLeftOver);
    let stale = findStale();
    // An item cannot be cancelled while its file is being renamed.
    for (; stale.some((item) => item.isCommitting); stale = findStale()) await sleep(1);
    signal.throwIfAborted();
    listItems(items, stale, { group, paused: request.paused || call.isPaused }, list);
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

import { NOUNS } from './errors.js';
import { isActive, type TransferItem } from './item.js';
import type { Kind } from './kind.js';
import type { Listing } from './options.js';
import { SavedList } from './saved-list.js';
import { Scheduler } from './scheduler.js';

/** Groups that have items. Every `progress` signal describes them all. */
const MAX_GROUPS = 1000;

/** The items of a manager, and every change of state that a caller can ask for. */
export class TransferList<Item extends TransferItem> {
  readonly saved: SavedList<Item>;
  readonly scheduler: Scheduler<Item>;
  /** Work on the whole list that `destroy` waits for. It never rejects. */
  exclusiveWork: Promise<unknown> | null = null;
  readonly #byKey = new Map<string, Item>();
  /** Kept when a group's last item goes, so that clearing a list cannot make a right name look misspelt. */
  readonly #groupNames = new Set<string>();
  #destroyed: Promise<void> | null = null;

  constructor(readonly kind: Kind<Item>) {
    this.saved = new SavedList(kind);
    this.scheduler = new Scheduler(kind, this.saved);
  }

  get items(): ReadonlyMap<number, Item> {
    return this.kind.board.items;
  }

  /** A copy, so the caller may change the list while going through it. */
  itemsOf(group: string): Item[] {
    return [...(this.kind.board.groups.get(group)?.items.values() ?? [])];
  }

  /** Makes a group's name known though it may have no items, so that it can be resumed and waited for. */
  declareGroup(group: string): void {
    this.#groupNames.add(group);
  }

  hasGroup(group: string): boolean {
    return this.#groupNames.has(group);
  }

  /** Throws if an item could not be added to `group`, in the place of `former` if there is one. */
  checkRoomFor(group: string | null, former?: Item): void {
    const { groups } = this.kind.board;
    if (group === null || groups.size < MAX_GROUPS || groups.has(group)) return;
    if (former?.group && groups.get(former.group)!.items.size === 1) return;
    throw new TypeError(`A list holds ${MAX_GROUPS} groups at most; call clearFinished(), or use fewer groups`);
  }

  /**
   * Reads the saved list, if there is one. `finishCommit` gets the items of a commit that was cut short. `readMore`
   * runs under the list's lock, before any item can start.
   */
  async open(finishCommit?: (items: Item[]) => Promise<void>, readMore?: () => unknown): Promise<void> {
    let items: Item[];
    try {
      items = await this.saved.read();
      if (this.saved.isCommitting) {
        await finishCommit?.(items.splice(0));
        this.saved.isCommitting = false;
      }
      await readMore?.();
      for (const item of items) this.#list(item);
      await this.saved.begin();
    } catch (error) {
      await this.destroy();
      throw error;
    }
    // After the last `await`, so that the caller can listen and add before anything starts.
    for (const item of items) if (item.state === 'queued' || item.state === 'paused') this.kind.batch.join(item);
    for (const item of items) {
      this.kind.batch.count(item);
      this.scheduler.attend(item);
    }
  }

  checkNotDestroyed(): void {
    if (this.#destroyed)
      throw new TypeError(`This ${NOUNS[this.kind.settings.direction]}Manager is destroyed; make a new one`);
  }

  checkOpenToChange(): void {
    this.checkNotDestroyed();
    if (this.isFrozen) throw new TypeError('A commit has begun; wait until commit() has succeeded');
  }

  add(item: Item, { key, label, group, priority, paused }: Listing): number {
    this.checkOpenToChange();
    const former = key === null ? undefined : this.#byKey.get(key);
    this.checkRoomFor(group, former);
    if (former && this.#isUnchanged(former, item)) {
      if (former.label !== label || former.priority !== priority || former.group !== group) {
        former.label = label;
        if (group !== null) this.declareGroup(group);
        this.kind.board.setGroup(former, group);
        this.kind.batch.join(former);
        this.#rank(former, priority);
      }
      former.context = item.context;
      if (paused) this.pause(former);
      else this.resume(former);
      return former.id;
    }
    item.id = former?.id ?? ++this.saved.lastId;
    item.key = key;
    item.label = label;
    item.group = group;
    item.priority = priority;
    item.state = paused ? 'paused' : 'queued';
    if (former) this.#replace(former, item);
    this.#list(item);
    this.kind.batch.join(item);
    this.saved.put(item);
    this.scheduler.attend(item);
    return item.id;
  }

  pause(item: Item | undefined): boolean {
    if (!this.#isControllable(item) || !isActive(item)) return false;
    const apply = (): void => this.#change(item, 'paused');
    if (item.isCommitting) {
      item.lateStop ??= { isPause: true, apply };
      return false;
    }
    apply();
    return true;
  }

  resume(item: Item | undefined): boolean {
    if (!this.#isControllable(item) || item.lacksSecrets) return false;
    if (item.lateStop?.isPause) item.lateStop = null;
    if (item.state !== 'paused' && item.state !== 'failed') return false;
    item.error = null;
    this.kind.batch.join(item);
    this.#change(item, 'queued');
    return true;
  }

  cancel(item: Item | undefined): boolean {
    if (!this.#isControllable(item) || item.state === 'cancelled') return false;
    if (item.state === 'finished' && !item.isStaged) return false;
    const apply = (): void => {
      item.result = item.error = null;
      item.isDiscarding = true;
      this.#change(item, 'cancelled');
      this.kind.batch.count(item);
    };
    if (item.isCommitting) {
      item.lateStop = { isPause: false, apply };
      return false;
    }
    apply();
    return true;
  }

  setPriority(item: Item | undefined, priority: number): boolean {
    if (!this.#isControllable(item) || item.isCommitting) return false;
    if (item.state === 'finished' || item.state === 'cancelled') return false;
    this.#rank(item, priority);
    return true;
  }

  /** Calls `change` for every item, or for those of `group`, and saves all that in one write. */
  forEach(change: (item: Item) => unknown, group?: string): void {
    const items = group === undefined ? this.items : this.kind.board.groups.get(group)?.items;
    this.saved.together(() => items?.forEach((item) => change(item)));
  }

  clearFinished(group?: string): void {
    if (this.isFrozen) return;
    this.forEach((item) => {
      if (item.state === 'cancelled' || (item.state === 'finished' && !item.isStaged)) this.#remove(item);
    }, group);
  }

  /** Takes an item off the list, whatever its state. */
  drop(item: Item): void {
    this.cancel(item);
    this.#remove(item);
  }

  /** Empties the list, all of whose items have finished. */
  endCommit(): void {
    for (const item of this.items.values()) this.kind.board.remove(item);
    this.#byKey.clear();
    this.saved.putCommit('ended');
  }

  destroy(): Promise<void> {
    if (this.#destroyed) return this.#destroyed;
    for (const item of this.items.values()) {
      if (!isActive(item)) continue;
      const apply = (): void => {
        item.isInterrupted = true;
        this.kind.board.setState(item, 'paused');
        this.scheduler.attend(item);
      };
      if (item.isCommitting) item.lateStop ??= { isPause: true, apply };
      else apply();
    }
    return (this.#destroyed = this.#windDown());
  }

  async #windDown(): Promise<void> {
    await this.exclusiveWork;
    await this.scheduler.idle();
    this.kind.client.close();
    await this.saved.close();
    this.kind.board.rest();
    this.kind.board.flush();
    this.kind.batch.close();
  }

  get isFrozen(): boolean {
    return this.exclusiveWork !== null || this.saved.isCommitting;
  }

  #isControllable(item: Item | undefined): item is Item {
    return item !== undefined && !this.#destroyed && !this.isFrozen;
  }

  /** Whether `former` is on its way to just what `item` asks for, so that replacing it would only lose time or bytes. */
  #isUnchanged(former: Item, item: Item): boolean {
    const { kind } = this;
    if (former.lacksSecrets || (!isActive(former) && former.state !== 'paused')) return false;
    if (kind.hasSecrets(former) || kind.hasSecrets(item) || kind.isNewer?.(item, former)) return false;
    return JSON.stringify(kind.request(former)) === JSON.stringify(kind.request(item));
  }

  #replace(former: Item, item: Item): void {
    former.lateStop = null;
    const isCancelled = former.state === 'cancelled';
    const continues = !isCancelled && this.kind.continues(item, former);
    if (continues) this.kind.inherit(item, former);
    const hasLeavings = isCancelled ? former.isDiscarding : !continues;
    item.formers = hasLeavings ? [...former.formers, former] : former.formers;
    this.scheduler.replace(former, item, continues);
  }

  #rank(item: Item, priority: number): void {
    item.priority = priority;
    if (item.queueIndex >= 0) this.scheduler.queue.put(item);
    this.kind.board.touch(item);
    this.saved.put(item);
  }

  #list(item: Item): void {
    if (item.key !== null) this.#byKey.set(item.key, item);
    if (item.group !== null) this.declareGroup(item.group);
    this.kind.board.add(item);
  }

  #remove(item: Item): void {
    if (item.key !== null) this.#byKey.delete(item.key);
    this.kind.board.remove(item);
    this.saved.putRemoval(item);
  }

  #change(item: Item, state: 'queued' | 'paused' | 'cancelled'): void {
    this.kind.board.setState(item, state);
    this.saved.putState(item);
    this.scheduler.attend(item);
  }
}

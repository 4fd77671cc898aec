import type { SnapshotGroup, SnapshotItem } from '../progress/snapshot.js';
import type { FeedSnapshot } from './feed.js';
import { type GroupSource, Layout, type LineId, type View } from './layout.js';

/** What a group's row shows. */
export interface GroupLine {
  readonly totals: SnapshotGroup;
  readonly isOpen: boolean;
  readonly items: () => SnapshotItem[];
  /** Those of its items that have a `warningOf`. */
  readonly warned: readonly SnapshotItem[];
}

/** What one row shows. */
export type Line = SnapshotItem | GroupLine;

export const isGroup = (line: Line): line is GroupLine => 'totals' in line;

/** That the bytes so far are lost at a pause, or have been. It stays until the item has started again. */
export function warningOf({ state, resumable, done }: SnapshotItem): 'restartsIfPaused' | 'willRestart' | undefined {
  if (resumable !== false) return undefined;
  if (state === 'running') return 'restartsIfPaused';
  const willStart = state === 'paused' || state === 'queued' || state === 'failed';
  return willStart && done > 0 ? 'willRestart' : undefined;
}

/** Where a line stands: among the items of its group, or else among the groups and the items that have none. */
export interface Place {
  /** From 1. */
  position: number;
  count: number;
  /** The index of the line of its group, or -1. */
  parent: number;
}

/** The lines of the list for one snapshot. */
export class Outline {
  /** The id of the waiting item that starts next, which cannot be moved further to the front. */
  readonly nextId: number | undefined;
  readonly #snapshot: FeedSnapshot;
  readonly #layout: Layout;
  /** Kept, so that a group's row sees the same object and skips its work while the list only scrolls. */
  readonly #groupLines = new Map<GroupSource, GroupLine>();
  /** The indices of the items that have a warning. */
  readonly #warned: number[];

  /** `former` saves reading the items that have not changed since: 100,000 would take a large part of a frame. */
  constructor(snapshot: FeedSnapshot, layout: Layout, former?: Outline) {
    this.#snapshot = snapshot;
    this.#layout = layout;
    const { items, counts } = snapshot;
    const next = counts.queued > 0 ? layout.order.find((index) => items[index].state === 'queued') : undefined;
    this.nextId = next === undefined ? undefined : items[next].id;
    const before = former ? former.#snapshot.items : [];
    this.#warned = former ? former.#warned.filter((index) => items[index] === before[index]) : [];
    for (let index = 0; index < items.length; index++) {
      if (items[index] !== before[index] && warningOf(items[index])) this.#warned.push(index);
    }
  }

  /** The outline of a later state, which keeps what it can of this one. */
  update(snapshot: FeedSnapshot, view: View): Outline {
    const isSameView = view === this.#layout.view;
    if (isSameView && snapshot === this.#snapshot) return this;
    const holds = isSameView && this.#layout.holdsFor(this.#snapshot, snapshot);
    return new Outline(snapshot, holds ? this.#layout : new Layout(snapshot, view), this);
  }

  /** Those of the lines, in order. The same array until a line comes, goes or moves. */
  get ids(): readonly LineId[] {
    return this.#layout.ids;
  }

  lineAt(index: number): Line {
    const { items, groups = [] } = this.#snapshot;
    const source = this.#layout.sources[index];
    if (typeof source === 'number') return items[source];
    const line = this.#groupLines.get(source) ?? {
      totals: groups[source.index],
      isOpen: source.isOpen,
      items: () => source.members.map((member) => items[member]),
      warned: this.#warned.map((index) => items[index]).filter(({ group }) => group === groups[source.index].name),
    };
    this.#groupLines.set(source, line);
    return line;
  }

  placeOf(index: number): Place {
    const { tops, ids } = this.#layout;
    const nth = lastAtMost(tops, index);
    const top = tops[nth];
    if (top === index) return { position: nth + 1, count: tops.length, parent: -1 };
    return { position: index - top, count: (tops[nth + 1] ?? ids.length) - top - 1, parent: top };
  }
}

/** The index of the last of the ascending numbers that is at most `limit`, or else 0. */
export function lastAtMost(numbers: ArrayLike<number>, limit: number): number {
  let low = 0;
  for (let high = numbers.length - 1; low < high;) {
    const middle = Math.ceil((low + high) / 2);
    if (numbers[middle] <= limit) low = middle;
    else high = middle - 1;
  }
  return low;
}

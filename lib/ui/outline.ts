import type { SnapshotGroup, SnapshotItem } from '../progress/snapshot.js';
import type { FeedSnapshot } from './feed.js';

/** What a group's row shows. Its `id` is its name, so no item has the same. */
export interface GroupLine {
  readonly id: string;
  readonly totals: SnapshotGroup;
  readonly items: SnapshotItem[];
  readonly isOpen: boolean;
}

/** What one row shows. */
export type Line = SnapshotItem | GroupLine;

export const isGroup = (line: Line): line is GroupLine => typeof line.id === 'string';

/** Where a line stands: among the items of its group, or else among the groups and the items that have none. */
export interface Place {
  /** From 1. */
  position: number;
  count: number;
  /** The index of the line of its group, or -1. */
  parent: number;
}

/** What the person has chosen to see. A change makes a new object. */
export interface View {
  /** Whether only the failed items are shown. Groups then start open. */
  readonly isFiltered: boolean;
  /** The groups that have been opened or, while filtered, closed. */
  readonly toggled: ReadonlySet<string>;
}

/**
 * The lines of the list, in the order in which items start: by priority, then as they were added. A group stands where
 * its first item would, and while it is open its items follow it.
 */
export class Outline {
  readonly lines: Line[] = [];
  /** The id of the waiting item that starts next, which cannot be moved further to the front. */
  readonly nextId: number | undefined;
  /** The index of each line that is in no group. */
  readonly #tops: number[] = [];

  constructor(
    readonly snapshot: FeedSnapshot,
    readonly view: View,
  ) {
    const { items } = snapshot;
    const ordered = items.some(({ priority }) => priority)
      ? items.toSorted((a, b) => (b.priority ?? 0) - (a.priority ?? 0))
      : items;
    this.nextId = snapshot.counts.queued > 0 ? ordered.find(({ state }) => state === 'queued')?.id : undefined;

    for (const line of gather(ordered, snapshot.groups, view)) {
      if (view.isFiltered && !hasFailed(line)) continue;
      this.#tops.push(this.lines.push(line) - 1);
      if (!isGroup(line) || !line.isOpen) continue;
      for (const item of line.items) if (!view.isFiltered || hasFailed(item)) this.lines.push(item);
    }
  }

  placeOf(index: number): Place {
    const tops = this.#tops;
    const nth = lastAtMost(tops, index);
    const top = tops[nth];
    if (top === index) return { position: nth + 1, count: tops.length, parent: -1 };
    return { position: index - top, count: (tops[nth + 1] ?? this.lines.length) - top - 1, parent: top };
  }

  /** -1 if no line has the id. */
  indexOf(id: Line['id']): number {
    return this.lines.findIndex((line) => line.id === id);
  }
}

function hasFailed(line: Line): boolean {
  return isGroup(line) ? line.totals.counts.failed > 0 : line.state === 'failed';
}

/** The groups, each with its items, and the items that are in none. */
function gather(items: readonly SnapshotItem[], groups: FeedSnapshot['groups'], view: View): readonly Line[] {
  if (groups.length === 0) return items;
  const byName = new Map<SnapshotItem['group'], GroupLine>();
  for (const totals of groups) {
    const id = totals.name;
    byName.set(id, { id, totals, items: [], isOpen: view.toggled.has(id) !== view.isFiltered });
  }
  const lines: Line[] = [];
  for (const item of items) {
    const group = byName.get(item.group);
    if (!group?.items.length) lines.push(group ?? item);
    group?.items.push(item);
  }
  return lines;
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

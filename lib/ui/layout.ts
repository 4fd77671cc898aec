import type { Snapshot, SnapshotItem } from '../progress/snapshot.js';

type Listed = Pick<Snapshot, 'items' | 'groups'>;

/** An item's id, or a group's name. */
export type LineId = number | string;

/** What the person has chosen to see. A change makes a new object. */
export interface View {
  /** Whether only the failed items are shown. Groups then start open. */
  readonly isFiltered: boolean;
  /** The groups that have been opened or, while filtered, closed. */
  readonly toggled: ReadonlySet<string>;
}

/** A group's index in the snapshot, and those of its items. */
export interface GroupSource {
  readonly index: number;
  readonly members: number[];
  readonly isOpen: boolean;
}

/**
 * Which line shows what. Items stand in the order in which they start: by priority, then as they were added. A group
 * stands where its first item would, and while it is open its items follow it.
 *
 * To lay out 100,000 items takes most of a frame. So this holds only indices into a snapshot, and serves the later
 * snapshots that have the same items in the same places.
 */
export class Layout {
  /** The indices of all items, in the order in which they start. */
  readonly order: number[];
  readonly ids: LineId[] = [];
  /** For each line, its group or the index of its item. */
  readonly sources: (GroupSource | number)[] = [];
  /** The index of each line that is in no group. */
  readonly tops: number[] = [];

  constructor(
    { items, groups = [] }: Listed,
    readonly view: View,
  ) {
    this.order = items.map((_item, index) => index);
    if (items.some(({ priority }) => priority)) {
      this.order.sort((a, b) => (items[b].priority ?? 0) - (items[a].priority ?? 0));
    }
    const isShown = (index: number): boolean => !view.isFiltered || items[index].state === 'failed';
    const addLine = (source: GroupSource | number): void => {
      this.ids.push(typeof source === 'number' ? items[source].id : groups[source.index].name);
      this.sources.push(source);
    };

    for (const source of this.#gather({ items, groups })) {
      if (!(typeof source === 'number' ? isShown(source) : source.members.some(isShown))) continue;
      this.tops.push(this.ids.length);
      addLine(source);
      if (typeof source === 'number' || !source.isOpen) continue;
      for (const index of source.members) if (isShown(index)) addLine(index);
    }
  }

  /** Whether it holds for `after`, given that it does for `before`. */
  holdsFor(before: Listed, after: Listed): boolean {
    const staysPut = (a: SnapshotItem, b: SnapshotItem): boolean =>
      a.id === b.id &&
      a.group === b.group &&
      a.priority === b.priority &&
      (!this.view.isFiltered || (a.state === 'failed') === (b.state === 'failed'));
    return (
      areAlike(before.groups ?? [], after.groups ?? [], (a, b) => a.name === b.name) &&
      areAlike(before.items, after.items, staysPut)
    );
  }

  /** The groups, each with its items, and the items that are in none. */
  #gather({ items, groups = [] }: Listed): (GroupSource | number)[] {
    const { toggled, isFiltered } = this.view;
    const byName = new Map<unknown, GroupSource>(
      groups.map(({ name }, index) => [name, { index, members: [], isOpen: toggled.has(name) !== isFiltered }]),
    );
    const sources: (GroupSource | number)[] = [];
    for (const index of this.order) {
      const group = byName.get(items[index].group);
      if (!group?.members.length) sources.push(group ?? index);
      group?.members.push(index);
    }
    return sources;
  }
}

function areAlike<Value>(before: Value[], after: Value[], isAlike: (a: Value, b: Value) => boolean): boolean {
  if (before.length !== after.length) return false;
  for (let index = 0; index < after.length; index++) {
    if (before[index] !== after[index] && !isAlike(before[index], after[index])) return false;
  }
  return true;
}

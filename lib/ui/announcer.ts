import type { ItemState, SnapshotGroup, SnapshotItem } from '../progress/snapshot.js';
import { create } from './dom.js';
import type { FeedSnapshot } from './feed.js';
import { stateOfMany } from './tally.js';
import type { Wording } from './wording.js';

const NEWSWORTHY: readonly ItemState[] = ['paused', 'finished', 'failed', 'cancelled'];
const QUIET_MS = 2000;
/** More changes than this at once are told as a count. */
const MAX_NAMED = 3;

/** Tells screen readers when an item or a group stops, and never about bytes. */
export class Announcer {
  readonly element = create('div', { class: 'unseen', role: 'status' });
  #told: FeedSnapshot | undefined;
  #latest: [FeedSnapshot, Wording] | undefined;
  #quiet: ReturnType<typeof setTimeout> | undefined;

  show(snapshot: FeedSnapshot, wording: Wording): void {
    this.#latest = [snapshot, wording];
    if (this.#quiet === undefined) this.#tell(snapshot, wording);
  }

  reset(): void {
    clearTimeout(this.#quiet);
    this.#told = this.#latest = this.#quiet = undefined;
    this.element.textContent = '';
  }

  #tell(snapshot: FeedSnapshot, wording: Wording): void {
    const told = this.#told;
    this.#told = snapshot;
    // What had happened before the page opened is not news.
    if (!told?.connected || told === snapshot) return;
    const groups = groupNews(told, snapshot);
    const items = itemNews(told.items, snapshot.items, new Set(groups.map(({ name }) => name)));
    if (groups.length + items.length === 0) return;

    const say = (name: string, state: ItemState): string =>
      wording.label('announcement', { name, state: wording.label(state) });
    const sentences =
      groups.length + items.length > MAX_NAMED
        ? wording.summary(snapshot.counts)
        : [
            ...items.flatMap((item) => [say(wording.name(item), item.state), wording.error(item)]),
            ...groups.flatMap((group) => [
              say(wording.groupName(group), stateOfMany(group.counts)),
              wording.summary(group.counts)[1],
            ]),
          ];
    this.element.textContent = sentences.filter(Boolean).join('. ');
    this.#quiet = setTimeout(() => {
      this.#quiet = undefined;
      if (this.#latest) this.#tell(...this.#latest);
    }, QUIET_MS);
  }
}

/** The groups that have stopped. */
function groupNews(before: FeedSnapshot, after: FeedSnapshot): SnapshotGroup[] {
  const states = new Map(before.groups?.map(({ name, counts }) => [name, stateOfMany(counts)]));
  return (after.groups ?? []).filter(({ name, counts }) => {
    const state = stateOfMany(counts);
    return state !== states.get(name) && NEWSWORTHY.includes(state);
  });
}

/**
 * The items that have stopped, up to one more than can be named. A group speaks for its items when it stops too, and
 * for those that finish: it may have thousands.
 */
function itemNews(
  before: readonly SnapshotItem[],
  after: readonly SnapshotItem[],
  stoppedGroups: ReadonlySet<string>,
): SnapshotItem[] {
  const news: SnapshotItem[] = [];
  let index = 0;
  for (const item of after) {
    // Nearly all items are the same object as before, and reading 100,000 of them would take a large part of a frame.
    if (item === before[index]) {
      index++;
      continue;
    }
    // A feed keeps its items in order and adds new ones at the end, so one walk through both lists pairs them.
    while (index < before.length && before[index].id !== item.id) index++;
    if (item.state === before[index++]?.state || !NEWSWORTHY.includes(item.state)) continue;
    if (item.group && (item.state === 'finished' || stoppedGroups.has(item.group))) continue;
    if (news.push(item) > MAX_NAMED) break;
  }
  return news;
}

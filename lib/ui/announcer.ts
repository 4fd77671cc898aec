import type { ItemState, SnapshotItem } from '../progress/snapshot.js';
import { create } from './dom.js';
import type { FeedSnapshot } from './feed.js';
import { summarize } from './header.js';
import type { Wording } from './wording.js';

const NEWSWORTHY: readonly ItemState[] = ['paused', 'finished', 'failed', 'cancelled'];
const QUIET_MS = 2000;
/** More changes than this at once are told as a count. */
const MAX_NAMED = 3;

/** Tells screen readers when an item stops, and never about bytes. */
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
    const news = changesBetween(told.items, snapshot.items);
    if (news.length === 0) return;

    const describe = (item: SnapshotItem): string[] => [
      wording.label('announcement', { name: wording.name(item), state: wording.label(item.state) }),
      wording.error(item),
    ];
    const sentences = news.length > MAX_NAMED ? summarize(snapshot, wording) : news.flatMap(describe);
    this.element.textContent = sentences.filter(Boolean).join('. ');
    this.#quiet = setTimeout(() => {
      this.#quiet = undefined;
      if (this.#latest) this.#tell(...this.#latest);
    }, QUIET_MS);
  }
}

function changesBetween(before: readonly SnapshotItem[], after: readonly SnapshotItem[]): SnapshotItem[] {
  // Nearly all items are the same object in the same place, so only the others are looked up.
  const states = new Map(before.filter((item, index) => item !== after[index]).map((item) => [item.id, item.state]));
  return after.filter(
    (item, index) => item !== before[index] && item.state !== states.get(item.id) && NEWSWORTHY.includes(item.state),
  );
}

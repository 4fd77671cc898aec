import { formatChecksum } from './checksum.js';
import type { Item } from './item.js';

/**
 * Keeps a staged list from mixing two versions. Each opening of the list is an edition. If one gives a key other
 * content, it is of a new version, and the staged files that it does not ask for again are of the old one.
 */
export class Editions {
  readonly #current: number;
  /** By key, the items as the saved list had them. */
  readonly #restored = new Map<string, Item>();

  constructor(restored: Iterable<Item>) {
    let last = 0;
    for (const item of restored) {
      last = Math.max(last, item.addedIn);
      if (item.key !== null) this.#restored.set(item.key, item);
    }
    this.#current = last + 1;
  }

  /** Marks an item that is being added. */
  stamp(item: Item, key: string | null): void {
    const former = key === null ? undefined : this.#restored.get(key);
    item.addedIn = this.#current;
    if (former) item.changedIn = hasSameContent(item, former) ? former.changedIn : this.#current;
  }

  /** After a commit, which empties the list. */
  forget(): void {
    this.#restored.clear();
  }
}

function hasSameContent({ spec }: Item, { spec: before }: Item): boolean {
  if (spec.to !== before.to) return false;
  if (spec.checksum && before.checksum) return formatChecksum(spec.checksum) === formatChecksum(before.checksum);
  const [urls, urlsBefore] = [spec, before].map(({ source }) => Array.isArray(source) && source.join());
  return urls !== false && urls === urlsBefore && spec.size === before.size;
}

/** The staged items that were last added before another item's content changed. */
export function outdated(items: Item[]): Item[] {
  const lastChange = items.reduce((last, { changedIn }) => Math.max(last, changedIn), 0);
  return items.filter(({ isStaged, addedIn }) => isStaged && addedIn < lastChange);
}

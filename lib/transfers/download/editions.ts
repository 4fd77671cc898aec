import { stagedPath } from '../disk/files.js';
import { formatChecksum } from './checksum.js';
import { fileDigest } from './disk/digest.js';
import type { Item } from './item.js';
import type { DownloadRun } from './run.js';
import type { DownloadResult } from './types.js';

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

  /** Whether the item is from the saved list, and has not been added again. */
  isLeftOver({ addedIn }: Item): boolean {
    return addedIn < this.#current;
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
  // Two functions cannot be compared, so `noteChange` looks at what the new one brings.
  if (urls === false && (spec.checksum || before.checksum)) return false;
  return urls === urlsBefore && spec.size === before.size;
}

/** Whether only a run can show that the item has other content than in an earlier edition. */
export function mayChangeUnseen({ spec, addedIn, changedIn }: Item): boolean {
  return addedIn > 1 && changedIn < addedIn && typeof spec.source === 'function' && !spec.checksum;
}

/** Runs `job`, and marks the item as changed if it finds another size than was known, or other bytes than were staged. */
export async function noteChange(
  run: DownloadRun,
  job: (run: DownloadRun) => Promise<DownloadResult>,
): Promise<DownloadResult> {
  const { item, signal } = run;
  const { file, total } = item;
  const digestBefore = file && (await fileDigest(stagedPath(file), 'sha256', signal).catch(() => null));
  try {
    const result = await job(run);
    if (!digestBefore) return result;
    // The run is past its point of no return, so it must neither be stopped nor fail here.
    const digest = await fileDigest(item.isStaged ? stagedPath(result.file) : result.file, 'sha256').catch(() => null);
    if (digest !== digestBefore) item.changedIn = item.addedIn;
    return result;
  } finally {
    if (total !== null && total !== (item.total ?? total)) item.changedIn = item.addedIn;
  }
}

/** The staged items that were last added before another item's content changed. Those of `sync` have a manifest to go by. */
export function outdated(items: Item[]): Item[] {
  const lastChange = items.reduce((last, { changedIn }) => Math.max(last, changedIn), 0);
  return items.filter(({ isStaged, addedIn, spec }) => isStaged && !spec.placement && addedIn < lastChange);
}

import { NO_FORMERS, type TransferItem } from './item.js';
import type { Kind } from './kind.js';
import { aFewAtOnce, inSlices } from './loops.js';

/** Discards what cancelled and replaced items left, in rounds, so that many of them cost little more than one. */
export class Cleaner<Item extends TransferItem> {
  /** Resolves when there is no more to do; `null` while idle. */
  working: Promise<void> | null = null;
  readonly #kind: Kind<Item>;
  readonly #onClean: (item: Item) => void;
  readonly #onIdle: () => void;
  readonly #waiting = new Set<Item>();

  constructor(kind: Kind<Item>, onClean: (item: Item) => void, onIdle: () => void) {
    this.#kind = kind;
    this.#onClean = onClean;
    this.#onIdle = onIdle;
  }

  /** The item must have no run under way. */
  add(item: Item): void {
    this.#waiting.add(item);
    this.working ??= this.#work();
  }

  async #work(): Promise<void> {
    // The rest of a `cancelAll()` joins the first round.
    await Promise.resolve();
    while (this.#waiting.size > 0) await this.#round([...this.#waiting]);
    this.working = null;
    this.#onIdle();
  }

  async #round(items: Item[]): Promise<void> {
    this.#waiting.clear();
    const leavers: Item[] = [];
    // An item may be cancelled during this round. It must keep `isDiscarding`, or the next round would pass it over.
    const wasDiscarding = items.map((item) => {
      leavers.push(...item.formers);
      if (item.isDiscarding) leavers.push(item);
      return item.isDiscarding;
    });
    // What cannot be removed stays, and the item is cancelled all the same.
    await aFewAtOnce(await this.#kind.sift(leavers), (item) =>
      item.context.runInAsyncScope(() => this.#kind.discard(item)).catch(() => {}),
    );
    await inSlices(items.entries(), ([index, item]) => {
      item.formers = NO_FORMERS;
      if (wasDiscarding[index]) item.isDiscarding = false;
      if (!item.isDiscarding) this.#onClean(item);
    });
  }
}

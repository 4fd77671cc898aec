import type { Snapshot, SnapshotItem } from '../progress/snapshot.js';
import { hasEnded, Tally } from '../ui/tally.js';
import type { Source } from './source.js';

type Mode = 'none' | 'normal' | 'indeterminate' | 'error' | 'paused';

/** The part of Electron's `BaseWindow` and `BrowserWindow` that `shareProgress` uses. */
export interface TaskbarWindow {
  setProgressBar(progress: number, options: { mode: 'none' | 'normal' | 'indeterminate' | 'error' | 'paused' }): void;
  isDestroyed?(): boolean;
  on?(event: 'closed', listener: () => void): unknown;
  off?(event: 'closed', listener: () => void): unknown;
}

/** The items of one source that the taskbar stands for: those since the source was last idle. */
class Batch {
  followers = 0;
  readonly #items = new Map<number, SnapshotItem>();
  readonly #tally: Tally;
  #wasIdle = false;

  /** `tally` is the window's, which the batches of all its sources add to. */
  constructor(tally: Tally) {
    this.#tally = tally;
  }

  apply({ items, removed, counts }: Snapshot): void {
    // New work starts from an empty bar, and not from 99% of everything so far, or from an old error.
    if (this.#wasIdle && items.some((item) => !hasEnded(item.state) || !this.#items.has(item.id))) this.clear();
    for (const item of items) {
      this.#remove(item.id);
      this.#items.set(item.id, item);
      this.#tally.count(item, 1);
    }
    for (const id of removed) this.#remove(id);
    this.#wasIdle = counts.queued + counts.running + counts.verifying + counts.paused === 0;
  }

  clear(): void {
    for (const id of this.#items.keys()) this.#remove(id);
  }

  #remove(id: number): void {
    const item = this.#items.get(id);
    if (item) this.#tally.count(item, -1);
    this.#items.delete(id);
  }
}

/** A window's one progress bar. Several sharings may drive it: two sources, or the old and new page of a reload. */
export class Taskbar {
  static readonly #all = new WeakMap<TaskbarWindow, Taskbar>();

  static of(window: TaskbarWindow): Taskbar {
    let taskbar = Taskbar.#all.get(window);
    if (!taskbar) Taskbar.#all.set(window, (taskbar = new Taskbar(window)));
    return taskbar;
  }

  readonly #window: TaskbarWindow;
  readonly #batches = new Map<Source, Batch>();
  readonly #tally = new Tally();
  #shown = '-1,none';

  private constructor(window: TaskbarWindow) {
    this.#window = window;
  }

  /** Shows the source until the returned function is called. */
  follow(source: Source): () => void {
    const batch = this.#batches.get(source) ?? new Batch(this.#tally);
    const update = (changes: Snapshot): void => {
      batch.apply(changes);
      this.#show();
    };
    this.#batches.set(source, batch);
    source.on('progress', update);
    if (batch.followers++ === 0) update(source.snapshot());
    return () => {
      source.off('progress', update);
      if (--batch.followers > 0) return;
      this.#batches.delete(source);
      batch.clear();
      this.#show();
    };
  }

  #show(): void {
    const bar = barFor(this.#tally);
    if (String(bar) === this.#shown || this.#window.isDestroyed?.()) return;
    this.#shown = String(bar);
    this.#window.setProgressBar(bar[0], { mode: bar[1] });
  }
}

/** Only Windows reads the mode. Elsewhere the number says it all: below 0 is no bar, and above 1 indeterminate. */
function barFor({ counts, fraction }: Tally): [progress: number, mode: Mode] {
  // At 0 the bar is filled instead, since an empty one would show no red.
  if (counts.failed > 0) return [fraction || 1, 'error'];
  if (counts.queued + counts.running + counts.verifying > 0) {
    return fraction === null ? [2, 'indeterminate'] : [fraction, 'normal'];
  }
  return counts.paused > 0 ? [fraction ?? 0, 'paused'] : [-1, 'none'];
}

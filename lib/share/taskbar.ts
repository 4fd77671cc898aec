import { refuse } from '../arguments/check.js';
import type { Snapshot, SnapshotItem } from '../progress/snapshot.js';
import { hasEnded, type Source } from './source.js';

type Mode = 'none' | 'normal' | 'indeterminate' | 'error' | 'paused';

/** The part of Electron's `BaseWindow` and `BrowserWindow` that `shareProgress` uses. */
export interface TaskbarWindow {
  setProgressBar(progress: number, options: { mode: 'none' | 'normal' | 'indeterminate' | 'error' | 'paused' }): void;
  isDestroyed?(): boolean;
  on?(event: 'closed', listener: () => void): unknown;
  off?(event: 'closed', listener: () => void): unknown;
}

export function checkWindow(window: TaskbarWindow): TaskbarWindow {
  return typeof window.setProgressBar === 'function' ? window : refuse('window', 'an Electron window', window);
}

/** The items of one source that the taskbar stands for: those since the source was last idle. */
class Batch {
  readonly items = new Map<number, SnapshotItem>();
  followers = 0;
  #wasIdle = false;

  apply({ items, removed, counts }: Snapshot): void {
    // New work starts from an empty bar, and not from 99% of everything so far, or from an old error.
    const isNewWork = items.some((item) => !hasEnded(item) || !this.items.has(item.id));
    if (this.#wasIdle && isNewWork) this.items.clear();
    for (const item of items) this.items.set(item.id, item);
    for (const id of removed) this.items.delete(id);
    this.#wasIdle = counts.queued + counts.running + counts.verifying + counts.paused === 0;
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
  #shown = '-1,none';

  private constructor(window: TaskbarWindow) {
    this.#window = window;
  }

  /** Shows the source until the returned function is called. */
  follow(source: Source): () => void {
    const batch = this.#batches.get(source) ?? new Batch();
    const update = (changes: Snapshot): void => {
      batch.apply(changes);
      this.#show();
    };
    this.#batches.set(source, batch);
    source.on('progress', update);
    if (batch.followers++ === 0) update(source.snapshot());
    return () => {
      source.off('progress', update);
      if (--batch.followers === 0) this.#batches.delete(source);
      this.#show();
    };
  }

  #show(): void {
    const items = [...this.#batches.values()].flatMap((batch) => [...batch.items.values()]);
    const bar = barFor(items.filter((item) => item.state !== 'cancelled'));
    if (String(bar) === this.#shown || this.#window.isDestroyed?.()) return;
    this.#shown = String(bar);
    this.#window.setProgressBar(bar[0], { mode: bar[1] });
  }
}

/** Only Windows reads the mode. Elsewhere the number says it all: below 0 is no bar, and above 1 indeterminate. */
function barFor(items: SnapshotItem[]): [progress: number, mode: Mode] {
  const fraction = fractionOf(items);
  // An empty bar has no colour to show.
  if (items.some((item) => item.state === 'failed')) return [fraction || 1, 'error'];
  if (items.every(hasEnded)) return [-1, 'none'];
  if (items.every((item) => hasEnded(item) || item.state === 'paused')) return [fraction ?? 0, 'paused'];
  return fraction === null ? [2, 'indeterminate'] : [fraction, 'normal'];
}

/** By bytes where all sizes are known, else with each item weighing the same, as `<qhttp-progress>` has it. */
function fractionOf(items: SnapshotItem[]): number | null {
  let [done, total, shares] = [0, 0, 0];
  for (const item of items) {
    done += item.done;
    total += item.total ?? NaN;
    if (item.state === 'finished') shares += 1;
    else if (item.total) shares += item.done / item.total;
  }
  if (total > 0) return Math.min(1, done / total);
  return shares > 0 ? Math.min(1, shares / items.length) : null;
}

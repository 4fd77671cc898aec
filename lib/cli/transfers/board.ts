import { basename } from 'node:path';
import type { Snapshot, SnapshotItem } from '../../progress/snapshot.js';
import { type Bar, formatBars } from '../terminal/bars.js';
import type { Messages } from '../terminal/io.js';

/** A bar for each running file, and one for them all. */
export class TransferBoard {
  readonly #messages: Messages;
  readonly #running = new Map<number, SnapshotItem>();

  constructor(messages: Messages) {
    this.#messages = messages;
  }

  /** Takes a `progress` signal, which lists only the items that changed. */
  update(snapshot: Snapshot): void {
    for (const item of snapshot.items) {
      if (item.state === 'running' || item.state === 'verifying') this.#running.set(item.id, item);
      else this.#running.delete(item.id);
    }
    const { columns, rows } = this.#messages.room;
    const { counts } = snapshot;
    const fileCount = Object.values(counts).reduce((sum, count) => sum + count);
    const bars = [...this.#running.values()].map(toBar);
    if (fileCount > 1) {
      const ending = counts.failed > 0 ? `, ${counts.failed} failed` : ' files';
      // What scrolls off the top cannot be drawn over.
      bars.splice(Math.max(0, rows - 1));
      bars.push({ ...snapshot, label: `${counts.finished}/${fileCount}${ending}` });
    }
    this.#messages.drawBars(formatBars(bars, columns));
  }
}

function toBar(item: SnapshotItem): Bar {
  return {
    ...item,
    label: basename(item.file ?? item.url ?? ''),
    note: item.state === 'verifying' ? 'verifying' : undefined,
  };
}

import { basename } from 'node:path';
import { BodyTracker } from '../../progress/body-tracker.js';
import type { Snapshot } from '../../progress/snapshot.js';
import { Throttle } from '../../utils/throttle.js';
import type { Bar } from './bars.js';
import type { Messages } from './io.js';

/** The bar of one request's body, on its way out or in. */
export class BodyBar extends BodyTracker {
  readonly erase: () => void;

  constructor(messages: Messages, label: string) {
    super();
    const throttle = new Throttle(() => {
      messages.drawBars([{ label, ...this.progress() }]);
      // Also with no news, so that a stall shows as a falling speed.
      throttle.request();
    });
    throttle.request();
    this.erase = () => {
      throttle.cancel();
      messages.drawBars([]);
    };
  }
}

/** Draws a bar for each running file, and one for them all, from `progress` signals, which list only what changed. */
export function fileBars(messages: Messages): (snapshot: Snapshot) => void {
  const running = new Map<number, Bar>();
  return (snapshot) => {
    for (const item of snapshot.items) {
      const note = item.state === 'verifying' ? item.state : undefined;
      if (item.state !== 'running' && !note) running.delete(item.id);
      else running.set(item.id, { ...item, note, label: basename(item.label ?? item.file ?? item.url ?? '') });
    }
    const { counts } = snapshot;
    const fileCount = Object.values(counts).reduce((sum, count) => sum + count);
    const label = `${counts.finished}/${fileCount}${counts.failed > 0 ? `, ${counts.failed} failed` : ' files'}`;
    messages.drawBars([...running.values(), ...(fileCount > 1 ? [{ ...snapshot, label }] : [])]);
  };
}

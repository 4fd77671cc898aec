import { BodyBuffer } from '../../message/body-buffer.js';
import { ByteQueue } from '../../message/byte-queue.js';
import type { Flight } from './flight.js';

/** How much memory the bodies on their way into one cache may take. */
export interface Room {
  readonly maxBodyBytes: number;
  freeBytes: number;
}

/** A body that was not kept: it was too large, it failed, or its reader left. */
export type Loss = 'large' | 'failed' | 'abandoned';

/** In memory of its own: a slice of Node's pool would keep the whole pool alive for as long as it is stored. */
function joined(queue: ByteQueue): Buffer {
  const whole = Buffer.allocUnsafeSlow(queue.length);
  let at = 0;
  for (const chunk of queue.drain()) at += chunk.copy(whole, at);
  return whole;
}

/**
 * Passes `source` on, and gives `onOutcome` all of it or the reason why not. The body that this returns ends only after
 * `onOutcome` has, so that the reader's next request finds what was stored.
 */
export function recorded(
  source: BodyBuffer,
  flight: Flight,
  room: Room,
  onOutcome: (outcome: Buffer | Loss) => Promise<void>,
): BodyBuffer {
  let kept: ByteQueue | null = new ByteQueue();
  let settled: Promise<void> | undefined;
  function settle(loss: Loss | null): Promise<void> {
    if (!kept) return settled as Promise<void>;
    const bytes = kept.length;
    const outcome = loss ?? joined(kept);
    kept = null;
    return (settled = onOutcome(outcome).finally(() => (room.freeBytes += bytes)));
  }
  function cancel(): void {
    source.cancel();
    void settle('abandoned');
  }

  const body = new BodyBuffer({ resume: () => source.resume(), cancel }, source.total);
  flight.awaitBody(() => source.resume());
  source.read({
    onData(chunk) {
      if (kept && (kept.length + chunk.length > room.maxBodyBytes || chunk.length > room.freeBytes))
        void settle('large');
      if (kept) {
        room.freeBytes -= chunk.length;
        // Copied, since the reader may change its chunk.
        kept.append(Buffer.from(chunk));
      }
      // Those that wait for this body must not wait for its reader too, who may be waiting for them.
      if (!body.push(chunk) && !(kept && flight.hasFollowers)) source.pause();
    },
    onEnd: () => void settle(null).then(() => body.end()),
    onError(error) {
      void settle(error.code === 'Aborted' ? 'abandoned' : 'failed');
      body.end(error);
    },
  });
  return body;
}

import { checkFunction, refuse } from '../utils/check.js';
import { QHttpError } from '../message/errors.js';
import { parseExactUrl } from '../message/exact-url.js';
import { transferError } from './errors.js';
import type { Direction } from './item.js';
import type { TransferManager } from './manager.js';
import type { OneFileOptions } from './types.js';

export const ONE_FILE_KEYS = ['onProgress', 'signal'];

/** Parts the options of a function for one file into those of its item and those of its manager. */
export function splitOptions(options: object, itemKeys: readonly string[]): [item: object, manager: object] {
  const item: Record<string, unknown> = {};
  const manager: Record<string, unknown> = { sharesConnections: true };
  for (const [key, value] of Object.entries(options)) {
    if (!ONE_FILE_KEYS.includes(key)) (itemKeys.includes(key) ? item : manager)[key] = value;
  }
  return [item, manager];
}

/** Runs the one item that `add` puts into a new manager, and destroys that. */
export async function transferOne<Result>(
  direction: Direction,
  manager: TransferManager<Result>,
  { onProgress, signal }: OneFileOptions,
  add: () => number,
): Promise<Result> {
  if (onProgress !== undefined) checkFunction('onProgress', onProgress);
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
    refuse('signal', 'an AbortSignal', signal);
  }

  const stop = (): void => void manager.destroy();
  if (onProgress) {
    manager.on('progress', ({ items }) => {
      for (const { state, done, total, bytesPerSecond, etaSeconds } of items) {
        // Silent before the first byte, so that the bar of a resumed transfer starts where it stopped.
        if (done === 0 && (state === 'queued' || state === 'running')) continue;
        onProgress({ done, total, bytesPerSecond, etaSeconds });
      }
    });
  }
  try {
    const result = manager.wait(add());
    signal?.addEventListener('abort', stop);
    if (signal?.aborted) stop();
    return await result;
  } catch (error) {
    if (!signal?.aborted || !(error instanceof QHttpError) || error.code !== 'Aborted') throw error;
    const url = parseExactUrl(error.url);
    throw transferError(direction, 'Aborted', url, 'aborted', { id: error.id, cause: signal.reason });
  } finally {
    signal?.removeEventListener('abort', stop);
    await manager.destroy();
  }
}

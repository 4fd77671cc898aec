import { checkFunction, checkSignal, checkKeys } from '../utils/check.js';
import { QHttpError } from '../message/errors.js';
import { transferError } from './errors.js';
import type { Direction, TransferItem } from './item.js';
import type { Kind } from './kind.js';
import { TransferList } from './list.js';
import { LIST_KEYS, splitOptions, toListing } from './options.js';
import type { OneFileOptions } from './types.js';

const ONE_FILE_KEYS = ['onProgress', 'signal'];

/** Checks the options of a function for one file, and parts them into those of its item and those of its list. */
export function readOneFileOptions<Options extends OneFileOptions>(
  direction: Direction,
  options: Options,
  fileKeys: readonly string[],
): Partial<Options>[] {
  checkKeys(`the options of ${direction}()`, options, [
    ...new Set([...fileKeys, ...ONE_FILE_KEYS, ...LIST_KEYS[direction]]),
  ]);
  const [{ onProgress, signal }, others] = splitOptions(options, ONE_FILE_KEYS);
  if (onProgress !== undefined) checkFunction('onProgress', onProgress);
  if (signal !== undefined) checkSignal(signal);
  return splitOptions(others, fileKeys);
}

/** Runs `item` in a list of its own, and destroys that. */
export async function transferOne<Item extends TransferItem>(
  kind: Kind<Item>,
  item: Item,
  { onProgress, signal }: OneFileOptions,
): Promise<NonNullable<Item['result']>> {
  const list = new TransferList(kind);
  const stop = (): void => void list.destroy();
  if (onProgress) {
    kind.signals.on('progress', ({ items }) => {
      for (const { state, done, total, bytesPerSecond, etaSeconds } of items) {
        // Silent before the first byte, so that the bar of a resumed transfer starts where it stopped.
        if (done === 0 && (state === 'queued' || state === 'running')) continue;
        onProgress({ done, total, bytesPerSecond, etaSeconds });
      }
    });
  }
  try {
    list.add(item, toListing({}));
    signal?.addEventListener('abort', stop);
    if (signal?.aborted) stop();
    await kind.batch.wait(item);
    return item.result!;
  } catch (error) {
    // Only here does its stack lead back to the function that awaits the transfer.
    if (error instanceof QHttpError) Error.captureStackTrace(error);
    if (!signal?.aborted || !(error instanceof QHttpError) || error.code !== 'Aborted') throw error;
    throw transferError(kind.settings.direction, 'Aborted', item.url, 'aborted', {
      id: item.id,
      thrown: signal.reason,
    });
  } finally {
    signal?.removeEventListener('abort', stop);
    await list.destroy();
  }
}

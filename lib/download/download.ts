import { checkFunction, checkKeys, refuse } from '../arguments/check.js';
import { QHttpError } from '../message/errors.js';
import { downloadError } from './errors.js';
import { DownloadManager } from './manager.js';
import { ITEM_KEYS, MANAGER_KEYS } from './options.js';
import type { DownloadOptions, DownloadResult, DownloadSource } from './types.js';

const KEYS = [...new Set([...ITEM_KEYS, 'onProgress', 'signal', ...MANAGER_KEYS])];

/**
 * Downloads one file, going on from where an earlier call stopped. The file under its final name is whole and
 * right, or is not there. Rejects with a `QHttpError`, or with a `TypeError` for misuse.
 */
export async function download(source: DownloadSource, options: DownloadOptions = {}): Promise<DownloadResult> {
  checkKeys('the options of download()', options, KEYS);
  const { onProgress, signal, to, checksum, size, headers, ifExists, keepDate, mode, decompress, ...managerOptions } =
    options;
  if (onProgress !== undefined) checkFunction('onProgress', onProgress);
  if (signal !== undefined && typeof signal?.addEventListener !== 'function')
    refuse('signal', 'an AbortSignal', signal);

  const manager = new DownloadManager({ ...managerOptions, sharesConnections: true });
  const stop = (): void => void manager.destroy();
  if (onProgress) {
    manager.on('progress', ({ items }) => {
      for (const { state, done, total, bytesPerSecond, etaSeconds } of items) {
        // Silent before the first byte, so that the bar of a resumed download starts where it stopped.
        if (done === 0 && (state === 'queued' || state === 'running')) continue;
        onProgress({ done, total, bytesPerSecond, etaSeconds });
      }
    });
  }
  try {
    const result = manager.wait(
      manager.add(source, { to, checksum, size, headers, ifExists, keepDate, mode, decompress }),
    );
    signal?.addEventListener('abort', stop);
    if (signal?.aborted) stop();
    return await result;
  } catch (error) {
    if (!signal?.aborted || !(error instanceof QHttpError) || error.code !== 'Aborted') throw error;
    throw downloadError('Aborted', error.url ? new URL(error.url) : null, 'aborted', {
      id: error.id,
      cause: signal.reason,
    });
  } finally {
    signal?.removeEventListener('abort', stop);
    await manager.destroy();
  }
}

import { checkKeys } from '../../utils/check.js';
import { ONE_FILE_KEYS, splitOptions, transferOne } from '../one-file.js';
import { LIST_KEYS } from '../options.js';
import { DownloadManager } from './manager.js';
import { FILE_KEYS } from './options.js';
import type { DownloadOptions, DownloadResult, DownloadSource } from './types.js';

const KEYS = [...new Set([...FILE_KEYS, ...ONE_FILE_KEYS, 'directory', ...LIST_KEYS])];

/**
 * Downloads one file, going on from where an earlier call stopped. The file under its final name is whole and
 * right, or is not there. Rejects with a `QHttpError`, or with a `TypeError` for misuse.
 */
export async function download(source: DownloadSource, options: DownloadOptions = {}): Promise<DownloadResult> {
  checkKeys('the options of download()', options, KEYS);
  const [itemOptions, managerOptions] = splitOptions(options, FILE_KEYS);
  const manager = new DownloadManager(managerOptions);
  return transferOne('download', manager, options, () => manager.add(source, itemOptions));
}

import { checkKeys } from '../../utils/check.js';
import { ONE_FILE_KEYS, splitOptions, transferOne } from '../one-file.js';
import { LIST_KEYS } from '../options.js';
import { UploadManager } from './manager.js';
import { FILE_KEYS } from './options.js';
import type { UploadOptions, UploadResult, UploadTarget } from './types.js';

const KEYS = [...new Set([...FILE_KEYS, ...ONE_FILE_KEYS, 'expectContinue', ...LIST_KEYS])];

/**
 * Uploads one file. If it succeeds, the server has one whole version of it; if not, a tus or S3 server is told to drop
 * what it has. Rejects with a `QHttpError`, or with a `TypeError` for misuse.
 */
export async function upload(file: string, target: UploadTarget, options: UploadOptions = {}): Promise<UploadResult> {
  checkKeys('the options of upload()', options, KEYS);
  const [itemOptions, managerOptions] = splitOptions(options, FILE_KEYS);
  const manager = new UploadManager(managerOptions);
  return transferOne('upload', manager, options, () => manager.add(file, target, itemOptions));
}

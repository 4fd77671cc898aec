import { Emitter } from '../../utils/emitter.js';
import { readOneFileOptions, transferOne } from '../one-file.js';
import { toListSettings } from '../options.js';
import { Item } from './item.js';
import { UploadKind } from './kind.js';
import { FILE_KEYS, toItemSpec } from './options.js';
import type { UploadOptions, UploadResult, UploadTarget } from './types.js';

/**
 * Uploads one file. If it succeeds, the server has one whole version of it; if not, a tus or S3 server is told to drop
 * what it has. Rejects with a `QHttpError`, or with a `TypeError` for misuse.
 */
export async function upload(file: string, target: UploadTarget, options: UploadOptions = {}): Promise<UploadResult> {
  const [fileOptions, listOptions] = readOneFileOptions('upload', options, FILE_KEYS);
  const item = new Item(toItemSpec(file, target, fileOptions)).measure();
  const kind = new UploadKind(toListSettings('upload', listOptions, { isLone: true }), new Emitter());
  try {
    return await transferOne(kind, item, options);
  } catch (error) {
    // Nobody can resume a failed `upload()`, so the server is told to drop what it has.
    await kind.discard(item);
    throw error;
  }
}

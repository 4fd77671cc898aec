import { Emitter } from '../../utils/emitter.js';
import { readOneFileOptions, transferOne } from '../one-file.js';
import { Item } from './item.js';
import { DownloadKind } from './kind.js';
import { FILE_KEYS, toItemSpec, toSettings } from './options.js';
import type { DownloadOptions, DownloadResult, DownloadSource } from './types.js';

/**
 * Downloads one file, going on from where an earlier call stopped. The file under its final name is whole and
 * right, or is not there. Rejects with a `QHttpError`, or with a `TypeError` for misuse.
 */
export async function download(source: DownloadSource, options: DownloadOptions = {}): Promise<DownloadResult> {
  const [fileOptions, listOptions] = readOneFileOptions('download', options, FILE_KEYS);
  const settings = toSettings(listOptions, { isLone: true });
  const item = new Item(toItemSpec(source, fileOptions, settings));
  return transferOne(new DownloadKind(settings, new Emitter()), item, options);
}

import { open } from 'node:fs/promises';
import { promisify } from 'node:util';
import { QHttpError } from '../../../message/errors.js';
import { asPlainFile } from '../../disk/asar.js';
import { CUTTER, MAX_BLOCKS, cutFile } from './cut.js';

/** The bytes of a `.blockmap` file for `file`. It is cut by content, so an insertion moves no later block. */
export async function makeBlockmap(file: string, maxBlocks = MAX_BLOCKS): Promise<Buffer> {
  const handle = await asPlainFile(() => open(file));
  const blocks = await cutFile(handle, { maxBlocks }).finally(() => handle.close());
  if (!blocks) {
    const message = `Cannot make a block map of ${file}: it has over ${maxBlocks} blocks, which no download would read`;
    throw new QHttpError('TooLarge', message, { remedy: 'split the file' });
  }
  // electron-updater insists on this version and name, and passes over a field that it does not know.
  const map = { version: '2', cutter: CUTTER, files: [{ name: 'file', offset: 0, ...blocks }] };
  const { gzip } = process.getBuiltinModule('node:zlib');
  return promisify(gzip)(JSON.stringify(map));
}

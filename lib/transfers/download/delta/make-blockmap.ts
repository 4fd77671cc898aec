import { open } from 'node:fs/promises';
import { promisify } from 'node:util';
import { asPlainFile } from '../disk/asar.js';
import { CUTTER, cutFile } from './cut.js';

/** The bytes of a `.blockmap` file for `file`. It is cut by content, so an insertion moves no later block. */
export async function makeBlockmap(file: string): Promise<Buffer> {
  const handle = await asPlainFile(() => open(file));
  const blocks = await cutFile(handle).finally(() => handle.close());
  // electron-updater insists on this version and name, and passes over a field that it does not know.
  const map = { version: '2', cutter: CUTTER, files: [{ name: 'file', offset: 0, ...blocks }] };
  const { gzip } = process.getBuiltinModule('node:zlib');
  return promisify(gzip)(JSON.stringify(map));
}

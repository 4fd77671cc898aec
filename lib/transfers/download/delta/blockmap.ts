// Reads electron-builder's `.blockmap` files; see docs/formats.md.
import { promisify } from 'node:util';
import { type Blocks, MAX_BLOCKS } from './cut.js';

/** Of a map, both as it comes and unpacked. */
export const MAX_MAP_BYTES = 64 * 1024 * 1024;
/** A checksum and a size for each block, and the few fields around them. */
const MAX_VALUES = 2 * MAX_BLOCKS + 100;
const [COMMA, BRACKET, BRACE] = Buffer.from(',[{');

export interface Blockmap extends Blocks {
  /** Whose rules the blocks were cut by. electron-builder's maps do not say. */
  cutter: unknown;
  /** Of the file. */
  size: number;
}

interface Stored {
  cutter?: unknown;
  files: (Blocks & { offset?: unknown })[];
}

/** `null` for anything but a map of one whole file, within the limit. */
export async function parseBlockmap(bytes: Buffer): Promise<Blockmap | null> {
  try {
    const json = await unpack(bytes);
    if (hasTooManyValues(json)) return null;
    const { cutter, files } = JSON.parse(json.toString()) as Stored;
    const [{ checksums, sizes, offset = 0 }] = files;
    const isSound =
      files.length === 1 &&
      offset === 0 &&
      checksums.length === sizes.length &&
      checksums.every((checksum) => typeof checksum === 'string') &&
      sizes.every((size) => Number.isSafeInteger(size) && size >= 0);
    return isSound ? { cutter, checksums, sizes, size: sizes.reduce((sum, size) => sum + size, 0) } : null;
  } catch {
    return null;
  }
}

/** Parsing 64 MiB of `{},` takes over a gigabyte, and they pack into 64 KiB. */
function hasTooManyValues(json: Buffer): boolean {
  if (json.length <= MAX_VALUES) return false;
  let values = 0;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === COMMA || byte === BRACKET || byte === BRACE) values++;
  }
  return values > MAX_VALUES;
}

async function unpack(bytes: Buffer): Promise<Buffer> {
  // A map that is stored with a Content-Encoding has been unpacked if it came through `fetch`.
  if (bytes.toString('latin1', 0, 2) === '{"') return bytes;
  const { gunzip, inflateRaw } = process.getBuiltinModule('node:zlib');
  const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
  return promisify(isGzip ? gunzip : inflateRaw)(bytes, { maxOutputLength: MAX_MAP_BYTES, chunkSize: 256 * 1024 });
}

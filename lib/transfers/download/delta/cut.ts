// Cuts a file into blocks by their content. Published maps depend on every number here: a change needs a new CUTTER.
import { hash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';

/** The name under which a map says that it was cut by this file's rules; see docs/formats.md. */
export const CUTTER = 'qhttp-1';

/** The most blocks of a map. Each takes up to 33 bytes of its JSON, so these fit into what is read of one. */
export const MAX_BLOCKS = 2_000_000;

const MIN_BLOCK_BYTES = 4096;
const MAX_BLOCK_BYTES = 65_536;
/** A block ends where this many high bits of the rolling hash are 0, which is once in 8 KiB. */
const BORDER_BITS = 13;
/** Each byte shifts the hash by one bit, so only this many bytes have a say in it. */
const WINDOW_BYTES = 32;
const CHECKSUM_BYTES = 18;
const READ_BYTES = 2 * 1024 * 1024;

/** A file's blocks, in order. */
export interface Blocks {
  checksums: string[];
  sizes: number[];
}

let gears: Int32Array | undefined;

/** Where the block that begins at `start` ends, in `bytes` that hold a largest block or the end of the file. */
function blockEnd(bytes: Buffer, start: number): number {
  const gear = (gears ??= Int32Array.from({ length: 256 }, (_, byte) =>
    hash('sha256', Uint8Array.of(byte), 'buffer').readInt32BE(),
  ));
  const earliest = start + MIN_BLOCK_BYTES;
  const latest = Math.min(start + MAX_BLOCK_BYTES, bytes.length);
  let rolling = 0;
  for (let at = earliest - WINDOW_BYTES; at < latest; at++) {
    rolling = ((rolling << 1) + gear[bytes[at]]) | 0;
    if (rolling >>> (32 - BORDER_BITS) === 0 && at + 1 >= earliest) return at + 1;
  }
  return latest;
}

function checksumOf(block: Buffer): string {
  return hash('sha256', block, 'base64').slice(0, (CHECKSUM_BYTES / 3) * 4);
}

/**
 * Gives the size and checksum of one block after another. A block that `like` has is most often followed by the same
 * block as there, and trying that one first spares the search for its end, which takes longer than its hash.
 */
function blockFinder(like: Blocks): (bytes: Buffer, start: number) => [size: number, checksum: string] {
  const indexes = new Map(like.checksums.map((checksum, index) => [checksum, index]));
  let next = 0;
  return (bytes, start) => {
    const guess = like.sizes[next] ?? 0;
    const mayFit = guess >= MIN_BLOCK_BYTES && guess <= Math.min(MAX_BLOCK_BYTES, bytes.length - start);
    if (mayFit && checksumOf(bytes.subarray(start, start + guess)) === like.checksums[next]) {
      return [guess, like.checksums[next++]];
    }
    const block = bytes.subarray(start, blockEnd(bytes, start));
    const checksum = checksumOf(block);
    next = (indexes.get(checksum) ?? Infinity) + 1;
    return [block.length, checksum];
  };
}

interface CutOptions {
  /** The blocks of a similar file, which only make the cutting faster. */
  like?: Blocks;
  maxBlocks?: number | undefined;
  /** Told the bytes read so far, and how many of them are new. Throwing ends the cutting. */
  onRead?: (done: number, bytes: number) => void;
}

/** `null` if the file has too many blocks. */
export async function cutFile(handle: FileHandle, options: CutOptions): Promise<Blocks | null> {
  const { like = { checksums: [], sizes: [] }, maxBlocks = MAX_BLOCKS, onRead } = options;
  const blocks: Blocks = { checksums: [], sizes: [] };
  const findBlock = blockFinder(like);
  const buffer = Buffer.allocUnsafe(READ_BYTES);
  for (let position = 0, held = 0, isAtEnd = false; !isAtEnd;) {
    const { bytesRead } = await handle.read(buffer, held, buffer.length - held, position);
    position += bytesRead;
    onRead?.(position, bytesRead);
    isAtEnd = bytesRead === 0;
    const bytes = buffer.subarray(0, held + bytesRead);
    let start = 0;
    while (bytes.length - start >= (isAtEnd ? 1 : MAX_BLOCK_BYTES)) {
      const [size, checksum] = findBlock(bytes, start);
      blocks.checksums.push(checksum);
      blocks.sizes.push(size);
      start += size;
    }
    if (blocks.sizes.length > maxBlocks) return null;
    held = bytes.copy(buffer, 0, start);
  }
  return blocks;
}

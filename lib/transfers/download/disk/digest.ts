import { createHash } from 'node:crypto';
import { type FileHandle, open } from 'node:fs/promises';
import type { Checksum } from '../checksum.js';

const READ_BYTES = 1024 * 1024;

/** Told of each block, with the bytes hashed so far. */
type OnHashed = (hashed: number, block: number) => void;

/** The digest, in hex, of a file's first `size` bytes, or of all that it has if it is shorter. */
export async function digestOf(
  handle: FileHandle,
  size: number,
  algorithm: string,
  signal?: AbortSignal,
  onHashed?: OnHashed,
): Promise<string> {
  const hash = createHash(algorithm);
  const buffers: Buffer[] = [];
  const read = async (turn: number, at: number): Promise<Buffer> => {
    const length = Math.min(READ_BYTES, size - at);
    const buffer = (buffers[turn % 2] ??= Buffer.allocUnsafe(length));
    return buffer.subarray(0, length && (await handle.read(buffer, 0, length, at)).bytesRead);
  };
  for (let [turn, at, block] = [1, 0, await read(0, 0)]; block.length > 0; turn++) {
    signal?.throwIfAborted();
    // The disk fetches the next block while this one is hashed.
    const next = read(turn, (at += block.length));
    hash.update(block);
    onHashed?.(at, block.length);
    block = await next;
  }
  signal?.throwIfAborted();
  return hash.digest('hex');
}

export async function fileDigest(
  file: string,
  algorithm: string,
  signal?: AbortSignal,
  onHashed?: OnHashed,
): Promise<string> {
  const handle = await open(file);
  try {
    return await digestOf(handle, (await handle.stat()).size, algorithm, signal, onHashed);
  } finally {
    await handle.close();
  }
}

export async function hasChecksum(file: string, { algorithm, hex }: Checksum): Promise<boolean> {
  return (await fileDigest(file, algorithm)) === hex;
}

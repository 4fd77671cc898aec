import { createHash, hash } from 'node:crypto';
import fs, { type Stats } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { accepts, type Checksum } from '../checksum.js';
import { SMALL_FILE_BYTES, viaCallback } from '../../disk/files.js';
import { asPlainFile } from '../../disk/asar.js';

const READ_BYTES = 1024 * 1024;
/** File systems take their times from a clock that moves in steps of up to this. */
const TICK_MS = 20;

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
  const hasher = createHash(algorithm);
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
    hasher.update(block);
    onHashed?.(at, block.length);
    block = await next;
  }
  signal?.throwIfAborted();
  return hasher.digest('hex');
}

export async function fileDigest(
  file: string,
  algorithm: string,
  signal?: AbortSignal,
  onHashed?: OnHashed,
): Promise<string> {
  const handle = await asPlainFile(() => open(file));
  try {
    return await digestOf(handle, (await handle.stat()).size, algorithm, signal, onHashed);
  } finally {
    await handle.close();
  }
}

/** Whether a small file has `size` bytes and this checksum, in as few trips to the thread pool as can be. */
export async function isSmallFileRight(file: string, size: number, checksum: Checksum): Promise<boolean> {
  // Opening a pipe must not wait for a writer.
  const flags = fs.constants.O_RDONLY | fs.constants.O_NONBLOCK;
  const descriptor = await viaCallback<number>((done) => asPlainFile(() => fs.open(file, flags, done)));
  try {
    // A byte more, to see whether the file is longer.
    const buffer = Buffer.allocUnsafe(size + 1);
    let [length, read] = [0, 0];
    do
      length += read = await viaCallback<number>((done) =>
        fs.read(descriptor, buffer, length, size + 1 - length, length, done),
      );
    while (read > 0 && length < size);
    return length === size && accepts(checksum, hash(checksum.algorithm, buffer.subarray(0, size)));
  } finally {
    await viaCallback((done) => fs.close(descriptor, done));
  }
}

export async function hasChecksum(file: string, checksum: Checksum, signal?: AbortSignal): Promise<boolean> {
  return accepts(checksum, await fileDigest(file, checksum.algorithm, signal));
}

/** As `hasChecksum`, but the answer may be trusted for as long as the file's times are those of `stats`. */
export async function hasSettledChecksum(
  file: string,
  stats: Stats,
  checksum: Checksum,
  signal?: AbortSignal,
): Promise<boolean> {
  // A write within the same tick as the last one would leave the times as they are.
  const ageMs = Date.now() - stats.ctimeMs;
  if (Math.abs(ageMs) < TICK_MS) await sleep(TICK_MS - ageMs);
  signal?.throwIfAborted();
  if (stats.size <= SMALL_FILE_BYTES) return isSmallFileRight(file, stats.size, checksum);
  return hasChecksum(file, checksum, signal);
}

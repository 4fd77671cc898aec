import { fstatSync, writeSync } from 'node:fs';
import type { Writable } from 'node:stream';
import { soon } from './defer.js';

type Stream = Writable & { fd?: unknown };

/** By descriptor. */
const isOnDisk = new Map<number, boolean>();

/**
 * As `stream.write`. Where stdout or stderr is a file, Node makes one system call and ignores how much it took, so
 * the write that fills the disk would lose its end in silence. Such a stream's descriptor is written directly.
 */
export function writeWhole(stream: Stream, data: Uint8Array | string, done: (error?: Error | null) => void): boolean {
  const descriptor = standardFileOf(stream);
  if (descriptor === null) return stream.write(data, done);
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  try {
    for (let written = 0; written < bytes.length;) written += writeSync(descriptor, bytes, written);
    soon(done);
  } catch (error) {
    soon(() => done(error as Error));
  }
  return true;
}

function standardFileOf(stream: Stream): number | null {
  const { fd } = stream;
  if ((fd !== 1 || stream !== process.stdout) && (fd !== 2 || stream !== process.stderr)) return null;
  // A program that captures its output, or holds some back, must see all of it and in order.
  if (Object.hasOwn(stream, 'write') || stream.writableLength > 0) return null;
  if (!isOnDisk.has(fd)) {
    const stats = fstatSync(fd);
    isOnDisk.set(fd, stats.isFile() || stats.isBlockDevice());
  }
  return isOnDisk.get(fd) ? fd : null;
}

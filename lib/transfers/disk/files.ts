import { hash } from 'node:crypto';
import { type BigIntStats, constants } from 'node:fs';
import { type FileHandle, lstat, mkdir, open, unlink } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { whileBusy } from '../../utils/busy-files.js';
import { QHttpError } from '../../message/errors.js';
import { messageOf } from '../../message/redact.js';

/** The most that is checked in memory and written in one go. */
export const SMALL_FILE_BYTES = 256 * 1024;

/** What a file gets besides its bytes. `null` leaves each to the system. */
export interface Attributes {
  mode: number | null;
  date: Date | null;
}

/** A file that is to be private is so from its first byte. Until it is whole, its owner must be able to write it. */
export const creationMode = (mode: number | null): number => (mode ?? 0o666) | 0o600;

/** A file that we hold open, and what it was when we opened it. */
export interface OpenFile {
  handle: FileHandle;
  stats: BigIntStats;
}

/** The longest name that file systems take. */
export const MAX_NAME_LENGTH = 255;
/** What is kept of a name that must be shortened. The rest is room for a hash and an ending. */
const KEPT_NAME_BYTES = 200;

/** Windows and macOS count a name's UTF-16 units, and other systems its bytes. */
const nameLength = (name: string): number =>
  process.platform === 'win32' || process.platform === 'darwin' ? name.length : Buffer.byteLength(name);

/** `file` and `ending`, with the name shortened if only the ending would make it too long; see docs/formats.md. */
export function withEnding(file: string, ending: string): string {
  const name = basename(file);
  const length = nameLength(name);
  // A name that is too long by itself must fail at once, and not when its download is complete.
  if (length + ending.length <= MAX_NAME_LENGTH || length > MAX_NAME_LENGTH) return file + ending;
  const { read } = new TextEncoder().encodeInto(name, new Uint8Array(KEPT_NAME_BYTES));
  return `${file.slice(0, file.length - name.length + read)}-${hash('sha256', name).slice(0, 16)}${ending}`;
}

export const partPath = (file: string): string => withEnding(file, '.part');
export const sidecarPath = (file: string): string => withEnding(file, '.part.json');
export const stagedPath = (file: string): string => withEnding(file, '.part.staged');
export const lockPath = (file: string): string => withEnding(file, '.part.lock');

/** Awaits a function of `node:fs`. Its callbacks cost less than `node:fs/promises`, which thousands of files feel. */
export function viaCallback<T = void>(start: (done: (error: Error | null, value?: T) => void) => void): Promise<T> {
  return new Promise((resolve, reject) => start((error, value) => (error ? reject(error) : resolve(value as T))));
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException | null)?.code ?? '');
}

/** For `catch`: a file that is not there gives `null`. */
export function nullIfMissing(error: unknown): null {
  if (hasCode(error, 'ENOENT')) return null;
  throw error;
}

export function deviceError(file: string, problem: string, cause?: unknown): QHttpError {
  return new QHttpError('DeviceError', `Cannot save ${file}: ${problem}`, { cause });
}

/** Puts a failed system call into words. */
export function toDeviceError(file: string, error: unknown): QHttpError {
  if (error instanceof QHttpError) return error;
  const { errno = 0, syscall } = error as NodeJS.ErrnoException;
  const [code, meaning] = getSystemErrorMap().get(errno) ?? [];
  return deviceError(file, code ? `${meaning} (${code} in ${syscall})` : messageOf(error), error);
}

/**
 * Opens a plain file that has no other name. Gives `null` for a link, a folder, a pipe or nothing at all,
 * so that what someone planted under one of our names never leads a write elsewhere.
 */
export async function openPlain(path: string, flags: number): Promise<OpenFile | null> {
  if (!constants.O_NOFOLLOW && (await lstat(path).catch(nullIfMissing))?.isSymbolicLink()) return null;
  let handle: FileHandle;
  try {
    handle = await open(path, flags | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  } catch (error) {
    if (hasCode(error, 'ELOOP', 'EMLINK', 'EISDIR', 'ENXIO')) return null;
    if (flags & constants.O_CREAT) throw error;
    return nullIfMissing(error);
  }
  let file: OpenFile | null = null;
  try {
    const stats = await handle.stat({ bigint: true });
    if (stats.isFile() && stats.nlink <= 1) file = { handle, stats };
    return file;
  } finally {
    if (!file) await handle.close();
  }
}

/** The size of the file that we hold open, or `null` if `path` no longer names it. */
export async function sizeAt(path: string, { handle, stats }: OpenFile): Promise<number | null> {
  const found = await lstat(path, { bigint: true }).catch(nullIfMissing);
  if (!found) return null;
  // On FAT a file's number can change as it is written.
  const isSame = found.ino === stats.ino || found.ino === (await handle.stat({ bigint: true })).ino;
  return isSame ? Number(found.size) : null;
}

/** Runs `create`, and once more if the folder of `file` had to be made first. */
export function inFolder<T>(file: string, create: () => Promise<T>): Promise<T> {
  return create().catch(async (error: unknown) => {
    if (!hasCode(error, 'ENOENT')) throw error;
    await mkdir(dirname(file), { recursive: true });
    return create();
  });
}

export async function remove(path: string): Promise<void> {
  await whileBusy(() => unlink(path)).catch(nullIfMissing);
}

/** Writes every byte. A disk that is filling up takes a part without an error, and refuses only the next write. */
export async function writeAll(handle: FileHandle, chunks: Buffer[], position: number): Promise<void> {
  while (chunks.length > 0) {
    const { bytesWritten } = await handle.writev(chunks, position);
    position += bytesWritten;
    chunks = splitChunks(chunks, bytesWritten)[1];
  }
}

export function lengthOf(chunks: readonly Buffer[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}

/** The first `bytes` bytes and the rest, without copying. */
export function splitChunks(chunks: readonly Buffer[], bytes: number): [Buffer[], Buffer[]] {
  const head: Buffer[] = [];
  const rest: Buffer[] = [];
  for (const chunk of chunks) {
    if (chunk.length <= bytes) head.push(chunk);
    else if (bytes <= 0) rest.push(chunk);
    else {
      head.push(chunk.subarray(0, bytes));
      rest.push(chunk.subarray(bytes));
    }
    bytes = Math.max(0, bytes - chunk.length);
  }
  return [head, rest];
}

/** Makes the names in a folder survive a power cut. Windows and some network drives cannot, which is no failure. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder).catch(() => null);
  try {
    await handle?.sync();
  } catch (error) {
    if (hasCode(error, 'EIO', 'ENOSPC', 'EDQUOT')) throw error;
  } finally {
    await handle?.close();
  }
}

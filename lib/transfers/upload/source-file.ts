import type { BigIntStats } from 'node:fs';
import { type FileHandle, lstat, open, readdir, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { scheduler } from 'node:timers/promises';
import { QHttpError } from '../../message/errors.js';
import { messageOf } from '../../message/redact.js';
import { asPlainFile } from '../disk/asar.js';
import { systemPath } from '../disk/raw-names.js';

const READ_BYTES = 256 * 1024;
/** A change is also looked for this often, so that a long upload does not go on in vain. */
const CHECK_BYTES = 64 * READ_BYTES;
/** A file's times come from a clock that ticks about this slowly. */
const TICK_MS = 20;

/** The change time cannot be set back, as the modification time can. */
export const versionOf = ({ size, mtimeNs, ctimeNs, ino }: BigIntStats): string =>
  `${size}-${mtimeNs}-${ctimeNs}-${ino}`;

const fileError = (path: string, what: string, cause?: unknown): QHttpError =>
  new QHttpError('DeviceError', `${path} ${what}`, { cause, fault: { phase: 'request' } });

export const unreadable = (path: string, cause: unknown): QHttpError =>
  fileError(path, `cannot be read: ${messageOf(cause)}`, cause);

/** The failure of an item that stands for a folder which `addFolder` could not read. */
export function folderError(path: string): Promise<QHttpError> {
  return readdir(systemPath(path)).then(
    () => fileError(path, 'could not be read when its folder was added; add that again'),
    (cause) => unreadable(path, cause),
  );
}

/** Throws if one of the last `count` names of `file` has become a symlink, which could lead out of its folder. */
export async function checkNoSymlink(file: string, count: number): Promise<void> {
  for (let path = file; count > 0; count--, path = dirname(path)) {
    const stats = await asPlainFile(() => lstat(systemPath(path))).catch((cause: unknown) =>
      Promise.reject(unreadable(file, cause)),
    );
    if (stats.isSymbolicLink()) throw fileError(path, 'has become a symlink since its folder was added');
  }
}

/** One version of a file, open for reading. Every failure is a `DeviceError` that names it. */
export class SourceFile {
  readonly size: number;
  readonly version: string;
  readonly #handle: FileHandle;

  private constructor(
    readonly path: string,
    readonly use: string,
    handle: FileHandle,
    stats: BigIntStats,
  ) {
    this.#handle = handle;
    this.size = Number(stats.size);
    this.version = versionOf(stats);
  }

  /** `use` ends the sentence "… changed while it was being". */
  static async open(path: string, use = 'sent'): Promise<SourceFile> {
    let handle: FileHandle | undefined;
    try {
      // Asked first, since opening a pipe would wait for its writer.
      if (!(await asPlainFile(() => stat(systemPath(path)))).isFile()) throw new Error('it is not a regular file');
      handle = await asPlainFile(() => open(systemPath(path)));
      const stats = await handle.stat({ bigint: true });
      // A second write within the same tick would leave the version as it is, so that tick must be over first.
      if (Math.abs(Date.now() - Number(stats.ctimeMs)) < TICK_MS) await scheduler.wait(TICK_MS);
      // Files such as those of /proc claim to be empty, and would be sent so.
      if (stats.size === 0n && (await handle.read(Buffer.alloc(1), 0, 1, 0)).bytesRead > 0) {
        throw new Error('it has content, but gives its size as 0');
      }
      return new SourceFile(path, use, handle, stats);
    } catch (cause) {
      await handle?.close();
      throw unreadable(path, cause);
    }
  }

  /** It ends only if the file is still the same. The transport holds a body's last bytes back until then. */
  async *read(start: number, end: number): AsyncGenerator<Buffer> {
    let next = start < end ? this.#readAt(start, end) : null;
    for (let at = start, checkedAt = start; next;) {
      const chunk: Buffer = await next;
      at += chunk.length;
      // One ahead, so that the disk works while the network does.
      next = at < end ? this.#readAt(at, end) : null;
      next?.catch(() => {});
      if (at - checkedAt >= CHECK_BYTES) {
        checkedAt = at;
        await this.checkUnchanged();
      }
      yield chunk;
    }
    await this.checkUnchanged();
  }

  async checkUnchanged(): Promise<void> {
    const stats = await this.#handle.stat({ bigint: true }).catch(this.#failRead);
    if (versionOf(stats) !== this.version) throw this.#changed();
  }

  close(): Promise<void> {
    return this.#handle.close().catch(() => {});
  }

  async #readAt(position: number, end: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, end - position));
    const { bytesRead } = await this.#handle.read(buffer, 0, buffer.length, position).catch(this.#failRead);
    if (bytesRead === 0) throw this.#changed();
    return buffer.subarray(0, bytesRead);
  }

  #changed(): QHttpError {
    return fileError(this.path, `changed while it was being ${this.use}`);
  }

  readonly #failRead = (cause: unknown): never => {
    throw unreadable(this.path, cause);
  };
}

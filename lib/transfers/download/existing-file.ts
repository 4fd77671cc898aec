import type { Stats } from 'node:fs';
import { chmod } from 'node:fs/promises';
import { formatChecksum } from './checksum.js';
import { SMALL_FILE_BYTES, deviceError, lockPath, partPath, remove, stagedPath } from '../disk/files.js';
import { fileDigest, lookAt } from './disk/final-file.js';
import { Lock } from '../disk/lock.js';
import { PartFile } from './disk/part-file.js';
import { wrongFileOnDisk } from './errors.js';
import type { DownloadRun } from './run.js';

/** A whole file under its final name, or staged for it. */
export interface SavedFile {
  file: string;
  size: number;
  fetched: boolean;
}

/** Judges the whole files that one run of an item finds on disk. */
export class ExistingFiles {
  readonly #run: DownloadRun;

  constructor(run: DownloadRun) {
    this.#run = run;
  }

  /** Whether a file that is there can be proved to be the one asked for. */
  async isRight(file: string, stats: Stats): Promise<boolean> {
    const { item, signal, board } = this.#run;
    const { checksum, size } = item.spec;
    if (!checksum || !stats.isFile() || stats.size !== (size ?? stats.size)) return false;
    if (this.#run.workspace.isLongList && stats.size <= SMALL_FILE_BYTES) {
      return (await this.#run.workspace.quickDisk.digest(file, stats.size, checksum.algorithm)) === checksum.hex;
    }

    const { state, done, total } = item;
    signal.throwIfAborted();
    board.setState(item, 'verifying');
    let isRight = false;
    try {
      const hex = await fileDigest(file, checksum.algorithm, signal, (hashed, block) => {
        board.setProgress(item, hashed, stats.size);
        board.countChecked(block);
      });
      return (isRight = hex === checksum.hex);
    } finally {
      if (!isRight) board.setProgress(item, done, total);
      if (!isRight && !signal.aborted) board.setState(item, state);
    }
  }

  /** The staged file for `file`, if it is this item's or has its checksum. */
  async staged(file: string, isOwn: boolean): Promise<SavedFile | null> {
    const { item } = this.#run;
    const { checksum, size } = item.spec;
    const stats = await this.#run.workspace.lookAt(stagedPath(file));
    if (!stats?.isFile()) return null;
    const isUnchanged = stats.size === (size ?? stats.size) && stats.mtimeMs === (item.stagedAtMs ?? stats.mtimeMs);
    if (checksum ? await this.isRight(stagedPath(file), stats) : isOwn && isUnchanged) {
      await this.#setMode(stagedPath(file), stats);
      await this.#sweep(file, stats.size).catch(() => {});
      item.isStaged = true;
      return { file, size: stats.size, fetched: false };
    }
    if (isOwn) await remove(stagedPath(file));
    return null;
  }

  /** Skipping leaves a file alone, but must not report success over one that is known to be wrong. */
  async skip(file: string, stats: Stats): Promise<SavedFile> {
    const { checksum, size } = this.#run.item.spec;
    if (!stats.isFile()) throw deviceError(file, 'it is not a plain file');
    if (checksum && !(await this.isRight(file, stats))) {
      throw wrongFileOnDisk('ChecksumMismatch', `${file} exists and is not ${formatChecksum(checksum)}`);
    }
    if (size !== null && stats.size !== size) {
      throw wrongFileOnDisk('WrongContentLength', `${file} exists with ${stats.size} bytes, not ${size}`);
    }
    return this.reuse(file, stats);
  }

  /** Makes the file under the final name the item's result. */
  async reuse(file: string, stats: Stats): Promise<SavedFile> {
    const { item, settings } = this.#run;
    if (item.spec.mode !== null && item.spec.ifExists !== 'skip') await this.#setMode(file, stats);
    if (settings.staged && (await this.#run.workspace.lookAt(stagedPath(file)))) await remove(stagedPath(file));
    item.isStaged = false;
    await this.#sweep(file, stats.size).catch(() => {});
    return { file, size: stats.size, fetched: false };
  }

  async #setMode(file: string, stats: Stats): Promise<void> {
    const { mode } = this.#run.item.spec;
    // Not every file system has modes.
    if (mode !== null && mode !== (stats.mode & 0o777)) await chmod(file, mode).catch(() => {});
  }

  /** A process that was killed just after the final step left its lock and sidecar beside the whole file. */
  async #sweep(file: string, size: number): Promise<void> {
    if (!(await this.#run.workspace.lookAt(lockPath(file)))) return;
    const lock = await Lock.acquire(file, this.#run.signal);
    if (typeof lock === 'string') return;
    try {
      const part = await lookAt(partPath(file));
      if (!part || (part.nlink > 1 && part.size === size)) await PartFile.remove(file);
    } finally {
      await lock.release();
    }
  }
}

import fs from 'node:fs';
import { type Attributes, creationMode, hasCode, inFolder, remove } from '../../disk/files.js';
import type { QuickDisk } from './quick-disk.js';
import { temporaryPath } from './temporary.js';

/** What may wait in memory for the disk, beyond the files that hold a place among the running. */
const MAX_FILES = 256;
const MAX_BYTES = 16 * 1024 * 1024;
const MAX_OPEN_FILES = 128;

const sync = (descriptor: number): Promise<void> =>
  new Promise((resolve, reject) => fs.fsync(descriptor, (error) => (error ? reject(error) : resolve())));

/**
 * Writes whole files under temporary names. Many are written while the first wait for their syncs, so that the system
 * can commit its journal, and write a folder out, once for them all.
 */
export class SmallFiles {
  readonly #disk: QuickDisk;
  readonly #waitingForRoom: (() => void)[] = [];
  readonly #waitingToOpen: (() => void)[] = [];
  #files = 0;
  #bytes = 0;
  #openFiles = 0;
  /** Lowered when the process runs out of descriptors, until no file waits any more. */
  #maxOpenFiles = MAX_OPEN_FILES;

  constructor(disk: QuickDisk) {
    this.#disk = disk;
  }

  /** Waits until `bytes` more may be held, and gives the function that says they no longer are. */
  async makeRoom(bytes: number): Promise<() => void> {
    while (this.#files >= MAX_FILES || this.#bytes + bytes > MAX_BYTES) {
      await new Promise<void>((resolve) => this.#waitingForRoom.push(resolve));
    }
    this.#files++;
    this.#bytes += bytes;
    return () => {
      this.#bytes -= bytes;
      if (--this.#files === 0) this.#maxOpenFiles = MAX_OPEN_FILES;
      for (const wake of this.#waitingForRoom.splice(0)) wake();
    };
  }

  /** Gives the path of a synced and closed file in `folder`, which the caller must move or remove. */
  async write(folder: string, bytes: Buffer, attributes: Attributes): Promise<string> {
    while (this.#openFiles >= this.#maxOpenFiles)
      await new Promise<void>((resolve) => this.#waitingToOpen.push(resolve));
    const file = temporaryPath(folder);
    const isAlone = this.#maxOpenFiles === 1;
    this.#openFiles++;
    try {
      await this.#create(file, bytes, attributes);
      return file;
    } catch (error) {
      await remove(file).catch(() => {});
      if (isAlone || !hasCode(error, 'EMFILE', 'ENFILE')) throw error;
      this.#maxOpenFiles = Math.max(1, Math.min(this.#maxOpenFiles, this.#openFiles) - 1);
    } finally {
      this.#openFiles--;
      this.#waitingToOpen.shift()?.();
    }
    return this.write(folder, bytes, attributes);
  }

  async #create(file: string, bytes: Buffer, { mode, date }: Attributes): Promise<void> {
    const disk = this.#disk;
    const descriptor = await inFolder(file, () => disk.call('open', file, 'wx', creationMode(mode)));
    try {
      await disk.call('writeFile', descriptor, bytes);
      // Not every file system has modes, or lets times be set.
      if (date) await disk.call('futimes', descriptor, new Date(), date).catch(() => {});
      if (mode !== null) await disk.call('fchmod', descriptor, mode).catch(() => {});
      await sync(descriptor);
    } finally {
      await disk.call('close', descriptor);
    }
  }
}

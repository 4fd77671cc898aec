import fs from 'node:fs';
import { type Attributes, creationMode, hasCode, inFolder, remove, viaCallback } from '../../disk/files.js';
import { temporaryPath } from './temporary.js';

/** What may wait in memory for the disk, beyond the files that hold a place among the running. */
const MAX_FILES = 256;
const MAX_BYTES = 16 * 1024 * 1024;
const BATCH_FILES = 128;

interface Waiting extends Attributes {
  file: string;
  bytes: Buffer;
  resolve(file: string): void;
  reject(error: unknown): void;
}

/**
 * Writes whole files under temporary names, and syncs many together: a journal is committed, and a folder written out,
 * once for a batch and not once for each file. The files that come while one batch is synced make up the next.
 */
export class SmallFiles {
  readonly #waiting: Waiting[] = [];
  readonly #waitingForRoom: (() => void)[] = [];
  #files = 0;
  #bytes = 0;
  #isWorking = false;

  /** Waits until `bytes` more may be held, and gives the function that says they no longer are. */
  async makeRoom(bytes: number): Promise<() => void> {
    while (this.#files >= MAX_FILES || this.#bytes + bytes > MAX_BYTES) {
      await new Promise<void>((resolve) => this.#waitingForRoom.push(resolve));
    }
    this.#files++;
    this.#bytes += bytes;
    return () => {
      this.#bytes -= bytes;
      this.#files--;
      for (const wake of this.#waitingForRoom.splice(0)) wake();
    };
  }

  /** Gives the path of a synced and closed file in `folder`, which the caller must move or remove. */
  write(folder: string, bytes: Buffer, { mode, date }: Attributes): Promise<string> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ file: temporaryPath(folder), bytes, mode, date, resolve, reject });
      if (!this.#isWorking) void this.#work();
    });
  }

  async #work(): Promise<void> {
    this.#isWorking = true;
    while (this.#waiting.length > 0) {
      const batch = this.#waiting.splice(0, BATCH_FILES);
      const descriptors = batch.map((each) => create(each));
      // All are created before any is synced. A file that is created during a sync of its folder costs far more.
      const isAnyOpen = (await Promise.allSettled(descriptors)).some(({ status }) => status === 'fulfilled');
      await Promise.all(batch.map((each, index) => this.#seal(each, descriptors[index], isAnyOpen)));
    }
    this.#isWorking = false;
  }

  /** `isAnyOpen` says that this batch will free descriptors, so that a file which got none can go in the next. */
  async #seal(waiting: Waiting, created: Promise<number>, isAnyOpen: boolean): Promise<void> {
    try {
      const descriptor = await created;
      await viaCallback((done) => fs.fsync(descriptor, done)).finally(() => close(descriptor));
      waiting.resolve(waiting.file);
    } catch (error) {
      await remove(waiting.file).catch(() => {});
      if (isAnyOpen && hasCode(error, 'EMFILE', 'ENFILE')) this.#waiting.push(waiting);
      else waiting.reject(error);
    }
  }
}

const close = (descriptor: number): Promise<void> => viaCallback((done) => fs.close(descriptor, done));

/** Gives the file's descriptor. */
async function create({ file, bytes, mode, date }: Waiting): Promise<number> {
  const descriptor = await inFolder(file, () =>
    viaCallback<number>((done) => fs.open(file, 'wx', creationMode(mode), done)),
  );
  try {
    await viaCallback((done) => fs.writeFile(descriptor, bytes, done));
  } catch (error) {
    await close(descriptor);
    throw error;
  }
  // Not every file system has modes, or lets times be set.
  if (date) await viaCallback((done) => fs.futimes(descriptor, new Date(), date, done)).catch(() => {});
  if (mode !== null) await viaCallback((done) => fs.fchmod(descriptor, mode, done)).catch(() => {});
  return descriptor;
}

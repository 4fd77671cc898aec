import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { type Attributes, creationMode, hasCode, remove } from '../../disk/files.js';
import { nextTurn } from '../../../utils/defer.js';
import { Pace } from './pace.js';
import { temporaryPath } from './temporary.js';

/** What may wait in memory for the disk, beyond the files that hold a place among the running. */
const MAX_FILES = 256;
const MAX_BYTES = 16 * 1024 * 1024;
const BATCH_FILES = 64;
/** One batch is written while the other is synced. */
const BATCHES_AT_ONCE = 2;

interface Entry extends Attributes {
  path: string;
  bytes: Buffer;
  resolve(path: string): void;
  reject(error: unknown): void;
}

const sync = (descriptor: number): Promise<void> =>
  new Promise((resolve, reject) => fs.fsync(descriptor, (error) => (error ? reject(error) : resolve())));

/**
 * Writes whole files under temporary names, and syncs many together: a journal is committed, and a folder written out,
 * once for a batch and not once for each file.
 */
export class SmallFiles {
  readonly #writing = new Pace();
  readonly #closing = new Pace();
  readonly #waiting: Entry[] = [];
  #askingForRoom: (() => void)[] = [];
  #files = 0;
  #bytes = 0;
  #batches = 0;
  #descriptors = 0;
  #closings = 0;

  /** Waits until `bytes` more may be held, and gives the function that says they no longer are. */
  async makeRoom(bytes: number): Promise<() => void> {
    while (this.#files >= MAX_FILES || this.#bytes + bytes > MAX_BYTES) {
      await new Promise<void>((resolve) => this.#askingForRoom.push(resolve));
    }
    this.#files++;
    this.#bytes += bytes;
    return () => {
      this.#files--;
      this.#bytes -= bytes;
      for (const wake of this.#askingForRoom.splice(0)) wake();
    };
  }

  /** Gives the path of a synced and closed file in `folder`, which the caller must move or remove. */
  write(folder: string, bytes: Buffer, { mode, date }: Attributes): Promise<string> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ path: temporaryPath(folder), bytes, mode, date, resolve, reject });
      if (this.#batches < BATCHES_AT_ONCE) void this.#work();
    });
  }

  async #work(): Promise<void> {
    this.#batches++;
    while (this.#waiting.length > 0) {
      await this.#gather();
      const batch = this.#waiting.splice(0, BATCH_FILES);
      const opened = await Promise.all(batch.map((entry) => this.#create(entry)));
      await Promise.all(opened.map((descriptor, index) => descriptor !== null && this.#seal(batch[index], descriptor)));
      // Out of descriptors: the other batch holds ours, and takes these files up when it has closed them.
      if (this.#batches > 1 && batch.length > 0 && opened.every((descriptor) => descriptor === null)) break;
    }
    this.#batches--;
  }

  /** Lets a batch fill for as long as each turn of the event loop brings more. */
  async #gather(): Promise<void> {
    for (let count = 0; this.#waiting.length > count && this.#waiting.length < BATCH_FILES;) {
      count = this.#waiting.length;
      await new Promise<void>(nextTurn);
    }
  }

  async #create(entry: Entry): Promise<number | null> {
    const create = (): Promise<number> =>
      this.#writing.run(
        () => createSync(entry),
        () => createPooled(entry),
      );
    this.#descriptors++;
    const closings = this.#closings;
    try {
      return await create().catch(async (error: unknown) => {
        if (!hasCode(error, 'ENOENT')) throw error;
        await fs.promises.mkdir(path.dirname(entry.path), { recursive: true });
        return create();
      });
    } catch (error) {
      const mayComeFree = --this.#descriptors > 0 || this.#closings > closings;
      if (mayComeFree && hasCode(error, 'EMFILE', 'ENFILE')) this.#waiting.push(entry);
      else await fail(entry, error);
      return null;
    }
  }

  async #seal(entry: Entry, descriptor: number): Promise<void> {
    const close = (): Promise<void> =>
      this.#closing.run(
        () => fs.closeSync(descriptor),
        () => promisify(fs.close)(descriptor),
      );
    try {
      await sync(descriptor).finally(close);
      entry.resolve(entry.path);
    } catch (error) {
      await fail(entry, error);
    }
    this.#descriptors--;
    this.#closings++;
  }
}

async function fail(entry: Entry, error: unknown): Promise<void> {
  await remove(entry.path).catch(() => {});
  entry.reject(error);
}

function createSync({ path, bytes, mode, date }: Entry): number {
  const descriptor = fs.openSync(path, 'wx', creationMode(mode));
  try {
    for (let at = 0; at < bytes.length;) at += fs.writeSync(descriptor, bytes, at);
  } catch (error) {
    fs.closeSync(descriptor);
    throw error;
  }
  try {
    if (date) fs.futimesSync(descriptor, new Date(), date);
    if (mode !== null) fs.fchmodSync(descriptor, mode);
  } catch {
    // Not every file system has modes, or lets times be set.
  }
  return descriptor;
}

async function createPooled({ path, bytes, mode, date }: Entry): Promise<number> {
  const descriptor = await promisify(fs.open)(path, 'wx', creationMode(mode));
  try {
    await promisify(fs.writeFile)(descriptor, bytes);
  } catch (error) {
    await promisify(fs.close)(descriptor);
    throw error;
  }
  if (date) await promisify(fs.futimes)(descriptor, new Date(), date).catch(() => {});
  if (mode !== null) await promisify(fs.fchmod)(descriptor, mode).catch(() => {});
  return descriptor;
}

import { hash } from 'node:crypto';
import fs, { type Stats } from 'node:fs';
import { nextTurn } from '../../../utils/defer.js';
import { nullIfMissing } from '../../disk/files.js';
import { lookAt, moveOver } from './final-file.js';

/** How long blocking calls, and the work between them, may keep the event loop from turning. */
const SLICE_MS = 5;
/** A call that takes longer is not fit for the main thread. */
const QUICK_MS = 12;
/** How many calls must be quick on the thread pool: at first, and after one that was slow on the main thread. */
const FIRST_PROOFS = 8;
const LATER_PROOFS = 32;

/** Functions of `node:fs` that take a callback, and have a twin that ends in `Sync`. */
interface Calls {
  lstat(file: string, options: { throwIfNoEntry: false }): Stats | undefined;
  open(file: string, flags: string | number, mode?: number): number;
  read(descriptor: number, buffer: Buffer, offset: number, length: number, position: number): number;
  writeFile(descriptor: number, bytes: Buffer): void;
  futimes(descriptor: number, accessed: Date, modified: Date): void;
  fchmod(descriptor: number, mode: number): void;
  close(descriptor: number): void;
  rename(from: string, to: string): void;
}

let slice: { endsAt: number; turned: Promise<void> } | null = null;

function startSlice(now: number): NonNullable<typeof slice> {
  const turned = new Promise<void>((resolve) => nextTurn(() => resolve(void (slice = null))));
  return { endsAt: now + SLICE_MS, turned };
}

/**
 * The calls that each file of a long list makes. A trip to the thread pool costs several times what such a call does
 * on a local disk, so one that has proved quick is made on the main thread, in short slices, until it is slow again.
 */
export class QuickDisk {
  readonly #proofsNeeded: Partial<Record<keyof Calls, number>> = {};

  async call<Name extends keyof Calls>(name: Name, ...args: Parameters<Calls[Name]>): Promise<ReturnType<Calls[Name]>> {
    const proofsNeeded = this.#proofsNeeded;
    let startedAt = performance.now();
    while (proofsNeeded[name] === 0 && startedAt > (slice ??= startSlice(startedAt)).endsAt) {
      await slice.turned;
      startedAt = performance.now();
    }
    const isBlocking = (proofsNeeded[name] ??= FIRST_PROOFS) === 0;
    try {
      if (isBlocking) return Reflect.apply(fs[`${name}Sync`], fs, args);
      return await new Promise((resolve, reject) => {
        const done = (error: unknown, result: ReturnType<Calls[Name]>): void =>
          error ? reject(error) : resolve(result);
        Reflect.apply(fs[name], fs, [...args, done]);
      });
    } finally {
      const isQuick = performance.now() - startedAt <= QUICK_MS;
      if (isBlocking && !isQuick) proofsNeeded[name] = LATER_PROOFS;
      else if (isQuick && proofsNeeded[name]) proofsNeeded[name]--;
    }
  }

  async lookAt(file: string): Promise<Stats | null> {
    const stats = await this.call('lstat', file, { throwIfNoEntry: false }).catch(nullIfMissing);
    return stats?.isSymbolicLink() ? lookAt(file) : (stats ?? null);
  }

  /** The digest, in hex, of a small file; `null` unless it has `size` bytes. */
  async digest(file: string, size: number, algorithm: string): Promise<string | null> {
    // Opening a pipe must not wait for a writer.
    const descriptor = await this.call('open', file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
    try {
      // A byte more, to see whether the file is longer.
      const buffer = Buffer.allocUnsafe(size + 1);
      let [length, read] = [0, 0];
      do length += read = await this.call('read', descriptor, buffer, length, buffer.length - length, length);
      while (read > 0 && length < size);
      return length === size ? hash(algorithm, buffer.subarray(0, length)) : null;
    } finally {
      await this.call('close', descriptor);
    }
  }

  /** A file that is busy or read-only is left to the ordinary `moveOver`. */
  moveOver(from: string, to: string): Promise<void> {
    return this.call('rename', from, to).catch(() => moveOver(from, to));
  }
}

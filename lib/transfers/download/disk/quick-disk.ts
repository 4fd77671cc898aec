import { hash } from 'node:crypto';
import fs, { type Stats } from 'node:fs';
import { SMALL_FILE_BYTES, hasCode } from '../../disk/files.js';
import { lookAt, moveOver } from './final-file.js';
import { Pace } from './pace.js';

const MAY_BE_MISSING = { throwIfNoEntry: false } as const;

/** Opening a pipe must not wait for a writer. */
const READ_FLAGS = fs.constants.O_RDONLY | fs.constants.O_NONBLOCK;

let readBuffer: Buffer | undefined;

function lookAtSync(file: string): Stats | null {
  const stats = fs.lstatSync(file, MAY_BE_MISSING) ?? null;
  try {
    return stats?.isSymbolicLink() ? fs.statSync(file) : stats;
  } catch {
    return stats;
  }
}

/** Reads a byte more than `size`, to see whether the file is longer. */
function digestSync(file: string, size: number, algorithm: string): string | null {
  const buffer = (readBuffer ??= Buffer.allocUnsafeSlow(SMALL_FILE_BYTES + 1));
  const descriptor = fs.openSync(file, READ_FLAGS);
  try {
    let [length, read] = [0, 0];
    do length += read = fs.readSync(descriptor, buffer, length, size + 1 - length, length);
    while (read > 0 && length < size);
    return length === size ? hash(algorithm, buffer.subarray(0, length)) : null;
  } finally {
    fs.closeSync(descriptor);
  }
}

async function digestPooled(file: string, size: number, algorithm: string): Promise<string | null> {
  const handle = await fs.promises.open(file, READ_FLAGS);
  try {
    const stats = await handle.stat();
    return stats.isFile() && stats.size === size ? hash(algorithm, await handle.readFile()) : null;
  } finally {
    await handle.close();
  }
}

/** The steps that each file of a long list takes, at the least cost that this disk allows. */
export class QuickDisk {
  readonly #looking = new Pace();
  readonly #reading = new Pace();
  readonly #moving = new Pace();

  lookAt(file: string): Promise<Stats | null> {
    return this.#looking.run(
      () => lookAtSync(file),
      () => lookAt(file),
    );
  }

  /** The digest, in hex, of a small file; `null` unless it has `size` bytes. */
  digest(file: string, size: number, algorithm: string): Promise<string | null> {
    return this.#reading.run(
      () => digestSync(file, size, algorithm),
      () => digestPooled(file, size, algorithm),
    );
  }

  async moveOver(from: string, to: string): Promise<void> {
    const tryRename = (): boolean => {
      try {
        fs.renameSync(from, to);
        return true;
      } catch (error) {
        if (hasCode(error, 'EBUSY', 'EPERM', 'EACCES')) return false;
        throw error;
      }
    };
    if (!(await this.#moving.run(tryRename, () => moveOver(from, to).then(() => true)))) await moveOver(from, to);
  }
}

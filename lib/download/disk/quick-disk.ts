import { hash } from 'node:crypto';
import fs, { type Stats } from 'node:fs';
import { SMALL_FILE_BYTES, hasCode, lockPath, partPath, sidecarPath } from './files.js';
import { lookAt, moveOver } from './final-file.js';
import { Pace } from './pace.js';

const MAY_BE_MISSING = { throwIfNoEntry: false } as const;

let readBuffer: Buffer | undefined;

function lookAtSync(file: string): Stats | null {
  const stats = fs.lstatSync(file, MAY_BE_MISSING) ?? null;
  try {
    return stats?.isSymbolicLink() ? fs.statSync(file) : stats;
  } catch {
    return stats;
  }
}

/** Reads a byte more than `size`, so that a file which has grown gets another digest. */
function digestSync(file: string, size: number, algorithm: string): string {
  const buffer = (readBuffer ??= Buffer.allocUnsafeSlow(SMALL_FILE_BYTES + 1));
  const descriptor = fs.openSync(file, 'r');
  try {
    let [length, read] = [0, 0];
    do length += read = fs.readSync(descriptor, buffer, length, size + 1 - length, length);
    while (read > 0 && length < size);
    return hash(algorithm, buffer.subarray(0, length));
  } finally {
    fs.closeSync(descriptor);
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

  /** Whether a download of `file` is running or has left anything. */
  hasPartialFiles(file: string): Promise<boolean> {
    const paths = [lockPath(file), partPath(file), sidecarPath(file)];
    return this.#looking.run(
      () => paths.some(lookAtSync),
      async () => (await Promise.all(paths.map(lookAt))).some(Boolean),
    );
  }

  /** The digest, in hex, of a small file that was seen to have `size` bytes. */
  digest(file: string, size: number, algorithm: string): Promise<string> {
    return this.#reading.run(
      () => digestSync(file, size, algorithm),
      async () => hash(algorithm, await fs.promises.readFile(file)),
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

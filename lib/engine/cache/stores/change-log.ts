import { randomUUID } from 'node:crypto';
import {
  appendFileSync,
  closeSync,
  constants,
  fstatSync,
  mkdirSync,
  openSync,
  promises as fs,
  readSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { UNKNOWN, type Watch } from './store.js';

/** About 6,000 changes. Then the log starts anew, and the answers that are on their way are not stored. */
const MOST_BYTES = 256 * 1024;
const TITLE_BYTES = 32;

function textOf(file: number, start: number, end: number): string {
  const bytes = Buffer.allocUnsafe(Math.max(0, end - start));
  return bytes.toString('latin1', 0, readSync(file, bytes, 0, bytes.length, start));
}

/**
 * The file in which the processes that share a directory tell each other of deletions and reloads. It starts with a
 * random title, so a watch knows when it has been removed, and then takes everything for changed.
 */
export class ChangeLog {
  constructor(readonly path: string) {}

  watch(names: readonly string[]): Watch {
    const start = this.#read() ?? this.#create();
    return async () => {
      const now = this.#read(start?.size);
      if (!now || now.title !== start?.title) return UNKNOWN;
      const lines = now.added.split('\n').map((line) => line.split(' '));
      return lines.filter(([name]) => names.includes(name)).map(([, time]) => Number(time) || Infinity);
    };
  }

  async add(name: string, time: number): Promise<void> {
    try {
      // Without a log, no one is watching.
      const file = await fs.open(this.path, constants.O_WRONLY | constants.O_APPEND);
      try {
        await file.appendFile(`\n${name} ${time}`);
        if ((await file.stat()).size <= MOST_BYTES) return;
      } finally {
        await file.close();
      }
    } catch (error) {
      if (['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return;
    }
    // It is full, or the disk is.
    await fs.rm(this.path, { force: true });
  }

  /** Of processes that do this at once, the first gives the title. */
  #create(): { title: string; size: number } | null {
    mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
    appendFileSync(this.path, `\n${randomUUID()}`, { mode: 0o600 });
    return this.#read();
  }

  /** It reads at once, which takes less time than one trip to the thread pool. */
  #read(from?: number): { title: string; size: number; added: string } | null {
    let file: number;
    try {
      file = openSync(this.path, 'r');
    } catch {
      return null;
    }
    try {
      const { size } = fstatSync(file);
      if (size < TITLE_BYTES) return null;
      return { title: textOf(file, 0, TITLE_BYTES), size, added: from === undefined ? '' : textOf(file, from, size) };
    } finally {
      closeSync(file);
    }
  }
}

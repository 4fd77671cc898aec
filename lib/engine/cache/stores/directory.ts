import { randomUUID } from 'node:crypto';
import { promises as fs, readFileSync, statSync, utimes } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import type { Key } from '../key.js';
import type { Stored } from '../stored.js';
import { ChangeLog } from './change-log.js';
import { FORMAT, nameOf, seal, unseal } from './sealed.js';
import type { Sharing, Store } from './store.js';

/** What a file takes of a disk is a multiple of this. */
const BLOCK_BYTES = 4096;
/** A smaller file is read at once, which takes less time than one trip to the thread pool. */
const SMALL_BYTES = 128 * 1024;
/** A file's time says when it was last used, to within this. */
const TOUCH_MS = 60_000;

const blocksOf = (bytes: number): number => Math.ceil(bytes / BLOCK_BYTES);

/** Gives `fallback` for what is not there, as another process may remove anything at any time. */
function unlessGone<T, F>(action: Promise<T>, fallback: F): Promise<T | F> {
  return action.catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT' && error.code !== 'ENOTDIR') throw error;
    return fallback;
  });
}

/**
 * A file for each answer, which appears whole by a rename, so processes need no lock and a kill leaves nothing to mend.
 * A change is logged, and then removes drafts as well as answers. So a writer that reads the log between its draft and
 * the rename either learns of the change or has its file removed by it.
 *
 * To know when to make room, each writer adds a byte to the file `written` for each block. When that stands for an eighth
 * of `maxSize`, the files are measured, and those longest unused go until three quarters are left. So a process that runs
 * for one request need not measure them.
 */
export class DirectoryStore implements Store {
  readonly #root: string;
  readonly #tally: string;
  readonly #log: ChangeLog;
  readonly #maxBlocks: number;
  #trimming: Promise<void> | null = null;

  readonly sharing: Sharing = {
    countsDeletions: true,
    watch: async ({ url, id }) => this.#log.watch([nameOf(url), nameOf(id)]),
    noteReload: async ({ id }, leftAt, place) => {
      await this.#log.add(nameOf(id), leftAt);
      await this.#removeAll(this.#pathOf(place));
    },
  };

  constructor(directory: string, maxSize: number) {
    this.#root = resolve(directory, FORMAT);
    this.#tally = join(this.#root, 'written');
    this.#log = new ChangeLog(join(this.#root, 'changes'));
    this.#maxBlocks = maxSize / BLOCK_BYTES;
  }

  get(key: Key): Stored | null | Promise<Stored> {
    const path = this.#pathOf(key);
    const file = statSync(path, { throwIfNoEntry: false });
    if (!file?.isFile()) return null;
    const now = Date.now();
    if (now - file.mtimeMs > TOUCH_MS) utimes(path, now / 1000, now / 1000, () => {});
    if (file.size <= SMALL_BYTES) return unseal(key, readFileSync(path));
    return fs.readFile(path).then((record) => unseal(key, record));
  }

  async set(key: Key, stored: Stored, isCurrent: () => Promise<boolean>): Promise<void> {
    const path = this.#pathOf(key);
    const record = seal(key, stored);
    const draft = `${path}.${randomUUID()}.tmp`;
    try {
      await fs.mkdir(dirname(path), { recursive: true, mode: 0o700 });
      await fs.writeFile(draft, record, { flag: 'wx', mode: 0o600 });
      if (!(await isCurrent())) return await fs.rm(draft, { force: true });
      await fs.rename(draft, path);
      await this.#count(blocksOf(record.reduce((sum, part) => sum + part.length, 0)));
    } catch (error) {
      // The answer that this one was to replace is out of date.
      await Promise.all([draft, path].map((each) => fs.rm(each, { force: true })));
      throw error;
    }
  }

  async delete(url: string): Promise<void> {
    await this.#log.add(nameOf(url), Infinity);
    await this.#removeAll(this.#prefixOf(url));
  }

  async clear(): Promise<void> {
    await unlessGone(fs.unlink(this.#log.path), null);
    for (const folder of await this.#pathsIn(this.#root)) await this.#removeAll(folder, folder);
    // Requests that have left since write here again, so the folders may never be empty.
    await fs.rm(this.#root, { recursive: true, force: true }).catch(() => {});
  }

  async #removeAll(prefix: string, folder = dirname(prefix)): Promise<void> {
    // A draft may be renamed after the first listing, or as it is made.
    for (let round = 0; round < 2; round++) {
      const paths = (await this.#pathsIn(folder)).filter((path) => path.startsWith(prefix));
      // Windows may refuse for a moment, while another process reads the file.
      await Promise.all(paths.map((path) => fs.rm(path, { recursive: true, force: true, maxRetries: 3 })));
    }
  }

  #pathOf({ url, id }: Key): string {
    return this.#prefixOf(url) + nameOf(id);
  }

  /** What the paths of all answers for `url` start with. */
  #prefixOf(url: string): string {
    const name = nameOf(url);
    return `${this.#root}${sep}${name.slice(0, 2)}${sep}${name}-`;
  }

  async #pathsIn(folder: string): Promise<string[]> {
    return (await unlessGone(fs.readdir(folder), [])).map((name) => folder + sep + name);
  }

  async #count(blocks: number): Promise<void> {
    await fs.appendFile(this.#tally, Buffer.alloc(blocks), { mode: 0o600 });
    // A trim that is under way may have passed this file's folder already, so it may take a second.
    for (let round = 0; round < 2; round++) {
      const { size: written } = await fs.stat(this.#tally);
      if (written <= this.#maxBlocks / 8) return;
      // One that fails is tried again at the next write.
      this.#trimming ??= this.#trim(written)
        .catch(() => {})
        .finally(() => (this.#trimming = null));
      // Only writers that outrun it wait for it.
      if (written <= this.#maxBlocks / 4) return;
      await this.#trimming;
    }
  }

  async #trim(written: number): Promise<void> {
    const files: { path: string; blocks: number; usedAt: number }[] = [];
    for (const folder of await this.#pathsIn(this.#root)) {
      const measure = async (path: string): Promise<void> => {
        const file = await unlessGone(fs.lstat(path), null);
        if (file?.isFile()) files.push({ path, blocks: blocksOf(file.size), usedAt: file.mtimeMs });
      };
      await Promise.all((await this.#pathsIn(folder)).map(measure));
    }
    let excess = files.reduce((sum, { blocks }) => sum + blocks, 0) - (this.#maxBlocks * 3) / 4;
    for (const { path, blocks } of files.sort((a, b) => a.usedAt - b.usedAt)) {
      if (excess <= 0) break;
      // Windows refuses while another process has the file open.
      await fs.unlink(path).catch(() => {});
      excess -= blocks;
    }
    // Last, so that a trim which is cut short is done again. What was written meanwhile stays counted.
    const { size } = await fs.stat(this.#tally);
    await fs.truncate(this.#tally, Math.max(0, size - written));
  }
}

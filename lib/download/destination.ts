import type { Stats } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import path from 'node:path';
import { formatChecksum } from './checksum.js';
import { deviceError, hasCode, lockPath, partPath } from './disk/files.js';
import { hasChecksum, lookAt, moveIfFree, moveOver } from './disk/final-file.js';
import { Lock } from './disk/lock.js';
import { PartFile } from './disk/part-file.js';
import { type Provenance, readSidecar, sourceHash } from './disk/sidecar.js';
import { wrongFileOnDisk } from './errors.js';
import { chooseFileName, numberedName } from './file-name.js';
import type { Item } from './item.js';

/** A whole file under its final name. */
export interface SavedFile {
  file: string;
  size: number;
}

/** Whether partial files that are found under a name may be continued or replaced by this item. */
export type IsOwn = (provenance: Provenance) => boolean;

/** An item's place on disk during one run: which name it gets, the lock on it, and the step to the final name. */
export class Destination {
  /** The partial file, once there is one. */
  part: PartFile | null = null;
  readonly #item: Item;
  readonly #signal: AbortSignal;
  #claim: { wanted: string; file: string; lock: Lock } | null = null;

  constructor(item: Item, signal: AbortSignal) {
    this.#item = item;
    this.#signal = signal;
  }

  /** The path that was asked for, once it or a numbered one is locked. */
  get claimed(): string | null {
    return this.#claim?.wanted ?? null;
  }

  /** Locks a name and opens the partial files under it; or gives the file that makes the download needless. */
  async claim(wanted: string, isOwn: IsOwn): Promise<SavedFile | null> {
    const item = this.#item;
    const { ifExists } = item.spec;
    await this.discard();
    await this.close();
    const earlier = item.wantedFile === wanted && item.partialSource ? item.file : null;
    item.wantedFile = item.file = wanted;

    if (ifExists !== 'rename') {
      const stats = await lookAt(wanted);
      if (stats && !stats.isFile() && !stats.isSymbolicLink()) throw deviceError(wanted, 'it is not a plain file');
      if (stats && ifExists === 'skip') return this.#keep(wanted, stats);
      if (stats && (await this.isRight(wanted, stats))) return this.#reuse(wanted, stats);
      const owner = await this.#lock(wanted, wanted);
      if (owner) throw deviceError(wanted, `${owner} is writing it; wait for that, or choose another name`);
      return null;
    }

    for (const file of candidates(wanted, earlier)) {
      this.#signal.throwIfAborted();
      const stats = await lookAt(file);
      if (stats && (await this.isRight(file, stats))) return this.#reuse(file, stats);
      if (stats) continue;
      const sidecar = await readSidecar(file);
      if ((!sidecar || isOwn(sidecar)) && !(await this.#lock(wanted, file))) break;
    }
    return null;
  }

  /** Whether a file that is there can be proved to be the one asked for. */
  async isRight(file: string, stats: Stats): Promise<boolean> {
    const { checksum, size } = this.#item.spec;
    if (!checksum || !stats.isFile() || stats.size !== (size ?? stats.size)) return false;
    return hasChecksum(file, checksum, this.#signal);
  }

  /** Begins a new partial file in place of the old. */
  async restart(provenance: Provenance): Promise<PartFile> {
    await this.part?.close();
    this.part = null;
    const file = await this.#lockedFile();
    this.#item.partialSource = provenance.source;
    return (this.part = await PartFile.create(file, provenance, this.#item.spec.checksum));
  }

  /** Opens the partial file anew, as a later run would find it. */
  async reopen(): Promise<void> {
    await this.part?.save();
    await this.part?.close();
    this.part = null;
    this.part = await PartFile.reopen(await this.#lockedFile(), this.#item.spec.checksum);
  }

  /** Gives the complete, checked partial file its final name. */
  async commit(part: PartFile): Promise<SavedFile> {
    const item = this.#item;
    const { wanted, file } = this.#claim!;
    const replaced = item.spec.ifExists === 'overwrite' ? await lookAt(file) : null;
    await part.seal(replaced?.isFile() ? replaced.mode & 0o777 : null);
    await this.#lockedFile();
    this.#signal.throwIfAborted();

    item.isCommitting = true;
    const saved = await this.#move(wanted, file, part.done);
    this.part = null;
    await part.retire();
    return saved;
  }

  /** Deletes the partial files, and keeps the name. */
  async discard(): Promise<void> {
    const { part } = this;
    if (!part) return;
    this.part = null;
    await part.close();
    await PartFile.remove(await this.#lockedFile());
  }

  /** Saves what there is for a later run and lets go of the name. Never fails: the run's own outcome matters more. */
  async close(): Promise<void> {
    const { part } = this;
    const lock = this.#claim?.lock;
    if (part && (await lock?.isHeld().catch(() => false))) {
      await (part.done === 0 ? this.discard() : part.save()).catch(() => {});
      this.#item.partialSource = part.provenance.source;
    }
    await part?.close().catch(() => {});
    this.part = this.#claim = null;
    await lock?.release();
  }

  /** Gives the owner if the name is taken. */
  async #lock(wanted: string, file: string): Promise<string | null> {
    const lock = await Lock.acquire(file, this.#signal).catch(async (error: unknown) => {
      if (!hasCode(error, 'ENOENT')) throw error;
      await mkdir(path.dirname(file), { recursive: true });
      return Lock.acquire(file, this.#signal);
    });
    if (typeof lock === 'string') return lock;
    this.#claim = { wanted, file, lock };
    this.#item.file = file;
    this.part = await PartFile.reopen(file, this.#item.spec.checksum);
    return null;
  }

  async #lockedFile(): Promise<string> {
    const { file, lock } = this.#claim!;
    if (await lock.isHeld()) return file;
    throw deviceError(file, `another program removed or took over ${lockPath(file)}`);
  }

  /** A file may have appeared under the name while we were fetching; `ifExists` holds for that one too. */
  async #move(wanted: string, file: string, size: number): Promise<SavedFile> {
    const { ifExists } = this.#item.spec;
    if (ifExists === 'overwrite') await moveOver(partPath(file), file);
    else if (ifExists === 'rename') {
      for (const free of candidates(wanted, file)) {
        if (await moveIfFree(partPath(file), free)) return { file: free, size };
      }
    } else if (!(await moveIfFree(partPath(file), file))) {
      const kept = await this.#keep(file, (await lookAt(file))!);
      await PartFile.remove(file);
      return kept;
    }
    return { file, size };
  }

  /** Skipping leaves a file alone, but must not report success over one that is known to be wrong. */
  async #keep(file: string, stats: Stats): Promise<SavedFile> {
    const { checksum, size } = this.#item.spec;
    const remedy = 'it was left as it is; remove it, or let the download overwrite it';
    if (!stats.isFile()) throw deviceError(file, 'it is not a plain file');
    if (checksum && !(await this.isRight(file, stats))) {
      throw wrongFileOnDisk('ChecksumMismatch', `${file} exists and is not ${formatChecksum(checksum)}; ${remedy}`);
    }
    if (size !== null && stats.size !== size) {
      throw wrongFileOnDisk('WrongContentLength', `${file} exists with ${stats.size} bytes, not ${size}; ${remedy}`);
    }
    return this.#reuse(file, stats);
  }

  async #reuse(file: string, { size }: Stats): Promise<SavedFile> {
    await this.#sweep(file, size).catch(() => {});
    return { file, size };
  }

  /** A process that was killed just after the final step left its lock and sidecar beside the whole file. */
  async #sweep(file: string, size: number): Promise<void> {
    if (this.#claim || !(await lookAt(lockPath(file)))) return;
    const lock = await Lock.acquire(file, this.#signal);
    if (typeof lock === 'string') return;
    try {
      const part = await lookAt(partPath(file));
      if (!part || (part.nlink > 1 && part.size === size)) await PartFile.remove(file);
    } finally {
      await lock.release();
    }
  }
}

/** `first` if there is one, then `name`, `name (1)`, `name (2)`… */
function* candidates(wanted: string, first: string | null): Generator<string> {
  if (first) yield first;
  const [directory, name] = [path.dirname(wanted), path.basename(wanted)];
  for (let number = 0; ; number++) yield path.join(directory, numberedName(name, number));
}

/** The source hashes by which an item knows its own partial files. */
export function ownSources({ spec: { source }, url, partialSource }: Item): (string | null)[] {
  const urls = typeof source === 'function' ? [url] : source;
  return [partialSource, ...urls.map((known) => known && sourceHash(known))];
}

/** The path that the source's URL suggests, which is most often the one that the server will give. */
export function likelyFile({ wantedFile }: Item, url: URL, directory: string): string {
  return wantedFile ?? path.join(directory, chooseFileName(url.href));
}

/** Removes what a cancelled item left, also in an earlier process, unless another download has made it its own. */
export async function removePartialFiles(item: Item, directory: string): Promise<void> {
  const file = item.file ?? (item.url && likelyFile(item, item.url, directory));
  if (!file || !(await lookAt(partPath(file)))) return;
  const lock = await Lock.acquire(file);
  if (typeof lock === 'string') return;
  try {
    const sidecar = await readSidecar(file);
    if (sidecar ? ownSources(item).includes(sidecar.source) : item.partialSource) await PartFile.remove(file);
  } finally {
    await lock.release();
  }
}

import type { Stats } from 'node:fs';
import path from 'node:path';
import {
  type Attributes,
  SMALL_FILE_BYTES,
  deviceError,
  inFolder,
  lockPath,
  partPath,
  remove,
  sidecarPath,
  stagedPath,
} from '../disk/files.js';
import { lookAt, moveIfFree, moveOver } from './disk/final-file.js';
import { Lock, THIS_PROCESS } from '../disk/lock.js';
import { PartFile } from './disk/part-file.js';
import { beginLanding, landingOf, reserve, stoppingOf, unreserve } from './disk/reservations.js';
import { type Provenance, readSidecar } from './disk/sidecar.js';
import { findStaged, isRight, lookForRoom, reuse, skip, type SavedFile } from './existing-file.js';
import type { DownloadRun } from './run.js';
import { numberedPath } from './numbering.js';
import { otherOwners } from './partial-files.js';
import { parseDate } from './representation.js';
import { findTwin, noteTwin } from './twin.js';

/** Whether partial files that are found under a name may be continued or replaced by this item. */
export type IsOwn = (provenance: Provenance) => boolean;

interface Claim {
  wanted: string;
  file: string;
  /** `null` on the short way, where the name is only reserved within this process. */
  lock: Lock | null;
  /** The file that is to be replaced. */
  old: Stats | null;
}

/** An item's place on disk during one run: which name it gets, the lock on it, and the step to the final name. */
export class Destination {
  /** The partial file, once there is one. */
  part: PartFile | null = null;
  readonly #run: DownloadRun;
  #claim: Claim | null = null;

  constructor(run: DownloadRun) {
    this.#run = run;
  }

  /** The path that was asked for, once it or a numbered one is claimed. */
  get claimed(): string | null {
    return this.#claim?.wanted ?? null;
  }

  /** Whether nothing is on disk yet, so that a small body may go to `commitSmall`. */
  get isShortWay(): boolean {
    return this.#claim?.lock === null;
  }

  /** Under `ifExists: 'update'`, the file that stays unless the server has a newer one. */
  get updatable(): Stats | null {
    const { ifExists, checksum, size } = this.#run.item.spec;
    const old = ifExists === 'update' && !checksum ? this.#claim?.old : null;
    return old?.isFile() && old.size === (size ?? old.size) ? old : null;
  }

  /** Claims a name and opens the partial files under it; or gives the file that makes the download needless. */
  async claim(wanted: string, isOwn: IsOwn): Promise<SavedFile | null> {
    const { item, settings, workspace } = this.#run;
    if (this.#claim) await this.discard().then(() => this.close());
    const earlier = item.wantedFile === wanted && (item.partialSource || item.isStaged) ? item.file : null;
    item.wantedFile = wanted;
    item.file = earlier ?? wanted;
    if (item.spec.ifExists === 'rename') return this.#claimFreeName(wanted, earlier, isOwn);

    item.file = wanted;
    await workspace.takeName(item, wanted);
    while (landingOf(wanted) ?? stoppingOf(wanted, true)) await landingOf(wanted);
    const stats = await (settings.staged ? lookForRoom(wanted) : lookAt(wanted));
    workspace.expectsFiles = stats !== null;
    if (stats && !stats.isFile() && !stats.isSymbolicLink()) throw deviceError(wanted, 'it is not a plain file');
    if (stats && item.spec.ifExists === 'skip') return skip(this.#run, wanted, stats);
    if (stats && (await isRight(this.#run, wanted, stats))) return reuse(this.#run, wanted, stats);
    const staged = settings.staged && (await findStaged(this.#run, wanted, item.isStaged && earlier === wanted));
    if (staged) return staged;
    const owner = await this.#take(wanted, wanted, stats);
    if (owner) throw takenError(wanted, owner);
    return null;
  }

  async #claimFreeName(wanted: string, earlier: string | null, isOwn: IsOwn): Promise<SavedFile | null> {
    const { item, signal, settings, workspace } = this.#run;
    const { numbering } = workspace;
    const candidates = numbering.candidates(wanted, item.spec.checksum, signal);
    const next = async (): Promise<string> => (await candidates.next()).value as string;
    for (let file = earlier ?? (await next()); ; file = await next()) {
      signal.throwIfAborted();
      // A file that is about to take this name may be the very one that this item wants.
      if (item.spec.checksum && file === wanted) await landingOf(file);
      if (stoppingOf(file, false)) await landingOf(file);
      const stats = await lookAt(file);
      if (stats) {
        if (stats.isFile()) numbering.noteWhole(wanted, file);
        if (await isRight(this.#run, file, stats)) return reuse(this.#run, file, stats);
        continue;
      }
      if (settings.staged) {
        const staged = await findStaged(this.#run, file, item.isStaged && file === earlier);
        if (staged) return staged;
        if (await lookAt(stagedPath(file))) continue;
      }
      if (!(await this.#take(wanted, file, null, isOwn))) return null;
    }
  }

  async #hasOthersBytes(file: string, isOwn: IsOwn): Promise<boolean> {
    const { item, board } = this.#run;
    const sidecar = (await lookAt(sidecarPath(file))) && (await readSidecar(file));
    if (!sidecar) return false;
    // A failed item's bytes are free for a second `add` of its URL, which is one way to try again.
    return !isOwn(sidecar) || otherOwners(item, file, board.files.at(file)).some(({ state }) => state !== 'failed');
  }

  /** Keeps the file that is there, since the server has no newer one. */
  async keepOld(): Promise<SavedFile> {
    const { file, old } = this.#claim!;
    await this.discard();
    return reuse(this.#run, file, old!);
  }

  /** Begins a new partial file in place of the old. */
  async restart(provenance: Provenance): Promise<PartFile> {
    const { item } = this.#run;
    await this.part?.close();
    this.part = null;
    const file = await this.#lockedFile();
    item.partialSource = provenance.source;
    void this.#run.save();
    return (this.part = await PartFile.create(file, provenance, item.spec.mode));
  }

  /** Opens the partial file anew, as a later run would find it. */
  async reopen(): Promise<void> {
    await this.part?.save();
    await this.part?.close();
    this.part = null;
    this.part = await PartFile.reopen(await this.#lockedFile());
  }

  /** Gives the complete, checked partial file its final name. */
  async commit(part: PartFile): Promise<SavedFile> {
    const { file } = this.#claim!;
    await part.seal(this.#attributes(await lookAt(file), part.provenance.modified));
    await this.#lockedFile();
    const saved = await this.#move(partPath(file), part.done);
    this.part = null;
    await part.retire();
    return saved;
  }

  /** The short way: writes a whole, checked file under a temporary name, and gives it its final one once it is synced. */
  async commitSmall(bytes: Buffer, modified: string | undefined): Promise<SavedFile> {
    const { signal, workspace } = this.#run;
    const { file, old } = this.#claim!;
    const freeRoom = await workspace.smallFiles.makeRoom(bytes.length);
    let temporary: string | null = null;
    try {
      signal.throwIfAborted();
      beginLanding(file);
      this.#run.releasePlace();
      temporary = await workspace.smallFiles.write(path.dirname(file), bytes, this.#attributes(old, modified));
      // A lock means that another process is writing this file, which fails ours, or died and left partial files.
      if (await lookAt(lockPath(file))) await PartFile.remove(await this.#lockedFile());
      return await this.#move(temporary, bytes.length);
    } catch (error) {
      if (temporary) await remove(temporary).catch(() => {});
      throw error;
    } finally {
      freeRoom();
    }
  }

  /** Deletes the partial files, and keeps the name. */
  async discard(): Promise<void> {
    const { part } = this;
    if (!part) return;
    this.part = null;
    await part.close();
    await PartFile.remove(await this.#lockedFile());
    this.#run.item.partialSource = null;
  }

  /** Saves what there is for a later run and lets go of the name. Never fails: the run's own outcome matters more. */
  async close(): Promise<void> {
    const { item, workspace } = this.#run;
    const { part } = this;
    const claim = this.#claim;
    if (part && (await claim?.lock?.isHeld().catch(() => false))) {
      const isWorthKeeping = part.done > 0 && !part.isDecoded && (await part.isIntact().catch(() => true));
      item.partialSource = part.provenance.source;
      await (isWorthKeeping ? part.save() : this.discard()).catch(() => {});
    }
    if (part) await part.close().catch(() => {});
    this.part = this.#claim = null;
    if (claim?.lock) await claim.lock.release();
    if (claim) unreserve(claim.file);
    if (item.file) await workspace.sweep(item.file);
  }

  /** Claims `file`, or says who has it. With `isOwn`, another download's partial files count as its claim. */
  async #take(wanted: string, file: string, old: Stats | null, isOwn?: IsOwn): Promise<string | null> {
    const { item, workspace } = this.#run;
    // Reserved first, or another item could leave partial files between our look and our claim.
    if (!(await reserve(file, this.#run))) return THIS_PROCESS;
    try {
      if (isOwn && (await this.#hasOthersBytes(file, isOwn))) return 'another download';
      const mayBeSmall = workspace.isLongList && (item.spec.size ?? 0) <= SMALL_FILE_BYTES;
      // The short way takes no lock. `commitSmall` looks for another process's, which may have no part beside it yet.
      const lock = mayBeSmall && !(await lookAt(partPath(file))) ? null : await this.#acquire(file);
      if (typeof lock === 'string') return lock;
      this.#claim = { wanted, file, lock, old };
    } finally {
      if (!this.#claim) unreserve(file);
    }
    item.file = file;
    item.isStaged = false;
    if (this.#claim.lock) this.part = await PartFile.reopen(file);
    if (this.part) item.partialSource = this.part.provenance.source;
    return null;
  }

  #acquire(file: string): Promise<Lock | string> {
    return inFolder(file, () => Lock.acquire(file, this.#run.signal));
  }

  /** The claimed file, once it is sure that we hold its lock. */
  async #lockedFile(): Promise<string> {
    const claim = this.#claim!;
    const { file } = claim;
    if (!claim.lock) {
      const lock = await this.#acquire(file);
      if (typeof lock === 'string') throw takenError(file, lock);
      claim.lock = lock;
    } else if (!(await claim.lock.isHeld())) {
      throw deviceError(file, `another program removed or took over ${lockPath(file)}`);
    }
    return file;
  }

  #attributes(old: Stats | null, modified: string | undefined): Attributes {
    const { ifExists, mode, keepDate } = this.#run.item.spec;
    const inherits = old?.isFile() && (ifExists === 'overwrite' || ifExists === 'update');
    return { mode: mode ?? (inherits ? old!.mode & 0o777 : null), date: keepDate ? parseDate(modified) : null };
  }

  /** A file may have appeared under the name while we were fetching; `ifExists` holds for that one too. */
  async #move(from: string, size: number): Promise<SavedFile> {
    const { item, signal, settings, workspace } = this.#run;
    const { wanted } = this.#claim!;
    let { file } = this.#claim!;
    const { ifExists } = item.spec;
    const { staged } = settings;
    signal.throwIfAborted();
    item.isCommitting = true;
    if (ifExists === 'rename') {
      const twin = await findTwin(this.#run, from, size);
      if (twin) return twin;
      for (let number = 0; !(await this.#moveIfFree(from, file)); number++) file = numberedPath(wanted, number);
      workspace.noteName(item, file);
    } else if (ifExists !== 'skip' || staged) {
      await moveOver(from, staged ? stagedPath(file) : file);
    } else if (!(await moveIfFree(from, file))) {
      const kept = await skip(this.#run, file, (await lookAt(file))!);
      await remove(from);
      return kept;
    }
    item.isStaged = staged;
    return { file, size, fetched: true };
  }

  async #moveIfFree(from: string, file: string): Promise<boolean> {
    const isClaimed = file === this.#claim!.file;
    if (!isClaimed && !(await reserve(file, this.#run))) return false;
    try {
      await noteTwin(this.#run, file);
      if (!this.#run.settings.staged) return await moveIfFree(from, file);
      return !(await lookAt(file)) && (await moveIfFree(from, stagedPath(file)));
    } finally {
      if (!isClaimed) unreserve(file);
    }
  }
}

function takenError(file: string, owner: string): Error {
  return deviceError(file, `${owner} is writing it; wait for that, or choose another name`);
}

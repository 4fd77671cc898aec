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
import { Lock } from '../disk/lock.js';
import { PartFile } from './disk/part-file.js';
import { beginLanding, landingOf, reserve, unreserve } from './disk/reservations.js';
import { type Provenance, readSidecar } from './disk/sidecar.js';
import { ExistingFiles, type SavedFile } from './existing-file.js';
import type { DownloadRun } from './run.js';
import { numberedPath } from './numbering.js';
import { otherOwners } from './partial-files.js';
import { parseDate } from './representation.js';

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
  readonly existing: ExistingFiles;
  readonly #run: DownloadRun;
  #claim: Claim | null = null;
  #endLanding: (() => void) | null = null;

  constructor(run: DownloadRun) {
    this.#run = run;
    this.existing = new ExistingFiles(run);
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
    const { item, settings } = this.#run;
    const { existing } = this;
    if (this.#claim) await this.discard().then(() => this.close());
    const earlier = item.wantedFile === wanted && (item.partialSource || item.isStaged) ? item.file : null;
    item.wantedFile = wanted;
    item.file = earlier ?? wanted;
    if (item.spec.ifExists === 'rename') return this.#claimFreeName(wanted, earlier, isOwn);

    item.file = wanted;
    await this.#run.workspace.takeName(item, wanted);
    while (landingOf(wanted)) await landingOf(wanted);
    const stats = await this.#run.workspace.lookAt(wanted);
    this.#run.workspace.expectsFiles = stats !== null;
    if (stats && !stats.isFile() && !stats.isSymbolicLink()) throw deviceError(wanted, 'it is not a plain file');
    if (stats && item.spec.ifExists === 'skip') return existing.skip(wanted, stats);
    if (stats && (await existing.isRight(wanted, stats))) return existing.reuse(wanted, stats);
    const staged = settings.staged && (await existing.staged(wanted, item.isStaged && earlier === wanted));
    if (staged) return staged;
    if (!(await reserve(wanted))) throw takenError(wanted, 'another download of this process');
    try {
      const owner = await this.#take(wanted, wanted, stats);
      if (owner) throw takenError(wanted, owner);
      return null;
    } finally {
      if (!this.#claim) unreserve(wanted);
    }
  }

  async #claimFreeName(wanted: string, earlier: string | null, isOwn: IsOwn): Promise<SavedFile | null> {
    const { item, signal, settings } = this.#run;
    const { existing } = this;
    const { numbering } = this.#run.workspace;
    const candidates = numbering.candidates(wanted, item.spec.checksum, signal);
    const next = async (): Promise<string> => (await candidates.next()).value as string;
    for (let file = earlier ?? (await next()); ; file = await next()) {
      signal.throwIfAborted();
      // It may be the very file that this item wants.
      if (item.spec.checksum && file === wanted) await landingOf(file);
      const stats = await this.#run.workspace.lookAt(file);
      if (stats) {
        if (stats.isFile()) numbering.noteWhole(wanted, file);
        if (await existing.isRight(file, stats)) return existing.reuse(file, stats);
        continue;
      }
      if (settings.staged) {
        const staged = await existing.staged(file, item.isStaged && file === earlier);
        if (staged) return staged;
        if (await this.#run.workspace.lookAt(stagedPath(file))) continue;
      }
      // Reserved first, or another item could leave partial files between our look and our claim.
      if (!(await reserve(file))) continue;
      try {
        if ((await this.#hasNoOthersBytes(file, isOwn)) && !(await this.#take(wanted, file, null))) return null;
      } finally {
        if (!this.#claim) unreserve(file);
      }
    }
  }

  async #hasNoOthersBytes(file: string, isOwn: IsOwn): Promise<boolean> {
    const { item, board } = this.#run;
    const sidecar = (await this.#run.workspace.lookAt(sidecarPath(file))) && (await readSidecar(file));
    if (!sidecar) return true;
    // A failed item's bytes are free for a second `add` of its URL, which is one way to try again.
    return isOwn(sidecar) && otherOwners(item, file, board.items.values()).every(({ state }) => state === 'failed');
  }

  /** Keeps the file that is there, since the server has no newer one. */
  async keepOld(): Promise<SavedFile> {
    const { file, old } = this.#claim!;
    await this.discard();
    return this.existing.reuse(file, old!);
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
    const { signal } = this.#run;
    const { file, old } = this.#claim!;
    const { smallFiles, quickDisk } = this.#run.workspace;
    const freeRoom = await smallFiles.makeRoom(bytes.length);
    let temporary: string | null = null;
    try {
      signal.throwIfAborted();
      this.#endLanding = beginLanding(file);
      this.#run.releasePlace();
      temporary = await smallFiles.write(path.dirname(file), bytes, this.#attributes(old, modified));
      // Its owner has begun on this file and must be left to it, or has died and left things to clear up.
      if (await quickDisk.lookAt(lockPath(file))) await PartFile.remove(await this.#lockedFile());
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
    const { item } = this.#run;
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
    this.#endLanding?.();
    const sweeping = item.file && this.#run.workspace.sweep(item.file);
    if (sweeping) await sweeping;
  }

  /** Claims a name that we have reserved, or gives the process that has it. */
  async #take(wanted: string, file: string, old: Stats | null): Promise<string | null> {
    const { item } = this.#run;
    const { isLongList, quickDisk } = this.#run.workspace;
    const mayBeSmall = isLongList && (item.spec.size ?? 0) <= SMALL_FILE_BYTES;
    // A lock with no part beside it is found before the final step.
    const isShortWay = mayBeSmall && !(await quickDisk.lookAt(partPath(file)));
    const lock = isShortWay ? null : await this.#acquire(file);
    if (typeof lock === 'string') return lock;
    this.#claim = { wanted, file, lock, old };
    item.file = file;
    item.isStaged = false;
    if (lock) this.part = await PartFile.reopen(file);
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
    const { item, signal, settings } = this.#run;
    const { wanted } = this.#claim!;
    let { file } = this.#claim!;
    const { ifExists } = item.spec;
    const { staged } = settings;
    signal.throwIfAborted();
    item.isCommitting = true;
    if (ifExists === 'rename') {
      for (let number = 0; !(await this.#moveIfFree(from, file)); number++) file = numberedPath(wanted, number);
      this.#run.workspace.noteName(item, file);
    } else if (ifExists !== 'skip' || staged) {
      const to = staged ? stagedPath(file) : file;
      await (this.isShortWay ? this.#run.workspace.quickDisk.moveOver(from, to) : moveOver(from, to));
    } else if (!(await moveIfFree(from, file))) {
      const kept = await this.existing.skip(file, (await lookAt(file))!);
      await remove(from);
      return kept;
    }
    item.isStaged = staged;
    return { file, size, fetched: true };
  }

  async #moveIfFree(from: string, file: string): Promise<boolean> {
    const isClaimed = file === this.#claim!.file;
    if (!isClaimed && !(await reserve(file))) return false;
    try {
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

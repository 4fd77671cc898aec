import { constants } from 'node:fs';
import { type FileHandle, chmod, lstat, open } from 'node:fs/promises';
import { type Range, byteCount, withRange } from '../ranges.js';
import {
  type Attributes,
  type OpenFile,
  creationMode,
  deviceError,
  hasCode,
  lengthOf,
  nullIfMissing,
  openPlain,
  partPath,
  remove,
  sidecarPath,
  sizeAt,
  writeAll,
} from '../../disk/files.js';
import { type Witness, findWitness, lastNonZero } from './witness.js';
import { digestOf } from './digest.js';
import { type Provenance, formatSidecar, readSidecar } from './sidecar.js';

/** With the time that a sync takes, this keeps the sidecar within half a second of the file. */
const CHECKPOINT_MS = 200;

/**
 * `NAME.part` and its sidecar, for one version of one file. The caller holds the lock.
 *
 * Another version always gets new files, never these emptied. So a sidecar cannot outlive its bytes, and a process
 * that lost its lock while it slept writes only to files that nobody will read.
 */
export class PartFile {
  provenance: Provenance;
  /** What has been written. The sidecar follows once it is synced. */
  ranges: readonly Range[] = [];
  /** Whether more than one response has added to the file. */
  isJoined = false;
  /** Whether the bytes were decompressed, so that no offset in them means anything to the server. */
  isDecoded = false;
  readonly #file: string;
  readonly #data: OpenFile;
  #witness: Witness | null = null;
  /** The checks of witnesses, which run beside the writes. */
  #checks: Promise<void> = Promise.resolve();
  #isDamaged = false;
  #sidecar: FileHandle | null = null;
  #sidecarBytes = 0;
  #savedRanges: readonly Range[] = [];
  #timer: NodeJS.Timeout | null = null;
  #saving: Promise<void> | null = null;
  #isSettling = false;
  #isSealed = false;
  /** The first failure is kept, since a sync that follows a failed one reports success for bytes that are lost. */
  #failure: unknown = null;

  private constructor(file: string, data: OpenFile, provenance: Provenance) {
    this.#file = file;
    this.#data = data;
    this.provenance = provenance;
  }

  /** Starts from nothing, in place of whatever partial files are there. */
  static async create(file: string, provenance: Provenance, mode: number | null): Promise<PartFile> {
    await PartFile.remove(file);
    const handle = await open(partPath(file), 'wx+', creationMode(mode));
    try {
      return new PartFile(file, { handle, stats: await handle.stat({ bigint: true }) }, provenance);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** Opens what an earlier run left, or gives `null` if that is missing or damaged. */
  static async reopen(file: string): Promise<PartFile | null> {
    const sidecar = await readSidecar(file);
    const data = sidecar && (await openForWriting(partPath(file)));
    if (!sidecar || !data) return null;
    let part: PartFile | null = null;
    try {
      const { ranges, ...provenance } = sidecar;
      if (data.stats.size < (ranges.at(-1)?.end ?? 0)) return null;
      const witness = await findWitness(data.handle, ranges.at(-1));
      const saved = await openPlain(sidecarPath(file), constants.O_RDWR);
      if (!saved) return null;
      part = new PartFile(file, data, provenance);
      part.#witness = witness;
      part.#sidecar = saved.handle;
      part.#sidecarBytes = Number(saved.stats.size);
      part.ranges = part.#savedRanges = ranges;
      return part;
    } finally {
      if (!part) await data.handle.close();
    }
  }

  /** The sidecar goes first, so that it never describes other bytes than its own. */
  static async remove(file: string): Promise<void> {
    await remove(sidecarPath(file));
    await remove(partPath(file));
  }

  get done(): number {
    return byteCount(this.ranges);
  }

  /** Leaves a byte to ask for, so that even a complete file is checked against the server. Only before any write. */
  forgetLastByte(): void {
    const end = this.done - 1;
    this.ranges = end > 0 ? [{ start: 0, end }] : [];
  }

  async write(chunks: Buffer[], start: number): Promise<void> {
    if (this.#failure) throw this.#failure;
    await writeAll(this.#data.handle, chunks, start);
    const witness = lastNonZero(chunks, start);
    if (witness && witness.at > (this.#witness?.at ?? -1)) {
      this.#checkWitness();
      this.#witness = witness;
    }
    this.ranges = withRange(this.ranges, { start, end: start + lengthOf(chunks) });
    this.#planCheckpoint(CHECKPOINT_MS);
  }

  /** Up to `maxBytes` of the bytes that have been written from 0 on. */
  async readStart(maxBytes: number): Promise<Buffer> {
    const length = this.ranges[0]?.start === 0 ? Math.min(this.ranges[0].end, maxBytes) : 0;
    const { buffer } = await this.#data.handle.read(Buffer.alloc(length), 0, length, 0);
    return buffer;
  }

  /** Of the complete file, read back: a digest of the bytes as they passed would not show what became of them. */
  async digest(algorithm: string, signal: AbortSignal): Promise<string> {
    const hex = await digestOf(this.#data.handle, this.done, algorithm, signal);
    if (!(await this.isIntact())) throw this.#damaged();
    return hex;
  }

  /** False if another program has removed, replaced or shortened the file. */
  async isIntact(): Promise<boolean> {
    if (this.#isDamaged || this.#isSealed) return !this.#isDamaged;
    const size = await sizeAt(partPath(this.#file), this.#data);
    this.#checkWitness();
    await this.#checks;
    return !this.#isDamaged && size !== null && size >= (this.ranges.at(-1)?.end ?? 0);
  }

  /** Makes the complete file durable and closes it. */
  async seal({ mode, date }: Attributes): Promise<void> {
    await this.#settle();
    if (this.#failure) throw this.#failure;
    const { handle, stats } = this.#data;
    // The last line of defence: whatever the transfer believes, a file with a hole gets no further.
    if (this.done !== (this.provenance.size ?? this.ranges.at(-1)?.end ?? 0)) throw new Error('bytes are missing');
    if (!(await this.isIntact())) throw this.#damaged();
    // An earlier run may have written beyond what turned out to be the end.
    if (stats.size > this.done) await handle.truncate(this.done);
    if ((await sizeAt(partPath(this.#file), this.#data)) !== this.done) throw this.#damaged();
    // Not every file system has modes, or lets times be set.
    if (date) await handle.utimes(new Date(), date).catch(() => {});
    if (mode !== null) await handle.chmod(mode).catch(() => {});
    await handle.sync().catch((error: unknown) => {
      throw (this.#failure = error);
    });
    await handle.close();
    if (await this.#wentAtClose()) throw this.#damaged();
    this.#isSealed = true;
  }

  /** Clears up after the part has taken its final name. Without its part a sidecar means nothing, so this cannot fail. */
  async retire(): Promise<void> {
    await this.close().catch(() => {});
    if (this.#sidecar) await remove(sidecarPath(this.#file)).catch(() => {});
  }

  /** Brings the sidecar up to date, as far as the disk allows. */
  async save(): Promise<void> {
    await this.#settle();
    await this.#checkpoint();
  }

  async close(): Promise<void> {
    await this.#settle();
    await Promise.all([this.#data.handle.close(), this.#sidecar?.close()]);
    if (this.#sidecar && !this.#isSealed && (await this.#wentAtClose())) await remove(sidecarPath(this.#file));
  }

  /** On Windows, a file that another program deletes while we hold it may keep its name until we close it. */
  async #wentAtClose(): Promise<boolean> {
    return process.platform === 'win32' && !(await lstat(partPath(this.#file)).catch(nullIfMissing));
  }

  #checkWitness(): void {
    const witness = this.#witness;
    if (!witness) return;
    this.#checks = this.#checks
      .then(() => this.#data.handle.read(Buffer.alloc(1), 0, 1, witness.at))
      .then(
        ({ buffer }) => void (buffer[0] === witness.byte || this.#damaged()),
        (error: unknown) => void (this.#failure ??= error),
      );
  }

  #damaged(): unknown {
    this.#isDamaged = true;
    return (this.#failure = deviceError(this.#file, `another program changed ${partPath(this.#file)}`));
  }

  async #settle(): Promise<void> {
    this.#isSettling = true;
    if (this.#timer) clearTimeout(this.#timer);
    await this.#saving;
    await this.#checks;
  }

  #planCheckpoint(delayMs: number): void {
    if (this.#timer || this.#isSettling || this.isDecoded) return;
    this.#timer = setTimeout(() => {
      const startedAt = performance.now();
      this.#saving = this.#checkpoint().then(() => {
        this.#timer = null;
        if (this.#failure || this.ranges === this.#savedRanges) return;
        this.#planCheckpoint(Math.max(0, startedAt + CHECKPOINT_MS - performance.now()));
      });
    }, delayMs);
  }

  async #checkpoint(): Promise<void> {
    // Taken before the sync: what is written during it may not be covered.
    const { ranges } = this;
    if (this.#failure || this.isDecoded || ranges === this.#savedRanges) return;
    try {
      if (!this.#isSealed) await this.#data.handle.datasync();
      await this.#checks;
      if (!this.#isDamaged) await this.#record(ranges);
    } catch (error) {
      this.#failure = error;
    }
  }

  /** One write in place, padded to cover the last: a kill cannot cut it, and a full disk need not find room. */
  async #record(ranges: readonly Range[]): Promise<void> {
    const text = Buffer.from(formatSidecar({ ...this.provenance, ranges }));
    const padded = Buffer.alloc((this.#sidecarBytes = Math.max(this.#sidecarBytes, text.length)), ' ');
    text.copy(padded);
    this.#sidecar ??= await open(sidecarPath(this.#file), 'wx');
    await writeAll(this.#sidecar, [padded], 0);
    this.#savedRanges = ranges;
  }
}

/** A part that was given a read-only mode, and then could not take its name, is still ours to go on with. */
function openForWriting(path: string): Promise<OpenFile | null> {
  return openPlain(path, constants.O_RDWR).catch(async (error: unknown) => {
    const stats = hasCode(error, 'EACCES', 'EPERM') ? await lstat(path) : null;
    if (!stats) throw error;
    if (!stats.isFile() || stats.nlink > 1) return null;
    await chmod(path, stats.mode | 0o600).catch(() => Promise.reject(error));
    return openPlain(path, constants.O_RDWR);
  });
}

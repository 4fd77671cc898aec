import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import type { Checksum } from '../checksum.js';
import { type Range, byteCount, withRange } from '../ranges.js';
import {
  type OpenFile,
  deviceError,
  lengthOf,
  openPlain,
  partPath,
  remove,
  sidecarPath,
  sizeAt,
  writeAll,
} from './files.js';
import { Hasher } from './hasher.js';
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
  readonly #file: string;
  readonly #data: OpenFile;
  readonly #hasher: Hasher | null;
  #sidecar: FileHandle | null = null;
  #sidecarBytes = 0;
  #savedRanges: readonly Range[] = [];
  #timer: NodeJS.Timeout | null = null;
  #saving: Promise<void> | null = null;
  #isSettling = false;
  #isSealed = false;
  /** Stays, since a sync that follows a failed one reports success for bytes that are lost. */
  #failure: unknown = null;

  private constructor(file: string, data: OpenFile, provenance: Provenance, checksum: Checksum | null) {
    this.#file = file;
    this.#data = data;
    this.provenance = provenance;
    this.#hasher = checksum && new Hasher(checksum.algorithm, data.handle);
  }

  /** Starts from nothing, in place of whatever partial files are there. */
  static async create(file: string, provenance: Provenance, checksum: Checksum | null): Promise<PartFile> {
    await PartFile.remove(file);
    const handle = await open(partPath(file), 'wx+');
    try {
      return new PartFile(file, { handle, stats: await handle.stat({ bigint: true }) }, provenance, checksum);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** Opens what an earlier run left, or gives `null` if that is missing or damaged. */
  static async reopen(file: string, checksum: Checksum | null): Promise<PartFile | null> {
    const sidecar = await readSidecar(file);
    const data = sidecar && (await openPlain(partPath(file), constants.O_RDWR));
    if (!sidecar || !data) return null;
    let part: PartFile | null = null;
    try {
      const { ranges, ...provenance } = sidecar;
      if (data.stats.size < (ranges.at(-1)?.end ?? 0)) return null;
      const saved = await openPlain(sidecarPath(file), constants.O_RDWR);
      if (!saved) return null;
      part = new PartFile(file, data, provenance, checksum);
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
    const writing = writeAll(this.#data.handle, chunks, start);
    this.#hasher?.offer(chunks, start);
    await writing;
    this.ranges = withRange(this.ranges, { start, end: start + lengthOf(chunks) });
    if (this.ranges[0].start === 0) this.#hasher?.advance(this.ranges[0].end);
    this.#planCheckpoint(CHECKPOINT_MS);
  }

  /** The digest of the complete file, or `null` where no checksum is asked for. */
  async digest(signal: AbortSignal): Promise<string | null> {
    return this.#hasher?.digest(this.done, signal) ?? null;
  }

  /** Makes the complete file durable and closes it. `mode` is that of the file it is to replace. */
  async seal(mode: number | null): Promise<void> {
    await this.#settle();
    if (this.#failure) throw this.#failure;
    const { handle, stats } = this.#data;
    // The last line of defence: whatever the transfer believes, a file with a hole gets no further.
    if (this.done !== (this.provenance.size ?? this.ranges.at(-1)?.end ?? 0)) throw new Error('bytes are missing');
    // An earlier run may have written beyond what turned out to be the end.
    if (stats.size > this.done) await handle.truncate(this.done);
    if ((await sizeAt(partPath(this.#file), this.#data)) !== this.done) {
      throw (this.#failure = deviceError(this.#file, `another program changed ${partPath(this.#file)}`));
    }
    // Not every file system has modes.
    if (mode !== null) await handle.chmod(mode).catch(() => {});
    await handle.sync().catch((error: unknown) => {
      throw (this.#failure = error);
    });
    await handle.close();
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
    await this.#hasher?.stop();
    await Promise.all([this.#data.handle.close(), this.#sidecar?.close()]);
  }

  async #settle(): Promise<void> {
    this.#isSettling = true;
    if (this.#timer) clearTimeout(this.#timer);
    await this.#saving;
  }

  #planCheckpoint(delayMs: number): void {
    if (this.#timer || this.#isSettling) return;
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
    if (this.#failure || ranges === this.#savedRanges) return;
    try {
      if (!this.#isSealed) await this.#data.handle.datasync();
      await this.#record(ranges);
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

import fs from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import path from 'node:path';
import { whileBusy } from '../utils/busy-files.js';
import { partPath, remove, syncFolder } from './disk/files.js';

const SYNC_DELAY_MS = 1000;
const CHUNK_LENGTH = 128 * 1024;

export interface JournalOwner {
  /** The first line, always of one length, given how many lines after it are known to be on the disk. */
  header(synced: number): string;
  /** All the lines of a fresh file. They are read a few at a time. */
  lines(): Iterable<string>;
  /** Whether a file of so many lines and bytes holds enough that is outdated to be worth writing anew. */
  isBloated(lines: number, bytes: number): boolean;
  /** Changes have stopped reaching the disk. */
  onFailure(error: unknown): void;
}

/**
 * A file of lines that grows at its end, and is now and then replaced by a shorter one that says the same.
 *
 * A line is with the system when `append` returns, so that it outlives the process however that ends. That write only
 * fills the system's cache. All that waits for the disk is done in the background.
 */
export class Journal {
  readonly #path: string;
  readonly #owner: JournalOwner;
  #handle: FileHandle | null = null;
  #bytes = 0;
  #lines = 0;
  #syncedLines = 0;
  /** A write has failed, so the file lacks something and only a new one can be trusted. */
  #isBehind = true;
  #hasWarned = false;
  /** What has been appended since the writing of a new file began. */
  #tail: string[] | null = null;
  #current: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | null = null;
  #timer: NodeJS.Timeout | null = null;

  constructor(file: string, owner: JournalOwner) {
    this.#path = file;
    this.#owner = owner;
  }

  append(lines: readonly string[]): void {
    if (this.#tail) for (const line of lines) this.#tail.push(line);
    try {
      if (this.#handle && !this.#isBehind) {
        this.#bytes += writeAllSync(this.#handle, lines, this.#bytes);
        this.#lines += lines.length;
      }
    } catch (error) {
      this.#fail(error);
    }
    this.#timer ??= setTimeout(() => void this.sync().catch(() => {}), SYNC_DELAY_MS).unref();
  }

  /** Resolves once all lines so far would survive a power cut. Calls that come together share one sync. */
  sync(): Promise<void> {
    if (this.#next) return this.#next;
    const next = (this.#next = this.#current.then(() => {
      this.#next = null;
      clearTimeout(this.#timer ?? undefined);
      this.#timer = null;
      return this.#bringUpToDate();
    }));
    this.#current = next.catch((error: unknown) => this.#fail(error));
    return next;
  }

  async close(): Promise<void> {
    await this.sync().catch(() => {});
    await this.#handle?.close().catch(() => {});
    this.#handle = null;
  }

  async #bringUpToDate(): Promise<void> {
    if (this.#isBehind) await this.#replace();
    else if (this.#owner.isBloated(this.#lines, this.#bytes)) {
      // A file that cannot be made shorter still serves.
      await this.#replace().catch((error) => this.#isBehind && Promise.reject(error));
    }
    const lines = this.#lines;
    if (lines === this.#syncedLines) return;
    await this.#handle!.datasync();
    // Only after the sync, or a power cut could leave a header that promises lines which never reached the disk.
    await this.#handle!.write(this.#owner.header(lines), 0);
    this.#syncedLines = lines;
    this.#hasWarned = false;
  }

  async #replace(): Promise<void> {
    const temporary = partPath(this.#path);
    await remove(temporary);
    const handle = await open(temporary, 'wx', 0o600);
    try {
      const tail = (this.#tail = []);
      let lines = await this.#fill(handle);
      await handle.datasync();
      let bytes = (await handle.stat()).size;
      // Windows does not replace a file that is open. Lines that come while it is closed wait in the tail.
      if (process.platform === 'win32') await this.#letGo();
      await whileBusy(async () => {
        // No `await` between writing the tail and the rename, or a line appended then would miss the new file.
        lines += tail.length;
        bytes += writeAllSync(handle, tail.splice(0), bytes);
        fs.renameSync(temporary, this.#path);
        void this.#letGo();
        [this.#handle, this.#bytes, this.#lines, this.#syncedLines] = [handle, bytes, lines, 0];
        this.#isBehind = false;
        this.#tail = null;
      });
    } catch (error) {
      this.#tail = null;
      await handle.close().catch(() => {});
      await remove(temporary).catch(() => {});
      throw error;
    }
    await syncFolder(path.dirname(this.#path));
  }

  async #letGo(): Promise<void> {
    const handle = this.#handle;
    this.#handle = null;
    this.#isBehind = true;
    await handle?.close().catch(() => {});
  }

  async #fill(handle: FileHandle): Promise<number> {
    let count = 0;
    let chunk = this.#owner.header(0);
    for (const line of this.#owner.lines()) {
      chunk += line;
      count++;
      if (chunk.length < CHUNK_LENGTH) continue;
      await handle.writeFile(chunk);
      chunk = '';
    }
    await handle.writeFile(chunk);
    return count;
  }

  #fail(error: unknown): void {
    this.#isBehind = true;
    if (!this.#hasWarned) this.#owner.onFailure(error);
    this.#hasWarned = true;
  }
}

/** Gives the number of bytes. */
function writeAllSync({ fd }: FileHandle, lines: readonly string[], position: number): number {
  let end = position;
  let chunk = '';
  for (const [index, line] of lines.entries()) {
    chunk += line;
    // In chunks, since all lines together may be longer than a string can be.
    if (chunk.length < CHUNK_LENGTH && index < lines.length - 1) continue;
    const bytes = Buffer.from(chunk);
    for (let at = 0; at < bytes.length;) at += fs.writeSync(fd, bytes, at, bytes.length - at, end + at);
    end += bytes.length;
    chunk = '';
  }
  return end - position;
}

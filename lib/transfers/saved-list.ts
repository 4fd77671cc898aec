import { mkdir, realpath, rename, stat } from 'node:fs/promises';
import path from 'node:path';
import { hasCode, nullIfMissing, toDeviceError } from './disk/files.js';
import { Lock, THIS_PROCESS } from './disk/lock.js';
import { TextFileError } from '../utils/text-file.js';
import { QHttpError } from '../message/errors.js';
import { messageOf } from '../message/redact.js';
import type { TransferItem } from './item.js';
import { Journal } from './journal.js';
import type { Kind } from './kind.js';
import { ForeignList, formatChange, formatHeader, surveyList, visitRecords } from './list-format.js';
import { savedState, toItem, toRecord } from './records.js';

/** The file is written anew when it has this many lines for each item, and `SPARE_LINES` more. */
const LINES_PER_ITEM = 4;
const SPARE_LINES = 1000;
/** Lines may be long, so it is also written anew at this many times the size of a new one, and `SPARE_BYTES` more. */
const MOST_GROWTH = 2;
const SPARE_BYTES = 2 ** 20;

/** Keeps a list in its `stateFile`. Without one, it only counts the ids. */
export class SavedList<Item extends TransferItem> {
  lastId = 0;
  /** A commit has begun, and must be carried to its end before anything else happens to the list. */
  isCommitting = false;
  readonly #kind: Kind<Item>;
  readonly #items: ReadonlyMap<number, Item>;
  /** By id, the bytes of each item's last line; and their sum. */
  readonly #sizes = new Map<number, number>();
  #liveBytes = 0;
  #file: string | null = null;
  #lock: Lock | null = null;
  #journal: Journal | null = null;
  #gathered: string[] | null = null;
  #wasThere = false;
  #isOpen = false;

  constructor(kind: Kind<Item>) {
    this.#kind = kind;
    this.#items = kind.board.items;
  }

  /** Takes the file for this process, and gives its items. */
  async read(): Promise<Item[]> {
    this.#file = this.#kind.settings.stateFile;
    if (this.#file === null) return [];
    try {
      await mkdir(path.dirname(this.#file), { recursive: true });
      // Through a symlink, two names would have two locks, and a new file would replace the link.
      const file = (this.#file = (await realpath(this.#file).catch(nullIfMissing)) ?? this.#file);
      const stats = await stat(file).catch(nullIfMissing);
      if (stats && !stats.isFile()) throw this.#cannotOpen('it is not a plain file');
      const lock = await Lock.acquire(file);
      if (typeof lock === 'string') {
        throw this.#cannotOpen(`${lock === THIS_PROCESS ? 'another manager of this process' : lock} has it open`);
      }
      this.#lock = lock;
      this.#wasThere = (await stat(file).catch(nullIfMissing)) !== null;
      return this.#wasThere ? await this.#restore(file) : [];
    } catch (error) {
      if (error instanceof TextFileError) throw await this.#setAside(this.#file, error);
      throw error instanceof QHttpError
        ? error
        : this.#cannotOpen(messageOf(error), error instanceof ForeignList ? undefined : error);
    }
  }

  /** Writes the list as it is now, and from here on every change. */
  async begin(): Promise<void> {
    const file = this.#file;
    if (file === null) return;
    this.#journal = new Journal(file, {
      header: (synced) => formatHeader(this.#kind.settings.direction, synced),
      lines: () => this.#allLines(),
      isBloated: (lines, bytes) =>
        lines > LINES_PER_ITEM * this.#items.size + SPARE_LINES || bytes > MOST_GROWTH * this.#liveBytes + SPARE_BYTES,
      onFailure: (error) => this.#isOpen && this.#warn(error),
    });
    try {
      await this.#journal.sync();
    } catch (error) {
      // On a full disk the list must still open, or its items could not be cancelled to make room.
      if (!this.#wasThere || !hasCode(error, 'ENOSPC', 'EDQUOT')) {
        this.#journal = null;
        throw toDeviceError(file, error);
      }
      this.#warn(error);
    }
    this.#isOpen = true;
  }

  put(item: Item): void {
    if (this.#isSaved(item)) this.#append(this.#lineOf(item));
  }

  putState(item: Item): void {
    if (this.#isSaved(item)) this.#append(formatChange({ id: item.id, state: savedState(item) }));
  }

  putStep(item: Item, step: object): void {
    if (this.#isSaved(item)) this.#append(formatChange({ id: item.id, done: item.done, step }));
  }

  putRemoval({ id }: Item): void {
    if (!this.#journal) return;
    this.#liveBytes -= this.#sizes.get(id) ?? 0;
    this.#sizes.delete(id);
    this.#append(formatChange({ removed: id }));
  }

  putCommit(commit: 'begun' | 'ended'): void {
    this.isCommitting = commit === 'begun';
    if (commit === 'ended') {
      this.#sizes.clear();
      this.#liveBytes = 0;
    }
    if (this.#journal) this.#append(formatChange({ commit }));
  }

  /** Writes the changes that `action` makes in one go. */
  together(action: () => void): void {
    const lines: string[] = (this.#gathered = []);
    try {
      action();
    } finally {
      this.#gathered = null;
      if (lines.length > 0) this.#journal?.append(lines);
    }
  }

  /** Resolves once all changes so far would survive a power cut. */
  async sync(): Promise<void> {
    await this.#journal?.sync().catch((error: unknown) => {
      throw toDeviceError(this.#file!, error);
    });
  }

  /** Like `sync`, for those who go on whether or not it worked. */
  async settled(): Promise<void> {
    await this.#journal?.sync().catch(() => {});
  }

  async close(): Promise<void> {
    const journal = this.#journal;
    this.#journal = null;
    await journal?.close();
    await this.#lock?.release();
  }

  #isSaved(item: Item): boolean {
    return this.#journal !== null && this.#items.get(item.id) === item;
  }

  #lineOf(item: Item): string {
    const line = formatChange({ item: toRecord(item, this.#kind) });
    const size = Buffer.byteLength(line);
    this.#liveBytes += size - (this.#sizes.get(item.id) ?? 0);
    this.#sizes.set(item.id, size);
    return line;
  }

  #append(line: string): void {
    if (this.#gathered) this.#gathered.push(line);
    else this.#journal!.append([line]);
  }

  *#allLines(): Generator<string> {
    yield formatChange({ lastId: this.lastId });
    for (const item of this.#items.values()) yield this.#lineOf(item);
    if (this.isCommitting) yield formatChange({ commit: 'begun' });
  }

  async #restore(file: string): Promise<Item[]> {
    const content = await surveyList(file, this.#kind.settings.direction);
    const items = new Map<number, Item>();
    await visitRecords(file, content, (record) => {
      try {
        items.set(record.id, toItem(record, this.#kind));
      } catch (error) {
        throw new TextFileError(file, null, `item ${record.id} makes no sense: ${messageOf(error)}`);
      }
    });
    this.lastId = content.lastId;
    this.isCommitting = content.isCommitting;
    return Array.from(content.records.keys(), (id) => items.get(id)!);
  }

  /** Gives the error that reports it. */
  async #setAside(file: string, damage: TextFileError): Promise<QHttpError> {
    let aside = `${file}.damaged`;
    try {
      for (let number = 2; await stat(aside).catch(nullIfMissing); number++) aside = `${file}.damaged-${number}`;
      await rename(file, aside);
    } catch (error) {
      return this.#cannotOpen(`it is damaged, and could not be set aside: ${messageOf(error)}`, error);
    }
    const remedy = `It is now ${aside}; open again to start with an empty list`;
    return new QHttpError('DecodingError', `The saved list is damaged: ${damage.message}. ${remedy}`);
  }

  #cannotOpen(problem: string, cause?: unknown): QHttpError {
    return new QHttpError('DeviceError', `Cannot open the saved list ${this.#file}: ${problem}`, { cause });
  }

  #warn(error: unknown): void {
    const { message } = toDeviceError(this.#file!, error);
    process.emitWarning(`${message}. The list goes on in memory, and is saved once that works again`, {
      code: 'QHTTP_LIST_NOT_SAVED',
    });
  }
}

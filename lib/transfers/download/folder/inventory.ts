// What `sync` remembers of a folder; see docs/formats.md.
import { open, readFile, rename } from 'node:fs/promises';
import path from 'node:path';
import { QHttpError } from '../../../message/errors.js';
import { messageOf } from '../../../message/redact.js';
import { nullIfMissing, partPath, remove, syncFolder, toDeviceError } from '../../disk/files.js';
import { moveOver } from '../disk/final-file.js';
import { portableKey } from './portable-paths.js';

const FORMAT = 'qhttp-ts installed';
const VERSION = 1;
/** Holds no `..`, whoever has edited the inventory. */
const INSIDE = /^(?!(?:.*[/\\])?\.\.(?:[/\\]|$))[^\0]+$/s;

/** One file that a group lists. */
export interface Row {
  path: string;
  size: number;
  checksum: string;
  mode: number | null;
  /** The file's time when it was known to have `checksum`; `null` while it is still to be installed. */
  mtimeMs: number | null;
  /** Whether a commit put it there. A right file that was found is never removed. */
  isOurs: boolean;
}

type StoredRow = [string, number, string, number | null, number | null, boolean];

/** By group; `''` stands for no group. */
export type Listings = ReadonlyMap<string, readonly Row[]>;

/** What a commit has left to do. Paths start from the directory. */
export interface Steps {
  remove: Row[];
  install: { from: string; path: string; mtimeMs: number }[];
  chmod: Row[];
}

export interface Content {
  /** As of the last commit. */
  installed: Listings;
  /** As of the last `sync`, for the groups that the next commit will change. */
  pending: Listings;
  /** They count only while the saved list says that a commit has begun. */
  steps: Steps | null;
}

/** Until a version is installed, a `sync` takes over what is in the folder, as an installation made by other means. */
export const hasVersion = ({ installed }: Content): boolean => [...installed.values()].some((rows) => rows.length > 0);

const EMPTY: Content = { installed: new Map(), pending: new Map(), steps: null };

/** It lies beside the `stateFile`, whose lock covers it, and is apart from it so that it outlives a damaged list. */
export class Inventory {
  readonly file: string;
  #content: Content;
  #byPath: Map<string, Row[]> | null = null;
  #byKey: Map<string, Row[]> | null = null;

  private constructor(file: string, content: Content) {
    this.file = file;
    this.#content = content;
  }

  /** Without its inventory a folder only costs more: all is hashed once, and nothing old is removed. */
  static async open(stateFile: string): Promise<Inventory> {
    const file = `${stateFile}.installed`;
    try {
      const bytes = await readFile(file).catch(nullIfMissing);
      const content = bytes ? parse(bytes) : EMPTY;
      if (!content) {
        await rename(file, `${file}.damaged`);
        const effect = 'Files will be hashed again, and those of older versions are not removed';
        process.emitWarning(`${file} is damaged, and was set aside. ${effect}`, { code: 'QHTTP_SYNC_FORGOT' });
      }
      return new Inventory(file, content ?? EMPTY);
    } catch (cause) {
      throw new QHttpError('DeviceError', `Cannot open ${file}: ${messageOf(cause)}`, { cause });
    }
  }

  get content(): Content {
    return this.#content;
  }

  /** The group's rows as of its last `sync`. */
  lastOf(group: string): readonly Row[] {
    return this.#content.pending.get(group) ?? this.#content.installed.get(group) ?? [];
  }

  /** Where the block map of the file with this checksum is kept. */
  mapOf(checksum: string): string {
    return path.join(this.maps, checksum.split(' ')[0].replace(':', '-'));
  }

  get maps(): string {
    return `${this.file}.maps`;
  }

  /** The rows of all groups that describe a file on disk. */
  *known(): Generator<Row> {
    const { pending, installed } = this.#content;
    for (const rows of [...pending.values(), ...installed.values()]) {
      for (const row of rows) if (row.mtimeMs !== null) yield row;
    }
  }

  at(relative: string): readonly Row[] {
    return (this.#byPath ??= indexOf(this.known(), (row) => row.path)).get(relative) ?? [];
  }

  /** Also those whose paths differ only in a way that some systems ignore. */
  like(relative: string): readonly Row[] {
    return (this.#byKey ??= indexOf(this.known(), (row) => portableKey(row.path))).get(portableKey(relative)) ?? [];
  }

  /** Resolves once the change would survive a power cut. If it fails, nothing has changed. */
  async save(change: Partial<Content>): Promise<void> {
    const content = { ...this.#content, ...change };
    const temporary = partPath(this.file);
    try {
      await remove(temporary);
      const handle = await open(temporary, 'wx', 0o600);
      try {
        await handle.writeFile(format(content));
        await handle.sync();
      } finally {
        await handle.close();
      }
      await moveOver(temporary, this.file);
      this.#content = content;
      this.#byPath = this.#byKey = null;
      await syncFolder(path.dirname(this.file));
    } catch (error) {
      await remove(temporary).catch(() => {});
      throw toDeviceError(this.file, error);
    }
  }
}

export function indexOf<T>(values: Iterable<T>, keyOf: (value: T) => string): Map<string, T[]> {
  const index = new Map<string, T[]>();
  for (const value of values) {
    const key = keyOf(value);
    if (!index.get(key)?.push(value)) index.set(key, [value]);
  }
  return index;
}

function format({ installed, pending, steps }: Content): string {
  const store = (rows: readonly Row[]): StoredRow[] =>
    rows.map((row) => [row.path, row.size, row.checksum, row.mode, row.mtimeMs, row.isOurs]);
  const storeAll = (listings: Listings): object =>
    Object.fromEntries(Array.from(listings, ([group, rows]) => [group, store(rows)]));
  return `${JSON.stringify({
    format: FORMAT,
    version: VERSION,
    installed: storeAll(installed),
    pending: storeAll(pending),
    steps: steps && { remove: store(steps.remove), install: steps.install, chmod: store(steps.chmod) },
  })}\n`;
}

interface Stored {
  format: string;
  version: number;
  installed: Record<string, StoredRow[]>;
  pending: Record<string, StoredRow[]>;
  steps: { remove: StoredRow[]; install: Steps['install']; chmod: StoredRow[] } | null;
}

/** `null` for damage. Throws for a sound file of a later version, which must be left where it is. */
function parse(bytes: Buffer): Content | null {
  let version: unknown;
  try {
    const stored = JSON.parse(bytes.toString()) as Stored;
    if (stored.format === FORMAT) version = stored.version;
    if (version === VERSION) return restore(stored);
  } catch {
    return null;
  }
  if (typeof version !== 'number' || version < VERSION) return null;
  throw new Error(`it has version ${version}, and this qhttp-ts reads up to ${VERSION}; update qhttp-ts`);
}

function restore({ installed, pending, steps }: Stored): Content {
  const restoreAll = (listings: Stored['installed']): Listings =>
    new Map(Object.entries(listings).map(([group, rows]) => [group, rows.map(toRow)]));
  return {
    installed: restoreAll(installed),
    pending: restoreAll(pending),
    steps: steps && {
      remove: steps.remove.map(toRow),
      install: steps.install.map((step) => ({ ...step, from: checkInside(step.from), path: checkInside(step.path) })),
      chmod: steps.chmod.map(toRow),
    },
  };
}

function toRow(stored: StoredRow): Row {
  const [path, size, checksum, mode, mtimeMs, isOurs] = stored;
  const isSound =
    typeof size === 'number' &&
    typeof checksum === 'string' &&
    (mode === null || mode === (mode & 0o777)) &&
    (mtimeMs === null || typeof mtimeMs === 'number');
  if (!isSound) throw new TypeError('a row makes no sense');
  return { path: checkInside(path), size, checksum, mode, mtimeMs, isOurs: isOurs === true };
}

function checkInside(relative: string): string {
  if (relative.includes('..') && !INSIDE.test(relative)) throw new TypeError('a path leaves the folder');
  return relative;
}

import fs, { type Stats } from 'node:fs';
import path from 'node:path';
import { scheduler } from 'node:timers/promises';
import { QHttpError } from '../../../message/errors.js';
import { messageOf } from '../../../message/redact.js';
import { aFewAtOnce, inSlices } from '../../loops.js';
import { parseChecksum } from '../checksum.js';
import { asPlainFile } from '../../disk/asar.js';
import { hasSettledChecksum } from '../disk/digest.js';
import type { Row } from './inventory.js';
import { portableKey, quotePath } from './portable-paths.js';

const IF_THERE = { throwIfNoEntry: false };
const LOOKS_PER_TURN = 200;

/** `true` if it is a folder, and so is each one above it; `null` if one is missing; else the first that is no folder. */
type Way = true | null | string;

export const parentOf = (relative: string): string => relative.slice(0, Math.max(relative.lastIndexOf('/'), 0));

/** The folders above `relative`, the deepest first. */
export function* foldersOf(relative: string): Generator<string> {
  for (let folder = parentOf(relative); folder !== ''; folder = parentOf(folder)) yield folder;
}

/** Whether the file has the size and time that it had when it was known to be right. */
export const isAsLeft = (row: Row, stats: Stats): boolean => stats.size === row.size && stats.mtimeMs === row.mtimeMs;

/** Windows knows only whether a file is read-only. */
export function hasMode({ mode }: Row, stats: Stats): boolean {
  return mode === null || ((mode ^ stats.mode) & (process.platform === 'win32' ? 0o200 : 0o777)) === 0;
}

/**
 * One look at a directory, which never follows a symlink below it. Paths start from it and have `/` between names.
 * It remembers what it has seen of folders. Its calls block, since the thread pool would make them five times slower.
 */
export class Tree {
  readonly #prefix: string;
  readonly #ways = new Map<string, Way>([['', true]]);
  /** By folder, the `portableKey`s of the names that it lists. */
  readonly #names = new Map<string, Set<string>>();
  #looks = 0;

  constructor(readonly directory: string) {
    this.#prefix = path.join(directory, path.sep);
  }

  fileOf(relative: string): string {
    return this.#prefix + (path.sep === '/' ? relative : relative.replaceAll('/', path.sep));
  }

  pathOf(file: string): string {
    return path.relative(this.directory, file).replaceAll(path.sep, '/');
  }

  /** What is under a name, if only folders lead to it. */
  look(relative: string): Stats | null {
    if (this.wayTo(parentOf(relative)) !== true) return null;
    try {
      return asPlainFile(() => fs.lstatSync(this.fileOf(relative), IF_THERE)) ?? null;
    } catch (error) {
      throw this.errorAt(relative, messageOf(error), error);
    }
  }

  wayTo(folder: string): Way {
    let way = this.#ways.get(folder);
    if (way !== undefined) return way;
    way = this.wayTo(parentOf(folder));
    if (way === true) {
      const stats = this.look(folder);
      way = stats && (stats.isDirectory() || folder);
    }
    this.#ways.set(folder, way);
    return way;
  }

  /** Whether `row` describes a plain file that is there. With `isTrusted`, its size and time are proof enough. */
  async holds(row: Row, isTrusted: boolean, signal?: AbortSignal): Promise<boolean> {
    // Most answers need no wait, so a long run of them would hold up the event loop.
    if (++this.#looks % LOOKS_PER_TURN === 0) await scheduler.yield();
    const stats = this.look(row.path);
    if (!stats?.isFile() || stats.size !== row.size) return false;
    if (isTrusted && stats.mtimeMs === row.mtimeMs) return true;
    try {
      return await hasSettledChecksum(this.fileOf(row.path), stats, parseChecksum(row.checksum), signal);
    } catch {
      signal?.throwIfAborted();
      // A file that cannot be read is not shown to be right.
      return false;
    }
  }

  /** Throws if the way to `relative` leads through a symlink, or through a second name of something else. */
  checkWay(relative: string, stats: Stats | null): void {
    const way = this.wayTo(parentOf(relative));
    const last = typeof way === 'string' ? way : relative;
    if ((last === relative ? stats : this.look(last))?.isSymbolicLink()) {
      throw this.errorAt(relative, `${this.fileOf(last)} is a symlink, which is neither followed nor replaced`);
    }
    const alias = relative.includes('~') && [relative, ...foldersOf(relative)].find((name) => this.#isAlias(name));
    if (alias) throw this.errorAt(relative, `${this.fileOf(alias)} is Windows' short name for something else`);
  }

  /** Throws unless each of `paths` can be a file once those that are leaving have gone. */
  async checkRoom(paths: string[], isLeaving: (obstacle: string) => boolean | Promise<boolean>): Promise<void> {
    const obstacles = new Map<string, string>();
    await inSlices(paths, (relative) => {
      const stats = this.look(relative);
      this.checkWay(relative, stats);
      const way = this.wayTo(parentOf(relative));
      const found = typeof way === 'string' ? [way] : !stats || stats.isFile() ? [] : this.filesAt(relative);
      for (const obstacle of found) if (!obstacles.has(obstacle)) obstacles.set(obstacle, relative);
    });
    await aFewAtOnce(obstacles, async ([obstacle, relative]) => {
      if (await isLeaving(obstacle)) return;
      const reason = 'it was changed, or not installed by sync(); move it away';
      throw this.errorAt(relative, `${this.fileOf(obstacle)} is in its way and may not be removed: ${reason}`);
    });
  }

  /** All but the folders at and below `relative`. */
  *filesAt(relative: string): Generator<string> {
    if (this.wayTo(relative) !== true) return yield relative;
    for (const name of this.namesIn(relative)) yield* this.filesAt(`${relative}/${name}`);
  }

  namesIn(folder: string): string[] {
    try {
      return asPlainFile(() => fs.readdirSync(this.fileOf(folder)));
    } catch (error) {
      throw this.errorAt(folder, messageOf(error), error);
    }
  }

  /** Whether two paths, equal by `portableKey`, lead to one file. */
  isOneFile(first: string, second: string): boolean {
    if (first === second) return true;
    const [one, other] = [this.look(first), this.look(second)];
    return one !== null && one.ino === other?.ino && one.mtimeMs === other.mtimeMs;
  }

  errorAt(relative: string, problem: string, cause?: unknown): QHttpError {
    return new QHttpError('DeviceError', `Cannot sync ${quotePath(relative)}: ${problem}`, { cause });
  }

  #isAlias(relative: string): boolean {
    const name = portableKey(path.posix.basename(relative));
    // Samba and Wine put letters after the `~`, where Windows has digits.
    if (!name.includes('~') || !this.look(relative)) return false;
    const folder = parentOf(relative);
    if (!this.#names.has(folder)) this.#names.set(folder, new Set(this.namesIn(folder).map(portableKey)));
    return !this.#names.get(folder)!.has(name);
  }
}

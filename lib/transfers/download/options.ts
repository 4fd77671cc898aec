import path from 'node:path';
import { misuse } from '../../message/fault.js';
import { checkBoolean, checkCount, checkKeys, refuse } from '../../utils/check.js';
import {
  checkPath,
  type HeaderPairs,
  LISTING_KEYS,
  type ListSettings,
  type ListUse,
  toHeaderPairs,
  toListSettings,
  toUrl,
} from '../options.js';
import { type Checksum, parseChecksum } from './checksum.js';
import { type DeltaSpec, toDeltaSpec } from './delta/options.js';
import type { DownloadItemOptions, DownloadOpenOptions, DownloadSource } from './types.js';
import { faultOnWindows } from './windows-names.js';

export const FILE_KEYS = [
  'to',
  'checksum',
  'size',
  'headers',
  'ifExists',
  'keepDate',
  'mode',
  'decompress',
  'allowHtml',
  'delta',
];
const ITEM_KEYS = [...FILE_KEYS, ...LISTING_KEYS];
const IS_WINDOWS = process.platform === 'win32';
const IF_EXISTS = ['overwrite', 'rename', 'skip', 'update'];

/** A manager's options, checked and with their defaults. */
export interface ManagerSettings extends ListSettings {
  directory: string;
  /** Whether the caller chose `directory`, so that no `to` may leave it. */
  isConfined: boolean;
  /** Whether finished files keep a temporary name until a commit. */
  staged: boolean;
}

/** What one `add` asks for, checked and with its defaults. */
export interface ItemSpec {
  source: readonly URL[] | (() => unknown);
  /** An absolute path, or `null` where the server names the file. */
  to: string | null;
  checksum: Checksum | null;
  size: number | null;
  headers: HeaderPairs;
  ifExists: NonNullable<DownloadItemOptions['ifExists']>;
  /** Always true with `ifExists: 'update'`. */
  keepDate: boolean;
  mode: number | null;
  /** `null` leaves it to the file's name. */
  decompress: boolean | null;
  allowHtml: boolean;
  delta: DeltaSpec | null;
  /** Only an item of `sync` has one. */
  placement?: Placement;
}

/**
 * The item's `to` is in the staging folder, since the folders of its real path may not exist before the commit, and
 * an old file may have their name. Paths are as in a manifest.
 */
export interface Placement {
  path: string;
  /** A file of the folder that should have the same content. */
  copyFrom?: string | undefined;
  /** The origin that `sync` was given, which alone may see the manager's secrets, where the source has another. */
  home?: string | undefined;
  /** The URL of the map that is to be kept as the delta's `blockmap`. */
  blockmap?: string | undefined;
}

export function toSettings(options: DownloadOpenOptions, use?: ListUse): ManagerSettings {
  const settings = toListSettings('download', options, use);
  const { directory, staged = false } = options;
  if (checkBoolean('staged', staged)) {
    throw new TypeError('staged needs a stateFile: use await DownloadManager.open({ stateFile, staged: true })');
  }
  return {
    ...settings,
    directory: path.resolve(directory === undefined ? '' : checkPath('directory', directory)),
    isConfined: directory !== undefined,
    staged,
  };
}

export function toItemSpec(source: DownloadSource, options: DownloadItemOptions, settings: ManagerSettings): ItemSpec {
  checkKeys('the options of add()', options, ITEM_KEYS);
  const { to, checksum, size, headers, keepDate = false, mode, decompress, allowHtml = false } = options;
  const { ifExists = to === undefined ? 'rename' : 'overwrite' } = options;
  if (!IF_EXISTS.includes(ifExists)) refuse('ifExists', "'overwrite', 'rename', 'skip' or 'update'", ifExists);
  return {
    source: typeof source === 'function' ? source : toMirrors(source),
    to: to === undefined ? null : resolveTo(checkPath('to', to), settings),
    checksum: checksum === undefined ? null : parseChecksum(checksum),
    size: size === undefined ? null : checkCount('size', size),
    headers: toHeaderPairs(headers),
    ifExists,
    keepDate: checkBoolean('keepDate', keepDate) || ifExists === 'update',
    mode: mode === undefined ? null : checkMode('mode', mode),
    decompress: decompress === undefined ? null : checkBoolean('decompress', decompress),
    allowHtml: checkBoolean('allowHtml', allowHtml),
    delta: toDeltaSpec(options, settings.directory),
  };
}

export function checkMode(name: string, value: unknown): number {
  if (Number.isInteger(value) && (value as number) >= 0 && (value as number) <= 0o777) return value as number;
  return refuse(name, 'permissions from 0 to 0o777, such as 0o755', value);
}

function toMirrors(source: unknown): URL[] {
  if (!Array.isArray(source)) return [toUrl('source', source)];
  if (source.length === 0) throw new TypeError('source must have at least one mirror; got an empty array');
  return Array.from(source, (mirror, index) => toUrl(`source[${index}]`, mirror));
}

/** The path of `file` from `directory`, or `null` if it lies outside. Both are absolute and normalised. */
export function pathInside(directory: string, file: string): string | null {
  // `path.relative` would take most of the time of an `add`.
  if (file[directory.length] === path.sep && file.startsWith(directory)) return file.slice(directory.length + 1);
  const relative = path.relative(directory, file);
  return relative.split(path.sep)[0] === '..' || path.isAbsolute(relative) ? null : relative;
}

function resolveTo(to: string, { directory, isConfined, stateFile }: ManagerSettings): string {
  const file = path.resolve(directory, to);
  const relative = pathInside(directory, file);
  const got = `got ${JSON.stringify(to)}`;
  const wrong = (rule: string, isOutside = false): TypeError =>
    misuse(`to must ${rule}; ${got}`, { problem: `the name must ${rule}; ${got}`, isOutside });
  if (isConfined && relative === null) throw wrong(`stay inside the directory ${directory}`, true);
  if (relative === '' || to.endsWith('/') || to.endsWith(path.sep)) {
    throw misuse(`to must name a file, and directory a folder; ${got} for to`, {
      problem: `the name must be that of a file; ${got}`,
    });
  }
  if (file === stateFile || (IS_WINDOWS && file.toLowerCase() === stateFile?.toLowerCase())) {
    throw wrong('not be the stateFile');
  }
  const fault = IS_WINDOWS && faultOnWindows(relative ?? file.slice(path.parse(file).root.length));
  if (fault) throw wrong(`be a name that Windows allows, but ${fault}`);
  return file;
}

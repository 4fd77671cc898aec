import { MAX_NAME_LENGTH } from '../../disk/files.js';
import { foldedPath } from '../disk/spelling.js';

/** macOS takes no longer path. */
const MAX_PATH_BYTES = 1024;
/** Files and folders. Without it, a manifest of very deep paths would fill the heap. */
const MAX_NAMES = 500_000;
const MAX_QUOTED_LENGTH = 300;

/** Starts the names of the library's own files in a folder. */
export const OWN_PREFIX = '.qhttp-';

/** Windows before 11 takes these for devices with any extension too. */
const DEVICE = /(?:^|\/)(?:conin\$|conout\$|con|prn|aux|nul|(?:com|lpt)[1-9¹²³]) *(?:[./]|$)/i;

/** The first that matches says what is wrong. */
const FAULTS: [RegExp, string][] = [
  [/^$/, 'the path is empty'],
  [/^(?:[/\\]|[a-z]:)/i, 'the path is absolute'],
  [/(?:^|[/\\])\.\.(?:[/\\]|$)/, 'a path may not hold ".."'],
  [/\\/, 'a path may not hold a backslash; put "/" between names'],
  [/\/\/|\/$|(?:^|\/)\.(?:\/|$)/, 'a name in the path is empty or "."'],
  [/\p{Cc}/u, 'the path holds a control character'],
  [/\p{Cs}/u, 'the path is not valid Unicode'],
  [/[<>:"|?*]/, 'Windows allows none of < > : " | ? * in a name'],
  [/[. ](?:\/|$)/, 'Windows drops a dot or a space at the end of a name'],
  [DEVICE, 'Windows keeps that name for a device'],
  [/(?:^|\/)\.qhttp-/i, `names that start with "${OWN_PREFIX}" are kept for the library's own files`],
];
/** A short path of such names passes all of `FAULTS` but `DEVICE`, and most paths are such. */
const ORDINARY = /^[\w-]+(?:[./ ][\w-]+)*$/;

/** HFS+ skips these when it compares names. */
const IGNORED_ON_MAC = /[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]/g;
/** The second name that Windows gives to a long one, such as `progra~1`: its folder, stem and extension. */
const SHORT_NAME = /^(.*\/|)([^/.]{1,6})~\d{1,6}(\.[^/.]{1,3}|)$/;

export interface Clash {
  index: number;
  problem: string;
}

/** In quotes and of bounded length, with nothing that a terminal or a log would obey. */
export function quotePath(path: string): string {
  const short = path.length > MAX_QUOTED_LENGTH ? `${path.slice(0, MAX_QUOTED_LENGTH)}…` : path;
  const escape = (found: string): string => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(short).replace(/[\p{Cc}\u200b-\u200f\u2028-\u202e\u2066-\u206f\ufeff]/gu, escape);
}

/** Why `path`, with `/` between its names, would leave its folder or cannot be a file's on some system. */
export function faultOfPath(path: string): string | null {
  if (path.length <= MAX_NAME_LENGTH && ORDINARY.test(path) && !DEVICE.test(path)) return null;
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) return `the path is longer than the limit of ${MAX_PATH_BYTES} bytes`;
  const fault = FAULTS.find(([pattern]) => pattern.test(path));
  if (fault) return fault[1];
  const isTooLong = path.split('/').some((name) => Buffer.byteLength(name) > MAX_NAME_LENGTH);
  return isTooLong ? `a name in the path is longer than the limit of ${MAX_NAME_LENGTH} bytes` : null;
}

/** Equal for two paths that are one on some system. */
export function portableKey(path: string): string {
  return /[^ -~]/.test(path) ? foldedPath(path.replace(IGNORED_ON_MAC, '')) : path.toLowerCase();
}

/** A file or folder, and the first of the paths that has it. */
interface Name {
  path: string;
  index: number;
  isFolder: boolean;
}

/** Finds a path that cannot be in one folder with the others on some system. Each has passed `faultOfPath`. */
export function findClash(paths: readonly string[], maxNames = MAX_NAMES): Clash | null {
  const names = new Map<string, Name>();
  const suspects: [key: string, name: Name][] = [];
  let lastFolder = '';
  for (let index = 0; index < paths.length; index++) {
    const folder = folderOf(paths[index]);
    const knownFolder = folder === lastFolder ? folder : '';
    lastFolder = folder;
    for (let path = paths[index], isFolder = false; path !== knownFolder; path = folderOf(path), isFolder = true) {
      const key = portableKey(path);
      const name = { path, index, isFolder };
      const other = names.get(key);
      if (other?.isFolder && isFolder && other.path === path) break;
      if (other) return { index, problem: describeClash(name, other) };
      names.set(key, name);
      if (key.includes('~')) suspects.push([key, name]);
    }
    if (names.size > maxNames) return { index, problem: `it passes the limit of ${maxNames} files and folders` };
  }
  return findShortName(names, suspects);
}

const folderOf = (path: string): string => path.slice(0, Math.max(path.lastIndexOf('/'), 0));

function describeClash(name: Name, other: Name): string {
  const entry = `entry ${other.index + 1}`;
  if (name.path !== other.path) {
    return `${quotePath(name.path)} and ${quotePath(other.path)} of ${entry} are one name on Windows or macOS`;
  }
  if (name.isFolder === other.isFolder) return `${entry} has that path too`;
  return `${quotePath(name.path)} cannot be both a file and a folder, as it is with ${entry}`;
}

/** On Windows, writing to a short name would replace the file that has the long one. */
function findShortName(names: Map<string, Name>, suspects: [string, Name][]): Clash | null {
  let byShortName: Map<string, Name> | undefined;
  for (const [key, { path, index }] of suspects) {
    const [, folder, stem, extension] = SHORT_NAME.exec(key) ?? [];
    if (stem === undefined) continue;
    byShortName ??= indexShortNames(names);
    // From the fifth alike, Windows keeps two characters and adds four of a hash.
    const hashed = stem.replace(/(?<=^..)[\da-f]{4}$/, '*');
    const long = byShortName.get(folder + stem + extension) ?? byShortName.get(folder + hashed + extension);
    if (long) return { index, problem: `${quotePath(path)} may be Windows' short name for ${quotePath(long.path)}` };
  }
  return null;
}

/** The names that do not fit 8.3, by their short names without the `~1`. */
function indexShortNames(names: Map<string, Name>): Map<string, Name> {
  const index = new Map<string, Name>();
  const squeeze = (text: string): string => text.replace(/[. ]/g, '').replace(/[+,;=[\]]|[^ -~]/g, '_');
  for (const [key, name] of names) {
    const folder = key.slice(0, key.lastIndexOf('/') + 1);
    const own = key.slice(folder.length);
    if (/^[\w~-]{1,8}(?:\.[\w~-]{1,3})?$/.test(own) || SHORT_NAME.test(key)) continue;
    const dot = own.lastIndexOf('.');
    const stem = squeeze(dot > 0 ? own.slice(0, dot) : own);
    const extension = dot > 0 ? `.${squeeze(own.slice(dot)).slice(0, 3)}` : '';
    for (const start of [stem.slice(0, 6), `${stem.slice(0, 2)}*`]) index.set(folder + start + extension, name);
  }
  return index;
}

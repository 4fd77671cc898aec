import { checkCount, isPlainObject, refuse } from '../../../utils/check.js';
import { decodeText, EncodingError } from '../../../utils/text-file.js';
import { formatChecksum, parseChecksum } from '../checksum.js';
import { checkMode } from '../options.js';
import { faultOfPath, findClash, quotePath } from './portable-paths.js';

export const MAX_MANIFEST_BYTES = 64 * 2 ** 20;
export const MAX_MANIFEST_ENTRIES = 250_000;

/** One file of a folder. Other fields are ignored. */
export interface ManifestEntry {
  /** From the folder, with `/` between names. It must be a path that Linux, macOS and Windows can all hold. */
  path: string;
  size: number;
  /** As for a download, such as `sha256:<hex>`. */
  checksum: string;
  /** Where the file is, if not at `path` below `baseUrl`. It may be relative to `baseUrl`. */
  url?: string | undefined;
  /** Permissions, such as `0o755`. */
  mode?: number | undefined;
  /** Where the file's block map is, so that only changed blocks are fetched. It may be relative to `baseUrl`. */
  blockmap?: string | undefined;
}

/** A copy of an entry, with `null` for what was left out. */
export interface CheckedEntry {
  path: string;
  size: number;
  /** Spelled by `formatChecksum`, so that equal checksums are equal strings. */
  checksum: string;
  url: string | null;
  mode: number | null;
  blockmap: string | null;
}

/** The entries of a manifest that was accepted before. The same paths again need no search for a clash. */
type KnownPaths = readonly { path: string }[];

/** What `qhttp manifest` writes. `parseChecksum` would take longer than a `stat` of the file. */
const PLAIN_CHECKSUM = /^sha256:[\da-f]*$/;
const PLAIN_CHECKSUM_LENGTH = 'sha256:'.length + 64;

/** Reads and checks a manifest's file. Throws a `TypeError`, as `checkManifest` does. */
export function parseManifest(bytes: Uint8Array, known?: KnownPaths): CheckedEntry[] {
  if (bytes.length > MAX_MANIFEST_BYTES) {
    throw new TypeError(`The manifest is larger than the limit of ${MAX_MANIFEST_BYTES / 2 ** 20} MiB; split it`);
  }
  const content = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = '';
  let value: unknown;
  try {
    text = decodeText({ name: 'The manifest', content });
    value = JSON.parse(text);
  } catch (error) {
    if (error instanceof EncodingError) throw new TypeError(error.message, { cause: error });
    throw notJson(text, error as Error);
  }
  return checkManifest(value, known);
}

/** The parser's own message may quote the text, which is anything that a server sent, so only its position is used. */
function notJson(text: string, { message }: Error): TypeError {
  const failure = (what: string): TypeError => new TypeError(`The manifest is ${what}, and not JSON`);
  if (text.trim() === '') return failure('empty');
  if (/^\s*</.test(text)) return failure('a web page');
  const position = / at position (\d+)(?: \(.*\))?$/.exec(message)?.[1];
  return failure(`cut short or damaged${position ? ` at character ${Number(position) + 1}` : ''}`);
}

/** Gives all entries, or throws a `TypeError` that names the first bad one. Every system refuses the same manifests. */
export function checkManifest(value: unknown, known: KnownPaths = []): CheckedEntry[] {
  if (isPlainObject(value) && typeof value.version === 'number' && value.version > 1) {
    throw new TypeError(`The manifest is of version ${value.version}, which needs a later release of qhttp-ts`);
  }
  if (!Array.isArray(value)) refuse('The manifest', 'an array of { path, size, checksum }', value);
  if (value.length > MAX_MANIFEST_ENTRIES) {
    throw new TypeError(`The manifest has more than the limit of ${MAX_MANIFEST_ENTRIES} entries; split it`);
  }
  const entries: CheckedEntry[] = [];
  try {
    for (const entry of value) entries.push(checkEntry(entry));
  } catch (error) {
    throw badEntry(value, entries.length, (error as Error).message);
  }
  if (entries.every(({ path }, index) => path === known[index]?.path)) return entries;
  const clash = findClash(entries.map(({ path }) => path));
  if (clash) throw badEntry(value, clash.index, clash.problem);
  return entries;
}

function badEntry(manifest: ({ path?: unknown } | null)[], index: number, problem: string): TypeError {
  const path = manifest[index]?.path;
  const name = typeof path === 'string' ? `, ${quotePath(path)}` : '';
  return new TypeError(`The manifest is refused for entry ${index + 1}${name}: ${problem}`);
}

function checkEntry(entry: unknown): CheckedEntry {
  if (typeof entry !== 'object' || entry === null) refuse('it', 'an object', entry);
  const { path, size, checksum, url, mode, blockmap } = entry as Record<keyof ManifestEntry, unknown>;
  if (typeof path !== 'string') refuse('path', 'a string', path);
  const fault = faultOfPath(path);
  if (fault) throw new TypeError(fault);
  const isPlain =
    typeof checksum === 'string' && checksum.length === PLAIN_CHECKSUM_LENGTH && PLAIN_CHECKSUM.test(checksum);
  return {
    path,
    size: checkCount('size', size),
    checksum: isPlain ? checksum : formatChecksum(parseChecksum(checksum)),
    url: checkLink('url', url),
    mode: mode === undefined || mode === null ? null : checkMode('mode', mode),
    blockmap: checkLink('blockmap', blockmap),
  };
}

function checkLink(name: string, value: unknown): string | null {
  if (value === undefined || value === null) return null;
  return typeof value === 'string' && value !== '' ? value : refuse(name, 'a URL, absolute or relative', value);
}

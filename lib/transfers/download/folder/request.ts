// The arguments of `sync`: its options, its manifest, and the URLs that these give.
import { realpath } from 'node:fs/promises';
import path from 'node:path';
import { safeUrl } from '../../../message/redact.js';
import { checkBoolean, checkKeys } from '../../../utils/check.js';
import type { Kind } from '../../kind.js';
import { hasLogin, toListing, toUrl } from '../../options.js';
import { downloadError } from '../errors.js';
import type { Item } from '../item.js';
import { type ManagerSettings, pathInside } from '../options.js';
import type { SyncOptions } from '../types.js';
import { fetchManifest } from './fetch-manifest.js';
import type { Row } from './inventory.js';
import { type CheckedEntry, checkManifest, MAX_MANIFEST_BYTES, parseManifest } from './manifest.js';
import { portableKey, quotePath } from './portable-paths.js';

/** What follows the name of a `stateFile` in the paths that belong to it. */
const STATE_ENDING = /^(?:\.installed)?(?:\.part(?:\.lock)?|\.maps|\.damaged(?:-\d+)?)?(?:\/|$)/;

export interface SyncRequest {
  /** A URL, or what is still to be checked. */
  manifest: unknown;
  baseUrl: URL | null;
  /** `''` stands for no group. */
  group: string;
  paused: boolean;
  verify: boolean;
}

/** A manifest that has been accepted. */
export interface Manifest {
  entries: CheckedEntry[];
  /** Where its paths and relative URLs start: the `baseUrl`, or else its URL after redirects (RFC 3986, 5.1.3). */
  base: URL | null;
  /** The URL that the caller gave. Only its origin gets its login and the manager's secrets, wherever it redirects. */
  home: URL | null;
}

export function toSyncRequest(manifest: unknown, options: SyncOptions): SyncRequest {
  checkKeys('the options of sync()', options, ['baseUrl', 'group', 'paused', 'verify']);
  const { baseUrl, verify = false } = options;
  const { group, paused } = toListing(options);
  const url = typeof manifest === 'string' || manifest instanceof URL ? toUrl('The manifest', manifest) : null;
  const base = baseUrl === undefined ? null : toUrl('baseUrl', baseUrl);
  // Without its slash, a folder's name would be dropped as a manifest's is.
  if (base && !/(?:\/|\.json)$/i.test(base.pathname)) base.pathname += '/';
  return {
    manifest: url ?? manifest,
    baseUrl: base,
    group: group ?? '',
    paused,
    verify: checkBoolean('verify', verify),
  };
}

/** Where an entry's file and its block map are. Throws a `TypeError` that names the entry. */
export function urlsOf(entry: CheckedEntry, { base, home }: Manifest): { url: URL; blockmap: URL | null } {
  const resolve = (name: string, link: string): URL => {
    const subject = `The manifest is refused for ${quotePath(entry.path)}: its ${name}`;
    const isWhole = URL.canParse(link);
    if (!isWhole && !base) throw new TypeError(`${subject} must be a whole URL, unless sync() is given a baseUrl`);
    const url = toUrl(subject, isWhole ? link : (URL.parse(link, base!.href) ?? link));
    const lacksLogin = home && hasLogin(home) && url.origin === home.origin && !hasLogin(url);
    return lacksLogin ? Object.assign(url, { username: home.username, password: home.password }) : url;
  };
  return {
    url: resolve('url', entry.url ?? entry.path.split('/').map(encodeURIComponent).join('/')),
    blockmap: entry.blockmap === null ? null : resolve('blockmap', entry.blockmap),
  };
}

/** Gives a manifest all of whose entries may be installed. A fetched one that is refused is the server's fault. */
export async function readManifest(
  { manifest, baseUrl }: SyncRequest,
  known: readonly Row[],
  kind: Kind<Item>,
  settings: ManagerSettings,
  signal: AbortSignal,
): Promise<Manifest> {
  const reserved = await statePaths(settings);
  const accept = (entries: CheckedEntry[], base: URL | null, home: URL | null): Manifest => {
    const accepted = { entries, base, home };
    for (const entry of entries) {
      // Also of files that are right, so that a manifest is refused by every folder or by none.
      if (!base || entry.url !== null || entry.blockmap !== null) urlsOf(entry, accepted);
      if (reserved.some((name) => belongsTo(name, portableKey(entry.path)))) {
        throw new TypeError(`The manifest is refused for ${quotePath(entry.path)}: the stateFile needs that name`);
      }
    }
    return accepted;
  };
  if (!(manifest instanceof URL)) return accept(checkManifest(manifest, known), baseUrl, baseUrl);

  const { bytes, finalUrl } = await fetchManifest(manifest, kind, settings, signal);
  try {
    return accept(parseManifest(bytes, known), baseUrl ?? finalUrl, baseUrl ?? manifest);
  } catch (error) {
    const code = bytes.length > MAX_MANIFEST_BYTES ? 'TooLarge' : 'UnexpectedContent';
    const place = finalUrl === manifest ? '' : `it led to ${safeUrl(finalUrl.href)}. `;
    throw downloadError(code, manifest, place + (error as Error).message);
  }
}

const belongsTo = (name: string, key: string): boolean =>
  key.startsWith(name) && STATE_ENDING.test(key.slice(name.length));

/** The `portableKey`s under which the `stateFile` lies in the directory, as it was given and past any symlink. */
async function statePaths({ directory, stateFile }: ManagerSettings): Promise<string[]> {
  const real = (file: string): Promise<string> => realpath(file).catch(() => file);
  const paths = [pathInside(directory, stateFile!), pathInside(await real(directory), await real(stateFile!))];
  return [...new Set(paths)].flatMap((found) => (found ? portableKey(found.replaceAll(path.sep, '/')) : []));
}

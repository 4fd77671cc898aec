// The arguments of `sync`: its options, its manifest, and the URLs that these give.
import { realpath } from 'node:fs/promises';
import path from 'node:path';
import { retryDelay } from '../../../engine/judge.js';
import { decoded } from '../../../engine/layers/decode.js';
import { QHttpError } from '../../../message/errors.js';
import { safeUrl } from '../../../message/redact.js';
import { urlOf } from '../../../message/request.js';
import { untilAborted } from '../../../utils/abort-watch.js';
import { checkBoolean, checkKeys } from '../../../utils/check.js';
import { clock } from '../../../utils/clock.js';
import type { Kind } from '../../kind.js';
import { type HeaderPairs, toListing, toUrl } from '../../options.js';
import { downloadError } from '../errors.js';
import { Item } from '../item.js';
import { type ManagerSettings, pathInside, toItemSpec } from '../options.js';
import type { SyncOptions } from '../types.js';
import type { Row } from './inventory.js';
import { type CheckedEntry, checkManifest, MAX_MANIFEST_BYTES, parseManifest } from './manifest.js';
import { portableKey, quotePath } from './portable-paths.js';

/** What follows the name of a `stateFile` in the paths that belong to it. */
const STATE_ENDING = /^(?:\.installed)?(?:\.part(?:\.lock)?|\.maps|\.damaged(?:-\d+)?)?(?:\/|$)/;

export interface SyncRequest {
  /** A URL, or what is still to be checked. */
  manifest: unknown;
  base: URL | null;
  /** `''` stands for no group. */
  group: string;
  paused: boolean;
  verify: boolean;
}

export function toSyncRequest(manifest: unknown, options: SyncOptions): SyncRequest {
  checkKeys('the options of sync()', options, ['baseUrl', 'group', 'paused', 'verify']);
  const { baseUrl, verify = false } = options;
  const { group, paused } = toListing(options);
  const url = typeof manifest === 'string' || manifest instanceof URL ? toUrl('The manifest', manifest) : null;
  const base = baseUrl === undefined ? url : toUrl('baseUrl', baseUrl);
  // Without its slash, a folder's name would be dropped as a manifest's is.
  if (base && baseUrl !== undefined && !/(?:\/|\.json)$/i.test(base.pathname)) base.pathname += '/';
  return {
    manifest: url ?? manifest,
    base,
    group: group ?? '',
    paused,
    verify: checkBoolean('verify', verify),
  };
}

/** Where an entry's file and its block map are. Throws a `TypeError` that names the entry. */
export function urlsOf(entry: CheckedEntry, base: URL | null): { url: URL; blockmap: URL | null } {
  const resolve = (name: string, link: string): URL => {
    const subject = `The manifest is refused for ${quotePath(entry.path)}: its ${name}`;
    if (URL.canParse(link)) return toUrl(subject, link);
    if (!base) throw new TypeError(`${subject} must be a whole URL, unless sync() is given a baseUrl`);
    return toUrl(subject, URL.parse(link, base.href) ?? link);
  };
  return {
    url: resolve('url', entry.url ?? entry.path.split('/').map(encodeURIComponent).join('/')),
    blockmap: entry.blockmap === null ? null : resolve('blockmap', entry.blockmap),
  };
}

/** Gives the entries, all of which may be installed. A fetched manifest that is refused is the server's fault. */
export async function readEntries(
  { manifest, base }: SyncRequest,
  known: readonly Row[],
  kind: Kind<Item>,
  settings: ManagerSettings,
  signal: AbortSignal,
): Promise<CheckedEntry[]> {
  const reserved = await statePaths(settings);
  const check = (entries: CheckedEntry[]): CheckedEntry[] => {
    for (const entry of entries) {
      // Also of files that are right, so that a manifest is refused by every folder or by none.
      if (!base || entry.url !== null || entry.blockmap !== null) urlsOf(entry, base);
      if (reserved.some((name) => belongsTo(name, portableKey(entry.path)))) {
        throw new TypeError(`The manifest is refused for ${quotePath(entry.path)}: the stateFile needs that name`);
      }
    }
    return entries;
  };
  if (!(manifest instanceof URL)) return check(checkManifest(manifest, known));

  const { bytes, from } = await fetchManifest(manifest, kind, settings, signal);
  try {
    return check(parseManifest(bytes, known));
  } catch (error) {
    const code = bytes.length > MAX_MANIFEST_BYTES ? 'TooLarge' : 'UnexpectedContent';
    const place = from === safeUrl(manifest.href) ? '' : `it led to ${from}. `;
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

async function fetchManifest(
  url: URL,
  { client, network }: Kind<Item>,
  settings: ManagerSettings,
  stop: AbortSignal,
): Promise<{ bytes: Buffer; from: string }> {
  const { timeoutMs, retry } = settings;
  const timer = new AbortController();
  const timeOut = (): void =>
    timer.abort(downloadError('Timeout', url, `not done in ${timeoutMs} ms`, { remedy: 'raise timeout' }));
  const cancelTimeout = timeoutMs > 0 ? clock.after(timeoutMs, timeOut) : null;
  const signal = AbortSignal.any([stop, timer.signal]);
  // An item that is in no list, so that the request has the manager's headers and logins as any other.
  const item = new Item(toItemSpec(url, {}, settings));
  const sender = { item, cookies: { jar: null, opensAtRedirect: true }, signal };
  const headers: HeaderPairs = [
    ['Accept-Encoding', 'gzip'],
    ['Range', null],
  ];
  let cancelWait = (): void => {};
  try {
    for (let retries = 0; ;) {
      try {
        const { body, request } = decoded(await client.open({ method: 'GET', url, headers }, sender));
        const reading = untilAborted(body.peek(MAX_MANIFEST_BYTES + 1), signal);
        const { bytes, error } = await reading
          .then(({ bytes }) => ({ bytes, error: body.error }))
          .finally(() => body.cancel());
        if (error) throw error;
        return { bytes, from: safeUrl(urlOf(request)) };
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof QHttpError)) throw error;
        if (network.isWorthWaiting(item, [error])) {
          await untilAborted(network.waitUnlisted(item, [error]), signal);
          continue;
        }
        const delayMs = retryDelay(error, retries++, retry);
        if (delayMs === null) throw error;
        settings.engine.call.transfers?.onRetry?.(retries, delayMs, error);
        await untilAborted(new Promise<void>((resolve) => (cancelWait = clock.after(delayMs, resolve))), signal);
      }
    }
  } finally {
    network.forget(item);
    cancelWait();
    cancelTimeout?.();
  }
}

import { relative, resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { chooseFileName, PARTIAL_ENDING } from '../../transfers/download/file-name.js';
import { type ManagerSettings, toItemSpec, toSettings } from '../../transfers/download/options.js';
import type { DownloadFlags } from './flags.js';
import { misuseOf, problemOf, usageFailure } from '../failure.js';
import type { Invocation } from '../invocation.js';
import { Entry } from '../files/list-entry.js';
import { Sums } from '../files/sums.js';
import { parseUrl } from '../connection/url.js';
import { parseUrlList } from '../files/url-list.js';

const IGNORES_CASE = process.platform === 'win32' || process.platform === 'darwin';

/** A name that `chooseFileName` would leave as it is, but for `%20`. That call would take most of a long list's time. */
const HARMLESS_NAME = /^(?!(?:con|prn|aux|nul|com\d|lpt\d)[.%])[\w-](?:[\w.+,()@~=-]|%20){0,200}$/i;

export interface DownloadPlan {
  entries: Entry[];
  /** What is wrong with each line of a list that is left out. */
  problems: string[];
}

/** Gathers the files to download. All that can be found wrong is found here, before the first is fetched. */
export async function planDownloads({ flags, inputs, messages }: Invocation<DownloadFlags>): Promise<DownloadPlan> {
  if (flags.urls.length === 0 && !flags.has('list')) throw flags.misuse('no URL and no --list was given');
  let entries = fromCommandLine(flags);
  for (const path of flags.all('list')) {
    const listed = parseUrlList(await inputs.text(path), messages.warn);
    for (const entry of listed) entry.name ??= plainName(entry.href);
    entries = entries.concat(listed);
  }
  const allSums: Sums[] = [];
  for (const path of flags.all('sums')) allSums.push(new Sums(await inputs.text(path), messages.warn));
  const isAlone = entries.every(({ href }) => href === entries[0].href);
  if (allSums.length > 0) for (const entry of entries) entry.attempt(() => addChecksum(entry, allSums, isAlone));
  const sound = withoutRepeats(entries, toSettings({ directory: directoryOf(flags), proxy: null }));
  return { entries: sound, problems: entries.flatMap(({ problem }) => problem ?? []) };
}

/** A list may come from anyone, so it always gets a folder: the manager then lets no name lead out of that. */
export function directoryOf(flags: DownloadFlags): string | undefined {
  return flags.get('dir') ?? (flags.has('list') ? '.' : undefined);
}

/** Equal for two paths that are one file. */
export function fileKey(path: string): string {
  return IGNORES_CASE ? path.normalize().toLowerCase() : path;
}

/** From the working directory, if it is inside that. */
export function shownPath(path: string): string {
  const nearby = relative('', path);
  return nearby.startsWith('..') ? resolve(path) : nearby;
}

function fromCommandLine(flags: DownloadFlags): Entry[] {
  const names = flags.perUrl('output');
  const checksums = flags.perUrl('checksum');
  if (names.includes('-')) throw usageFailure('a download is saved to a file; for stdout, use qhttp -fL URL');
  if (checksums.length > 0 && checksums.length < flags.urls.length) {
    throw usageFailure('give one --checksum for each URL, or use --sums FILE');
  }
  return flags.urls.map((text, index) =>
    Object.assign(new Entry(null, index + 1), {
      href: parseUrl(text).href,
      name: names.at(index),
      checksum: checksums.at(index),
    }),
  );
}

/**
 * A URL that plainly names a file gives the name, so that the next time we need not ask the server for it, and a clash
 * shows before anything is fetched. For `get.php?id=1` or `latest`, only the server knows.
 */
export function plainName(href: string): string | undefined {
  const address = href.endsWith('?') ? href.slice(0, -1) : href;
  const last = address.slice(address.lastIndexOf('/') + 1);
  if (address.includes('?') || !/.\.[a-z\d]{1,10}$/i.test(last)) return undefined;
  return HARMLESS_NAME.test(last) && !PARTIAL_ENDING.test(last) ? last.replaceAll('%20', ' ') : chooseFileName(href);
}

function addChecksum(entry: Entry, allSums: Sums[], isAlone: boolean): void {
  const name = (entry.name ??= chooseFileName(entry.href));
  const lookUp = (file: string): string | undefined => allSums.map((sums) => sums.checksumOf(file)).find(Boolean);
  const nameless = allSums.find((sums) => sums.lone);
  // A file that is saved under a name of the user's is listed under the publisher's.
  const checksum = lookUp(name) ?? lookUp(unescape(entry.url.pathname)) ?? (isAlone ? nameless?.lone : undefined);
  const own = entry.checksum;
  if (!checksum && !own) {
    if (nameless) entry.refuse(`${nameless.name} holds a checksum with no name, which can serve only a single URL`);
    entry.refuse(`no one line of ${allSums.map((sums) => sums.name).join(' or ')} is for ${name}`);
  }
  if (own && own.length === checksum?.length && own.toLowerCase() !== checksum) {
    entry.refuse(`its checksum is not the one that --sums gives for ${name}`);
  }
  entry.checksum ??= checksum;
}

/** Drops what has a problem or is asked for twice, and refuses two different things under one name. */
function withoutRepeats(entries: Entry[], settings: ManagerSettings): Entry[] {
  const seen = new Map<string, Entry>();
  for (const entry of entries) {
    let path: string | null | undefined;
    entry.attempt(() => (path = checkedPath(entry, settings)));
    if (path === undefined) continue;
    const key = path === null ? entry.href : fileKey(path);
    const first = seen.get(key);
    if (!first) seen.set(key, entry);
    else if (first.href !== entry.href || first.checksum !== entry.checksum) {
      entry.refuse(`${entry.name ?? 'the file'} is also the name for ${first.place}; give one of them another`);
    }
  }
  return [...seen.values()];
}

/** Refuses now what the manager would refuse when the entry's turn has come. */
function checkedPath(entry: Entry, settings: ManagerSettings): string | null {
  try {
    // The function stands in for the URL, which has been checked already.
    return toItemSpec(() => '', { to: entry.name, checksum: entry.checksum }, settings).to;
  } catch (error) {
    entry.refuse(problemOf(error) + (misuseOf(error)?.isOutside ? '. --dir sets that folder' : ''));
  }
}

import { resolve } from 'node:path';
import { unescape } from 'node:querystring';
import { chooseFileName } from '../download/file-name.js';
import { checksumFromHex } from './checksum-text.js';
import { usageFailure } from './failure.js';
import type { DownloadFlags } from './download-command.js';
import type { Inputs } from './inputs.js';
import { Sums } from './sums.js';
import { parseUrl } from './url.js';
import { type Entry, parseUrlList } from './url-list.js';

const IGNORES_CASE = process.platform === 'win32' || process.platform === 'darwin';

/** Gathers the files to download. All that can be found wrong is found here, before the first is fetched. */
export async function planDownloads(flags: DownloadFlags, inputs: Inputs): Promise<Entry[]> {
  if (flags.urls.length === 0 && !flags.has('list')) throw flags.misuse('no URL and no --list was given');
  const directory = resolve(flags.get('dir') ?? '');
  let entries = fromCommandLine(flags);
  for (const path of flags.all('list')) {
    entries = entries.concat(parseUrlList(await inputs.text(path)).map(withListName));
  }
  const allSums: Sums[] = [];
  for (const path of flags.all('sums')) allSums.push(new Sums(await inputs.text(path)));
  if (allSums.length > 0) entries = entries.map((entry) => withChecksum(entry, allSums));
  return withoutRepeats(entries, directory);
}

/** Equal for two paths that are one file. */
export function fileKey(path: string): string {
  return IGNORES_CASE ? path.normalize().toLowerCase() : path;
}

function fromCommandLine(flags: DownloadFlags): Entry[] {
  const names = flags.perUrl('output');
  const checksums = flags.perUrl('checksum').map((text) => checksumFromHex(text.trim()) ?? text.trim());
  if (names.includes('-')) throw usageFailure('a download is saved to a file; for stdout, use qhttp -fL URL');
  if (checksums.length > 0 && checksums.length < flags.urls.length) {
    throw usageFailure('give one --checksum for each URL, or use --sums FILE');
  }
  return flags.urls.map((text, index) => ({
    place: `URL ${index + 1}`,
    url: parseUrl(text),
    name: names.at(index),
    checksum: checksums.at(index),
  }));
}

/**
 * A URL that plainly names a file gives the name, so that a second run need not ask the server for it, and a clash
 * shows before anything is fetched. For `get.php?id=1` or `latest`, only the server knows.
 */
function withListName(entry: Entry): Entry {
  const { name, url } = entry;
  const isPlain = url.search === '' && /[^/]\.[a-z\d]{1,10}$/i.test(url.pathname);
  return name === undefined && isPlain ? { ...entry, name: chooseFileName(url.href) } : entry;
}

function withChecksum(entry: Entry, allSums: Sums[]): Entry {
  const name = entry.name ?? chooseFileName(entry.url.href);
  // A file that is saved under a name of the user's is listed under the publisher's.
  const lookUp = (file: string): string | undefined => allSums.map((sums) => sums.checksumOf(file)).find(Boolean);
  const checksum = lookUp(name) ?? lookUp(unescape(entry.url.pathname));
  const own = entry.checksum;
  if (!checksum && !own) {
    const files = allSums.map((sums) => sums.name).join(' or ');
    throw usageFailure(`${entry.place}: no one line of ${files} is for ${name}`);
  }
  if (own && own.length === checksum?.length && own.toLowerCase() !== checksum) {
    throw usageFailure(`${entry.place}: its checksum is not the one that --sums gives for ${name}`);
  }
  return { ...entry, name, checksum: own ?? checksum };
}

/** Drops what is asked for twice, and refuses two different things under one name. */
function withoutRepeats(entries: Entry[], directory: string): Entry[] {
  const seen = new Map<string, Entry>();
  for (const entry of entries) {
    const key = entry.name === undefined ? entry.url.href : fileKey(resolve(directory, entry.name));
    const first = seen.get(key);
    if (!first) seen.set(key, entry);
    else if (first.url.href !== entry.url.href || first.checksum !== entry.checksum) {
      throw usageFailure(
        `${entry.place}: ${entry.name ?? 'the file'} is also the name for ${first.place}; give one of them another`,
      );
    }
  }
  return [...seen.values()];
}

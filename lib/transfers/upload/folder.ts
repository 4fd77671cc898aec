import { hash } from 'node:crypto';
import { lstat, realpath } from 'node:fs/promises';
import path from 'node:path';
import { scheduler } from 'node:timers/promises';
import type { Settings } from '../../engine/options.js';
import { toPairs } from '../../message/fields.js';
import { checkFunction, checkKeys } from '../../utils/check.js';
import { asPlainFile } from '../disk/asar.js';
import { hasCode, lockPath, partPath } from '../disk/files.js';
import { escapePath, systemPath } from '../disk/raw-names.js';
import { type Found, walk } from '../disk/walk.js';
import { isActive } from '../item.js';
import type { TransferList } from '../list.js';
import { checkPath, type HeaderPairs, type Listing, toListing, toUrl } from '../options.js';
import { Item } from './item.js';
import { type PlainWay, toItemSpec } from './options.js';
import { unreadable, versionOf } from './source-file.js';
import type { AddedFolder, UploadFolderOptions } from './types.js';

const FOLDER_KEYS = ['filter', 'group', 'headers', 'succeeded', 'priority', 'paused'];
/** So many items are added in one turn of the event loop. */
const SLICE = 1000;
/** The parameters of a query that only let a request in, and that change: a token, a signature and its times. */
const PASS_PARAMETER = /^(?:[^=]*(?:token|signature|secret|api[-_]?key)|auth|sig|expires|se|st)=/i;

/** Brings the items that `list` has for `folder` and `target` in step with the files that are there now. */
export async function addFolder(
  list: TransferList<Item>,
  folder: string,
  target: string | URL,
  options: UploadFolderOptions,
): Promise<AddedFolder> {
  checkKeys('the options of addFolder()', options, FOLDER_KEYS);
  const { filter, headers, succeeded } = options;
  if (filter !== undefined) checkFunction('filter', filter);
  const root = path.resolve(checkPath('folder', folder));
  const base = toUrl('url', target);
  const model = toItemSpec(root, base, { headers, succeeded });
  const listing = toListing(options);
  list.checkNotDestroyed();

  const { found, skipped } = await survey(list, root, filter);
  const [start, query] = [base.href.replace(/\/?(?:\?.*)?$/s, '/'), base.search];
  const keyStart = keyStartOf(base, userOf(base, model.headers, list.kind.settings.engine));
  const unseen = new Map<string, Item>();
  for (const item of list.items.values()) if (item.key?.startsWith(keyStart)) unseen.set(item.key, item);

  for (const { path, file } of found) checkNoRival(unseen.get(keyStart + path), file);

  // With nothing to send, the group must still be one that can be waited for.
  if (listing.group !== null) list.declareGroup(listing.group);
  const added: string[] = [];
  const add = (each: Source): void => {
    const key = keyStart + each.path;
    const formerId = unseen.get(key)?.id;
    unseen.delete(key);
    const former = formerId === undefined ? undefined : list.items.get(formerId);
    if (former && isInStep(former, each, listing)) return;
    const way = { ...(model.way as PlainWay), target: toUrl('url', start + escapePath(each.path) + query) };
    const item = new Item({ ...model, file: each.file, way, isInFolder: true });
    item.total = each.size;
    item.addedVersion = each.version;
    list.add(item, { ...listing, key, label: each.path });
    added.push(each.path);
  };
  for (let at = 0; at < found.length; at += SLICE) {
    if (at > 0) await scheduler.yield();
    list.saved.together(() => found.slice(at, at + SLICE).forEach(add));
  }
  for (const [key, item] of unseen) {
    const isOurs = item.spec.file === path.join(root, key.slice(keyStart.length).replace(/\/$/, ''));
    if (isOurs && (await isStale(item)) && list.items.get(item.id) === item) list.drop(item);
  }
  return { added, skipped };
}

/** A regular file, or something that cannot be read, whose `version` is then `''`. */
interface Source extends Pick<Found, 'path' | 'file'> {
  size: number;
  version: string;
}

async function survey(
  list: TransferList<Item>,
  root: string,
  filter: UploadFolderOptions['filter'],
): Promise<{ found: Source[]; skipped: string[] }> {
  const ownFiles = await pathsOfList(root, list.kind.settings.stateFile);
  const found: Source[] = [];
  const skipped: string[] = [];
  const onRootError = (error: unknown): Error => unreadable(root, error);
  for await (const slice of walk(root, onRootError, filter)) {
    list.checkNotDestroyed();
    for (const { path, file, stats } of slice) {
      if (ownFiles.includes(path)) continue;
      // A filter such as `*.jpg` turns down a folder without meaning to, so one that cannot be read is still named.
      const isSkipped = stats ? !stats.isFile() : path.endsWith('/') && filter && !(await filter(path));
      if (isSkipped) skipped.push(path);
      else found.push({ path, file, size: Number(stats?.size ?? 0), version: stats ? versionOf(stats) : '' });
    }
  }
  return { found, skipped };
}

/** The saved list's own files, from `root`. They change with every upload, so they could never be sent whole. */
async function pathsOfList(root: string, stateFile: string | null): Promise<string[]> {
  if (stateFile === null) return [];
  const [from, to] = await Promise.all([root, stateFile].map((each) => realpath(each).catch(() => each)));
  const relative = path.relative(from, to).replaceAll(path.sep, '/');
  return [relative, partPath(relative), lockPath(relative)];
}

/** Whose backup it is, where a login says so: servers such as Nextcloud have one URL for all accounts. */
function userOf(url: URL, headers: HeaderPairs, { fields, login }: Settings): string {
  const [, authorization] = [...toPairs(fields), ...headers].findLast(([name]) => /^authorization$/i.test(name)) ?? [];
  const basic = /^Basic (.*)/i.exec(authorization ?? '');
  if (basic) return Buffer.from(basic[1], 'base64').toString().split(':')[0];
  return url.username || (login?.credentials.user ?? '');
}

/** Equal for two URLs of one backup. The user and the query are hashed, since every snapshot shows the key. */
export function keyStartOf({ origin, pathname, username, search }: URL, user = username): string {
  const parameters = search.slice(1).split('&');
  const query = parameters.filter((each) => !PASS_PARAMETER.test(each)).join('&');
  const tag = user || query ? `${hash('sha256', `${user} ${query}`).slice(0, 16)} ` : '';
  return `${tag}${origin}${pathname.replace(/\/?$/, '/')} `;
}

/** Throws if `item` is another folder's file, which would be replaced unsent. One of the saved list may have moved. */
function checkNoRival(item: Item | undefined, file: string): void {
  if (!item || item.spec.file === file || item.addedVersion === undefined) return;
  if (!isActive(item) && item.state !== 'paused') return;
  throw new TypeError(`${file} would replace ${item.spec.file} on the server; give each folder its own URL`);
}

/** Whether `item` has sent this version of the file, or is sending it now. */
function isInStep(item: Item, { file, version }: Source, { paused, group }: Listing): boolean {
  // An item of the saved list has the query of an earlier run, whose token may have expired.
  const isUnderWay = item.state === 'running' && !paused && item.addedVersion !== undefined;
  const isSame = item.spec.file === file && item.sent.version === version && item.group === group;
  return isSame && (isUnderWay || item.state === 'finished');
}

/**
 * Whether an item that the walk did not come upon has no more use. Left in the list, it would fail every `wait()` or
 * wait for its headers for ever. One whose file is still there may belong to a call with another filter.
 */
async function isStale({ spec, state, addedVersion }: Item): Promise<boolean> {
  if (state !== 'finished' && addedVersion === undefined) return true;
  return asPlainFile(() => lstat(systemPath(spec.file))).then(
    (stats) => !stats.isFile(),
    (error) => hasCode(error, 'ENOENT', 'ENOTDIR'),
  );
}

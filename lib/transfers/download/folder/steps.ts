// The first half of a synced folder's commit: finds what is to be done, and all that could go wrong with it.
import { constants } from 'node:fs';
import { access, lstat } from 'node:fs/promises';
import { messageOf } from '../../../message/redact.js';
import { hasCode, stagedPath, syncFolder, toDeviceError } from '../../disk/files.js';
import { aFewAtOnce, inSlices } from '../../loops.js';
import { formatChecksum } from '../checksum.js';
import type { Item } from '../item.js';
import { type Content, indexOf, type Listings, type Row, type Steps } from './inventory.js';
import { contentOf, contentOfItem, copyFile, stagingName } from './placement.js';
import { findClash, portableKey, quotePath } from './portable-paths.js';
import { dropped } from './survey.js';
import { foldersOf, hasMode, isAsLeft, type Tree } from './tree.js';

/** A file to install, and the item that has staged its content, perhaps for another path. */
interface Arrival {
  group: string;
  row: Row;
  item: Item;
}

/** Changes nothing outside the `staging` folder. All of `items` have finished. */
export async function planSteps(content: Content, items: Item[], tree: Tree, staging: string): Promise<Steps> {
  const { installed, pending } = content;
  const listings = new Map([...installed, ...pending]);
  checkAgreement(listings);
  const arrivals = matchItems(pending, items);

  const added = indexOf(
    items.filter(({ spec }) => !spec.placement),
    ({ file }) => portableKey(tree.pathOf(file!)),
  );
  if (added.size > 0) checkAdded(pending, added);
  const kept = [...pending.values()].flat().filter((row) => !arrivals.has(row.path));
  const chmod = await checkKept(kept, tree);

  const remove: Row[] = [];
  const former = dropped(
    [...pending.keys()].flatMap((group) => installed.get(group) ?? []),
    listings,
  );
  await aFewAtOnce(new Map(former.map((row) => [row.path, row])).values(), async (row) => {
    const mtimeMs = tree.look(row.path)?.mtimeMs ?? null;
    // Always by its content: a program may put a file's time back, and a removal cannot be undone.
    if (!added.has(portableKey(row.path)) && (await tree.holds(row, false))) {
      remove.push({ ...row, mtimeMs });
    }
  });

  const leaving = indexOf(remove, (row) => portableKey(row.path));
  await tree.checkRoom(
    [...arrivals.keys()],
    (obstacle) => leaving.get(portableKey(obstacle))?.some((row) => tree.isOneFile(row.path, obstacle)) ?? false,
  );
  await checkLength([...arrivals.keys()], tree);
  await checkWritable([...arrivals.keys(), ...remove.map((row) => row.path)], tree);

  const install: Steps['install'] = [];
  await aFewAtOnce(arrivals.values(), async (arrival) => install.push(await stage(arrival, tree, staging)));
  if (install.length > 0) await syncFolder(tree.fileOf(staging));
  return { remove, install, chmod };
}

function commitRefused(problem: string): TypeError {
  return new TypeError(`commit() is refused: ${problem}`);
}

const nameOf = (group: string): string => (group === '' ? 'the sync() with no group' : `group ${quotePath(group)}`);

/** Throws if two groups disagree about a path. `sync` cannot check this, since groups get a new version one by one. */
function checkAgreement(listings: Listings): void {
  if (listings.size < 2) return;
  const remedy = 'Give each group a manifest of the same version';
  const byPath = new Map<string, [group: string, row: Row]>();
  for (const [group, rows] of listings) {
    for (const row of rows) {
      const [other, { checksum }] = byPath.get(row.path) ?? [group, row];
      if (checksum !== row.checksum) {
        throw commitRefused(
          `${nameOf(other)} and ${nameOf(group)} have other content for ${quotePath(row.path)}. ${remedy}`,
        );
      }
      byPath.set(row.path, [group, row]);
    }
  }
  const paths = [...byPath.keys()];
  const clash = findClash(paths, Infinity);
  if (!clash) return;
  const [group, row] = byPath.get(paths[clash.index])!;
  throw commitRefused(`${quotePath(row.path)} of ${nameOf(group)} cannot be beside another group's files. ${remedy}`);
}

/** The files of `add` go in last, and would undo what a manifest asks for. */
function checkAdded(pending: Listings, added: Map<string, Item[]>): void {
  for (const { path, checksum } of [...pending.values()].flat()) {
    if ([...foldersOf(path)].some((folder) => added.has(portableKey(folder)))) {
      throw commitRefused(`${quotePath(path)} needs a folder where add() puts a file. Cancel that item`);
    }
    if (
      added.get(portableKey(path))?.some(({ spec }) => !spec.checksum || formatChecksum(spec.checksum) !== checksum)
    ) {
      throw commitRefused(
        `add() has other content for ${quotePath(path)} than the manifest, or no checksum. Cancel that item`,
      );
    }
  }
}

/** Throws unless the files that `sync` found right, perhaps days ago, still are. Gives those that lack their mode. */
async function checkKept(rows: Row[], tree: Tree): Promise<Row[]> {
  const [chmod, touched]: Row[][] = [[], []];
  await inSlices(rows, (row) => {
    const stats = tree.look(row.path);
    tree.checkWay(row.path, stats);
    if (!stats?.isFile() || !isAsLeft(row, stats)) touched.push(row);
    if (stats && !hasMode(row, stats)) chmod.push(row);
  });
  await aFewAtOnce(touched, async (row) => {
    if (await tree.holds(row, false)) return;
    throw tree.errorAt(row.path, 'it was changed or removed after sync(). Nothing was committed. Call sync() again');
  });
  return chmod;
}

/**
 * Finds the item for each path that is to be installed. Throws if the list and the inventory differ, as they do after a
 * cancelled item, a lost file, or a kill in the middle of `sync`.
 */
function matchItems(pending: Listings, items: Item[]): Map<string, Arrival> {
  const keyOf = (group: string, relative: string, content: string): string => `${group}\0${relative}\0${content}`;
  const unmatched = new Map<string, Item>();
  const byContent = new Map<string, Item>();
  for (const item of items) {
    if (!item.spec.placement) continue;
    const content = contentOfItem(item);
    unmatched.set(keyOf(item.group ?? '', item.spec.placement.path, content), item);
    byContent.set(content, item);
  }
  const remedy = 'Call sync() again, or give the update up with cancelAll() and clearFinished()';
  const arrivals = new Map<string, Arrival>();
  for (const [group, rows] of pending) {
    for (const row of rows) {
      if (row.mtimeMs !== null) continue;
      const key = keyOf(group, row.path, contentOf(row));
      const item = unmatched.get(key) ?? byContent.get(contentOf(row));
      if (!item) throw commitRefused(`${quotePath(row.path)} of ${nameOf(group)} has not been fetched. ${remedy}`);
      unmatched.delete(key);
      arrivals.set(row.path, { group, row, item });
    }
  }
  for (const { id, spec } of unmatched.values()) {
    throw commitRefused(`item ${id} (${quotePath(spec.placement!.path)}) is of an earlier sync(). ${remedy}`);
  }
  return arrivals;
}

/** A path that is too long for the system would show only when its folders are made, with the old files gone. */
async function checkLength(paths: string[], tree: Tree): Promise<void> {
  const longest = paths.reduce((most, next) => (Buffer.byteLength(next) > Buffer.byteLength(most) ? next : most), '');
  await lstat(tree.fileOf(longest)).catch((error: unknown) => {
    if (hasCode(error, 'ENAMETOOLONG')) throw tree.errorAt(longest, messageOf(error), error);
  });
}

/** Files were staged elsewhere, so nothing has shown yet that their folders take them. */
async function checkWritable(paths: string[], tree: Tree): Promise<void> {
  const nearest = (relative: string): string => [...foldersOf(relative)].find((up) => tree.wayTo(up) === true) ?? '';
  await aFewAtOnce(new Map(paths.map((relative) => [nearest(relative), relative])), ([folder, relative]) =>
    access(tree.fileOf(folder), constants.W_OK).catch((error: unknown) => {
      throw tree.errorAt(relative, messageOf(error), error);
    }),
  );
}

/** Content that is listed twice was fetched once, and is copied now. */
async function stage({ group, row, item }: Arrival, tree: Tree, staging: string): Promise<Steps['install'][number]> {
  const isOwn = item.spec.placement!.path === row.path;
  const file = stagedPath(isOwn ? item.file! : tree.fileOf(`${staging}/${stagingName(group, row.path)}`));
  const from = tree.pathOf(file);
  tree.checkWay(from, tree.look(from));
  try {
    if (!isOwn) await copyFile(stagedPath(item.file!), file, row);
    return { from, path: row.path, mtimeMs: (await lstat(file)).mtimeMs };
  } catch (error) {
    throw toDeviceError(tree.fileOf(row.path), error);
  }
}

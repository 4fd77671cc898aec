// The first half of a synced folder's commit: finds what is to be done, and all that could go wrong with it.
import { constants } from 'node:fs';
import { access, lstat } from 'node:fs/promises';
import path from 'node:path';
import { messageOf } from '../../../message/redact.js';
import { stagedPath, syncFolder, toDeviceError } from '../../disk/files.js';
import { aFewAtOnce, inSlices } from '../../loops.js';
import { formatChecksum } from '../checksum.js';
import type { Item } from '../item.js';
import { type Content, indexOf, type Listings, type Row, type Steps } from './inventory.js';
import { copyFile, stagingName } from './placement.js';
import { findClash, portableKey, quotePath } from './portable-paths.js';
import { dropped } from './survey.js';
import { foldersOf, hasMode, type Tree } from './tree.js';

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

  const chmod: Row[] = [];
  await inSlices([...pending.values()].flat(), (row) => {
    const stats = tree.look(row.path);
    tree.checkWay(row.path, stats);
    if (row.mtimeMs !== null && stats?.isFile() && !hasMode(row, stats)) chmod.push(row);
  });

  const remove: Row[] = [];
  const added = new Set(items.flatMap(({ spec, file }) => (spec.placement ? [] : portableKey(file!))));
  const former = [...pending.keys()].flatMap((group) => dropped(installed.get(group) ?? [], listings));
  await aFewAtOnce(new Map(former.map((row) => [row.path, row])).values(), async (row) => {
    const mtimeMs = tree.look(row.path)?.mtimeMs ?? null;
    // Always by its content: a program may put a file's time back, and a removal cannot be undone.
    if (!added.has(portableKey(tree.fileOf(row.path))) && (await tree.holds(row, false))) {
      remove.push({ ...row, mtimeMs });
    }
  });

  for (const relative of added.size > 0 ? arrivals.keys() : []) {
    const taken = [...foldersOf(relative)].find((folder) => added.has(portableKey(tree.fileOf(folder))));
    if (taken) throw refusal(`${quotePath(relative)} needs a folder where add() puts a file. Cancel that item`);
  }
  const leaving = indexOf(remove, (row) => portableKey(row.path));
  await tree.checkRoom(
    [...arrivals.keys()],
    (obstacle) => leaving.get(portableKey(obstacle))?.some((row) => tree.isOneFile(row.path, obstacle)) ?? false,
  );
  await checkWritable([...arrivals.keys(), ...remove.map((row) => row.path)], tree);

  const install: Steps['install'] = [];
  await aFewAtOnce(arrivals.values(), async (arrival) => install.push(await stage(arrival, tree, staging)));
  if (install.length > 0) await syncFolder(tree.fileOf(staging));
  return { remove, install, chmod };
}

function refusal(problem: string): TypeError {
  return new TypeError(`commit() is refused: ${problem}`);
}

const nameOf = (group: string): string => (group === '' ? 'the sync() with no group' : `group ${quotePath(group)}`);

/** Not at `sync`, where groups that move to a new version together disagree until the last has been told. */
function checkAgreement(listings: Listings): void {
  if (listings.size < 2) return;
  const remedy = 'Give each group a manifest of the same version';
  const byPath = new Map<string, [group: string, row: Row]>();
  for (const [group, rows] of listings) {
    for (const row of rows) {
      const [other, { checksum }] = byPath.get(row.path) ?? [group, row];
      if (checksum !== row.checksum) {
        throw refusal(`${nameOf(other)} and ${nameOf(group)} have other content for ${quotePath(row.path)}. ${remedy}`);
      }
      byPath.set(row.path, [group, row]);
    }
  }
  const paths = [...byPath.keys()];
  const clash = findClash(paths, Infinity);
  if (!clash) return;
  const [group, row] = byPath.get(paths[clash.index])!;
  throw refusal(`${quotePath(row.path)} of ${nameOf(group)} cannot be beside another group's files. ${remedy}`);
}

/** By path. The list and the inventory differ after a cancelled item, a lost file, or a kill in the middle of `sync`. */
function matchItems(pending: Listings, items: Item[]): Map<string, Arrival> {
  const keyOf = (group: string, relative: string, checksum: string): string => `${group}\0${relative}\0${checksum}`;
  const unmatched = new Map<string, Item>();
  const byChecksum = new Map<string, Item>();
  for (const item of items) {
    if (!item.spec.placement) continue;
    const checksum = formatChecksum(item.spec.checksum!);
    unmatched.set(keyOf(item.group ?? '', item.spec.placement.path, checksum), item);
    byChecksum.set(checksum, item);
  }
  const remedy = 'Call sync() again, or give the update up with cancelAll() and clearFinished()';
  const arrivals = new Map<string, Arrival>();
  for (const [group, rows] of pending) {
    for (const row of rows) {
      if (row.mtimeMs !== null) continue;
      const key = keyOf(group, row.path, row.checksum);
      const item = unmatched.get(key) ?? byChecksum.get(row.checksum);
      if (!item) throw refusal(`${quotePath(row.path)} of ${nameOf(group)} has not been fetched. ${remedy}`);
      unmatched.delete(key);
      arrivals.set(row.path, { group, row, item });
    }
  }
  for (const { id, spec } of unmatched.values()) {
    throw refusal(`item ${id} (${quotePath(spec.placement!.path)}) is of an earlier sync(). ${remedy}`);
  }
  return arrivals;
}

/** Files were staged elsewhere, so nothing has shown yet that their folders take them. */
async function checkWritable(paths: string[], tree: Tree): Promise<void> {
  const nearest = (relative: string): string => [...foldersOf(relative)].find((up) => tree.wayTo(up) === true) ?? '';
  await aFewAtOnce(new Map(paths.map((relative) => [nearest(relative), relative])), ([folder, relative]) =>
    access(tree.fileOf(folder), constants.W_OK).catch((error: unknown) => {
      throw tree.refusal(relative, messageOf(error), error);
    }),
  );
}

/** Content that is listed twice was fetched once, and is copied now. */
async function stage({ group, row, item }: Arrival, tree: Tree, staging: string): Promise<Steps['install'][number]> {
  const isOwn = item.spec.placement!.path === row.path;
  const file = stagedPath(isOwn ? item.file! : tree.fileOf(`${staging}/${stagingName(group, row.path)}`));
  const from = relativeTo(tree, file);
  tree.checkWay(from, tree.look(from));
  try {
    if (!isOwn) await copyFile(stagedPath(item.file!), file, row);
    return { from, path: row.path, mtimeMs: (await lstat(file)).mtimeMs };
  } catch (error) {
    throw toDeviceError(tree.fileOf(row.path), error);
  }
}

export const relativeTo = (tree: Tree, file: string): string =>
  path.relative(tree.directory, file).replaceAll(path.sep, '/');

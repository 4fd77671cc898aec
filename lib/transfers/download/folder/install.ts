// The second half of a synced folder's commit. After a kill at any point, all of it can be done again.
import { chmod, lstat, mkdir, readdir, rm, rmdir } from 'node:fs/promises';
import path from 'node:path';
import type { QHttpError } from '../../../message/errors.js';
import { whileBusy } from '../../../utils/busy-files.js';
import { hasCode, remove, stagedPath, syncFolder, toDeviceError } from '../../disk/files.js';
import { aFewAtOnce, inSlices } from '../../loops.js';
import { moveOver } from '../disk/final-file.js';
import type { Item } from '../item.js';
import { numberedPath } from '../numbering.js';
import { type Content, hasVersion, indexOf, type Inventory, type Listings, type Row, type Steps } from './inventory.js';
import { copyFile } from './placement.js';
import { OWN_PREFIX, portableKey } from './portable-paths.js';
import { foldersOf, isAsLeft, parentOf, Tree } from './tree.js';

export interface Installation {
  inventory: Inventory;
  directory: string;
  staging: string;
  items: Item[];
  /** Whether the steps were planned a moment ago. Otherwise the user may have been at the folder since. */
  isFresh: boolean;
}

/** Throws if it must be tried again. Gives an error if no try can make the folder whole, and only a `sync` can. */
export async function install({
  inventory,
  directory,
  staging,
  items,
  isFresh,
}: Installation): Promise<QHttpError | null> {
  const steps = inventory.content.steps ?? stepsWithoutInventory(items, new Tree(directory));
  if (steps.remove.length > 0) {
    await removeOld(steps, new Tree(directory), isFresh);
    // Once a new file may have an old one's name, in another case or as a folder, removing must not be repeated.
    await inventory.save({ steps: { ...steps, remove: [] } });
  }
  const gone = steps.install.length > 0 ? await moveIn(steps, inventory.content, items, directory) : new Set<string>();
  const tree = new Tree(directory);
  await aFewAtOnce(steps.chmod, async (row) => {
    // Not every file system has modes.
    if (tree.look(row.path)?.isFile()) await chmod(tree.fileOf(row.path), row.mode!).catch(() => {});
  });
  await rm(tree.fileOf(staging), { recursive: true, force: true }).catch(() => {});
  // The staging folder had another name if the directory or the `stateFile` has been moved without the other.
  for (const former of new Set(steps.install.map(({ from }) => parentOf(from)))) {
    if (former.startsWith(OWN_PREFIX)) await rmdir(tree.fileOf(former)).catch(() => {});
  }
  return inventory.content.steps && settle(inventory, steps, gone, tree);
}

/**
 * For a commit that has begun, though the inventory has no steps. Either it has ended there and the staged files are gone,
 * so that these steps do nothing; or the inventory was lost, and the files must still go in.
 */
function stepsWithoutInventory(items: Item[], tree: Tree): Steps {
  const install = items.flatMap(({ spec: { placement }, file }) =>
    placement ? { from: tree.pathOf(stagedPath(file!)), path: placement.path, mtimeMs: 0 } : [],
  );
  return { remove: [], install, chmod: [] };
}

/** Runs `work` on each of `paths`, and names the one that it fails on. */
function forEach(
  tree: Tree,
  paths: Iterable<string>,
  work: (file: string, relative: string) => Promise<unknown>,
): Promise<void> {
  return aFewAtOnce(paths, (relative) => {
    const file = tree.fileOf(relative);
    return work(file, relative).catch((error: unknown) => Promise.reject(toDeviceError(file, error)));
  });
}

function foldersAbove(steps: { path: string }[]): Set<string> {
  return new Set(steps.flatMap((step) => [...foldersOf(step.path)]));
}

async function removeOld(steps: Steps, tree: Tree, isFresh: boolean): Promise<void> {
  const rows = new Map(steps.remove.map((row) => [row.path, row]));
  await forEach(tree, rows.keys(), async (file, relative) => {
    const [row, stats] = [rows.get(relative)!, tree.look(relative)];
    if (isFresh ? stats?.isFile() && isAsLeft(row, stats) : await tree.holds(row, false)) await remove(file);
  });
  const folders = foldersAbove(steps.remove);
  // A folder that is needed again keeps its permissions.
  const needed = foldersAbove(steps.install);
  for (const folder of [...folders].sort().reverse()) {
    // Only an empty folder can be removed so.
    if (!needed.has(folder) && tree.wayTo(folder) === true) await rmdir(tree.fileOf(folder)).catch(() => {});
  }
  await forEach(tree, ['', ...folders], syncFolder);
}

/** Gives the paths whose staged files were gone: moved by an earlier try, or lost. */
async function moveIn(steps: Steps, content: Content, items: Item[], directory: string): Promise<Set<string>> {
  const tree = new Tree(directory);
  const gone = new Set<string>();
  const left = new Map<string, string>();
  const obstacles = new Set<string>();
  const occupied = new Set<string>();
  await inSlices(steps.install, ({ from, path: relative }) => {
    if (!tree.look(from)?.isFile()) return void gone.add(relative);
    left.set(relative, from);
    const stats = tree.look(relative);
    tree.checkWay(relative, stats);
    const way = tree.wayTo(parentOf(relative));
    if (typeof way === 'string') obstacles.add(way);
    else if (stats) (stats.isFile() ? occupied : obstacles).add(relative);
  });
  for (const relative of await usersFiles(occupied, content, tree)) obstacles.add(relative);
  if (obstacles.size > 0) {
    const needed = neededNames(steps, content, items, tree);
    await forEach(tree, obstacles, (_file, obstacle) => makeWay(tree, obstacle, needed));
  }
  const missing = Array.from(left.keys(), parentOf).filter((folder) => tree.wayTo(folder) !== true);
  await forEach(tree, new Set(missing), (folder) => mkdir(folder, { recursive: true }));
  await forEach(tree, left.keys(), (file, relative) => move(tree.fileOf(left.get(relative)!), file));
  await forEach(tree, ['', ...foldersAbove(steps.install)], syncFolder);
  return gone;
}

/** Those of the `occupied` paths whose files would be lost: no installed version lists them, and their content differs. */
async function usersFiles(occupied: Set<string>, content: Content, tree: Tree): Promise<Set<string>> {
  const { installed, pending } = content;
  const found = new Set<string>();
  if (occupied.size === 0 || !hasVersion(content)) return found;
  const arriving = [...pending.values()].flat().filter((row) => occupied.has(row.path));
  const listed = indexOf([...installed.values()].flat(), (row) => portableKey(row.path));
  await aFewAtOnce(arriving, async (row) => {
    const isListed = listed.get(portableKey(row.path))?.some((old) => tree.isOneFile(old.path, row.path));
    if (!isListed && !(await tree.holds(row, false))) found.add(row.path);
  });
  return found;
}

/** The `portableKey`s of the paths that this commit or a later repair may write to, and of their folders. */
function neededNames({ install }: Steps, { installed, pending }: Content, items: Item[], tree: Tree): Set<string> {
  const added = items.flatMap(({ spec, file }) => (spec.placement ? [] : { path: tree.pathOf(file!) }));
  const files = [install, added, ...installed.values(), ...pending.values()].flat();
  return new Set([...files.map((file) => file.path), ...foldersAbove(files)].map(portableKey));
}

/** Removes a tree of empty folders. Anything else, or such a tree that will not go, gets a name that is not `needed`. */
async function makeWay(tree: Tree, obstacle: string, needed: Set<string>): Promise<void> {
  const file = tree.fileOf(obstacle);
  if (tree.filesAt(obstacle).next().done && (await removeFolders(file).catch(() => false))) return;
  const isTaken = (relative: string): boolean => needed.has(portableKey(relative)) || tree.look(relative) !== null;
  let number = 1;
  while (isTaken(tree.pathOf(numberedPath(file, number)))) number++;
  const aside = numberedPath(file, number);
  await moveOver(file, aside);
  process.emitWarning(`${file} was in the way of an update, and is now ${aside}`, { code: 'QHTTP_SYNC_SET_ASIDE' });
  // A power cut must not keep the rename that reuses the name, and lose this one.
  await syncFolder(path.dirname(file));
}

async function removeFolders(folder: string): Promise<true> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) await removeFolders(path.join(folder, entry.name));
  }
  await whileBusy(() => rmdir(folder));
  return true;
}

async function move(from: string, to: string): Promise<void> {
  try {
    await moveOver(from, to);
  } catch (error) {
    // Another disk is mounted below the directory.
    if (!hasCode(error, 'EXDEV')) throw error;
    const near = path.join(path.dirname(to), OWN_PREFIX + path.basename(from));
    const { size, mode } = await lstat(from);
    await copyFile(from, near, { size, mode: mode & 0o777 });
    await moveOver(near, to);
  }
}

/** Makes the pending listings the installed ones. If a file is lost they stay, so that no commit passes without it. */
async function settle(inventory: Inventory, steps: Steps, gone: Set<string>, tree: Tree): Promise<QHttpError | null> {
  const { installed, pending } = inventory.content;
  const times = new Map(steps.install.map(({ path, mtimeMs }) => [path, mtimeMs]));
  const arrive = (row: Row): Row =>
    times.has(row.path) ? { ...row, mtimeMs: times.get(row.path)!, isOurs: true } : row;
  const afterArrival = (listings: Listings): [string, Row[]][] =>
    Array.from(listings, ([group, rows]) => [group, rows.map(arrive)]);

  const lost: string[] = [];
  const doubtful = [...pending.values()].flatMap((rows) => rows.filter((row) => gone.has(row.path)));
  await aFewAtOnce(doubtful, async (row) => (await tree.holds(arrive(row), true)) || lost.push(row.path));
  if (lost.length > 0) {
    for (const relative of lost) times.delete(relative);
    await inventory.save({ pending: new Map(afterArrival(pending)), steps: null });
    const problem = 'it was lost or changed while the commit was cut short, so the folder is not whole';
    return tree.errorAt(lost[0], `${problem}. Call sync() again`);
  }

  const listings = new Map(afterArrival(new Map([...installed, ...pending])).filter(([, rows]) => rows.length > 0));
  await removeOldMaps(inventory, listings);
  await inventory.save({ installed: listings, pending: new Map(), steps: null });
  return null;
}

async function removeOldMaps(inventory: Inventory, installed: Listings): Promise<void> {
  const maps = new Set((await readdir(inventory.maps).catch(() => [])).map((name) => path.join(inventory.maps, name)));
  if (maps.size === 0) return;
  for (const rows of installed.values()) for (const row of rows) maps.delete(inventory.mapOf(row.checksum));
  await aFewAtOnce(maps, (map) => remove(map).catch(() => {}));
}

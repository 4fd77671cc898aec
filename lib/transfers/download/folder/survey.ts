// Compares a manifest with the folder. It only reads.
import type { Stats } from 'node:fs';
import { aFewAtOnce, inSlices } from '../../loops.js';
import { hasVersion, indexOf, type Inventory, type Listings, type Row } from './inventory.js';
import type { CheckedEntry } from './manifest.js';
import { hasMode, isAsLeft, type Tree } from './tree.js';

export interface Scope {
  inventory: Inventory;
  tree: Tree;
  group: string;
  verify: boolean;
  signal: AbortSignal;
}

/** An entry that the folder does not have yet. */
export interface Need {
  entry: CheckedEntry;
  row: Row;
  /** A file of the folder that has its content. */
  copyFrom: string | null;
  /** What is known of the file that it replaces, if that is unchanged. */
  old: Row | null;
}

export interface Survey {
  /** One for each entry. Those that the inventory has already are the same objects. */
  rows: Row[];
  needs: Need[];
  /** The right files that lack only their mode. */
  chmod: string[];
  remove: string[];
}

export async function survey(entries: CheckedEntry[], scope: Scope): Promise<Survey> {
  const { inventory, tree, group, verify, signal } = scope;
  const { installed, pending } = inventory.content;
  const before = inventory.lastOf(group);
  const rows = new Array<Row>(entries.length);
  const chmod: string[] = [];
  const doubtful: [number, Stats | null][] = [];
  await inSlices(entries.keys(), (index) => {
    signal.throwIfAborted();
    const entry = entries[index];
    const stats = tree.look(entry.path);
    // Most manifests keep their order, which spares an index.
    const row = before[index]?.path === entry.path ? before[index] : inventory.at(entry.path)[0];
    if (!verify && row && stats?.isFile() && isAsLeft(row, stats) && saysTheSame(row, entry) && hasMode(row, stats)) {
      rows[index] = row;
    } else {
      tree.checkWay(entry.path, stats);
      doubtful.push([index, stats?.isFile() ? stats : null]);
    }
  });

  await aFewAtOnce(doubtful, async ([index, stats]) => {
    const row = (rows[index] = await rowOf(entries[index], stats, scope));
    if (row.mtimeMs !== null && !hasMode(row, stats!)) chmod.push(row.path);
  });

  const lacking = doubtful.filter(([index]) => rows[index].mtimeMs === null);
  const needs = lacking.map(([index, stats]): Need => {
    const old = (stats && inventory.at(entries[index].path).find((row) => isAsLeft(row, stats))) ?? null;
    return { entry: entries[index], row: rows[index], copyFrom: null, old };
  });
  const isIntact = (row: Row): Promise<boolean> => tree.holds(row, !verify, signal);
  // Another group may still list what is in the way, and drop it before the commit, which has the last word.
  await tree.checkRoom(
    needs.map(({ row }) => row.path),
    (obstacle) => {
      const row = inventory.like(obstacle).find(({ path, isOurs }) => isOurs && tree.isOneFile(path, obstacle));
      return row !== undefined && isIntact(row);
    },
  );
  await findCopies(needs, rows, scope, isIntact);

  const remove = new Set<Row>();
  const candidates = dropped(installed.get(group) ?? [], new Map([...installed, ...pending, [group, rows]]));
  await aFewAtOnce(candidates, async (row) => (await isIntact(row)) && remove.add(row));
  return { rows, needs, chmod: chmod.sort(), remove: candidates.filter((row) => remove.has(row)).map(pathOf) };
}

const pathOf = (row: Row): string => row.path;

function saysTheSame(row: Row, { size, checksum, mode }: CheckedEntry): boolean {
  return row.checksum === checksum && row.size === size && row.mode === mode;
}

/** `stats` is of the plain file that is under the entry's path. */
async function rowOf(
  entry: CheckedEntry,
  stats: Stats | null,
  { inventory, tree, verify, signal }: Scope,
): Promise<Row> {
  const { path, size, checksum, mode } = entry;
  const lacking = { path, size, checksum, mode, mtimeMs: null, isOurs: true };
  if (!stats) return lacking;
  // A file hands its mode to the one that replaces it, but a user's own file is set aside and not replaced.
  const isUsers = hasVersion(inventory.content) && inventory.like(path).length === 0;
  if (!isUsers) lacking.mode ??= stats.mode & 0o777;
  // A new mode would be that of the file's other hard links too.
  if (stats.nlink > 1 && !hasMode(lacking, stats)) return lacking;
  // Where case is ignored this may be the old spelling's file, which the commit will remove.
  if (stats.size !== size || inventory.like(path).some((row) => row.path !== path)) return lacking;

  const known = inventory.at(path);
  const proof = !verify && known.find((row) => isAsLeft(row, stats) && areComparable(row.checksum, checksum));
  if (!(proof ? proof.checksum === checksum : await tree.holds(lacking, false, signal))) return lacking;
  const isOurs = known.some((row) => row.isOurs && (row.checksum === checksum || isAsLeft(row, stats)));
  return { path, size, checksum, mode, mtimeMs: stats.mtimeMs, isOurs };
}

/** Whether two checksums differ only if the contents do: each is one digest, by the same algorithm. */
function areComparable(first: string, second: string): boolean {
  return first === second || (first.length === second.length && !first.includes(' ') && !second.includes(' '));
}

async function findCopies(
  needs: Need[],
  rows: Row[],
  { inventory }: Scope,
  isIntact: (row: Row) => Promise<boolean>,
): Promise<void> {
  if (needs.length === 0) return;
  const present = [...rows.filter((row) => row.mtimeMs !== null), ...inventory.known()];
  const sources = indexOf(present, (row) => row.checksum);
  await aFewAtOnce(
    indexOf(needs, ({ row }) => row.checksum),
    async ([checksum, alike]) => {
      const wrong = new Set(alike.map(({ row }) => row.path));
      for (const source of sources.get(checksum) ?? []) {
        if (wrong.has(source.path) || !(await isIntact(source))) continue;
        for (const need of alike) need.copyFrom = source.path;
        return;
      }
    },
  );
}

/** Those of `rows` that a commit installed, and that none of `listings` has. */
export function dropped(rows: readonly Row[], listings: Listings): Row[] {
  const lists = [...listings.values()];
  const moved = rows.filter((row, index) => row.isOurs && !lists.some((list) => list[index]?.path === row.path));
  const listed = new Set(moved.length > 0 ? lists.flatMap((list) => list.map(pathOf)) : []);
  return moved.filter((row) => !listed.has(row.path));
}

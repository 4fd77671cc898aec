// Makes a group's items those that a survey has found a need for.
import { stagedPath } from '../../disk/files.js';
import type { TransferList } from '../../list.js';
import { aFewAtOnce, inSlices } from '../../loops.js';
import { toListing, withoutLogin } from '../../options.js';
import { bytesLacking } from '../check.js';
import { Item } from '../item.js';
import { type ManagerSettings, toItemSpec } from '../options.js';
import type { Inventory } from './inventory.js';
import { contentOf, contentOfItem, stagingName } from './placement.js';
import { type Manifest, type SyncRequest, urlsOf } from './request.js';
import type { Need } from './survey.js';
import type { Tree } from './tree.js';

interface Context {
  request: SyncRequest;
  manifest: Manifest;
  list: TransferList<Item>;
  settings: ManagerSettings;
  inventory: Inventory;
  tree: Tree;
  staging: string;
}

/** By path. One that has an id is in the list already, and has staged its file. */
type Items = Map<string, Item>;

/** Content that must be fetched gets one item, however often it is listed; the commit copies it. */
export async function makeItems(
  needs: Need[],
  context: Context,
): Promise<{ items: Items; fetch: string[]; reuse: string[] }> {
  const { request, list, tree } = context;
  const [items, fetch, reuse] = [new Map<string, Item>(), [] as string[], [] as string[]];
  const own = new Map<string, Item>();
  const stagedByOthers = new Map<string, string>();
  await inSlices([...list.items.values()], (item) => {
    const { placement } = item.spec;
    if (!placement || item.state !== 'finished' || request.verify) return;
    const staged = tree.pathOf(stagedPath(item.file!));
    if (tree.look(staged)?.mtimeMs !== item.stagedAtMs) return;
    if ((item.group ?? '') === request.group) own.set(placement.path, item);
    else stagedByOthers.set(contentOfItem(item), staged);
  });

  const fetched = new Set<string>();
  await inSlices(needs, (need) => {
    const { path, mode } = need.row;
    const content = contentOf(need.row);
    const copyFrom = need.copyFrom ?? stagedByOthers.get(content);
    if (copyFrom === undefined && fetched.has(content)) return void reuse.push(path);
    if (copyFrom === undefined) fetched.add(content);
    (copyFrom === undefined ? fetch : reuse).push(path);
    const staged = own.get(path);
    const isRight = staged && contentOfItem(staged) === content && staged.spec.mode === mode;
    items.set(path, isRight ? staged : makeItem(need, copyFrom, context));
  });
  return { items, fetch, reuse };
}

function makeItem({ entry, row, old }: Need, copyFrom: string | undefined, context: Context): Item {
  const { request, manifest, settings, inventory, staging } = context;
  const { path, size, checksum, mode } = row;
  const { url, blockmap } = urlsOf(entry, manifest);
  const to = `${staging}/${stagingName(request.group, path)}`;
  const fromBlockmap = old ? inventory.mapOf(old.checksum) : undefined;
  const delta = blockmap
    ? { blockmap: inventory.mapOf(checksum), from: context.tree.fileOf(path), fromBlockmap }
    : undefined;
  const item = new Item(toItemSpec(url, { to, size, checksum, mode: mode ?? undefined, delta }, settings));
  const origin = manifest.home?.origin;
  const placement = {
    path,
    copyFrom,
    home: origin === url.origin ? undefined : origin,
    blockmap: blockmap ? withoutLogin(blockmap) : undefined,
  };
  return item.place(placement, settings.directory);
}

/** The room that `needs` will take beside the old files, less what an earlier try has left. */
export async function bytesToStage(needs: Need[], items: Items, list: TransferList<Item>): Promise<number> {
  let bytes = needs.reduce((sum, { row }) => sum + row.size, 0);
  await aFewAtOnce(items.values(), async (item) => {
    const { size, to } = item.spec;
    if (list.kind.board.files.at(to!).next().done) return;
    const lacking = item.isStaged ? 0 : await bytesLacking(item, to!).catch(() => size);
    bytes -= size! - lacking!;
  });
  return bytes;
}

/** The group's items that are not among `items`. */
export function staleItems(
  items: Items,
  group: string,
  list: TransferList<Item>,
  isLeftOver: (item: Item) => boolean,
): Item[] {
  return (group === '' ? [...list.items.values()] : list.itemsOf(group)).filter((item) => {
    const { placement } = item.spec;
    if ((item.group ?? '') !== group) return false;
    return placement ? !items.has(placement.path) : group !== '' || isLeftOver(item);
  });
}

/** Drops the `stale` items and adds the new ones, in one turn, so that nobody sees the list half changed. */
export function listItems(
  items: Items,
  stale: Item[],
  { group, paused }: Pick<SyncRequest, 'group' | 'paused'>,
  list: TransferList<Item>,
): void {
  list.saved.together(() => {
    for (const item of stale) list.drop(item);
    for (const [path, item] of items) {
      if (item.id !== 0) continue;
      const naming = group === '' ? { key: path } : { key: `${group}:${path}`, group };
      list.add(item, toListing({ ...naming, label: path, paused }));
    }
  });
}

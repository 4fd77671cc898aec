import { lstat, readdir } from 'node:fs/promises';
import path from 'node:path';
import { checkCount, checkString } from '../../utils/check.js';
import { Kind } from '../kind.js';
import { checkPath, hasLogin, withoutLogin } from '../options.js';
import { aFewAtOnce, inSlices } from '../loops.js';
import type { Run } from '../run.js';
import { isKept } from './check.js';
import { formatChecksum } from './checksum.js';
import { toDeltaOption } from './delta/options.js';
import { mayChangeUnseen, noteChange } from './editions.js';
import { prepareRun } from './folder/placement.js';
import { presumedFile, removePartialFiles } from './partial-files.js';
import { hasCode, partPath, remove, stagedPath } from '../disk/files.js';
import { finalHash } from './disk/sidecar.js';
import { foldedPath } from './disk/spelling.js';
import { Item } from './item.js';
import { runJob } from './job.js';
import { type ManagerSettings, pathInside, type Placement, toItemSpec } from './options.js';
import type { DownloadItemOptions, DownloadResult } from './types.js';
import { Workspace } from './workspace.js';

/** Up to this many items, a look at each one's files is cheaper than a listing of their folders. */
const FEW_ITEMS = 16;

/** `source` is `null` for a function. */
type SavedRequest = DownloadItemOptions & { source: string[] | null; sync?: Placement | undefined };

interface SavedProgress {
  file?: string;
  wantedFile?: string;
  partialSource?: string;
  stagedAtMs?: number;
  staged?: true;
  kept?: object;
  twin?: string;
  batch?: number;
  addedIn?: number;
  changedIn?: number;
}

function missingFunction(): never {
  throw new TypeError('its source was a function; add it again under its key');
}

/** What a list needs to know of downloads. */
export class DownloadKind extends Kind<Item, ManagerSettings> {
  /** Made at the first run, when the items of a saved list are there. */
  #workspace?: Workspace;

  async run(run: Run<Item, ManagerSettings>): Promise<DownloadResult> {
    const { item } = run;
    const { kept } = item;
    const workspace = (this.#workspace ??= new Workspace(this.board.items, this.batch, this.settings.isLone));
    if (kept && (await isKept(item))) return { ...kept, fetched: false };
    item.kept = null;
    const job = Object.assign(run, { cookies: { jar: null, opensAtRedirect: true }, workspace });
    if (item.spec.placement) await prepareRun(job, item.spec.placement);
    const result = await (mayChangeUnseen(item) ? noteChange(job, runJob) : runJob(job));
    if (item.isStaged) item.stagedAtMs = (await lstat(stagedPath(result.file)).catch(() => null))?.mtimeMs ?? null;
    item.verdicts = null;
    return item.shownFile === null ? result : { ...result, file: item.shownFile };
  }

  async sift(items: Item[]): Promise<Item[]> {
    if (items.length <= FEW_ITEMS) return items;

    const { directory } = this.settings;
    const byFolder = new Map<string, Item[]>();
    await inSlices(items, (item) => {
      const folder = item.file === null ? directory : path.dirname(item.file);
      if (!byFolder.get(folder)?.push(item)) byFolder.set(folder, [item]);
    });
    const found: Item[] = [];
    await aFewAtOnce(byFolder, async ([folder, itemsThere]) => {
      const names = await readdir(folder).catch((error) => (hasCode(error, 'ENOENT', 'ENOTDIR') ? [] : null));
      const partial = names && new Set(names.filter((name) => /\.part/i.test(name)).map(foldedPath));
      if (partial?.size === 0) return;
      await inSlices(itemsThere, (item) => {
        const name = path.basename(presumedFile(item, directory) ?? '');
        if (!partial || [partPath, stagedPath].some((pathOf) => partial.has(foldedPath(pathOf(name)))))
          found.push(item);
      });
    });
    return found;
  }

  async discard(item: Item): Promise<void> {
    const { file } = item;
    // A process may have died between staging a file and saving that it had.
    const mayBeStaged = item.isStaged || this.settings.staged;
    item.isStaged = false;
    if (file !== null && mayBeStaged && !this.#isClaimed(file)) await remove(stagedPath(file)).catch(() => {});
    const partial = presumedFile(item, this.settings.directory);
    if (partial) await removePartialFiles(item, partial, this.board.files.at(partial));
  }

  continues({ spec, home }: Item, former: Item): boolean {
    const before = former.spec;
    if (spec.to !== before.to || !spec.decompress !== !before.decompress) return false;
    if (spec.checksum && before.checksum) return formatChecksum(spec.checksum) === formatChecksum(before.checksum);
    if (spec.size !== null && before.size !== null && spec.size !== before.size) return false;
    // A newly signed URL may give the file that is there already.
    const hasTwin = spec.ifExists === 'rename' && (former.result ?? former.kept ?? former.twin) !== null;
    const isResigned = (): boolean => !!home && !!former.home && finalHash(home) === finalHash(former.home);
    return hasSameSource(spec, before) || (hasTwin && !former.isStaged && isResigned());
  }

  inherit(item: Item, former: Item): void {
    const { spec } = item;
    item.file = former.file;
    item.hadFile = former.hadFile || (former.result ?? former.kept) !== null;
    item.wantedFile = former.wantedFile;
    item.partialSource = former.partialSource;
    item.isStaged = former.isStaged && (spec.checksum !== null || typeof spec.source !== 'function');
    item.stagedAtMs = former.stagedAtMs;
    item.changedIn = Math.max(item.changedIn, former.changedIn);
    item.resumable = former.resumable;
    const hasOtherProof = spec.checksum !== null || spec.ifExists === 'update';
    const isSameSource = typeof spec.source !== 'function' && hasSameSource(spec, former.spec);
    const isSameFile = isSameSource && spec.mode === former.spec.mode && !former.isStaged;
    const isNumbered = spec.ifExists === 'rename' && spec.mode === former.spec.mode && !spec.checksum;
    item.twin = isNumbered ? ((former.result ?? former.kept)?.file ?? former.twin) : null;
    item.kept = isSameFile && !hasOtherProof ? (former.result ?? former.kept) : null;
    const total = spec.size ?? former.total;
    this.board.setProgress(item, former.result ? 0 : Math.min(former.done, total ?? Infinity), total);
  }

  hasSecrets({ spec: { source, headers, delta } }: Item): boolean {
    if (delta && [delta.blockmap, delta.fromBlockmap].some((map) => map instanceof URL && hasLogin(map))) return true;
    return typeof source === 'function' || headers.length > 0 || source.some(hasLogin);
  }

  request({ spec }: Item): SavedRequest {
    return {
      source: savedSource(spec.source),
      to: this.#savedPath(spec.to),
      checksum: spec.checksum ? formatChecksum(spec.checksum) : undefined,
      size: spec.size ?? undefined,
      ifExists: spec.ifExists,
      keepDate: spec.keepDate || undefined,
      mode: spec.mode ?? undefined,
      decompress: spec.decompress ?? undefined,
      allowHtml: spec.allowHtml || undefined,
      delta: spec.delta
        ? toDeltaOption(spec.delta, (place) => (place instanceof URL ? withoutLogin(place) : this.#savedPath(place)!))
        : undefined,
      sync: spec.placement,
    };
  }

  progress(item: Item): SavedProgress {
    const { spec, file, wantedFile, partialSource, isStaged, stagedAtMs, kept, twin, result } = item;
    return {
      file: file === spec.to ? undefined : this.#savedPath(file),
      wantedFile: wantedFile === spec.to ? undefined : this.#savedPath(wantedFile),
      partialSource: partialSource ?? undefined,
      staged: isStaged || undefined,
      kept: kept && !result ? this.saveResult(kept) : undefined,
      stagedAtMs: (isStaged && stagedAtMs) || undefined,
      twin: result ? undefined : this.#savedPath(twin),
      batch: item.batch || undefined,
      addedIn: item.addedIn || undefined,
      changedIn: item.changedIn || undefined,
    };
  }

  restore({ source, to, sync, ...options }: SavedRequest, progress: SavedProgress): Item {
    // A path outside the directory was allowed when it was added, under another directory or none.
    const settings = to !== undefined && path.isAbsolute(to) ? { ...this.settings, isConfined: false } : this.settings;
    const item = new Item(toItemSpec(source ?? missingFunction, { ...options, to }, settings));
    if (sync) item.place(sync, this.settings.directory);
    const { file, wantedFile, partialSource, staged, stagedAtMs, kept, twin, addedIn = 0, changedIn = 0 } = progress;
    if (file !== undefined) item.file = this.#restoredPath(file);
    if (wantedFile !== undefined) item.wantedFile = this.#restoredPath(wantedFile);
    item.partialSource = partialSource ?? null;
    item.isStaged = staged === true;
    item.kept = kept ? this.restoreResult(kept as DownloadResult) : null;
    item.stagedAtMs = stagedAtMs ?? null;
    if (twin !== undefined) item.twin = this.#restoredPath(twin);
    item.batch = checkCount('batch', progress.batch ?? 0);
    item.addedIn = checkCount('addedIn', addedIn);
    item.changedIn = checkCount('changedIn', changedIn);
    return item;
  }

  saveResult(result: DownloadResult): object {
    return { ...result, file: this.#savedPath(result.file) };
  }

  restoreResult({ file, url, size, fetched }: DownloadResult): DownloadResult {
    return { file: this.#restoredPath(file), url: checkString('url', url), size: checkCount('size', size), fetched };
  }

  /** Whether an item that goes on has `file`, whose staged file a cancelled item with that path must then leave alone. */
  #isClaimed(file: string): boolean {
    for (const { state, formers } of this.board.files.at(file)) {
      if (this.settings.staged && state !== 'cancelled' && formers.length === 0) return true;
    }
    return false;
  }

  /** Relative where it can be, so that the folder may be moved together with its list. */
  #savedPath(file: string | null): string | undefined {
    if (file === null) return undefined;
    return pathInside(this.settings.directory, file)?.replaceAll(path.sep, '/') ?? file;
  }

  #restoredPath(saved: string): string {
    return path.resolve(this.settings.directory, checkPath('file', saved));
  }
}

/** Two functions cannot be compared. The sidecar, which knows the URL that its bytes came from, decides. */
function hasSameSource(first: Item['spec'], second: Item['spec']): boolean {
  return String(savedSource(first.source)) === String(savedSource(second.source));
}

function savedSource(source: Item['spec']['source']): string[] | null {
  return typeof source === 'function' ? null : source.map(withoutLogin);
}

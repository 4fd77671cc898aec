import { toDeviceError } from '../disk/files.js';
import { toUrl, withoutLogin } from '../options.js';
import { Attempt } from './attempt.js';
import { Destination } from './destination.js';
import { readSidecar, sourceHash } from './disk/sidecar.js';
import { isSourceFailure, isWrongFile } from './errors.js';
import type { SavedFile } from './existing-file.js';
import { type Mirror, Mirrors } from './mirrors.js';
import { likelyFile, removePartialFiles } from './partial-files.js';
import { Resource } from './resource.js';
import type { DownloadRun } from './run.js';
import type { DownloadResult } from './types.js';

/** One run of one item, until its file is in place, it fails or it is stopped. Its files are closed when it ends. */
export async function runJob(run: DownloadRun): Promise<DownloadResult> {
  const { item, settings } = run;
  if (!settings.staged && (await run.workspace.isPlainlyThere(item))) {
    return toResult({ file: item.spec.to!, size: item.spec.size!, fetched: false }, item.url);
  }
  const earlier = item.partialSource && item.file;
  const result = await claimAndFetch(run);
  // The bytes of an earlier run are of no more use if the file was there after all, or now has another name.
  if (earlier) await removePartialFiles(item, earlier, run.board.files.at(earlier)).catch(() => {});
  return result;
}

async function claimAndFetch(run: DownloadRun): Promise<DownloadResult> {
  const { item, signal, settings } = run;
  const destination = new Destination(run);
  try {
    signal.throwIfAborted();
    const known = item.spec.to ?? (item.isStaged ? item.wantedFile : null);
    const existing = known === null ? null : await destination.claim(known, () => item.spec.to !== null);
    return existing ? toResult(existing, item.url) : await fetchFromMirrors(run, destination);
  } catch (error) {
    if (signal.aborted) throw signal.reason;
    const failure = toDeviceError(item.file ?? `to ${settings.directory}`, error);
    failure.url ||= item.url ? item.url.origin + item.url.pathname : '';
    throw failure;
  } finally {
    await destination.close();
  }
}

/** The hash of the mirror that an earlier run was using, as far as it can be told without a request. */
async function sourceOfPartialFile({ item, settings }: DownloadRun, { part }: Destination): Promise<string | null> {
  const { source } = item.spec;
  if (typeof source === 'function' || source.length === 1) return null;
  const found = part?.provenance ?? (await readSidecar(item.file ?? likelyFile(item, source[0], settings.directory)));
  return found?.source ?? null;
}

/** Makes attempts, mirror after mirror, until one gives a file that passes the checksum. */
async function fetchFromMirrors(run: DownloadRun, destination: Destination): Promise<DownloadResult> {
  const { item, signal, board, settings } = run;
  const earlier = await sourceOfPartialFile(run, destination);
  // Kept through a wait for the network, or each probe would fetch a wrong file from another mirror again.
  const mirrors = (run.carried ??= new Mirrors(
    item.spec,
    settings.retry,
    destination.part?.done ?? 0,
    earlier,
  )) as Mirrors;
  // Not kept through such a wait, since it may be the lost network that has made a map seem missing.
  const withoutDelta = new Set<Mirror>();
  for (;;) {
    try {
      const attempt = new Attempt(await resourceAt(run, mirrors.current), destination, withoutDelta);
      const saved = await attempt.run();
      if (saved) return toResult(saved, attempt.finalUrl);
    } catch (error) {
      if (signal.aborted || !isSourceFailure(error) || item.isCommitting || run.isStarved(error)) throw error;
      const { part } = destination;
      // A body that turned out to have the wrong length is not to be continued; another mirror's good start is.
      const isWrongLength = isWrongFile(error) && error.code === 'WrongContentLength';
      const isOfThisSource = item.url && part?.provenance.source === sourceHash(item.url);
      if (part?.isDecoded || (isWrongLength && isOfThisSource)) await destination.discard();
      const done = destination.part?.done ?? 0;
      board.setProgress(item, done, destination.part?.provenance.size ?? item.total);
      const delayMs = mirrors.failed(error, done, run);
      if (delayMs > 0) await run.backOff(mirrors.retries, delayMs, error);
    }
  }
}

async function resourceAt(run: DownloadRun, mirror: Mirror): Promise<Resource> {
  const { item, board } = run;
  const { source } = mirror;
  item.url =
    source instanceof URL
      ? source
      : await run.ask('the source function', async () => toUrl('What it gives', await source()));
  item.home ??= item.url;
  board.touch(item);
  return new Resource(run, item.url, mirror);
}

function toResult({ file, size, fetched }: SavedFile, url: URL | null): DownloadResult {
  return { file, url: url ? withoutLogin(url) : '', size, fetched };
}

import { hash } from 'node:crypto';
import type { QHttpError } from '../../message/errors.js';
import { toUrl, withoutLogin } from '../options.js';
import { Attempt } from './attempt.js';
import { type Checksum, formatChecksum } from './checksum.js';
import type { DownloadRun } from './run.js';
import { Destination } from './destination.js';
import type { SavedFile } from './existing-file.js';
import { likelyFile, removeOwnPartialFiles } from './partial-files.js';
import { toDeviceError } from '../disk/files.js';
import type { PartFile } from './disk/part-file.js';
import { readSidecar, sourceHash } from './disk/sidecar.js';
import { isSourceFailure, isWrongFile, wrongFile } from './errors.js';
import { Resource } from './resource.js';
import { type Mirror, Mirrors } from './mirrors.js';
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
  if (earlier) await removeOwnPartialFiles(item, earlier, run.board.items.values()).catch(() => {});
  return result;
}

async function claimAndFetch(run: DownloadRun): Promise<DownloadResult> {
  const { item, signal, settings } = run;
  const destination = new Destination(run);
  try {
    signal.throwIfAborted();
    const known = item.spec.to ?? (item.isStaged ? item.wantedFile : null);
    const existing = known === null ? null : await destination.claim(known, () => item.spec.to !== null);
    if (existing) return toResult(existing, item.url);
    return await new Job(run, destination, await sourceOfPartialFile(run, destination)).run();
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
class Job {
  readonly #run: DownloadRun;
  readonly #destination: Destination;
  readonly #mirrors: Mirrors;
  /** The mirrors that have had their second chance after a file from several responses failed the checksum. */
  readonly #forgiven = new Set<Mirror>();

  constructor(run: DownloadRun, destination: Destination, earlierSource: string | null) {
    this.#run = run;
    this.#destination = destination;
    const { item, settings } = run;
    const isPreferred = (url: URL): boolean => sourceHash(url) === earlierSource;
    this.#mirrors = new Mirrors(item.spec, settings.retry, destination.part?.done ?? 0, isPreferred);
  }

  async run(): Promise<DownloadResult> {
    const { item, signal, board } = this.#run;
    for (;;) {
      try {
        const result = await this.#attempt();
        if (result) return result;
      } catch (error) {
        if (signal.aborted || !isSourceFailure(error) || item.isCommitting) throw error;
        if (isWrongFile(error) && error.code === 'WrongContentLength') await this.#discardBytesOfThisSource();
        if (this.#destination.part?.isDecoded) await this.#destination.discard();
        const done = this.#destination.part?.done ?? 0;
        if (done === 0) board.setProgress(item, 0, item.total);
        const delayMs = this.#mirrors.failed(error, done);
        if (delayMs > 0) await this.#run.backOff(this.#mirrors.retries, delayMs, error);
      }
    }
  }

  /** `null` asks for another attempt at once. */
  async #attempt(): Promise<DownloadResult | null> {
    const { item, signal, board } = this.#run;
    const mirror = this.#mirrors.current;
    const { source } = mirror;
    const url = (item.url =
      source instanceof URL
        ? source
        : await this.#run.ask('the source function', async () => toUrl('What it gives', await source())));
    item.home ??= url;
    board.touch(item);

    const resource = new Resource(this.#run, item.home, url, mirror);
    const attempt = new Attempt(this.#run, this.#destination, resource, mirror);
    const existing = await attempt.run();
    if (existing) return toResult(existing, attempt.finalUrl);

    signal.throwIfAborted();
    const { inMemory } = attempt;
    const { checksum } = item.spec;
    const hex = inMemory && checksum && hash(checksum.algorithm, inMemory.bytes);
    if (hex && hex !== checksum.hex) throw checksumError(checksum, hex, attempt.finalUrl);
    const part = this.#destination.part!;
    const size = inMemory?.bytes.length ?? part.done;
    board.setProgress(item, size, size);
    board.setState(item, 'verifying');
    if (inMemory)
      return toResult(await this.#destination.commitSmall(inMemory.bytes, inMemory.modified), attempt.finalUrl);
    if (!(await this.#verify(part, mirror, attempt.finalUrl))) return null;
    return toResult(await this.#destination.commit(part), attempt.finalUrl);
  }

  async #verify(part: PartFile, mirror: Mirror, url: URL): Promise<boolean> {
    const { item, signal, board } = this.#run;
    const { checksum } = item.spec;
    if (!checksum) return true;
    const hex = await part.digest(checksum.algorithm, signal);
    if (hex === checksum.hex) return true;

    await this.#destination.discard();
    signal.throwIfAborted();
    board.setState(item, 'running');
    // The fault may lie in the older bytes, or in a server that gets ranges wrong.
    if (part.isJoined && !this.#forgiven.has(mirror)) {
      this.#forgiven.add(mirror);
      mirror.maySplit = false;
      return false;
    }
    throw checksumError(checksum, hex, url);
  }

  /** A body that turned out to have the wrong length is not to be continued; another mirror's good start is. */
  async #discardBytesOfThisSource(): Promise<void> {
    const { provenance } = this.#destination.part ?? {};
    const { url } = this.#run.item;
    if (url && provenance?.source === sourceHash(url)) await this.#destination.discard();
  }
}

function checksumError(checksum: Checksum, hex: string, url: URL): QHttpError {
  const found = formatChecksum({ ...checksum, hex });
  return wrongFile('ChecksumMismatch', url, `expected ${formatChecksum(checksum)}, but the file is ${found}`);
}

function toResult({ file, size, fetched }: SavedFile, url: URL | null): DownloadResult {
  return { file, url: url ? withoutLogin(url) : '', size, fetched };
}

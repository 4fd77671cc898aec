import { hash } from 'node:crypto';
import path from 'node:path';
import { QHttpError } from '../../message/errors.js';
import { accepts, formatChecksum } from './checksum.js';
import type { DownloadRun } from './run.js';
import { copyOldBlocks, hasOldFile } from './delta/rebuild.js';
import type { Destination } from './destination.js';
import { SMALL_FILE_BYTES, sidecarPath } from '../disk/files.js';
import { lookAt } from './disk/final-file.js';
import type { PartFile } from './disk/part-file.js';
import { type Provenance, finalHash, readSidecar, sourceHash } from './disk/sidecar.js';
import { HoldLost, Mismatch, downloadError, isSourceFailure, wrongFile } from './errors.js';
import { findStaged, isRight, reuse, type SavedFile } from './existing-file.js';
import { likelyFile, ownSources } from './partial-files.js';
import { parseDate } from './representation.js';
import { chooseFileName } from './file-name.js';
import type { Mirror } from './mirrors.js';
import { SegmentWriter } from './segment-writer.js';
import { type FileResponse, type Resource, takeWhole } from './resource.js';
import { refusePage } from './web-page.js';

/** A small body that takes longer goes to `NAME.part` like any other, so that a crash costs no more of it. */
const IN_MEMORY_MS = 200;
/** What some servers without ranges answer to one, in place of the whole file. */
const NO_RANGE_STATUSES = [400, 501];

/** One try at one URL: finds the name, then goes on from the partial file or starts from nothing. */
export class Attempt {
  /** Where the first response came from. */
  finalUrl: URL;
  /** The whole file, if it came the short way. */
  #inMemory: { bytes: Buffer; modified: string | undefined } | null = null;
  readonly #run: DownloadRun;
  readonly #destination: Destination;
  readonly #resource: Resource;
  readonly #checksum: string | null;
  /** The mirrors at which this run has found its delta useless. Retries must not pay to find that out again. */
  readonly #withoutDelta: Set<Mirror>;
  #mayResume = true;
  #mayRebuild: boolean;
  #isResuming = false;

  constructor(resource: Resource, destination: Destination, withoutDelta: Set<Mirror>) {
    this.#run = resource.run;
    this.#destination = destination;
    this.#resource = resource;
    this.#withoutDelta = withoutDelta;
    this.finalUrl = resource.url;
    const { checksum, delta } = resource.run.item.spec;
    // After a file has failed the checksum, the map or the old file may be to blame.
    this.#mayRebuild = delta !== null && !resource.mirror.isForgiven && !withoutDelta.has(resource.mirror);
    this.#checksum = checksum && formatChecksum(checksum);
  }

  /** Gives the file, checked and in its place. `null` asks for another attempt at once. */
  async run(): Promise<SavedFile | null> {
    const { item, signal, board } = this.#run;
    try {
      const existing = await this.#complete();
      if (existing) return existing;
    } catch (error) {
      if (error instanceof HoldLost) return null;
      throw error;
    }

    signal.throwIfAborted();
    const inMemory = this.#inMemory;
    const { checksum } = item.spec;
    const smallHex = inMemory && checksum && hash(checksum.algorithm, inMemory.bytes);
    if (smallHex && !accepts(checksum, smallHex)) throw this.#wrongChecksum(smallHex);
    const part = this.#destination.part!;
    const size = inMemory?.bytes.length ?? part.done;
    board.setProgress(item, size, size);
    board.setState(item, 'verifying');
    if (inMemory) return this.#destination.commitSmall(inMemory.bytes, inMemory.modified);
    const hex = checksum && (await part.digest(checksum.algorithm, signal));
    if (!hex || accepts(checksum, hex)) return this.#destination.commit(part);

    await this.#destination.discard();
    signal.throwIfAborted();
    board.setState(item, 'running');
    // The fault of a joined file may lie in the older bytes, or in a server that gets ranges wrong.
    const { mirror } = this.#resource;
    if (!part.isJoined || mirror.isForgiven) throw this.#wrongChecksum(hex);
    mirror.isForgiven = true;
    mirror.maySplit = false;
    return null;
  }

  #wrongChecksum(hex: string): QHttpError {
    const found = formatChecksum({ algorithm: this.#run.item.spec.checksum!.algorithm, hex });
    return wrongFile('ChecksumMismatch', this.finalUrl, `expected ${this.#checksum}, but the file is ${found}`);
  }

  /** Completes the partial file, or `#inMemory`, and gives `null`; or gives a file that makes that needless. */
  async #complete(): Promise<SavedFile | null> {
    const existing = this.#destination.claimed ? null : await this.#claimLikelyName();
    if (existing) return existing;
    for (;;) {
      try {
        return await this.#fetch();
      } catch (error) {
        if (!(error instanceof Mismatch)) throw error;
        // A resume may fail because the file changed; ranges that disagree within one attempt are the server's fault.
        const isHopeless = !this.#isResuming && this.#resource.segments === 1;
        // Sound bytes stay until a new start replaces them, since what did not fit may have been a login page.
        if (isHopeless || error.isWritten) await this.#destination.discard();
        if (isHopeless) throw downloadError('InvalidResponseHeader', this.#resource.url, error.message);
        if (!this.#isResuming) this.#resource.mirror.maySplit = false;
      }
    }
  }

  /** Most files are named after their URL, and then what is on disk can spare a request for the whole file. */
  async #claimLikelyName(): Promise<SavedFile | null> {
    const { item, settings } = this.#run;
    const likely = likelyFile(item, this.#resource.url, settings.directory);
    const stats = await lookAt(likely);
    if (stats && (await isRight(this.#run, likely, stats))) return reuse(this.#run, likely, stats);
    const staged = settings.staged && (await findStaged(this.#run, likely, false));
    if (staged) return staged;
    const partial = item.file ?? likely;
    const sidecar = (await lookAt(sidecarPath(partial))) && (await readSidecar(partial));
    const maySpare = stats && (item.spec.ifExists === 'skip' || item.spec.ifExists === 'update');
    const isOwn = sidecar !== null && this.#isOwn(sidecar);
    if (!isOwn && !(maySpare && (await this.#isNamed(likely)))) return null;
    return this.#destination.claim(likely, (found) => this.#isOwn(found));
  }

  /** Asks with HEAD whether the server's name for the file is `file`. */
  async #isNamed(file: string): Promise<boolean> {
    try {
      const response = await this.#resource.request({ method: 'HEAD' });
      // Waiting for the answer's end frees the connection in time for the next request.
      for await (const chunks of response.body) void chunks;
      return this.#fileFor(response) === file;
    } catch (error) {
      // Signed URLs often allow only GET.
      if (isSourceFailure(error)) return false;
      throw error;
    }
  }

  async #fetch(): Promise<SavedFile | null> {
    const part = await this.#resumablePart();
    const { item, board } = this.#run;
    this.#isResuming = part !== null;
    board.setProgress(item, part?.done ?? 0, part?.provenance.size ?? item.spec.size);
    // Any other partial file has all its copies, or is the whole download that has taken a delta's place.
    if (this.#mayRebuild && (!part || part.provenance.isCopying)) return this.#rebuild(part);
    this.#mayRebuild = false;
    if (!part) {
      const response = await this.#requestFromStart();
      if (response.status !== 304) return this.#start(response);
      for await (const chunks of response.body) void chunks;
      return this.#destination.keepOld();
    }

    this.#mayResume = false;
    part.provenance = { ...part.provenance, checksum: this.#checksum };
    const writer = new SegmentWriter(this.#resource, part);
    const response = await writer.requestFirst();
    this.finalUrl = response.url;
    // Some servers send just the range under a 200, so only the length that we know proves that this is all of it.
    if (response.status !== 206 && response.span?.size && response.span.size === part.provenance.size)
      return this.#start(response, true);
    try {
      await writer.resume(response);
      return null;
    } finally {
      response.drop();
    }
  }

  /** Copies what a delta's old file has, once a request for one byte has shown the size and that ranges are served. */
  async #rebuild(part: PartFile | null): Promise<SavedFile | null> {
    const { item, board } = this.#run;
    const destination = this.#destination;
    this.#mayRebuild = false;
    if (!(await hasOldFile(this.#run))) return this.#fetch();
    const response = await this.#requestStart(1).catch((error: unknown) => {
      if (error instanceof QHttpError && NO_RANGE_STATUSES.includes(error.status ?? 0)) return null;
      throw error;
    });
    if (!response) return this.#giveUpDelta();
    // Some servers send just the range under a 200, so only a greater length shows that this is the whole file.
    if (response.status !== 206 && (response.span?.size ?? 1) !== 1) return this.#start(response, true);
    // Waiting for the answer's end keeps the connection.
    await response.peek(1).finally(response.drop);
    const expected = part?.provenance.size ?? item.spec.size;
    const size = response.status === 206 && response.span?.start === 0 && (response.span.size ?? expected);
    // The ordinary way tells a login page from a wrong file.
    if (!size || size !== (expected ?? size)) return this.#giveUpDelta();

    const wanted = item.spec.to ?? this.#fileFor(response);
    if (wanted !== destination.claimed) {
      const existing = await destination.claim(wanted, (found) => this.#isOwn(found));
      if (existing) return existing;
      part = await this.#resumablePart();
      if (part && !part.provenance.isCopying) return this.#fetch();
    }
    board.setResumable(item, true);
    board.setProgress(item, part?.done ?? 0, size);
    const provenance = { ...this.#provenanceOf(response), size };
    const hasCopied = await copyOldBlocks(this.#run, size, async () => part ?? destination.restart(provenance));
    return hasCopied ? this.#fetch() : this.#giveUpDelta();
  }

  #giveUpDelta(): Promise<SavedFile | null> {
    this.#withoutDelta.add(this.#resource.mirror);
    return this.#fetch();
  }

  async #resumablePart(): Promise<PartFile | null> {
    const destination = this.#destination;
    if (!this.#canResume(destination.part)) return null;
    if (destination.part.done === (destination.part.provenance.size ?? this.#run.item.spec.size)) {
      await destination.reopen();
      destination.part?.forgetLastByte();
    }
    return destination.part?.done ? destination.part : null;
  }

  #canResume(part: PartFile | null): part is PartFile {
    if (!this.#mayResume || !part || part.done === 0) return false;
    const { source, checksum, validator, size } = part.provenance;
    const expectedSize = this.#run.item.spec.size;
    if (part.isDecoded || (validator === null && this.#checksum === null)) return false;
    if (expectedSize !== null && (size === null ? part.done > expectedSize : size !== expectedSize)) return false;
    // Bytes that were joined under a checksum are good only under that checksum.
    return checksum === null ? source === sourceHash(this.#resource.url) : checksum === this.#checksum;
  }

  async #requestFromStart(): Promise<FileResponse> {
    const ifModifiedSince = this.#destination.updatable?.mtime;
    if (this.#resource.segments === 1) return this.#resource.request({ ifModifiedSince });
    return this.#requestStart(Infinity, ifModifiedSince);
  }

  /** Asks for the bytes up to `end` as a range. */
  #requestStart(end: number, ifModifiedSince?: Date): Promise<FileResponse> {
    return this.#resource.request({ range: { start: 0, end }, ifModifiedSince }).catch((error: unknown) => {
      // An empty file has no byte 0.
      if (error instanceof QHttpError && error.status === 416) return this.#resource.request();
      throw error;
    });
  }

  /** Saves `response` as the start of a new file. `wasRangeIgnored` if it came in place of a range. */
  async #start(response: FileResponse, wasRangeIgnored = false): Promise<SavedFile | null> {
    const { item, board } = this.#run;
    const destination = this.#destination;
    this.#isResuming = false;
    this.finalUrl = response.url;
    try {
      await refusePage(this.#resource, response, destination.part);
      const size = this.#sizeOf(response);
      board.setResumable(item, this.#isResumable(response, wasRangeIgnored));
      const wanted = item.spec.to ?? this.#fileFor(response);
      if (wanted !== destination.claimed) {
        // Under a new signature the source is another, but the same path with the same validator is the same download.
        const isResigned = ({ final, validator }: Provenance): boolean =>
          final === finalHash(response.url) && validator === response.validator;
        const existing = await destination.claim(wanted, (found) => this.#isOwn(found) || isResigned(found));
        if (existing) return existing;
        if (this.#canResume(destination.part)) {
          response.drop();
          return await this.#fetch();
        }
      }
      this.#mayResume = false;
      if (this.#isNoNewer(response)) return await destination.keepOld();
      board.setProgress(item, 0, size ?? item.spec.size);
      if (destination.isShortWay && (await this.#gather(response))) return null;
      const part = await destination.restart(this.#provenanceOf(response));
      part.isDecoded = response.isDecoded;
      await new SegmentWriter(this.#resource, part).fill(response);
      return null;
    } finally {
      response.drop();
    }
  }

  /**
   * Takes a small body whole, if it comes whole and soon. Else all of it is still there to be read. Under a rate limit,
   * every body goes to `NAME.part`.
   */
  async #gather({ span, body, modified, status }: FileResponse): Promise<boolean> {
    const { item, board, limiter } = this.#run;
    const size = span!.size ?? item.spec.size;
    if (limiter.isLimited || (size ?? 0) > SMALL_FILE_BYTES || (status === 206 && span!.end !== span!.size))
      return false;
    const bytes = await takeWhole(body, SMALL_FILE_BYTES, IN_MEMORY_MS, size);
    if (!bytes) return false;
    board.countBytes(item, bytes.length);
    this.#inMemory = { bytes, modified };
    return true;
  }

  /** For a server that ignores If-Modified-Since, and for a request that did not carry it. */
  #isNoNewer({ span, modified }: FileResponse): boolean {
    const old = this.#destination.updatable;
    const date = old && parseDate(modified);
    return date !== null && date <= old!.mtime && old!.size === (span!.size ?? old!.size);
  }

  /** `null` until the server has sent a range, or has said whether it would. */
  #isResumable({ isDecoded, validator, status, header }: FileResponse, wasRangeIgnored: boolean): boolean | null {
    if (isDecoded || (validator === null && this.#checksum === null)) return false;
    if (status === 206) return true;
    // A file that has changed is sent whole too, by a server that does know ranges.
    if (wasRangeIgnored && (this.#checksum !== null || validator === this.#destination.part?.provenance.validator))
      return false;
    if (this.#resource.segments > 1) return false;
    return header.hasKey('accept-ranges') ? /bytes/i.test(header.value('accept-ranges')) : null;
  }

  /** The size that the server states for a whole file. Throws if this is not the start of the file that is wanted. */
  #sizeOf({ span, url }: FileResponse): number | null {
    if (span?.start !== 0) throw new Mismatch('the server sent a part of the file in place of the whole');
    const { size } = span;
    const expected = this.#run.item.spec.size;
    if (size !== null && expected !== null && size !== expected) {
      throw wrongFile('WrongContentLength', url, `expected ${expected} bytes, but the server has ${size}`);
    }
    return size;
  }

  #provenanceOf({ span, url, validator, etag, modified }: FileResponse): Provenance {
    const source = sourceHash(this.#resource.url);
    return { source, final: finalHash(url), checksum: this.#checksum, validator, size: span!.size, etag, modified };
  }

  #fileFor({ url, header }: FileResponse): string {
    const name = chooseFileName(url.href, header.value('content-disposition'), this.#resource.url.href);
    return path.join(this.#run.settings.directory, name);
  }

  #isOwn({ source, checksum }: Provenance): boolean {
    return ownSources(this.#run.item).includes(source) || (checksum !== null && checksum === this.#checksum);
  }
}

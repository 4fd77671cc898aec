import { setMaxListeners } from 'node:events';
import { QHttpError } from '../../message/errors.js';
import { clock } from '../../utils/clock.js';
import { Hold } from '../hold.js';
import { type ContentRange, isSameVersion } from './representation.js';
import type { DownloadRun } from './run.js';
import { lengthOf, splitChunks } from '../disk/files.js';
import type { PartFile } from './disk/part-file.js';
import { finalHash, isJoinable, sourceHash } from './disk/sidecar.js';
import { HoldLost, Mismatch, downloadError, isSourceFailure, isWrongFile, wrongFile } from './errors.js';
import { type Range, missingPieces } from './ranges.js';
import type { FileResponse, Resource } from './resource.js';

/** People pause and resume to wake a stalled download, which a range may do if the server turns out to have them. */
const STALLED_MS = 2000;
/** A delta's gaps are many and short, so one at a time would spend most of the time on round trips. */
const DELTA_RANGES_AT_ONCE = 4;

/** Fetches what a partial file lacks, over one connection or several, and lets in only bytes that belong there. */
export class SegmentWriter {
  readonly #run: DownloadRun;
  readonly #resource: Resource;
  readonly #part: PartFile;
  readonly #controller = new AbortController();
  /** The pieces that nobody is fetching. */
  #pieces: Range[] = [];
  #workers = 0;
  #cancelStallTimer: (() => void) | null = null;
  /** Whether ranges are asked for with If-Range. Under a checksum, that must not cost us the bytes that we have. */
  #isConditional: boolean;

  constructor(resource: Resource, part: PartFile) {
    this.#run = resource.run;
    this.#resource = resource;
    this.#part = part;
    this.#isConditional = part.provenance.checksum === null || part.done === 0;
    setMaxListeners(0, this.#controller.signal);
  }

  /** As the server states it, or else as the caller does. */
  get #size(): number | null {
    return this.#part.provenance.size ?? this.#run.item.spec.size;
  }

  /** Asks for the first piece that is missing. */
  requestFirst(): Promise<FileResponse> {
    return this.#requestRange(
      missingPieces(this.#part.ranges, this.#size, this.#resource.segments)[0],
      this.#run.signal,
    );
  }

  /** Completes the file from the response to `requestFirst`. */
  resume(first: FileResponse): Promise<void> {
    const [piece] = missingPieces(this.#part.ranges, this.#size, 1);
    this.#admit(first, piece);
    return this.fill(first);
  }

  /** Completes the file. `first` starts at its first missing byte and is known to belong to it. */
  async fill(first: FileResponse): Promise<void> {
    const { item, signal } = this.#run;
    const isSplittable = first.status === 206 && !first.isDecoded && isJoinable(this.#part.provenance);
    const segments = isSplittable ? this.#resource.segments : 1;
    const [piece = { start: 0, end: 0 }, ...others] = missingPieces(this.#part.ranges, this.#size, segments);
    this.#pieces = others;
    const hasShortGaps = isSplittable && item.spec.delta && this.#resource.mirror.maySplit;
    const workers = hasShortGaps ? Math.max(segments, DELTA_RANGES_AT_ONCE) : segments;

    const stop = (): void => this.#controller.abort(signal.reason);
    signal.throwIfAborted();
    signal.addEventListener('abort', stop);
    this.#controller.signal.addEventListener('abort', first.drop);
    const hold = (item.hold = item.resumable ? null : new Hold(() => this.#watchForStall()));
    try {
      await Promise.all([this.#work(piece, first), ...others.splice(0, workers - 1).map((next) => this.#work(next))]);
      while (hold?.isOn) await hold.ended(signal);
    } finally {
      item.hold = null;
      hold?.end();
      this.#cancelStallTimer?.();
      signal.removeEventListener('abort', stop);
    }
    const reason: unknown = this.#controller.signal.reason;
    if (hold?.wasOn && !signal.aborted && isSourceFailure(reason) && !isWrongFile(reason)) throw new HoldLost();
    this.#controller.signal.throwIfAborted();
  }

  #watchForStall(): void {
    const { item } = this.#run;
    const { done } = this.#part;
    this.#cancelStallTimer?.();
    if (item.resumable === false) return;
    this.#cancelStallTimer = clock.after(STALLED_MS, () => {
      if (this.#part.done === done && !item.hold?.isOn) this.#controller.abort(new HoldLost());
    });
  }

  async #work(piece: Range | undefined, response?: FileResponse): Promise<void> {
    this.#workers++;
    try {
      for (; piece; piece = this.#pieces.shift(), response = undefined) await this.#fetch(piece, response);
    } catch (error) {
      // A server may allow fewer connections than we open; then those that it does allow take over.
      const canHandOver = this.#workers > 1 && isSourceFailure(error) && !isWrongFile(error);
      if (!canHandOver) this.#controller.abort(error);
      else if (piece && piece.start < piece.end) this.#pieces.push(piece);
    }
    this.#workers--;
  }

  /** Takes as many requests as the server needs, since it may send less than it is asked for. */
  async #fetch(piece: Range, first?: FileResponse): Promise<void> {
    if (first) await this.#copy(first, piece);
    while (piece.start < piece.end) {
      // With no size known, only being told that there is no more shows that the file is whole.
      const mayBeWhole = piece.end === Infinity;
      const response = await this.#requestRange(piece, this.#controller.signal).catch((error: unknown) => {
        if (mayBeWhole && error instanceof Mismatch) return null;
        throw error;
      });
      if (!response || (mayBeWhole && this.#isRepeatOfTheEnd(response, piece))) return response?.drop();
      this.#admit(response, piece);
      await this.#copy(response, piece);
    }
  }

  #isRepeatOfTheEnd(response: FileResponse, piece: Range): boolean {
    const { status, span } = response;
    const { provenance } = this.#part;
    const isSameFile = status === 206 && (provenance.checksum !== null || isSameVersion(provenance, response));
    return isSameFile && span?.end === piece.start && (span.size ?? span.end) === span.end;
  }

  async #requestRange({ start, end }: Range, signal: AbortSignal): Promise<FileResponse> {
    const { source, validator, checksum } = this.#part.provenance;
    // A validator means nothing to another URL. Servers give different files equal ETags.
    const ifRange = this.#isConditional && source === sourceHash(this.#resource.url) ? validator : null;
    try {
      const range = { start, end: end === this.#size ? Infinity : end };
      const response = await this.#resource.request({ range, ifRange, signal });
      if (response.status === 206 && !checksum && !response.modified) await this.#learnDate(response, signal);
      if (response.status === 206 || !ifRange || !checksum) return response;
      // The machines behind one name may each have their own validator for the same bytes.
      response.drop();
      this.#isConditional = false;
      return await this.#resource.request({ range, signal });
    } catch (error) {
      throw error instanceof QHttpError && error.status === 416 ? new Mismatch('the server refused a range') : error;
    }
  }

  /** Where only a date tells the versions apart, a range without one may come from a server that ignores If-Range. */
  async #learnDate(response: FileResponse, signal: AbortSignal): Promise<void> {
    const { validator, modified } = this.#part.provenance;
    if (validator !== modified) return;
    try {
      const head = await this.#resource.request({ method: 'HEAD', signal });
      head.drop();
      response.modified = head.modified === modified ? undefined : head.modified;
    } catch (error) {
      // Signed URLs often allow only GET.
      if (error instanceof QHttpError && error.status !== undefined) return;
      response.drop();
      throw error;
    }
  }

  /** Throws unless `response` continues this very file at `piece`. */
  #admit(response: FileResponse, piece: Range): void {
    const problem = this.#misfit(response, piece);
    if (problem) {
      response.drop();
      throw new Mismatch(problem);
    }
    const part = this.#part;
    const size = part.provenance.size ?? response.span!.size;
    const { validator, etag = part.provenance.etag, modified = part.provenance.modified } = response;
    const identity = validator && { source: sourceHash(this.#resource.url), final: finalHash(response.url), validator };
    part.provenance = { ...part.provenance, ...identity, size, etag, modified };
    this.#run.board.setResumable(this.#run.item, true);
    part.isJoined = true;
    piece.end = Math.min(piece.end, size ?? Infinity);
  }

  #misfit(response: FileResponse, piece: Range): string | null {
    const { status, span, url } = response;
    const { provenance, ranges } = this.#part;
    if (status !== 206) return 'the server ignored a range';
    if (span?.start !== piece.start) return 'the server sent another range than the one asked for';
    if (span.size !== null && span.size !== (this.#size ?? span.size)) return 'the size of the file changed';
    if (span.end > (this.#size ?? Infinity) || (span.size ?? Infinity) < (ranges.at(-1)?.end ?? 0)) {
      return 'the size of the file changed';
    }
    // The checksum will prove the join.
    if (provenance.checksum) return null;
    const isSameUrl = provenance.source === sourceHash(this.#resource.url) && provenance.final === finalHash(url);
    if (!isSameUrl) return 'a range came from another URL';
    return isSameVersion(provenance, response) ? null : 'a range has no validator, or another';
  }

  /** Writes the body of `response` from the start of `piece`, moving that start along. */
  async #copy(response: FileResponse, piece: Range): Promise<void> {
    const span = response.span!;
    const end = Math.min(span.end, this.#size ?? Infinity);
    try {
      for await (const chunks of response.body) {
        if (piece.start + lengthOf(chunks) > end) throw this.#wrongLength(response, span, 'more');
        await this.#write(splitChunks(chunks, piece.end - piece.start)[0], piece);
        // Bytes beyond the piece are another worker's. A body that ends with the piece is read out, to keep the connection.
        if (piece.start === piece.end && piece.end < end) return;
      }
    } finally {
      response.drop();
    }
    if (end === Infinity) piece.end = piece.start;
    else if (piece.start < end) {
      if (response.isFramed) throw this.#wrongLength(response, span, String(piece.start));
      throw downloadError(
        'UnexpectedClose',
        response.url,
        `the connection closed after ${piece.start} of ${end} bytes`,
      );
    }
  }

  #wrongLength({ status, url }: FileResponse, span: ContentRange, found: string): Error {
    if (status === 206 && span.end <= (this.#size ?? Infinity))
      return new Mismatch('a range is not as long as it says', true);
    return wrongFile('WrongContentLength', url, `expected ${this.#size} bytes, but the server sent ${found}`);
  }

  async #write(chunks: Buffer[], piece: Range): Promise<void> {
    const { item, limiter, board } = this.#run;
    for await (const granted of limiter.portions(chunks, this.#controller.signal)) {
      while (item.hold?.isOn) await item.hold.ended(this.#controller.signal);
      const bytes = lengthOf(granted);
      await this.#part.write(granted, piece.start);
      piece.start += bytes;
      board.countBytes(item, bytes);
      board.setProgress(item, this.#part.done, this.#size);
    }
  }
}

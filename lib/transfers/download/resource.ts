import { decoded } from '../../engine/layers/decode.js';
import type { BodyBuffer, BodyKeeper, Collected } from '../../message/body-buffer.js';
import { failure } from '../../message/request.js';
import type { QHttpResponseHeader } from '../../message/response-header.js';
import { unwatchAbort, watchAbort } from '../../utils/abort-watch.js';
import { toResult } from '../../message/result.js';
import { finalUrlOf } from '../client.js';
import type { DownloadRun } from './run.js';
import { isMislabelled, wantsDecoded } from './encoding.js';
import { downloadError } from './errors.js';
import type { Mirror } from './mirrors.js';
import type { HeaderPairs } from '../options.js';
import type { Range } from './ranges.js';
import { distrust } from './relayed.js';
import { type Representation, readRepresentation } from './representation.js';

const READ_AHEAD_BYTES = 1024 * 1024;
/** Under a rate limit, so that the network keeps close to it. */
const LIMITED_READ_AHEAD_BYTES = 64 * 1024;
const FILE_STATUSES = [200, 203, 206];

/** With no `range`, it is for the whole file. */
export interface RangeRequest {
  method?: 'GET' | 'HEAD';
  range?: Range;
  ifRange?: string | null;
  /** Makes 304 an answer. */
  ifModifiedSince?: Date | undefined;
  signal?: AbortSignal;
}

/** One response, from its header on. Its body waits, under back-pressure, until it is read or dropped. */
export interface FileResponse extends Representation {
  status: number;
  /** After redirects. */
  url: URL;
  header: QHttpResponseHeader;
  body: BodyBuffer;
  /** Whether `body` has had a Content-Encoding undone, so that its length and offsets are not the server's. */
  isDecoded: boolean;
  /** Waits for the start of the body, and leaves it unread. */
  peek(maxBytes: number): Promise<Collected>;
  /** Ends the call if it still runs. */
  drop(): void;
}

/** The requests of one attempt: all go to one source URL, never to where it redirects. */
export class Resource {
  constructor(
    readonly run: DownloadRun,
    readonly url: URL,
    readonly mirror: Mirror,
  ) {}

  /** How many ranges may be asked for at once. */
  get segments(): number {
    return this.mirror.maySplit ? this.run.settings.segments : 1;
  }

  /** Gives a response that holds the file or a part of it; any other status is an error. */
  async request(wanted: RangeRequest = {}): Promise<FileResponse> {
    const { method = 'GET', range, ifRange = null, ifModifiedSince, signal = this.run.signal } = wanted;
    const { item, client, cookies, limiter } = this.run;
    const headers: HeaderPairs = [
      // Offsets count encoded bytes, and no two runs of a compressor need give the same ones.
      ['Accept-Encoding', 'identity'],
      ['Range', range ? `bytes=${range.start}-${range.end === Infinity ? '' : range.end - 1}` : null],
      ['If-Range', ifRange],
    ];
    if (ifModifiedSince) headers.push(['If-Modified-Since', ifModifiedSince.toUTCString()]);
    const answer = await client.open({ method, url: this.url, headers, tally: this.mirror }, { item, cookies, signal });
    const { request, status, header } = answer;
    this.mirror.resends = 0;
    const url = finalUrlOf(answer, this.url);
    if (!FILE_STATUSES.includes(status) && !(ifModifiedSince && status === 304)) {
      answer.body.cancel();
      const response = toResult(0, url.href, header, Buffer.alloc(0));
      throw downloadError('HttpStatus', url, `the server answered ${status}, which is not a file`, { response });
    }

    const found = readRepresentation(header);
    const isWanted =
      this.mirror.encoding?.wantsDecoded(answer, found.span?.size ?? null) ??
      wantsDecoded(item.spec, answer, url, this.url);
    const decodes = isWanted && (item.spec.decompress || !(await isMislabelled(answer)));
    const { body } = decodes ? decoded(answer) : answer;
    const isDecoded = answer.isDecoded || body !== answer.body;
    const drop = (): void => {
      unwatchAbort(signal, body);
      if (body.isOpen) body.stop(failure('Aborted', request, 'the request was cancelled'));
    };
    // Batches make few large writes, while the network goes on.
    const keeper: BodyKeeper = {
      onHeld: () => body.length < (limiter.isLimited ? LIMITED_READ_AHEAD_BYTES : READ_AHEAD_BYTES),
      onSettled: () => unwatchAbort(signal, body),
    };
    body.keep(keeper);
    const peek = (maxBytes: number): Promise<Collected> => body.peek(maxBytes).finally(() => body.keep(keeper));
    if (isDecoded) {
      // A decoder may have much left to give when its call is over, and must still hear of an abort.
      if (body.isOpen) watchAbort(signal, body, drop);
      // A part of a compressed body cannot be decoded.
      const isWhole = found.span?.start === 0 && found.span.end === (found.span.size ?? Infinity);
      found.span = isWhole ? { start: 0, end: Infinity, size: null } : null;
      found.validator = null;
    }
    const doubt = distrust(answer, isWanted, found.span, item.spec, url);
    if (doubt) {
      drop();
      throw doubt;
    }
    return Object.assign(found, { status, url, header, body, isDecoded, peek, drop });
  }
}

/**
 * The whole body, if it ends well within `maxBytes` and `waitMs`, and has `size` bytes where that is known. Otherwise
 * gives `null`, and has taken nothing. Only before any other read.
 */
export async function takeWhole(
  body: BodyBuffer,
  maxBytes: number,
  waitMs: number,
  size: number | null,
): Promise<Buffer | null> {
  const isComing = (): boolean => body.isOpen && body.length <= maxBytes;
  if (isComing()) {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<true>((resolve) => (timer = setTimeout(resolve, waitMs, true)));
    while (isComing() && !(await Promise.race([body.changed(), late])));
    clearTimeout(timer);
  }
  const fits = body.length <= maxBytes && body.length === (size ?? body.length);
  return !body.isOpen && !body.error && fits ? Buffer.concat(body.take()) : null;
}

import { fieldsForOtherOrigin } from '../../message/fields.js';
import { toResult } from '../../message/result.js';
import type { DownloadRun } from './run.js';
import { downloadError } from './errors.js';
import type { FileResponse } from './file-call.js';
import type { Mirror } from './mirrors.js';
import type { HeaderPairs } from './options.js';
import type { Range } from './ranges.js';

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

/** The requests of one attempt: all go to one source URL, never to where it redirects. */
export class Resource {
  readonly #run: DownloadRun;
  readonly #home: URL;
  readonly #mirror: Mirror;
  readonly #headers: HeaderPairs;

  /** `home` is the download's first URL, whose origin alone may see its headers and login. */
  constructor(
    run: DownloadRun,
    home: URL,
    readonly url: URL,
    mirror: Mirror,
  ) {
    this.#run = run;
    this.#home = home;
    this.#mirror = mirror;
    this.#headers = run.item.spec.headers.filter(
      ([name]) =>
        !/^(range|if-range|accept-encoding)$/i.test(name) &&
        (url.origin === home.origin || fieldsForOtherOrigin([name, ''], false).length > 0),
    );
  }

  /** Gives a response that holds the file or a part of it; any other status is an error. */
  async request(request: RangeRequest = {}): Promise<FileResponse> {
    const { method = 'GET', range, ifRange = null, ifModifiedSince, signal = this.#run.signal } = request;
    const { item, requester, limiter } = this.#run;
    const headers: HeaderPairs = [
      ...this.#headers,
      // Offsets count encoded bytes, and no two runs of a compressor need give the same ones.
      ['Accept-Encoding', 'identity'],
      ['Range', range ? `bytes=${range.start}-${range.end === Infinity ? '' : range.end - 1}` : null],
      ['If-Range', ifRange],
    ];
    if (ifModifiedSince) headers.push(['If-Modified-Since', ifModifiedSince.toUTCString()]);
    const readAheadBytes = (): number => (limiter.isLimited ? LIMITED_READ_AHEAD_BYTES : READ_AHEAD_BYTES);
    const response = await requester.send({
      id: item.id,
      context: item.context,
      method,
      url: this.url,
      home: this.#home,
      headers,
      tally: this.#mirror,
      readAheadBytes,
      decompress: item.spec.decompress,
      signal,
    });
    if (FILE_STATUSES.includes(response.status) || (ifModifiedSince && response.status === 304)) return response;
    response.drop();
    const result = toResult(0, response.url.href, response.header, Buffer.alloc(0));
    throw downloadError('HttpStatus', response.url, `the server answered ${response.status}, which is not a file`, {
      response: result,
    });
  }
}

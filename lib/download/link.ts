import { fieldsForOtherOrigin } from '../message/fields.js';
import { toResult } from '../message/result.js';
import type { Context } from './context.js';
import { fault } from './faults.js';
import type { HeaderPairs } from './options.js';
import type { Range } from './ranges.js';
import { type Reply, send } from './reply.js';

const READ_AHEAD_BYTES = 1024 * 1024;
const FILE_STATUSES = [200, 203, 206];

export interface Wish {
  method?: 'get' | 'head';
  range?: Range;
  ifRange?: string | null;
  signal?: AbortSignal;
}

/** The requests of one attempt: all go to one source URL, never to where it redirects. */
export class Link {
  readonly #context: Context;
  readonly #home: URL;
  readonly #headers: HeaderPairs;

  /** `home` is the download's first URL, whose origin alone may see its headers and login. */
  constructor(
    context: Context,
    home: URL,
    readonly url: URL,
  ) {
    this.#context = context;
    this.#home = home;
    this.#headers = context.item.order.headers.filter(
      ([name]) =>
        !/^(range|if-range|accept-encoding)$/i.test(name) &&
        (url.origin === home.origin || fieldsForOtherOrigin([name, ''], false).length > 0),
    );
  }

  /** Gives a reply that holds the file or a part of it; any other status is an error. */
  async ask({ method = 'get', range, ifRange = null, signal = this.#context.signal }: Wish = {}): Promise<Reply> {
    const { pool, limiter } = this.#context;
    const headers: HeaderPairs = [
      ...this.#headers,
      // Offsets count encoded bytes, and no two runs of a compressor need give the same ones.
      ['Accept-Encoding', 'identity'],
      ['Range', range ? `bytes=${range.start}-${range.end === Infinity ? '' : range.end - 1}` : null],
      ['If-Range', ifRange],
    ];
    const readAheadBytes = (): number => (limiter.isLimited ? 1 : READ_AHEAD_BYTES);
    const reply = await send(await pool.lease(this.#home, this.url), {
      method,
      url: this.url,
      headers,
      readAheadBytes,
      signal,
    });
    if (FILE_STATUSES.includes(reply.status)) return reply;
    reply.drop();
    const response = toResult(0, reply.url.href, reply.header, Buffer.alloc(0));
    throw fault('HttpStatus', reply.url, `the server answered ${reply.status}, which is not a file`, { response });
  }
}

import { Readable } from 'node:stream';
import { ReadableStream } from 'node:stream/web';
import type { RateLimiter } from '../../transfers/rate-limiter.js';
import type { HeaderPair } from '../connection/header-line.js';

/** A wait for the rate limit is ended by lifting the limit, so that the bytes which did come are still written. */
export const NEVER: AbortSignal = new AbortController().signal;

/** What a request sends. */
export interface Body {
  /** Called for each attempt. */
  open(): Buffer | Blob | Readable;
  /** `null` for stdin, a pipe or a device, which can be sent only once. */
  size: number | null;
  headers: HeaderPair[];
}

/** A body that can be sent again. `fs.openAsBlob` would do, but gets the size of a file of 4 GiB or more wrong. */
export function blobOf(size: number, open: () => AsyncIterable<Uint8Array>): Blob {
  return Object.defineProperties(new Blob([]), {
    size: { value: size },
    stream: { value: () => ReadableStream.from(open()) },
  });
}

/** The same body, as fast as `limiter` lets it go. */
export function limitedBody(body: Body, limiter: RateLimiter): Blob | Readable {
  async function* open(): AsyncGenerator<Buffer> {
    const source = body.open();
    for await (const chunk of source instanceof Blob ? source.stream() : Buffer.isBuffer(source) ? [source] : source) {
      if (chunk.length > 0) for await (const portion of limiter.portions([chunk], NEVER)) yield* portion;
    }
  }
  // Files in /proc claim to be empty, so a size of 0 is taken for an unknown one.
  return body.size ? blobOf(body.size, open) : Readable.from(open(), { objectMode: false });
}

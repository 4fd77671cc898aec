import { Readable } from 'node:stream';
import { ReadableStream } from 'node:stream/web';
import { RateLimiter } from '../../transfers/rate-limiter.js';
import { systemClock } from '../../utils/clock.js';
import type { HeaderPair } from '../connection/headers.js';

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

/** Gives the same bytes in pieces, each when `--limit-rate` allows it. */
export type RateLimit = (chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>) => AsyncGenerator<Uint8Array>;

/** Once `lifted` aborts, all that waits goes at once. */
export function rateLimitOf(bytesPerSecond: number, lifted: AbortSignal): RateLimit {
  const limiter = new RateLimiter(bytesPerSecond, systemClock);
  return async function* (chunks) {
    for await (let rest of chunks) {
      while (rest.length > 0) {
        const granted = (await limiter.take(rest.length, lifted)) || rest.length;
        yield rest.subarray(0, granted);
        rest = rest.subarray(granted);
      }
    }
  };
}

export function openBody(body: Body, limit: RateLimit | undefined): Buffer | Blob | Readable {
  if (!limit) return body.open();
  const open = (): AsyncGenerator<Uint8Array> => {
    const source = body.open();
    return limit(source instanceof Blob ? source.stream() : Buffer.isBuffer(source) ? [source] : source);
  };
  // Files in /proc claim to be empty, so a size of 0 is taken for an unknown one.
  return body.size ? blobOf(body.size, open) : Readable.from(open(), { objectMode: false });
}

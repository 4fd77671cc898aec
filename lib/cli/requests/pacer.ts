import { Readable } from 'node:stream';
import { systemClock } from '../../utils/clock.js';
import { RateLimiter } from '../../transfers/rate-limiter.js';
import { blobOf, type Body } from './body.js';

/** `--limit-rate`, for one attempt. */
export class Pacer {
  readonly #limiter: RateLimiter;
  readonly #lifted = new AbortController();

  constructor(bytesPerSecond: number) {
    this.#limiter = new RateLimiter(bytesPerSecond, systemClock);
  }

  /** Lets all that waits go at once. */
  lift(): void {
    this.#lifted.abort();
  }

  /** Gives the same bytes in pieces, each when it is due. */
  async *pace(chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (let rest of chunks) {
      while (rest.length > 0) {
        const granted = (await this.#limiter.take(rest.length, this.#lifted.signal)) || rest.length;
        yield rest.subarray(0, granted);
        rest = rest.subarray(granted);
      }
    }
  }

  open(body: Body): Blob | Readable {
    const open = (): AsyncGenerator<Uint8Array> => {
      const source = body.open();
      return this.pace(source instanceof Blob ? source.stream() : Buffer.isBuffer(source) ? [source] : source);
    };
    // Files in /proc claim to be empty.
    return body.size ? blobOf(body.size, open) : Readable.from(open(), { objectMode: false });
  }
}

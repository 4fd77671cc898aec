import type { Readable } from 'node:stream';
import { ReadableStream } from 'node:stream/web';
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
export function blobOf(size: number, open: () => AsyncIterable<Uint8Array>, type = ''): Blob {
  return Object.defineProperties(new Blob([], { type }), {
    size: { value: size },
    stream: { value: () => ReadableStream.from(open()) },
  });
}

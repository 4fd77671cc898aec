import { asBuffer, type Body, isAsyncIterable } from '../message/body.js';
import { refuse } from '../utils/check.js';

/** A body up to this size is written with its header, in one piece. */
export const WHOLE_BODY_BYTES = 64 * 1024;

const LARGE_BODY_BYTES = 8 * 1024 * 1024;
const LARGE_SLICE_BYTES = 256 * 1024;

export interface UploadListener {
  /** The next bytes are awaited from the user's source, not from the peer. */
  fromSource<T>(read: () => T): T;
  onSourceData(): void;
  /** The socket has taken `done` bytes so far. */
  onUploaded(done: number): void;
  onUploadEnd(): void;
  onSourceError(cause: unknown): void;
}

/** Feeds a body to a connection in slices. It asks for the next one when the socket has drained, which is our progress. */
export async function* slicesOf(body: Body, listener: UploadListener): AsyncGenerator<Buffer> {
  const { size } = body;
  // Small slices move a bar on a slow line; large ones are a third faster.
  const sliceBytes = size !== null && size >= LARGE_BODY_BYTES ? LARGE_SLICE_BYTES : WHOLE_BODY_BYTES;
  let done = 0;
  let last: Buffer | null = null;
  try {
    for await (const chunk of chunksOf(body, listener)) {
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : asBuffer(chunk);
      if (!bytes) refuse('each chunk', 'a string or bytes', chunk);
      if (size !== null && done + (last?.length ?? 0) + bytes.length > size) {
        throw new Error(`it is longer than its Content-Length of ${size} bytes`);
      }
      listener.onSourceData();
      for (let at = 0; at < bytes.length; at += sliceBytes) {
        const slice = bytes.length <= sliceBytes ? bytes : bytes.subarray(at, at + sliceBytes);
        // The last slice waits for the source's end. Sent at once, it would make a body that is too long look whole.
        if (done + slice.length === size) {
          last = slice;
          break;
        }
        yield slice;
        listener.onUploaded((done += slice.length));
      }
    }
    if (size !== null && done + (last?.length ?? 0) < size) throw new Error(`it ended after ${done} of ${size} bytes`);
  } catch (cause) {
    listener.onSourceError(cause);
    throw cause;
  }
  listener.onSourceData();
  if (last) yield last;
  if (last || done === 0) listener.onUploaded(size ?? 0);
  listener.onUploadEnd();
}

/** A generator's code runs in the async context of whoever asks for its next value, and here that would be the socket's. */
function chunksOf(body: Body, listener: UploadListener): AsyncIterable<unknown> {
  const iterator = listener.fromSource(() => {
    const source = body.open();
    return isAsyncIterable(source) ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  });
  const next = async (): Promise<IteratorResult<unknown>> => listener.fromSource(() => iterator.next());
  const stop = async (): Promise<IteratorResult<unknown>> =>
    (await listener.fromSource(() => iterator.return?.())) ?? { done: true, value: undefined };
  return { [Symbol.asyncIterator]: () => ({ next, return: stop }) };
}

import type { ReadableByteStreamController } from 'node:stream/web';
import { AHEAD_BYTES, type BodyBuffer } from '../message/body-buffer.js';
import type { FetchRequest } from './fetch-request.js';

/** As in Node's fetch, a body that nobody can read any more gives up its connection. */
const forgotten = new FinalizationRegistry<BodyBuffer>((body) => body.cancel());

/**
 * A response's body as a web stream. The body refers to the stream only while a read waits, so a stream that the user
 * has dropped can be collected. The bytes that came before a failure are read first, unless the signal aborted.
 */
export function toWebStream(body: BodyBuffer, request: FetchRequest): ReadableStream<Uint8Array> {
  const stream = new ReadableStream({
    type: 'bytes',
    async pull(controller) {
      while (body.isOpen && body.length === 0) await body.changed();
      if (request.signal?.aborted) throw request.signal.reason;
      if (body.length > 0) controller.enqueue(takeCopy(body));
      // SDKs tell a cut body by Node's message, so this is the same.
      else if (body.error) throw new TypeError('terminated', { cause: body.error });
      else close(controller);
    },
    cancel: () => body.cancel(),
  });
  // The registry holds the body, and through it the caller's async context, which may hold the response.
  forgotten.register(stream, body, body);
  body.keep({ onHeld: () => body.length <= AHEAD_BYTES, onSettled: () => forgotten.unregister(body) });
  return stream;
}

/** A byte stream detaches the memory that it is given, and a chunk shares its own with others. */
function takeCopy(body: BodyBuffer): Uint8Array {
  const bytes = Buffer.allocUnsafeSlow(body.length);
  let at = 0;
  for (const chunk of body.take()) at += chunk.copy(bytes, at);
  return new Uint8Array(bytes.buffer);
}

function close(controller: ReadableByteStreamController): void {
  try {
    controller.close();
    // A reader that brought its own buffer waits until it is given back.
    (controller.byobRequest as { respond(bytes: number): void } | null | undefined)?.respond(0);
  } catch {
    // The stream was cancelled; or the body ended inside an element of that buffer, and `close` has failed it.
  }
}

import type { ReadableByteStreamController } from 'node:stream/web';
import { AHEAD_BYTES, type BodyBuffer } from '../message/body-buffer.js';
import type { QHttpError } from '../message/errors.js';
import { unwatchAbort, watchAbort } from '../utils/abort-watch.js';
import type { FetchRequest } from './fetch-request.js';

/** As in Node's fetch, a stream that nobody can read any more gives up its connection, and its watch of the signal. */
const forgotten = new FinalizationRegistry<StreamLink>((link) => link.cancel());

/** SDKs tell a cut body by Node's message, so this is the same. */
const terminated = (cause: QHttpError): TypeError => new TypeError('terminated', { cause });

/** A response's body as a web stream. The bytes that came before a failure are read first, unless the signal aborted. */
export function toWebStream(body: BodyBuffer, request: FetchRequest): ReadableStream<Uint8Array> {
  let link: StreamLink;
  return new ReadableStream({
    type: 'bytes',
    start: (controller) => void (link = new StreamLink(body, controller, request.signal)),
    async pull(controller) {
      while (body.isOpen && body.length === 0) await body.changed();
      if (request.signal?.aborted) throw request.signal.reason;
      if (body.length > 0) {
        controller.enqueue(takeCopy(body));
        return link.passOnFailure(body);
      }
      link.unwatch();
      if (body.error) throw terminated(body.error);
      close(controller);
    },
    cancel() {
      link.unwatch();
      body.cancel();
    },
  });
}

/**
 * Fails a stream that no read is waiting on, as its reader's `closed` must show. The connection, the signal and the
 * registry all hold it, so it holds the stream weakly, and a stream that the user has dropped can be collected.
 */
class StreamLink {
  readonly #controller: WeakRef<ReadableByteStreamController>;
  /** The user's own listeners on it may hold the response. */
  readonly #signal: WeakRef<AbortSignal> | null;
  /** Let go at its end, since it holds the caller's async context, which may hold the response. */
  #openBody: BodyBuffer | null;

  constructor(body: BodyBuffer, controller: ReadableByteStreamController, signal: AbortSignal | null) {
    this.#controller = new WeakRef(controller);
    this.#signal = signal && new WeakRef(signal);
    this.#openBody = body;
    forgotten.register(controller, this);
    if (signal) this.#watch(signal);
    body.keep({
      onHeld: () => body.length <= AHEAD_BYTES,
      onSettled: () => {
        this.#openBody = null;
        this.passOnFailure(body);
      },
    });
  }

  /** Fails the stream if `body` has failed and all its bytes have been read. */
  passOnFailure({ error, length }: BodyBuffer): void {
    if (!error || length > 0 || this.#signal?.deref()?.aborted) return;
    const controller = this.#controller.deref();
    // Below 0, the stream holds bytes that did not fit a reader's own buffer.
    if (controller?.desiredSize === 0) this.#fail(terminated(error));
  }

  unwatch(): void {
    const signal = this.#signal?.deref();
    if (signal) unwatchAbort(signal, this);
  }

  cancel(): void {
    this.unwatch();
    this.#openBody?.cancel();
  }

  #watch(signal: AbortSignal): void {
    if (signal.aborted) this.#fail(signal.reason);
    else watchAbort(signal, this, () => this.#fail(signal.reason));
  }

  #fail(reason: unknown): void {
    this.unwatch();
    this.#controller.deref()?.error(reason);
  }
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

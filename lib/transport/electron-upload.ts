import type { Body } from '../message/body.js';
import type { ElectronRequest } from './electron-types.js';
import type { Exchange } from './exchange.js';
import { slicesOf } from './upload.js';

/** Electron states a Content-Length only for a body that it holds whole in memory. A larger one goes in chunks. */
const MAX_HELD_BYTES = 256 * 1024 * 1024;
const PROGRESS_MS = 100;

/** Sends `request` with the body of `exchange`, and reports the progress of that. */
export async function sendWithBody(request: ElectronRequest, exchange: Exchange, signal: AbortSignal): Promise<void> {
  const { body } = exchange.outgoing(false);
  exchange.onStart();
  if (signal.aborted) return;
  if (body === null) return void request.end();
  if (typeof body === 'string' || Buffer.isBuffer(body)) return void request.end(Buffer.from(body));
  const source = exchange.request.body as Body;
  if (source.size !== null && source.size <= MAX_HELD_BYTES) return sendHeld(request, source, exchange, signal);
  for await (const slice of body) {
    if (signal.aborted) return;
    // Not before there is a slice: a chunked request starts at its first write, and cannot end without one.
    request.chunkedEncoding ||= true;
    await written(request, slice, signal);
  }
  if (!signal.aborted) request.end();
}

/** A write that an abort overtakes may never call back. */
function written(request: ElectronRequest, slice: Buffer, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      signal.removeEventListener('abort', done);
      resolve();
    };
    signal.addEventListener('abort', done);
    request.write(slice, undefined, done);
  });
}

/** Electron takes such a body at once and sends it later, so progress and `idleTimeout` go by Chromium's own count. */
async function sendHeld(request: ElectronRequest, body: Body, exchange: Exchange, signal: AbortSignal): Promise<void> {
  const slices = slicesOf(body, {
    fromSource: (read) => exchange.fromSource(read),
    onSourceData: () => exchange.onSourceData(),
    onSourceError: (thrown) => exchange.onSourceError(thrown),
    onUploaded() {},
    onUploadEnd() {},
  });
  for await (const slice of slices) {
    if (signal.aborted) return;
    await written(request, slice, signal);
  }
  if (signal.aborted) return;
  const size = body.size as number;
  let sent = 0;
  const report = (done: number): void => {
    if (exchange.isOver || !exchange.isUploading) return clearInterval(timer);
    if (done > sent || done === size) exchange.onUploaded((sent = done));
    if (done === size) exchange.onUploadEnd();
  };
  const timer = setInterval(() => report(request.getUploadProgress().current), PROGRESS_MS).unref();
  // Chromium reads a success only once it has sent the body, and that may be between two looks at its count.
  request.prependListener('response', ({ statusCode }) => statusCode < 300 && report(size));
  request.end();
}

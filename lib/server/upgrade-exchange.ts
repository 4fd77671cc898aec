import type { IncomingMessage } from 'node:http';
import { toError } from './check.js';
import type { Service } from './exchange.js';
import { describeBreach } from './limits.js';
import { answeredWith, closeGently, refusalFor, refuseOnSocket } from './refusal.js';
import { QHttpServerRequest } from './request.js';

/** Offers an upgrade to `handle`, and answers for it if it declines, throws or stays silent. */
export async function runUpgrade(
  { limits, report }: Service,
  incoming: IncomingMessage,
  handle: (request: QHttpServerRequest) => unknown,
): Promise<void> {
  const { socket } = incoming;
  const request = new QHttpServerRequest(incoming);
  const writtenBefore = socket.bytesWritten;
  const isUnanswered = (): boolean => socket.bytesWritten === writtenBefore;

  const fail = (thrown: unknown): void => {
    const error = toError(thrown);
    const refusal = refusalFor(error);
    if (isUnanswered()) refuseOnSocket(socket, refusal);
    else socket.destroy();
    if (refusal.status >= 500) report(error, request);
  };
  const onSilence = (): void => {
    const text = describeBreach(limits, 'idleTimeout');
    if (isUnanswered()) fail(answeredWith(503, text, new Error(text)));
  };
  const timer = limits.idleTimeout > 0 ? setTimeout(onSilence, limits.idleTimeout).unref() : undefined;
  socket.once('close', () => {
    clearTimeout(timer);
    try {
      request.emit('disconnected');
    } catch (error) {
      report(toError(error), request);
    }
  });

  try {
    if ((await handle(request)) !== false) return;
    if (isUnanswered()) refuseOnSocket(socket, { status: 404, text: '' });
    else closeGently(socket);
  } catch (error) {
    fail(error);
  }
}

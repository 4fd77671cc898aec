import type { IncomingMessage } from 'node:http';
import { toError } from './check.js';
import type { Service } from './exchange.js';
import { breachError } from './limits.js';
import { closeGently, errorReplyFor, replyOnSocket } from './error-reply.js';
import { QHttpServerRequest } from './request.js';
import type { UpgradeHandler } from './routing/upgrade.js';

/** Offers an upgrade to `handle`, and answers for it if it declines, throws or stays silent. */
export async function runUpgrade(
  { limits, report }: Service,
  incoming: IncomingMessage,
  head: Buffer,
  handle: UpgradeHandler,
): Promise<void> {
  const { socket } = incoming;
  const request = new QHttpServerRequest(incoming);
  const writtenBefore = socket.bytesWritten;
  const isUnanswered = (): boolean => socket.bytesWritten === writtenBefore;

  const fail = (thrown: unknown): void => {
    const error = toError(thrown);
    const reply = errorReplyFor(error);
    if (isUnanswered()) replyOnSocket(socket, reply);
    else socket.destroy();
    if (reply.status >= 500) report(error, request);
  };
  const onSilence = (): void => {
    if (isUnanswered()) fail(breachError(limits, 'idleTimeout'));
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
    if ((await handle(request, head)) !== false) return;
    if (isUnanswered()) replyOnSocket(socket, { status: 404, text: '' });
    else closeGently(socket);
  } catch (error) {
    fail(error);
  }
}

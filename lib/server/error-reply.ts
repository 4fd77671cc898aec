import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';

export const PLAIN_TEXT = 'text/plain; charset=utf-8';

/** How long a client may go on sending after an error reply, before its connection is cut. */
const LINGER_MS = 2000;

/** What the client is told when an error reaches the server uncaught. */
export interface ErrorReply {
  status: number;
  text: string;
}

// Another copy of this package, as a plugin may bring, marks its errors with the same key.
const ERROR_REPLY = Symbol.for('qhttp-ts.server.refusal');

/** Marks an error so that, left uncaught, it gives this answer instead of a 500. */
export function answeredWith<E extends Error>(status: number, text: string, error: E): E {
  return Object.defineProperty(error, ERROR_REPLY, { value: { status, text } });
}

export function errorReplyFor(error: Error): ErrorReply {
  return ERROR_REPLY in error ? (error[ERROR_REPLY] as ErrorReply) : { status: 500, text: '' };
}

/**
 * Closes a connection whose client may still be sending. Closing with unread input makes TCP send a reset,
 * which can wipe out the answer before it is read (RFC 9112, 9.6), so input is discarded for a moment first.
 */
export function closeGently(socket: Duplex): void {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
  socket.once('close', () => clearTimeout(timer));
  socket.end();
  socket.resume();
}

/** Answers on a connection for which Node made no response object, and closes it. */
export function replyOnSocket(socket: Duplex, { status, text }: ErrorReply, fields: string[] = []): void {
  if (!socket.writable) return void socket.destroy();
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    'Connection: close',
    `Content-Length: ${Buffer.byteLength(text)}`,
    ...(text ? [`Content-Type: ${PLAIN_TEXT}`] : []),
    ...fields,
  ];
  socket.write(`${head.join('\r\n')}\r\n\r\n${text}`);
  closeGently(socket);
}

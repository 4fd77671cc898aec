import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';

export const PLAIN_TEXT = 'text/plain; charset=utf-8';

/** How long a refused client may go on sending before its connection is cut. */
const LINGER_MS = 2000;

/** What the client is told when an error reaches the server uncaught. */
export interface Refusal {
  status: number;
  text: string;
}

const REFUSAL = Symbol.for('qhttp-ts.server.refusal');

/** Marks an error so that, left uncaught, it gives this answer instead of a 500. */
export function answeredWith<E extends Error>(status: number, text: string, error: E): E {
  return Object.defineProperty(error, REFUSAL, { value: { status, text } });
}

export function refusalFor(error: Error): Refusal {
  return REFUSAL in error ? (error[REFUSAL] as Refusal) : { status: 500, text: '' };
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
export function refuseOnSocket(socket: Duplex, { status, text }: Refusal, fields: string[] = []): void {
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
